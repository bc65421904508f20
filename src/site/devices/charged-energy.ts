import { TIMING } from '../timing';
import { isFigure } from '../validate';

export const MS_PER_HOUR = 3_600_000;

/** The energy that a car has taken, for planning. What was not measured is not counted, which errs towards a full car. */
export class ChargedEnergy {
  private registered = 0;
  /** From power, since the register last moved. */
  private integrated = 0;
  private register: { readonly wh: number; readonly at: number } | undefined;
  private power = { watts: 0, at: -Infinity };

  get wh(): number {
    return this.registered + this.integrated;
  }

  /** For a car that was there before we started to count. */
  raiseTo(wh: number): void {
    if (!this.register) this.registered += Math.max(0, wh - this.wh);
  }

  take(watts: number | undefined, registerWh: number | undefined, peakWatts: number, now: number): void {
    const ms = now - this.power.at;
    if (watts !== undefined) {
      if (ms < TIMING.readingStale) this.integrated += (this.power.watts * ms) / MS_PER_HOUR;
      this.power = { watts: Math.min(watts, 1.25 * peakWatts), at: now };
    }
    if (!isFigure(registerWh) || registerWh === this.register?.wh) return;
    const gained = registerWh - (this.register?.wh ?? Infinity);
    const possible = (1.25 * peakWatts * (now - (this.register?.at ?? now))) / MS_PER_HOUR + 100;
    // A register may restart, or be a thousand times too high (field report 31).
    this.registered += gained > 0 && gained <= possible ? gained : this.integrated;
    this.integrated = 0;
    this.register = { wh: registerWh, at: now };
  }
}
