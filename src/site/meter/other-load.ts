import type { Flow } from '../devices/flow';
import type { Moment } from '../moment';
import { TIMING } from '../timing';

/** Samples closer together than this are merged, which bounds their number whatever the meter's rate. */
const GRAIN_MS = 250;

interface Sample {
  readonly at: number;
  measured: number;
  /** Less what the devices' readings before it showed. */
  other: number;
}

/** A rise at the meter that may be nothing but devices following our raise. Their next readings will tell. */
interface Doubt {
  readonly at: number;
  readonly until: number;
  readonly other: number;
  /** What each of them had been measured at. */
  readonly suspects: ReadonlyMap<Flow, number>;
  readonly awaited: Set<Flow>;
}

/**
 * What the meter shows on one channel, less the controlled devices. Their readings come before or after the meter's,
 * so there are two figures: raises must fit `upper`, and reductions follow `expected`. Both fall only on proof.
 */
export class OtherLoad {
  upper = 0;
  expected = 0;
  private samples: Sample[] = [];
  private doubt: Doubt | undefined;

  constructor(private readonly channel: number) {}

  /** Starts from the figure that has stood in for the meter. */
  restart(value: number): void {
    this.upper = this.expected = value;
    this.samples = [];
    this.doubt = undefined;
  }

  /** Above `overload`, a rise gets no benefit of the doubt. */
  add(measured: number, overload: number, flows: readonly Flow[], now: number): void {
    const { channel } = this;
    let [least, most, unreported, patience] = [0, 0, 0, 0];
    const suspects = new Map<Flow, number>();
    for (const flow of flows) {
      const lately = flow.most(channel, now);
      least += flow.least(channel, now - TIMING.skew, now);
      most += lately;
      const climb = measured > overload ? 0 : flow.climbingTo(channel, now) - lately;
      if (climb <= 0) continue;
      unreported += climb;
      patience = Math.max(patience, flow.patience);
      suspects.set(flow, lately);
    }

    this.keep({ at: now, measured, other: measured - least });
    this.upper = Math.max(this.upper, measured - least);
    this.expected = Math.min(this.upper, Math.max(this.expected, measured - most - unreported));
    if (!this.doubt && measured - most > this.expected && suspects.size > 0) {
      const awaited = new Set(suspects.keys());
      this.doubt = { at: now, until: now + patience, other: measured - most, suspects, awaited };
    }
  }

  /** Returns whether this reading of a device has settled a doubt against the other load. */
  heard(flow: Flow): boolean {
    const { doubt } = this;
    if (!doubt?.awaited.has(flow)) return false;
    const settles = flow.reportedAt(this.channel) >= doubt.at + TIMING.skew;
    if (settles) doubt.awaited.delete(flow);
    return settles && doubt.awaited.size === 0 && this.settle(doubt);
  }

  review(flows: readonly Flow[], moment: Moment): void {
    const { channel, samples, doubt } = this;
    const { now } = moment;
    if (doubt && moment.reached(doubt.until)) this.settle(doubt);

    // A fall counts once it has lasted, and only for devices that have reported since: they may have caused it.
    const lasting = samples.findIndex((sample) => !moment.reached(sample.at + TIMING.meterHold));
    const newest = (lasting < 0 ? samples.length : lasting) - 1;
    if (newest < 0) return;
    let allReportedAt = Infinity;
    for (const flow of flows) {
      if (flow.least(channel, now, now) > 0) allReportedAt = Math.min(allReportedAt, flow.reportedAt(channel));
    }
    const covered = Math.min(
      newest,
      samples.findLastIndex((sample) => sample.at + TIMING.skew <= allReportedAt),
    );
    this.upper = Math.min(this.upper, this.boundFrom(newest, flows, now));
    if (covered !== newest) this.upper = Math.min(this.upper, this.boundFrom(covered, flows, now));
    this.expected = Math.min(this.expected, this.upper);
    if (covered > 0) samples.splice(0, covered);
  }

  /** The most that the other load can have been from this sample on. */
  private boundFrom(index: number, flows: readonly Flow[], now: number): number {
    const sample = this.samples[index];
    if (!sample) return Infinity;
    let bound = sample.measured;
    for (const flow of flows) {
      if (flow.reportedAt(this.channel) < sample.at + TIMING.skew) continue;
      bound -= flow.least(this.channel, sample.at - TIMING.skew, now);
    }
    return this.samples.reduce((most, later, at) => (at > index ? Math.max(most, later.other) : most), bound);
  }

  private settle(doubt: Doubt): boolean {
    let { other } = doubt;
    for (const [flow, before] of doubt.suspects) other -= Math.max(0, flow.peakSince(this.channel, doubt.at) - before);
    const { expected } = this;
    this.expected = Math.max(expected, Math.min(other, this.upper, this.samples.at(-1)?.other ?? other));
    this.doubt = undefined;
    return this.expected > expected;
  }

  private keep(sample: Sample): void {
    const { samples } = this;
    const [older, newer] = [samples.at(-2), samples.at(-1)];
    if (older && newer && newer.at - older.at < GRAIN_MS) {
      older.measured = Math.max(older.measured, newer.measured);
      older.other = Math.max(older.other, newer.other);
      samples.pop();
    }
    samples.push(sample);
    while ((samples[1]?.at ?? sample.at) < sample.at - TIMING.readingStale) samples.shift();
  }
}
