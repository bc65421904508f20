import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { eventually, PATIENCE_MS } from '../../support/wait';

const PROGRAMS = join(__dirname, '../../../.cache/interop');
const LOG_LINES_SHOWN = 40;
const LOG_LINE_LENGTH = 700;
const EXIT_PATIENCE_MS = 10_000;

export type Fields = Record<string, unknown>;

export interface PeerIdentity {
  ski: string;
  shipId: string;
  fingerprint: string;
  port: number;
}

type Line = { event: string; data: Fields } | { id: number; result?: unknown; error?: string };

/** Turns `{ billWrite: 'full' }` into `--bill-write=full`. */
export function toFlags(options: object): string[] {
  return Object.entries(options)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}=${String(value)}`);
}

/** Drives a program that takes commands on stdin, answers and reports on stdout as JSON Lines, and logs on stderr. */
export class PeerProcess implements PeerIdentity {
  ski = '';
  shipId = '';
  fingerprint = '';
  port = 0;

  private child?: ChildProcessWithoutNullStreams;
  private exited: Promise<void> = Promise.resolve();
  private ending?: string;
  private nextId = 1;
  private history: { event: string; data: Fields; taken: boolean }[] = [];
  private readonly answers = new Map<number, { result?: unknown; error?: string }>();
  private readonly waiters = new Set<() => void>();
  private readonly log: string[] = [];

  protected constructor(private readonly name: string) {}

  get pid(): number {
    return this.child?.pid ?? NaN;
  }

  /** Runs a command and returns its answer. Durations are in seconds. */
  async call<T = unknown>(command: string, args: object = {}): Promise<T> {
    const id = this.nextId++;
    this.child?.stdin.write(`${JSON.stringify({ id, command, args })}\n`);
    const { result, error } = await this.until(`the answer to ${command}`, () => this.answers.get(id));
    this.answers.delete(id);
    if (error !== undefined) throw new Error(`${this.name}: ${command}: ${error}`);
    return result as T;
  }

  /** Takes the earliest matching event that no wait has taken yet, whether it has already come or is still to come. */
  async waitFor<T = Fields>(
    event: string,
    predicate: (data: T) => boolean = () => true,
    timeoutMs = PATIENCE_MS,
  ): Promise<T> {
    const take = (): T | undefined => {
      const found = this.history.find((entry) => !entry.taken && entry.event === event && predicate(entry.data as T));
      if (found) found.taken = true;
      return found?.data as T | undefined;
    };
    return this.until(`the event ${event}`, take, timeoutMs);
  }

  /** Every event of that name since the last start or `forgetEvents()`, taken or not. */
  events<T = Fields>(event: string): T[] {
    return this.history.filter((entry) => entry.event === event).map((entry) => entry.data as T);
  }

  forgetEvents(): void {
    this.history = [];
  }

  /** Repeats a check until it stops throwing. */
  eventually<T>(check: () => T | Promise<T>, timeoutMs = PATIENCE_MS): Promise<T> {
    return eventually(check, { timeoutMs, explain: () => this.lastLog() });
  }

  lastLog(): string {
    return [`Last log lines of ${this.name}:`, ...this.log].join('\n  ');
  }

  /** Lets the peer shut down in its own way. */
  async stop(): Promise<void> {
    this.child?.stdin.end();
    const timer = setTimeout(() => void this.kill(), EXIT_PATIENCE_MS);
    await this.exited;
    clearTimeout(timer);
  }

  /** Ends the peer with no SHIP close and no mDNS goodbye. */
  async kill(): Promise<void> {
    this.child?.kill('SIGKILL');
    await this.exited;
  }

  protected async launch(program: string, flags: string[]): Promise<void> {
    const path = join(PROGRAMS, program);
    if (!existsSync(path)) throw new Error(`${program} is not built: run test/interop/prepare.sh first.`);
    this.forgetEvents();
    this.ending = undefined;
    const child = (this.child = spawn(path, flags));
    const note = (line: string): void => {
      this.log.push(line.slice(0, LOG_LINE_LENGTH));
      if (this.log.length > LOG_LINES_SHOWN) this.log.shift();
    };
    child.on('error', (error) => note(error.message));
    child.stdin.on('error', (error) => note(`stdin: ${error.message}`));
    createInterface(child.stderr).on('line', note);
    createInterface(child.stdout).on('line', (text) => this.receive(JSON.parse(text) as Line));
    this.exited = new Promise((resolve) => {
      child.on('close', (code, signal) => {
        this.ending = signal ?? `status ${code}`;
        this.wake();
        resolve();
      });
    });
    try {
      Object.assign(this, await this.waitFor<PeerIdentity>('ready'));
    } catch (error) {
      await this.stop();
      throw error;
    }
  }

  private receive(line: Line): void {
    if ('event' in line) this.history.push({ ...line, taken: false });
    else this.answers.set(line.id, line);
    this.wake();
  }

  private wake(): void {
    for (const waiter of [...this.waiters]) waiter();
  }

  private async until<T>(what: string, find: () => T | undefined, timeoutMs = PATIENCE_MS): Promise<T> {
    const deadline = performance.now() + timeoutMs;
    for (;;) {
      const found = find();
      if (found !== undefined) return found;
      const left = deadline - performance.now();
      if (this.ending !== undefined || left <= 0) {
        const cause = this.ending === undefined ? `${timeoutMs} ms passed` : `it ended with ${this.ending}`;
        throw new Error(`${this.name}: waited for ${what}, but ${cause}.\n${this.lastLog()}`);
      }
      await this.nextChange(left);
    }
  }

  private nextChange(timeoutMs: number): Promise<void> {
    return new Promise((resolve) => {
      const done = (): void => {
        clearTimeout(timer);
        this.waiters.delete(done);
        resolve();
      };
      const timer = setTimeout(done, timeoutMs);
      this.waiters.add(done);
    });
  }
}
