import type { Charger } from '../devices/charger';
import type { Demand, PowerSlot } from '../events';
import type { Moment } from '../moment';
import type { CarPlan } from '../planning/planner';
import type { PowerSpan } from '../status';
import { nextLocalTime } from '../tariff/local-time';
import { isAmount } from '../validate';
import type { Offer } from './offers';

/** Less than this is not worth closing a contactor for. */
export const NEGLIGIBLE_WH = 50;
/** A car's plan is cut off after so many slots; ISO 15118 allows 1024. */
const MAX_CAR_SLOTS = 2000;

export interface Goal {
  readonly from: 'car' | 'settings';
  /** What the charger's count since plug-in must reach. */
  readonly totalWh: number;
  /** An elapsed time. Absent: as soon as possible. */
  readonly departure: number | undefined;
}

/** One car at one charger: what it should have by when, and the plans for that. Times are elapsed times. */
export class Stay {
  /** As of the last planning; `null` before the first. */
  goal: Goal | undefined | null = null;
  plan: CarPlan | undefined;
  carPlan: readonly PowerSpan[] | undefined;
  offer: Offer | undefined;
  /** The start of the run in the car's own plan for which it was last woken. */
  wokenFor: number | undefined;

  private demand: Goal | undefined;
  /** The settings that the goal comes from, and since when they have been so. */
  private basis: { readonly key: string; readonly since: number };

  constructor(
    readonly charger: Charger,
    now: number,
  ) {
    this.basis = { key: this.settingsKey(), since: now };
  }

  /** Whether there is anything to plan or to offer. */
  get plans(): boolean {
    const { car, settings } = this.charger;
    return !!car && (settings.mode === 'plan' || car.plans === true || !!this.demand);
  }

  get remainingWh(): number {
    return Math.max(0, (this.goal?.totalWh ?? 0) - this.charger.charged.wh);
  }

  /** Returns whether this is news. A car repeats its demand, less what it has charged, all the time. */
  demands(demand: Demand | undefined, now: number): boolean {
    const before = this.demand;
    this.demand =
      demand && isAmount(demand.energyWh)
        ? {
            from: 'car',
            totalWh: this.charger.charged.wh + demand.energyWh,
            departure: isAmount(demand.departureInMs) ? now + demand.departureInMs : undefined,
          }
        : undefined;
    const after = this.demand;
    if (!before || !after) return before !== after;
    const moved = Math.abs((after.departure ?? -1e15) - (before.departure ?? -1e15));
    return moved > 60_000 || Math.abs(after.totalWh - before.totalWh) > 10 * NEGLIGIBLE_WH;
  }

  takePlan(slots: readonly PowerSlot[], now: number): void {
    let end = now;
    const usable = slots.slice(0, MAX_CAR_SLOTS);
    this.carPlan = usable.every(({ durationMs, watts }) => isAmount(durationMs) && isAmount(watts))
      ? usable
          .map(({ durationMs, watts }) => ({ start: end, end: (end += durationMs), watts }))
          .filter(({ watts }) => watts > 0)
      : undefined;
    if (usable.length === 0) this.carPlan = undefined;
  }

  /** A new mode or target is meant from now on, and what was planned for the old one is void. */
  noteSettings(now: number): void {
    const key = this.settingsKey();
    if (key === this.basis.key) return;
    this.basis = { key, since: now };
    [this.goal, this.plan] = [null, undefined];
  }

  updateGoal(moment: Moment, timeZone: string): void {
    const { target, mode } = this.charger.settings;
    if (this.demand || !target || mode !== 'plan') this.goal = this.demand;
    else {
      // Counted from the plug-in, so a departure that has passed does not turn into tomorrow's.
      const departure = nextLocalTime(moment.toWall(this.basis.since), target.departureMinute, timeZone);
      this.goal = { from: 'settings', totalWh: target.energyWh, departure: moment.toElapsed(departure) };
    }
  }

  private settingsKey(): string {
    const { mode, target } = this.charger.settings;
    return [mode, target?.energyWh, target?.departureMinute].join();
  }
}
