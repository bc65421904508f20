import type { Clock } from '../../spine';

/** After this, a charger that is slow to take its limit is asked for its readings all the same. */
const LONGEST_MS = 2000;

/**
 * Holds back a charger's other use cases while a new car gets its first limit. A charger answers in order, so that
 * limit would wait behind some thirty requests, and the car draws meanwhile.
 */
export class HeadStart {
  private held: (() => void)[] | undefined;
  private timer: unknown;

  constructor(private readonly clock: Clock) {}

  /** Begins one, unless one is under way. It lasts until the returned function is called. */
  give(): () => void {
    if (this.held) return () => undefined;
    const held = (this.held = []);
    const end = (): void => {
      if (this.held === held) this.release();
    };
    this.timer = this.clock.setTimeout(end, LONGEST_MS);
    return end;
  }

  /** Calls `begin` at once, or when the head start is over. */
  after(begin: () => void): void {
    if (this.held) this.held.push(begin);
    else begin();
  }

  private release(): void {
    const { held = [] } = this;
    this.held = undefined;
    this.clock.clearTimeout(this.timer);
    for (const begin of held) begin();
  }
}
