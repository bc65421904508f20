import type { Flow } from '../devices/flow';
import { Measurements, PHASE_CHANNELS, POWER } from '../devices/measurements';
import type { Reading } from '../events';
import type { Lowest } from '../limit-book';
import type { Moment, Urgency } from '../moment';
import type { SiteSettings } from '../settings';
import { TIMING } from '../timing';
import { OtherLoad } from './other-load';

/** Everything behind the meter that is not controlled, on each channel. */
export interface Background {
  /** Amperes on L1 to L3, never negative: generation may stop at any moment, so it does not relieve a fuse. */
  readonly amperes: readonly number[];
  /** Own generation beyond that load, from fresh readings only: amperes on L1 to L3, then watts. */
  readonly generation: readonly number[];
}

export interface MeterView {
  readonly fresh: boolean;
  /** What reductions follow. */
  readonly expected: Background;
  /** What raises must fit. */
  readonly upper: Background;
}

/** How far beyond a limit the meter may go by noise alone. */
const NOISE = 1.05;

interface Channel {
  readonly index: number;
  readonly load: OtherLoad;
  /** Until when its figures may be used; `undefined` if it has never had any. */
  freshUntil: number | undefined;
  /** The last figure that it was given, with its sign. */
  measured: number;
  typical: { readonly value: number; readonly at: number } | undefined;
}

/** The grid meter, and rule 6 for when it says nothing. */
export class Meter {
  readingAt: number | undefined;
  readonly measurements = new Measurements();
  private readonly phases = PHASE_CHANNELS.map(newChannel);
  private readonly power = newChannel(POWER);
  private readonly channels = [...this.phases, this.power];

  constructor(private settings: SiteSettings) {
    this.configure(settings);
  }

  configure(settings: SiteSettings): void {
    const longer = settings.meterStaleMs - this.settings.meterStaleMs;
    for (const channel of this.channels) if (channel.freshUntil !== undefined) channel.freshUntil += longer;
    this.settings = settings;
    this.measurements.staleMs = settings.meterStaleMs;
  }

  read(reading: Reading, flows: readonly Flow[], limit: Lowest, now: number): Urgency {
    const { measurements, settings } = this;
    const arrived = measurements.take(reading, now);
    if (arrived.length === 0) return 'none';
    this.readingAt = now;
    const before = this.figures(now);
    const watts = measurements.fresh(POWER, now);
    const amperes = withSigns(
      PHASE_CHANNELS.map((phase) => measurements.fresh(phase, now)),
      watts === undefined ? undefined : watts / settings.voltage,
    );

    const feed = (channel: Channel, measured: number, freshUntil: number, fuse: number, external?: number): void => {
      if (now >= (channel.freshUntil ?? now)) channel.load.restart(this.standIn(channel, 'upper', now));
      const onGeneration = settings.addGeneration && channel.load.expected < 0;
      channel.load.add(measured, NOISE * Math.min(fuse, onGeneration ? (external ?? fuse) : fuse), flows, now);
      [channel.measured, channel.freshUntil] = [measured, freshUntil];
    };
    for (const channel of this.phases) {
      const measured = amperes[channel.index];
      // A new power may change what an earlier current means.
      if (measured === undefined || (!arrived.includes(channel.index) && measured === channel.measured)) continue;
      feed(channel, measured, measurements.staleAt(channel.index), settings.fuse, limit.amperes?.value);
    }
    const fuseWatts = 3 * settings.voltage * settings.fuse;
    if (watts !== undefined && arrived.includes(POWER)) {
      feed(this.power, watts, measurements.staleAt(POWER), fuseWatts, limit.watts?.value);
    } else if (watts === undefined && !amperes.includes(undefined)) {
      const sum = amperes.reduce<number>((total, each) => total + (each ?? 0), 0) * settings.voltage;
      const freshUntil = Math.min(...PHASE_CHANNELS.map((phase) => measurements.staleAt(phase)));
      feed(this.power, sum, freshUntil, fuseWatts, limit.watts?.value);
    }
    this.learnTypical(now);
    return this.figures(now).some((figure, index) => figure > (before[index] ?? 0)) ? 'now' : 'soon';
  }

  lose(): void {
    this.measurements.forget();
    for (const channel of this.channels) if (channel.freshUntil !== undefined) channel.freshUntil = -Infinity;
  }

  /** A device has sent a reading. */
  heard(flow: Flow, now: number): Urgency {
    if (!this.channels.some((channel) => isFresh(channel, now))) return 'none';
    return this.channels.filter((channel) => channel.load.heard(flow)).length > 0 ? 'now' : 'soon';
  }

  review(flows: readonly Flow[], moment: Moment): void {
    for (const channel of this.channels) if (isFresh(channel, moment.now)) channel.load.review(flows, moment);
  }

  view(moment: Moment): MeterView {
    const { now } = moment;
    for (const { freshUntil } of this.channels) moment.wakeAt(freshUntil ?? now);
    return {
      fresh: this.channels.some((channel) => isFresh(channel, now)),
      expected: this.background('expected', now),
      upper: this.background('upper', now),
    };
  }

  /** Negative when there is generation to spare; absent without a fresh reading. */
  otherWatts(now: number): number | undefined {
    return isFresh(this.power, now) ? this.power.load.expected : undefined;
  }

  /** The other load to plan with: the mean of late, so that a kettle does not put a departure in doubt. */
  typical(): Background {
    const base = this.baseOf(0);
    return {
      amperes: this.phases.map(({ typical }) => Math.max(base, typical?.value ?? 0)),
      generation: [0, 0, 0, 0],
    };
  }

  private background(figure: 'expected' | 'upper', now: number): Background {
    const values = this.channels.map((channel) =>
      isFresh(channel, now) ? channel.load[figure] : this.standIn(channel, figure, now),
    );
    return {
      amperes: values.slice(0, POWER).map((value) => Math.max(0, value)),
      generation: values.map((value) => Math.max(0, -value)),
    };
  }

  /** Rule 6. A phase without a current of its own has a third of the power. */
  private standIn(channel: Channel, figure: 'expected' | 'upper', now: number): number {
    const { power } = this;
    const base = this.baseOf(channel.index);
    const last = channel.freshUntil === undefined ? undefined : Math.max(base, channel.load.upper);
    if (channel === power) return last ?? base;
    const perPhase = 3 * this.settings.voltage;
    if (isFresh(power, now)) return Math.max(last ?? -Infinity, power.load[figure] / perPhase);
    return last ?? this.standIn(power, figure, now) / perPhase;
  }

  private baseOf(channel: number): number {
    return this.settings.baseLoad / (channel === POWER ? 1 : 3 * this.settings.voltage);
  }

  /** Every figure whose rise can call for a reduction, or hold back a raise that is on its way out. */
  private figures(now: number): number[] {
    return (['expected', 'upper'] as const).flatMap((figure) => {
      const { amperes, generation } = this.background(figure, now);
      return [...amperes, ...generation.map((value) => -value)];
    });
  }

  private learnTypical(now: number): void {
    const { amperes } = this.background('expected', now);
    for (const channel of this.phases) {
      const value = amperes[channel.index] ?? 0;
      const { typical = { value, at: now } } = channel;
      const kept = Math.exp((typical.at - now) / TIMING.typicalLoad);
      channel.typical = { value: kept * typical.value + (1 - kept) * value, at: now };
    }
  }
}

function newChannel(index: number): Channel {
  return { index, load: new OtherLoad(index), freshUntil: undefined, measured: 0, typical: undefined };
}

function isFresh(channel: Channel, now: number): boolean {
  return now < (channel.freshUntil ?? -Infinity);
}

/**
 * Many meters give currents without a sign. A phase is taken to feed in only if the total power leaves no other way:
 * even with both others feeding in, at most half of its current could be consumption.
 */
function withSigns(amperes: readonly (number | undefined)[], total: number | undefined): (number | undefined)[] {
  const known = amperes.filter((each) => each !== undefined);
  if (total === undefined || total >= 0 || known.length < 3 || known.some((each) => each < 0)) return [...amperes];
  const sum = known.reduce((a, b) => a + b);
  return known.map((each) => {
    const atMost = total + sum - each;
    return atMost < each / 2 ? Math.max(-each, Math.min(0, atMost)) : each;
  });
}
