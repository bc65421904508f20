// Waits in real time. Each has a bound that guards against hangs only, and says what it was waiting for.
import { loadavg } from 'node:os';
import { setTimeout as pause } from 'node:timers/promises';
import { nextTurn } from '../../src/sim/virtual-clock';

/** Well above ship-go's longest delay before it dials (20 s), and well below the time-out of a test. */
export const PATIENCE_MS = 45_000;

const POLL_MS = 25;
/** A check may hold a wait of its own, whose message is the better one. */
const CHECK_SLACK_MS = 5000;

export interface Patience {
  readonly timeoutMs?: number;
  /** Adds to the error of a time-out, such as the output of a process. */
  readonly explain?: () => string;
}

class HangError extends Error {}

const timeAndLoad = (ms: number) => `${ms / 1000} s, at a machine load of ${loadavg()[0].toFixed(1)}`;

const hangOf = (what: string, ms: number, explain?: () => string) =>
  new HangError(`Waited for ${what} for ${timeAndLoad(ms)}.\n${explain?.() ?? ''}`);

/** Waits for work that has no bound of its own. `what` follows "Waited for". */
export function within<T>(what: string, work: T | Promise<T>, { timeoutMs = PATIENCE_MS, explain }: Patience = {}) {
  let timer: NodeJS.Timeout;
  const hang = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(hangOf(what, timeoutMs, explain)), timeoutMs);
  });
  return Promise.race([work, hang]).finally(() => clearTimeout(timer));
}

/** Repeats a check until it stops throwing, and returns its value. */
export async function eventually<T>(check: () => T | Promise<T>, { timeoutMs = PATIENCE_MS, explain }: Patience = {}) {
  const deadline = performance.now() + timeoutMs;
  for (;;) {
    // The last attempt begins after the deadline, in case this process has stood still.
    const isLast = performance.now() > deadline;
    try {
      return await within(`a single run of ${check}`, check(), { timeoutMs: timeoutMs + CHECK_SLACK_MS, explain });
    } catch (cause) {
      if (cause instanceof HangError) throw cause;
      if (isLast) {
        const message = `Still failing after ${timeAndLoad(timeoutMs)}: ${(cause as Error).message}`;
        throw new Error(`${message}\n${explain?.() ?? ''}`, { cause });
      }
    }
    await pause(POLL_MS);
  }
}

/** Looks after each turn of the event loop, for what sockets and files bring while a virtual clock stands still. */
export async function spinUntil(condition: () => unknown, { timeoutMs = PATIENCE_MS, explain }: Patience = {}) {
  const deadline = performance.now() + timeoutMs;
  while (!condition()) {
    if (performance.now() > deadline) throw hangOf(`${condition}`, timeoutMs, explain);
    await nextTurn();
  }
}
