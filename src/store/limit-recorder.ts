import { randomUUID } from 'node:crypto';
import type { Subscription } from 'rxjs';
import type { Logger } from '../../spine';
import { isFedBy } from '../site/circuits';
import type { Clock } from '../site/clock';
import type { SitePort } from '../site/port';
import type { SiteSettings } from '../site/settings';
import type { LimitStatus, SiteStatus } from '../site/status';
import { isDiskFault } from '../site/stored-state';
import type { LimitLogStore, LimitRecord, ListedLimit } from './limit-log';

/** After a change, the devices get their setpoints before the log takes any time. */
const SETTLE_MS = 1000;
const SAMPLE_MS = 5000;
/** A power cut loses at most this much of a limit that goes on, and of one that has just begun or ended. */
const SAVE_MS = { unchanged: 300_000, changed: 30_000 };
const MAX_UNSAVED = 5000;
const HOUR_MS = 3_600_000;

interface Draw {
  readonly watts: number;
  readonly isEstimate: boolean;
}

/** A limit with unchanged figures. Times are elapsed times, so that setting the clock bends no duration. */
class Stretch {
  private readonly key = randomUUID();
  private until: number;
  private wattMs = 0;
  private aboveMs = 0;
  private peakWatts = 0;
  private peakGridWatts: number | null = null;
  private estimated = false;
  private lastWatts = 0;

  constructor(
    private readonly limit: LimitStatus,
    private readonly since: number,
  ) {
    this.until = since;
  }

  /** The last sample holds until `time`. */
  extend(time: number): void {
    const ms = Math.max(0, time - this.until);
    this.until += ms;
    this.wattMs += this.lastWatts * ms;
    if (this.lastWatts > (this.limit.watts ?? Infinity)) this.aboveMs += ms;
  }

  sample({ watts, isEstimate }: Draw, gridWatts: number | undefined): void {
    this.lastWatts = watts;
    this.peakWatts = Math.max(this.peakWatts, watts);
    this.estimated ||= isEstimate;
    if (gridWatts === undefined) return;
    const inDirection = Math.round(this.limit.direction === 'consume' ? gridWatts : -gridWatts);
    this.peakGridWatts = Math.max(this.peakGridWatts ?? 0, inDirection);
  }

  /** `offset` is wall time less elapsed time. */
  record(offset: number): LimitRecord {
    const { id, source, direction, device = null, circuit = null, watts = null, amperes = null } = this.limit;
    const ms = this.until - this.since;
    const facts = {
      ...{ id, source, direction, device, circuit, watts, amperes },
      energyWh: Math.round(this.wattMs / HOUR_MS),
      meanWatts: Math.round(ms > 0 ? this.wattMs / ms : this.lastWatts),
      peakWatts: this.peakWatts,
      secondsAbove: watts === null ? null : Math.ceil(this.aboveMs / 1000),
      peakGridWatts: this.peakGridWatts,
      estimated: this.estimated,
    };
    return { key: this.key, start: this.since + offset, end: this.until + offset, facts };
  }
}

/** Keeps the log of limits. It samples the site on its own timer, and only while there is a limit. */
export class LimitRecorder {
  private open = new Map<string, Stretch>();
  private ended: Stretch[] = [];
  /** When the limits changed, or are due to, since the last sample. */
  private changedAt: number | undefined;
  private savedAt = -Infinity;
  private hasChanged = false;
  private timer: unknown;
  private dueAt = Infinity;
  private readonly subscription: Subscription;

  constructor(
    private readonly site: SitePort,
    private readonly store: LimitLogStore,
    private readonly clock: Clock,
    private readonly log: Logger,
  ) {
    this.subscription = site.events$.subscribe(({ type }) => {
      if (type === 'limitSet' || type === 'limitCleared') this.noteChange();
    });
    if (site.limits().length > 0) this.noteChange();
  }

  /** Brings the store up to now, and returns the way to list its records. */
  flush(): (record: LimitRecord) => ListedLimit {
    this.sample();
    this.save();
    const openKeys = new Set([...this.open.values()].map((stretch) => stretch.record(0).key));
    return ({ key, start, end, facts }) => ({
      ...facts,
      start: new Date(start).toISOString(),
      end: openKeys.has(key) ? null : new Date(end).toISOString(),
    });
  }

  /** What is not stored yet, or has gone on since. */
  unsaved(): LimitRecord[] {
    const offset = this.clock.now() - this.clock.elapsed();
    return [...this.ended, ...this.open.values()].map((stretch) => stretch.record(offset));
  }

  stop(): void {
    this.subscription.unsubscribe();
    this.flush();
    this.clock.clearTimeout(this.timer);
  }

  private noteChange(): void {
    const now = this.clock.elapsed();
    this.changedAt = Math.min(this.changedAt ?? now, now);
    this.wakeAt(now + SETTLE_MS);
  }

  private wakeAt(time: number): void {
    if (time >= this.dueAt) return;
    this.clock.clearTimeout(this.timer);
    this.dueAt = time;
    this.timer = this.clock.setTimeout(() => {
      this.dueAt = Infinity;
      this.sample();
      if (this.clock.elapsed() - this.savedAt >= SAVE_MS[this.hasChanged ? 'changed' : 'unchanged']) this.save();
    }, time - this.clock.elapsed());
  }

  private sample(): void {
    const now = this.clock.elapsed();
    const status = this.site.status();
    const changedAt = Math.min(this.changedAt ?? now, now);
    const before = this.open;
    this.open = new Map();
    for (const limit of status.limits.filter(isLogged)) {
      const { id, source, direction, device, circuit, watts, amperes } = limit;
      const identity = JSON.stringify([id, source, direction, device, circuit, watts, amperes]);
      const draw = drawUnder(limit, status, this.site.settings);
      let stretch = before.get(identity);
      if (!before.delete(identity) || !stretch) {
        stretch = new Stretch(limit, changedAt);
        stretch.sample(draw, status.meter.watts);
        this.hasChanged = true;
      }
      stretch.extend(now);
      stretch.sample(draw, status.meter.watts);
      this.open.set(identity, stretch);
    }
    for (const stretch of before.values()) stretch.extend(changedAt);
    this.ended = [...this.ended, ...before.values()].slice(-MAX_UNSAVED);
    this.hasChanged ||= before.size > 0;

    const steps = [...status.limits, ...status.comingLimits].filter(isLogged);
    const nextStep = steps
      .flatMap(({ start, end = Infinity }) => [start, end])
      .reduce((soonest, time) => (time > status.time ? Math.min(soonest, time) : soonest), Infinity);
    const stepAt = now + nextStep - status.time;
    this.changedAt = stepAt <= now + SAMPLE_MS ? stepAt : undefined;
    if (steps.length > 0 || this.hasChanged) this.wakeAt(Math.min(now + SAMPLE_MS, stepAt + SETTLE_MS));
  }

  private save(): void {
    const records = this.unsaved();
    if (records.length === 0) return;
    this.savedAt = this.clock.elapsed();
    try {
      this.store.saveLimits(records);
      this.ended = [];
      this.hasChanged = false;
    } catch (error) {
      // The records wait here for the next attempt.
      this.hasChanged = true;
      if (!isDiskFault(error)) this.log.error({ err: error }, 'The log of limits cannot be stored');
    }
  }
}

/** What the CSMS asks of one charger is a charging profile, not a limit of the grid. */
function isLogged({ source, device }: LimitStatus): boolean {
  return source !== 'csms' || device === undefined;
}

/** A device without a fresh reading is taken at the most that it may be drawing (rules 2 and 6). */
function drawUnder(limit: LimitStatus, { devices }: SiteStatus, settings: SiteSettings): Draw {
  const onCircuit = limit.circuit === undefined ? undefined : devicesOn(limit.circuit, settings);
  let [watts, isEstimate] = [0, false];
  for (const { name, kind, state, measuredWatts, counted } of devices) {
    const isUnder = (limit.device ?? name) === name && (onCircuit?.has(name) ?? true);
    if (!isUnder || state === 'no-car' || (kind === 'inverter') !== (limit.direction === 'produce')) continue;
    watts += Math.max(0, measuredWatts === undefined ? counted.watts : measuredWatts * (kind === 'inverter' ? -1 : 1));
    isEstimate ||= measuredWatts === undefined;
  }
  return { watts: Math.round(watts), isEstimate };
}

function devicesOn(circuit: string, { circuits, chargers, loads }: SiteSettings): Set<string> {
  return new Set(
    [...chargers, ...loads].filter((device) => isFedBy(circuit, device.circuit, circuits)).map(({ name }) => name),
  );
}
