import type { Stamped } from '../../site/charger-views';
import type { Clock } from '../../site/clock';

/** An answer may have been on its way for this long, so a smaller difference proves nothing. */
const TOLERANCE_MS = 30_000;
/** More than the two clocks drift apart unnoticed. */
const DRIFT_MS = 1000;

/**
 * The time in which the CSMS means its schedules. That is the system's, unless the system's is known to be wrong,
 * as on a board that has started without a clock.
 */
export class StationClock implements Clock {
  /** The earliest that the time can be, and the CSMS's time once it has told it. Both less elapsed time. */
  private readonly earliest: number;
  private csms: number | undefined;

  /** Rule 7: a system clock that is behind `notBefore`, or is set back, must not lift a profile that had begun. */
  constructor(
    private readonly system: Clock,
    notBefore: number,
  ) {
    this.earliest = Math.max(notBefore, system.now() - DRIFT_MS) - system.elapsed();
  }

  /** How far the station is ahead of the system. */
  get lead(): number {
    const offset = this.system.now() - this.system.elapsed();
    if (this.csms === undefined) return Math.max(0, Math.round(this.earliest - offset));
    return Math.abs(this.csms - offset) > TOLERANCE_MS ? Math.round(this.csms - offset) : 0;
  }

  /** Takes the `currentTime` of an answer. */
  follow(csmsTime: number): void {
    if (Number.isFinite(csmsTime)) this.csms = csmsTime - this.system.elapsed();
  }

  now(): number {
    return this.system.now() + this.lead;
  }

  ageOf({ elapsed }: Stamped<unknown>): number {
    return this.elapsed() - elapsed;
  }

  timeOf(stamped: Stamped<unknown>): number {
    return Math.round(this.now() - this.ageOf(stamped));
  }

  elapsed(): number {
    return this.system.elapsed();
  }

  setTimeout(callback: () => void, ms: number): unknown {
    return this.system.setTimeout(callback, ms);
  }

  clearTimeout(handle: unknown): void {
    this.system.clearTimeout(handle);
  }
}
