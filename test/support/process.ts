import type { ChildProcess } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { within } from './wait';

/** A start takes a second of processor time, which a crowded machine gives slowly. Below the time-out of a test. */
const PROCESS_PATIENCE_MS = 100_000;
const LINES_SHOWN = 40;
const LINE_LENGTH = 400;

/** A child process, with all that it has printed. A wait looks at the past too, so it cannot come too late. */
export class WatchedProcess {
  output = '';
  /** The JSON Lines of its standard output, if it was started with `--json`. */
  readonly lines: Record<string, any>[] = [];
  /** Has no bound, so await `ended()` instead. */
  readonly exited: Promise<number | null>;
  /** How it ended. */
  private ending: string | undefined;
  private isStopAsked = false;
  private readonly waiters = new Set<() => void>();

  constructor(
    readonly child: ChildProcess,
    private readonly timeoutMs = PROCESS_PATIENCE_MS,
  ) {
    const hear = (text: string) => {
      this.output += text;
      for (const look of this.waiters) look();
    };
    if (child.spawnargs.includes('--json')) this.parseLines();
    for (const stream of [child.stdout, child.stderr]) stream?.setEncoding('utf8').on('data', hear);
    child.on('error', ({ message }) => hear(`${message}\n`));
    child.stdin?.on('error', () => undefined);
    this.exited = new Promise((resolve) =>
      child.on('close', (status, signal) => {
        this.ending = signal ?? `status ${status}`;
        hear('');
        resolve(status);
      }),
    );
  }

  get hasCrashed(): boolean {
    return this.ending !== undefined && !this.isStopAsked;
  }

  /** Resolves to what `find` returns once that is truthy, and fails if the process ends first. */
  seen<T>(what: string, find: () => T | undefined): Promise<T> {
    let look: () => void;
    const found = new Promise<T>((resolve, reject) => {
      look = () => {
        const value = find();
        if (value) resolve(value);
        else if (this.ending) reject(new Error(`Waited for ${what}, but the process has ended.\n${this.lastLog()}`));
      };
      this.waiters.add(look);
      look();
    });
    return this.bounded(what, found).finally(() => this.waiters.delete(look));
  }

  async printed(text: string): Promise<void> {
    await this.seen(`"${text}"`, () => this.output.includes(text));
  }

  /** Resolves to its exit status. If it does not end, it is killed and the wait fails. */
  ended(what = 'the end of the process'): Promise<number | null> {
    return this.bounded(what, this.exited).finally(() => this.child.kill('SIGKILL'));
  }

  stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<number | null> {
    this.isStopAsked ||= this.ending === undefined;
    this.child.kill(signal);
    // It may be frozen.
    this.child.kill('SIGCONT');
    return this.ended(`the end after ${signal}`);
  }

  /** Its command line, its state and the end of its output. */
  lastLog(count = LINES_SHOWN): string {
    const head = `${this.child.spawnargs.join(' ')} (${this.ending ? `ended with ${this.ending}` : this.state}):`;
    const last = this.output.trimEnd().split('\n').slice(-count);
    return [head, ...last.map((line) => line.slice(0, LINE_LENGTH))].join('\n  ');
  }

  /** As Linux tells it. A sleep in `epoll` is an open handle, and one in `futex` a deadlock of Node's own threads. */
  get state(): string {
    try {
      const read = (name: string) => readFileSync(`/proc/${this.child.pid}/${name}`, 'utf8');
      return `${/^State:\s*(.*)/m.exec(read('status'))![1]} in ${read('wchan')}`;
    } catch {
      return 'state unknown';
    }
  }

  private bounded<T>(what: string, work: Promise<T>): Promise<T> {
    return within(what, work, { timeoutMs: this.timeoutMs, explain: () => this.lastLog() });
  }

  private parseLines(): void {
    let rest = '';
    this.child.stdout?.on('data', (text: string) => {
      const whole = (rest + text).split('\n');
      rest = whole.pop()!;
      for (const line of whole) if (/^\{.*\}$/.test(line)) this.lines.push(JSON.parse(line));
    });
  }
}
