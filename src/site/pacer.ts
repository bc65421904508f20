import type { Clock } from './clock';

export interface Pace {
  /** How many runs may follow each other without a wait. */
  readonly burst: number;
  /** After that, one in this time. */
  readonly everyMs: number;
}

/** Bounds how often something runs. Requests that have to wait become one run, so the last is never lost. */
export class Pacer {
  /** When the whole burst is available again. */
  private restedAt = -Infinity;
  private timer: unknown;

  constructor(
    private readonly clock: Clock,
    private readonly pace: Pace,
    private readonly run: () => void,
  ) {}

  request(): void {
    if (this.timer !== undefined) return;
    const { burst, everyMs } = this.pace;
    const waitMs = this.restedAt - (burst - 1) * everyMs - this.clock.elapsed();
    if (waitMs > 0) this.timer = this.clock.setTimeout(() => this.fire(), waitMs);
    else this.fire();
  }

  cancel(): void {
    if (this.timer !== undefined) this.clock.clearTimeout(this.timer);
    this.timer = undefined;
  }

  private fire(): void {
    this.timer = undefined;
    this.restedAt = Math.max(this.restedAt, this.clock.elapsed()) + this.pace.everyMs;
    this.run();
  }
}
