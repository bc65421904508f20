import type { Clock } from './clock';

export interface Pace {
  /** How many runs may follow each other without a wait. */
  readonly burst: number;
  /** After that, one in this time. */
  readonly everyMs: number;
}

/** How long the next run must wait, if that is above zero. `restedAt` is when the whole burst is available again. */
export function waitAtPace({ burst, everyMs }: Pace, restedAt: number | undefined, now: number): number {
  return (restedAt ?? now) - now - (burst - 1) * everyMs;
}

/** When the whole burst is available again, after one more run. */
export function restedAfterRun({ everyMs }: Pace, restedAt: number | undefined, now: number): number {
  return Math.max(restedAt ?? now, now) + everyMs;
}

/** Bounds how often something runs. Requests that have to wait become one run, so the last is never lost. */
export class Pacer {
  private restedAt: number | undefined;
  private timer: unknown;

  constructor(
    private readonly clock: Clock,
    private readonly pace: Pace,
    private readonly run: () => void,
  ) {}

  request(): void {
    if (this.timer !== undefined) return;
    const waitMs = waitAtPace(this.pace, this.restedAt, this.clock.elapsed());
    if (waitMs > 0) this.timer = this.clock.setTimeout(() => this.fire(), waitMs);
    else this.fire();
  }

  cancel(): void {
    if (this.timer !== undefined) this.clock.clearTimeout(this.timer);
    this.timer = undefined;
  }

  private fire(): void {
    this.timer = undefined;
    this.restedAt = restedAfterRun(this.pace, this.restedAt, this.clock.elapsed());
    this.run();
  }
}
