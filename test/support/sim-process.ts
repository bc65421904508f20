import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { KEEL_MAIN, watchProcess } from './command';

/** The built `keel sim` in a process of its own, driven by typed commands. */
export class SimProcess {
  readonly events: any[] = [];
  private readonly running;
  private readonly lines;

  private constructor(args: string[]) {
    this.running = watchProcess(spawn(process.execPath, [KEEL_MAIN, 'sim', ...args, '--json']));
    this.lines = createInterface(this.running.child.stdout).on('line', (line) => this.events.push(JSON.parse(line)));
  }

  static async start(kind: string, dataDir: string, ...options: string[]): Promise<SimProcess> {
    const sim = new SimProcess([kind, '--data', dataDir, ...options]);
    await sim.next(0, ['started']);
    return sim;
  }

  /** What it printed when it started. */
  get facts(): any {
    return this.events.find(({ event }) => event === 'started');
  }

  get output(): string {
    return this.running.output;
  }

  /** Rejects if a command fails. */
  async type(...commands: string[]): Promise<void> {
    for (const command of commands) {
      const outcome = this.next(this.events.length, ['done', 'failed']);
      this.running.child.stdin.write(`${command}\n`);
      if ((await outcome).event === 'failed') throw new Error(`"${command}" failed:\n${this.output}`);
    }
  }

  expect(readings: string): Promise<void> {
    return this.type(`expect ${readings} within=1min`);
  }

  stop(signal?: NodeJS.Signals): Promise<number | null> {
    return this.running.stop(signal);
  }

  private async next(from: number, names: string[]): Promise<any> {
    const ended = this.running.exited.then(() => 'ended');
    for (;;) {
      const found = this.events.slice(from).find(({ event }) => names.includes(event));
      if (found) return found;
      if ((await Promise.race([once(this.lines, 'line'), ended])) === 'ended')
        throw new Error(`The simulator has ended:\n${this.output}`);
    }
  }
}
