import type { Clock } from '../../../spine';
import { Inconclusive } from './verdict';

/** SHIP and SPINE both give an answer 10 s. */
export const ANSWER_MS = 10_000;
/** With less time than this left, a quick run cannot afford to wait out every silence. */
const HURRY_BELOW_MS = 25_000;
const HURRIED_MS = 2000;
export const HURRIED = 'Nothing came in 2 s, and the quick run had no time for more. Run it alone with --only.';

/** Every wait of the lab, so that one deadline and one stop hold for all. */
export class Waiter {
  /** In elapsed time. */
  deadline = Infinity;
  private isShielded = false;
  private readonly waiting = new Set<() => void>();

  constructor(
    readonly clock: Clock,
    private readonly signal?: AbortSignal,
  ) {
    signal?.addEventListener('abort', () => this.wake(), { once: true });
  }

  /** Why nothing more may be begun. */
  get obstacle(): string | undefined {
    if (this.signal?.aborted && !this.isShielded) return 'The run was stopped.';
    if (this.clock.elapsed() < this.deadline) return undefined;
    return this.isShielded ? 'The time was up.' : 'The minute of a quick run was up. Run this case alone with --only.';
  }

  wake(): void {
    for (const wake of [...this.waiting]) wake();
  }

  /** What `look` finds, or undefined after `ms`. It looks again at each `wake`. */
  async until<T>(look: () => T | undefined | false, ms: number): Promise<T | undefined> {
    const end = this.clock.elapsed() + ms;
    for (;;) {
      const found = look();
      if (found !== undefined && found !== false) return found;
      if (this.clock.elapsed() >= end) return undefined;
      const { obstacle } = this;
      if (obstacle) throw new Inconclusive(obstacle);
      await this.pause(Math.min(end, this.deadline) - this.clock.elapsed());
    }
  }

  /** As `until`, for something that is due. Undefined always means that the device had its full time. */
  async answer<T>(look: () => T | undefined | false, ms = ANSWER_MS): Promise<T | undefined> {
    if (this.isShielded || this.deadline - this.clock.elapsed() >= HURRY_BELOW_MS) return this.until(look, ms);
    const found = await this.until(look, HURRIED_MS);
    if (found !== undefined) return found;
    throw new Inconclusive(HURRIED);
  }

  async sleep(ms: number): Promise<void> {
    await this.until(() => false, ms);
  }

  /** Runs what must be done even after a stop, until `deadline`. */
  async shielded<T>(deadline: number, work: () => Promise<T>): Promise<T> {
    const before = { deadline: this.deadline, isShielded: this.isShielded };
    this.deadline = deadline;
    this.isShielded = true;
    try {
      return await work();
    } finally {
      this.deadline = before.deadline;
      this.isShielded = before.isShielded;
    }
  }

  private pause(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        this.waiting.delete(wake);
        this.clock.clearTimeout(timer);
        resolve();
      };
      const timer = this.clock.setTimeout(wake, ms);
      this.waiting.add(wake);
    });
  }
}
