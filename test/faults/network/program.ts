import { spawn } from 'node:child_process';
import type { ChildProcessWithoutNullStreams } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { KEEL_MAIN } from '../../support/command';
import type { Host } from './lan';

/** A built `keel` command on a host, with what it has printed as JSON. */
export class Program {
  private static readonly all: Program[] = [];
  /** Of all its runs, oldest first. */
  readonly lines: Record<string, any>[] = [];
  /** A simulator's readings, as of their last change. */
  now: Record<string, any> = {};
  /** How it ended, if nobody had asked it to. */
  crash?: string;
  private isWanted = false;
  private errors = '';
  private child?: ChildProcessWithoutNullStreams;
  private exited: Promise<unknown> = Promise.resolve();

  constructor(
    readonly host: Host,
    private readonly args: () => string[],
  ) {
    Program.all.push(this);
  }

  static killAll() {
    return Promise.all(Program.all.map((program) => (program.signal('SIGKILL'), program.exited)));
  }

  /** Resolves when it listens. */
  start() {
    const [tool, ...rest] = [...this.host.prefix, process.execPath, KEEL_MAIN, ...this.args(), '--json'];
    const child = (this.child = spawn(tool, rest));
    this.now = {};
    this.isWanted = true;
    this.exited = once(child, 'close').then(([status, signal]) => {
      if (this.isWanted)
        this.crash = `keel ${this.args().join(' ')} has ended with ${signal ?? status}: ${this.errors}`;
    });
    child.stdin.on('error', () => undefined);
    child.stderr.on('data', (text) => (this.errors += text));
    return new Promise<void>((resolve, reject) => {
      createInterface(child.stdout).on('line', (text) => {
        const line = JSON.parse(text);
        this.lines.push(line);
        if (line.event === 'change') this.now[line.name] = line.value;
        if (line.event === 'started' || line.msg === 'Keel is running') resolve();
      });
      this.exited.then(() => reject(new Error(this.crash)), reject);
    });
  }

  type(command: string) {
    this.child!.stdin.write(`${command}\n`);
  }

  signal(signal: NodeJS.Signals) {
    this.child?.kill(signal);
  }

  /** The changes of a simulator's reading. */
  changes(name: string, since = 0) {
    return this.lines
      .filter((line) => line.event === 'change' && line.name === name)
      .map(({ time, value }) => ({ at: Date.parse(time), value }))
      .filter(({ at }) => at >= since);
  }

  async stop() {
    this.isWanted = false;
    this.signal('SIGTERM');
    this.signal('SIGCONT');
    await this.exited;
  }

  lastLines(count: number) {
    return [...this.lines.slice(-count).map((line) => JSON.stringify(line).slice(0, 260)), this.errors].join('\n');
  }
}
