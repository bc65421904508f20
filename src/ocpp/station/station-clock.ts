import type { Stamped } from '../../site/charger-views';
import type { Clock } from '../../site/clock';

/** An answer may have been on its way for this long, so a smaller difference proves nothing. */
const TOLERANCE_MS = 30_000;

/**
 * The time in which the CSMS means its schedules. That is the system's, unless the system's is known to be wrong,
 * as on a board that has started without a clock.
 */
export class StationClock implements Clock {
  /** The station's time less elapsed time, while it does not follow the system. */
  private anchor: { readonly offset: number; readonly isFromCsms: boolean } | undefined;

  /** Rule 7: a system clock that is behind `notBefore` must not lift a profile that had begun. */
  constructor(
    private readonly system: Clock,
    notBefore: number,
  ) {
    if (system.now() < notBefore) this.anchor = { offset: notBefore - system.elapsed(), isFromCsms: false };
  }

  /** How far the station is ahead of the system. */
  get lead(): number {
    const { anchor, system } = this;
    if (!anchor) return 0;
    const lead = Math.round(anchor.offset + system.elapsed() - system.now());
    if (anchor.isFromCsms ? Math.abs(lead) > TOLERANCE_MS : lead > 0) return lead;
    this.anchor = undefined;
    return 0;
  }

  /** Takes the `currentTime` of an answer. */
  follow(csmsTime: number): void {
    if (Number.isFinite(csmsTime)) this.anchor = { offset: csmsTime - this.system.elapsed(), isFromCsms: true };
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
