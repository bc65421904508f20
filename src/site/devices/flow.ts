import type { Moment } from '../moment';
import { TIMING } from '../timing';
import { Trace } from '../trace';
import { CHANNELS } from './measurements';

const KEEP_MS = TIMING.readingStale + TIMING.meterHold + 2 * TIMING.skew;
/** How long after a reduction the old level may still show at the meter. */
const SETTLE_MS = TIMING.carReaction;

interface Owner {
  readonly counted: number;
  /** What one unit of its level comes to on a channel of the site. */
  weight(channel: number): number;
}

interface Channel {
  readonly measured: Trace;
  /** The same, but never above what the device was told, so that it is still true before the next reading. */
  readonly certain: Trace;
  reportedAt: number;
}

/** How much of what the meter shows is one device's. Its readings and the meter's are never simultaneous. */
export class Flow {
  /** The history of the level that it was asked to draw, and of the level that it may have been holding. */
  readonly asked = new Trace(KEEP_MS);
  readonly permitted = new Trace(KEEP_MS);
  /** How long its next reading may be waited for. */
  patience: number = TIMING.skewPatience;
  /** It sends no readings, so the meter's other load includes it. */
  silent = true;
  /** When it was last let out of a pause. */
  startedAt = -Infinity;
  readingAt = -Infinity;

  private readonly channels: readonly Channel[] = CHANNELS.map(() => ({
    measured: new Trace(KEEP_MS),
    certain: new Trace(KEEP_MS),
    reportedAt: -Infinity,
  }));
  private drawn = 0;
  private lowered = { to: 0, until: -Infinity };
  private ramp = { to: 0, until: -Infinity };

  constructor(private readonly owner: Owner) {}

  /** `values` has what is known to flow on each channel, where this reading tells; `drawn` is that as a level. */
  measure(values: readonly (number | undefined)[], drawn: number, now: number): void {
    const gap = now - this.readingAt;
    if (gap > TIMING.skew && gap < TIMING.readingStale) this.patience = Math.max(TIMING.skewPatience, 1.25 * gap);
    [this.readingAt, this.drawn, this.silent] = [now, drawn, false];
    if (drawn >= this.ramp.to) this.ramp = { to: 0, until: -Infinity };

    // What it draws beyond its count is left in the other load, or nothing would account for it.
    const level = Math.min(this.owner.counted, now < this.lowered.until ? this.lowered.to : Infinity);
    this.channels.forEach((channel, index) => {
      const value = values[index];
      if (value === undefined) return;
      // Nothing is known of a time without readings.
      if (now >= channel.reportedAt + TIMING.readingStale) channel.certain.record(now, 0);
      channel.reportedAt = now;
      channel.measured.record(now, value);
      channel.certain.record(now, Math.min(value, level * this.owner.weight(index)));
    });
  }

  ask(level: number, now: number): void {
    const before = this.asked.latest;
    this.asked.record(now, level);
    if (level > before) {
      if (before === 0) this.startedAt = now;
      const from = Math.max(now < this.ramp.until ? this.ramp.to : 0, Math.min(before, this.drawn));
      this.ramp = { to: Math.min(level, from + level - before), until: now + TIMING.ramp };
    }
    if (level < Math.max(before, this.drawn)) {
      if (now >= this.lowered.until || level <= this.lowered.to) this.lowered = { to: level, until: now + SETTLE_MS };
      this.channels.forEach(({ certain }, index) => {
        certain.record(now, Math.min(certain.latest, level * this.owner.weight(index)));
      });
    }
  }

  /** The car has left or the device is lost: its last reading no longer says what flows. */
  interrupt(now: number): void {
    this.asked.record(now, 0);
    this.drawn = 0;
    this.lowered = this.ramp = { to: 0, until: -Infinity };
    for (const { measured, certain } of this.channels) {
      measured.record(now, 0);
      certain.record(now, 0);
    }
  }

  /** No readings are expected during a pause. */
  review(moment: Moment): void {
    if (this.silent || this.asked.latest === 0) return;
    this.silent = moment.reached(Math.max(this.readingAt, this.startedAt) + TIMING.readingStale);
  }

  reportedAt(channel: number): number {
    return this.channels[channel]?.reportedAt ?? -Infinity;
  }

  /** What has flowed for certain ever since then. */
  least(channel: number, since: number, now: number): number {
    return this.fresh(channel, now)?.certain.least(since) ?? 0;
  }

  /** The most that it was measured at lately, which a meter reading of now may still contain. */
  most(channel: number, now: number): number {
    const measured = this.fresh(channel, now)?.measured.most(now - TIMING.skew) ?? 0;
    return measured > 0 ? Math.min(measured, this.ceiling(now) * this.owner.weight(channel)) : 0;
  }

  peakSince(channel: number, since: number): number {
    return this.channels[channel]?.measured.most(since) ?? 0;
  }

  /** What it may have climbed to after a raise without having said so yet. */
  climbingTo(channel: number, now: number): number {
    if (this.silent || now >= this.ramp.until) return 0;
    return Math.min(this.ramp.to, this.ceiling(now)) * this.owner.weight(channel);
  }

  private ceiling(now: number): number {
    return Math.max(this.owner.counted, this.permitted.most(now - SETTLE_MS));
  }

  private fresh(index: number, now: number): Channel | undefined {
    const channel = this.channels[index];
    return channel && now < channel.reportedAt + TIMING.readingStale ? channel : undefined;
  }
}
