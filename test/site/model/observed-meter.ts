import type { Reading } from '../../../src/site/events';
import type { SiteSettings } from '../../../src/site/settings';
import type { ObservedDevice } from './observed-device';

/** Amperes on L1 to L3, then watts. */
type Figures = readonly number[];
const CHANNELS = [0, 1, 2, 3];

/** What the meter's readings prove about the load that is not controlled. Negative figures are generation. */
export class ObservedMeter {
  at: number | undefined;
  lost = false;
  /** The last reading less what the devices had reported. */
  private reported: Figures = [];
  /** The same, less what they may have climbed to after a raise as well. */
  private excused: Figures = [];
  /** `reported`, with every current that has no sign taken as consumption. */
  private asConsumption: Figures = [];
  private peaks: { at: number; amperes: number }[] = [];

  read(reading: Reading, devices: readonly ObservedDevice[], { voltage, fuse }: SiteSettings, now: number): void {
    const watts = reading.watts ?? 0;
    const currents = reading.amperes?.map((each) => each ?? 0);
    const measured = [...(currents ?? [0, 0, 0]), watts];
    const [reported, excused] = [[...measured], [...measured]];
    for (const device of devices) {
      const { phases, kind } = device.is;
      if (kind === 'inverter') continue;
      const fresh = device.readings.filter(({ at }, index) => {
        return at > now - 75_000 && (device.readings[index + 1]?.at ?? now) >= now - 2300;
      });
      const perUnit = device.isCharger ? 1 : 1 / (voltage * phases.length);
      const climb = now - device.raisedAt <= 60_000 ? device.lately(16_000, now) * perUnit : 0;
      for (const channel of CHANNELS) {
        const terminal = phases.indexOf(channel);
        if (channel < 3 && terminal < 0) continue;
        const flowOf = (each: (typeof fresh)[number]) =>
          channel === 3 ? each.watts : device.isCharger ? each.amperes[terminal]! : each.watts * perUnit;
        const overloaded = measured[channel]! > 1.05 * fuse * (channel === 3 ? 3 * voltage : 1);
        const unreported = overloaded ? 0 : climb * (channel === 3 ? voltage * phases.length : 1);
        reported[channel]! -= fresh.length > 0 ? flowOf(fresh.at(-1)!) : 0;
        excused[channel]! -= Math.max(unreported, ...fresh.map(flowOf));
      }
    }
    const spread = (figures: Figures) => CHANNELS.map((channel) => figures[3]! / (channel < 3 ? 3 * voltage : 1));
    [this.reported, this.excused] = currents ? [reported, excused] : [spread(reported), spread(excused)];
    [this.at, this.lost] = [now, false];
    this.peaks = this.peaks.filter((peak) => peak.at > now - 80_000);
    this.peaks.push({ at: now, amperes: Math.max(...(currents ?? [watts / 3 / voltage])) });
    this.asConsumption = this.reported;
    if (watts < 0 && currents?.every((each) => each >= 0)) {
      // Any phase may be feeding in.
      const flipped = (figures: Figures) =>
        figures.map((each, channel) => each - (channel < 3 ? 2 * measured[channel]! : 0));
      [this.reported, this.excused] = [flipped(this.reported), flipped(this.excused)];
    }
  }

  fresh({ meterStaleMs }: SiteSettings, now: number): boolean {
    return this.at !== undefined && !this.lost && now <= this.at + meterStaleMs;
  }

  /** Rule 6. */
  other(as: 'reported' | 'excused' | 'consumption', channel: number, settings: SiteSettings, now: number): number {
    const last = { reported: this.reported, excused: this.excused, consumption: this.asConsumption }[as][channel];
    if (last !== undefined && this.fresh(settings, now)) return last;
    return Math.max(last ?? 0, settings.baseLoad / (channel < 3 ? 3 * settings.voltage : 1));
  }

  /** The highest current of late, devices included. */
  get peak(): number {
    return Math.max(0, ...this.peaks.map(({ amperes }) => amperes));
  }
}
