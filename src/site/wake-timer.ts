import type { Clock } from './clock';

/** Well below the 24 days at which a timer of Node.js overflows. */
const LONGEST_MS = 3_600_000;

/** The site's one timer. It may wake early, and never wakes later than the earliest time that it was given. */
export class WakeTimer {
  private due = Infinity;
  private handle: unknown;

  constructor(
    private readonly clock: Clock,
    private readonly wake: () => void,
  ) {}

  wakeBy(elapsed: number): void {
    if (elapsed >= this.due) return;
    const now = this.clock.elapsed();
    const ms = Math.min(LONGEST_MS, Math.max(0, Math.ceil(elapsed - now)));
    if (now + ms >= this.due) return;
    this.cancel();
    this.due = Math.min(elapsed, now + ms);
    this.handle = this.clock.setTimeout(() => {
      this.due = Infinity;
      this.wake();
    }, ms);
  }

  cancel(): void {
    if (this.due < Infinity) this.clock.clearTimeout(this.handle);
    this.due = Infinity;
  }
}
