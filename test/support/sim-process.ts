import { launchKeel } from './command';
import type { Launch } from './command';
import type { WatchedProcess } from './process';

/** The built `keel sim` in a process of its own, driven by typed commands. */
export class SimProcess {
  readonly process: WatchedProcess;

  /** Await `started()` next. */
  constructor(kind: string, dataDir: string, options: string[], launch?: Launch) {
    this.process = launchKeel(['sim', kind, '--data', dataDir, ...options, '--json'], { stdio: 'pipe', ...launch });
  }

  /** Resolves, once it listens, to what it says of itself. */
  started(): Promise<any> {
    return this.next('the start of the simulator', 0, ['started']);
  }

  /** Its readings, as of their last change. */
  get now(): Record<string, any> {
    const changes = this.process.lines.filter(({ event }) => event === 'change');
    return Object.fromEntries(changes.map(({ name, value }) => [name, value]));
  }

  changes(name: string, since = 0) {
    return this.process.lines
      .filter((line) => line.event === 'change' && line.name === name)
      .map(({ time, value }) => ({ at: Date.parse(time), value }))
      .filter(({ at }) => at >= since);
  }

  /** Does not wait, so it suits a simulator that is frozen or cut off. */
  type(command: string): void {
    this.process.child.stdin!.write(`${command}\n`);
  }

  /** Waits for each command, and rejects if one fails. */
  async perform(...commands: string[]): Promise<void> {
    for (const command of commands) {
      const outcome = this.next(`the end of "${command}"`, this.process.lines.length, ['done', 'failed']);
      this.type(command);
      if ((await outcome).event === 'failed') throw new Error(`"${command}" failed.\n${this.process.lastLog()}`);
    }
  }

  expect(readings: string): Promise<void> {
    return this.perform(`expect ${readings} within=1min`);
  }

  signal(signal: NodeJS.Signals): void {
    this.process.child.kill(signal);
  }

  private next(what: string, from: number, events: string[]) {
    return this.process.seen(what, () => this.process.lines.slice(from).find(({ event }) => events.includes(event)));
  }
}
