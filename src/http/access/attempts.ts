import type { Clock } from '../../site/clock';
import { waitAtPace } from '../../site/pacer';
import type { Pace } from '../../site/pacer';
import { ApiError } from '../api-error';

const PER_ADDRESS: Pace = { burst: 5, everyMs: 60_000 };
/** For a client that changes its address. It also bounds how many addresses are remembered. */
const IN_ALL: Pace = { burst: 30, everyMs: 5000 };
const EVERYONE = '';
const MAX_WAITING = 8;

/** Rations tries at a password, and runs them one at a time, so that hashing takes one thread and 32 MiB at most. */
export class Attempts {
  /** For each address, the elapsed time at which its wrong tries are forgotten. */
  private readonly clearAt = new Map<string, number>();
  private queue: Promise<unknown> = Promise.resolve();
  private waiting = 0;

  constructor(private readonly clock: Clock) {}

  /** A try that rejects counts against the address. */
  async make<T>(address: string, attempt: () => Promise<T>): Promise<T> {
    const now = this.clock.elapsed();
    for (const [key, at] of this.clearAt) if (at <= now) this.clearAt.delete(key);
    const accounts = [
      [address, PER_ADDRESS],
      [EVERYONE, IN_ALL],
    ] as const;
    const waitMs = Math.max(...accounts.map(([key, pace]) => waitAtPace(pace, this.clearAt.get(key), now)));
    if (waitMs > 0 || this.waiting >= MAX_WAITING) {
      const headers = { 'Retry-After': String(Math.max(1, Math.ceil(waitMs / 1000))) };
      throw new ApiError('too-many-attempts', 'There have been too many tries.', { headers });
    }
    const book = (sign: number): void => {
      for (const [key, { everyMs }] of accounts) this.clearAt.set(key, (this.clearAt.get(key) ?? now) + sign * everyMs);
    };
    // Before the outcome is known, or tries made side by side would all pass.
    book(1);
    this.waiting++;
    const done = this.queue.then(attempt).finally(() => this.waiting--);
    this.queue = done.catch(() => undefined);
    const result = await done;
    book(-1);
    return result;
  }
}
