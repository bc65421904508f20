import type { Clock } from '../../site/clock';

/** A timer that is set at most once at a time. */
export class Alarm {
  private handle: unknown;

  constructor(
    private readonly clock: Clock,
    private readonly ring: () => void,
  ) {}

  /** Replaces the earlier setting. Infinity is never. */
  setIn(ms: number): void {
    this.cancel();
    // Node fires a longer time-out at once.
    if (ms < Infinity) this.handle = this.clock.setTimeout(this.ring, Math.min(2 ** 31 - 1, Math.max(0, ms)));
  }

  cancel(): void {
    if (this.handle !== undefined) this.clock.clearTimeout(this.handle);
    this.handle = undefined;
  }
}
