import type { Moment } from '../moment';
import { backOff, TIMING } from '../timing';
import { DRAWING_AMPERES } from './car-phases';

/** What a car keeps above what it draws, so that we can see it grow. */
const MARGIN_AMPERES = 1;

/** How much of its setpoint a car measurably uses. */
export class Appetite {
  private need: { readonly amperes: number; readonly since: number } | undefined;
  private unused: { peak: number; readonly since: number } | undefined;
  private idleSince: number | undefined;
  /** Set while the car is taken to be full or asleep. After `until` it gets the chance to start. */
  private nap: { readonly count: number; readonly until: number } | undefined;
  private seenAt = -Infinity;

  /** The most that is worth giving it while others could use the rest. */
  get want(): number {
    if (this.nap) return 0;
    return this.need ? this.need.amperes + MARGIN_AMPERES : Infinity;
  }

  /** What it draws when it could have more, if that is known. */
  get measuredNeed(): number | undefined {
    return this.need && this.need.amperes >= DRAWING_AMPERES ? this.need.amperes : undefined;
  }

  get idle(): boolean {
    return !!this.nap;
  }

  /** Idle, and not due for a chance to start. */
  asleep(moment: Moment): boolean {
    return !!this.nap && !moment.reached(this.nap.until);
  }

  /** Returns whether what it wants has changed. */
  observe(drawn: number, allowed: number, now: number): boolean {
    const [want, napping] = [this.want, !!this.nap && now < this.nap.until];
    if (now - this.seenAt >= TIMING.readingStale) this.unused = this.idleSince = undefined;
    this.seenAt = now;
    if (drawn >= DRAWING_AMPERES) this.nap = this.idleSince = undefined;
    if (this.need && drawn > this.need.amperes + MARGIN_AMPERES / 2) this.need = undefined;

    // Cars stay a little under their setpoint; chasing that would walk the setpoint down.
    if (allowed - drawn <= Math.max(1.5 * MARGIN_AMPERES, 0.12 * allowed)) this.unused = undefined;
    else {
      this.unused ??= { peak: drawn, since: now };
      this.unused.peak = Math.max(this.unused.peak, drawn);
      if (now - this.unused.since >= TIMING.unusedProof) {
        this.need = { amperes: this.unused.peak, since: this.need?.since ?? now };
        this.unused = { peak: drawn, since: now };
      }
    }

    if (allowed === 0) this.idleSince = undefined;
    else if (drawn < DRAWING_AMPERES) {
      this.idleSince ??= now;
      if (now - this.idleSince >= TIMING.idleProof) {
        const count = (this.nap?.count ?? 0) + (napping ? 0 : 1);
        this.nap = { count, until: now + backOff(count, TIMING.firstNap, TIMING.longestNap) };
        if (!napping) return true;
      }
    }
    return this.want !== want;
  }

  /** Stale readings prove nothing, but none are expected during a pause. */
  review(moment: Moment, runningSince: number | undefined): void {
    if (this.need && moment.reached(this.need.since + TIMING.unusedExpiry)) this.need = undefined;
    if (runningSince === undefined) this.unused = this.idleSince = undefined;
    else if (this.need ?? this.nap ?? this.unused) {
      if (moment.reached(Math.max(this.seenAt, runningSince) + TIMING.readingStale)) this.forget();
    }
  }

  /** It is expected to start now. */
  wake(): void {
    if (this.nap) this.forget();
  }

  forget(): void {
    this.need = this.nap = this.unused = this.idleSince = undefined;
  }
}
