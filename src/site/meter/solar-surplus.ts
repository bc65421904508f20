import type { Surplus } from '../allocation/allocate';
import { Charger } from '../devices/charger';
import type { Device } from '../devices/device';
import { POWER } from '../devices/measurements';
import type { Moment } from '../moment';
import { TIMING } from '../timing';
import { Trace } from '../trace';

/** What the site would feed in if its solar cars stopped. Its history is the hysteresis of the solar modes. */
export class SolarSurplus {
  private readonly watts = new Trace(Math.max(TIMING.solarStart, TIMING.solarStop));

  /** `otherWatts` is absent without a fresh meter. */
  update(otherWatts: number | undefined, meterAt: number, consumers: readonly Device[], now: number): void {
    let surplus = -(otherWatts ?? Infinity);
    for (const device of consumers) {
      const { flow } = device;
      const solar = device instanceof Charger && device.solar && !device.fixed;
      if (!solar) surplus -= flow.most(POWER, now);
      // Without readings its draw is in the other load, once the meter has been read since it started. Taking it at
      // its word risks grid energy, but no limit.
      else if (flow.silent && meterAt > flow.startedAt) {
        surplus += flow.asked.most(now - TIMING.carReaction) * device.wattsPerUnit;
      }
    }
    this.watts.record(now, Math.max(0, surplus));
  }

  at(now: number): Surplus {
    const { watts } = this;
    return {
      now: watts.latest,
      toStart: watts.least(now - TIMING.solarStart),
      toHold: watts.most(now - TIMING.solarStop),
    };
  }

  watch(moment: Moment): void {
    this.watts.watch(moment, TIMING.solarStart);
    this.watts.watch(moment, TIMING.solarStop);
  }
}
