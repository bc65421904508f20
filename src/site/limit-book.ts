import type { Direction, Limit, LimitStep } from './limit';
import type { Moment } from './moment';
import { SiteError } from './site-error';
import { TIMING } from './timing';
import { validateLimit } from './validate';

/** More than all sources of the largest site hold together, so that none can keep out the guard's. */
export const MAX_LIMITS = 10_000;
/** Wall time comes in whole milliseconds, so its distance from elapsed time wavers. */
const CLOCK_JITTER_MS = 1;

export interface Figure {
  readonly value: number;
  readonly source: string;
}

/** The lowest figure of each unit. */
export interface Lowest {
  watts?: Figure;
  amperes?: Figure;
}

export type ByDirection = Readonly<Record<Direction, Lowest>>;

export interface InForce {
  readonly site: ByDirection;
  readonly circuits: ReadonlyMap<string, ByDirection>;
  readonly devices: ReadonlyMap<string, ByDirection>;
}

interface Entry {
  readonly limit: Limit;
  /** Wall time less elapsed time when it was set. */
  readonly offset: number;
  /** As `current` last gave it. */
  shown?: { readonly shiftMs: number; readonly limit: Limit };
  endedAt?: number;
}

/** What is in force, and the stretch of each clock for which that stays true. */
interface Lookup {
  readonly inForce: InForce;
  readonly fromWall: number;
  readonly untilWall: number;
  readonly untilElapsed: number;
}

/** Every external limit, and which of their steps hold at a moment. */
export class LimitBook {
  private readonly entries = new Map<string, Entry>();
  private lookup: Lookup | undefined;

  set(limit: Limit, moment: Moment): void {
    validateLimit(limit);
    if (!this.entries.has(limit.id) && this.entries.size >= MAX_LIMITS) {
      for (const [id, entry] of this.entries) if (entry.endedAt !== undefined) this.entries.delete(id);
      if (this.entries.size >= MAX_LIMITS) {
        throw new SiteError('too-many-limits', `There are ${MAX_LIMITS} limits already; clear one first.`);
      }
    }
    this.entries.set(limit.id, { limit: shifted(limit, 0), offset: moment.wall - moment.now });
    this.lookup = undefined;
  }

  clear(id: string): boolean {
    if (!this.entries.delete(id)) return false;
    this.lookup = undefined;
    return true;
  }

  /** Whether a step has begun or ended, by the passing of time or a jump of the wall clock, since `inForce`. */
  outdated({ now, wall }: Moment): boolean {
    const { lookup } = this;
    return !lookup || wall < lookup.fromWall || wall >= lookup.untilWall || now >= lookup.untilElapsed;
  }

  /** Whether setting the wall clock could change what is in force. */
  get followsWall(): boolean {
    return !!this.lookup && (this.lookup.fromWall > -Infinity || this.lookup.untilWall < Infinity);
  }

  /** The same object for as long as nothing changes. */
  inForce(moment: Moment): InForce {
    if (!this.lookup || this.outdated(moment)) this.lookup = this.lookUp(moment);
    moment.wakeAt(Math.min(this.lookup.untilElapsed, moment.toElapsed(this.lookup.untilWall)));
    return this.lookup.inForce;
  }

  /** With every time on the wall clock as it is now. */
  current(moment: Moment): Limit[] {
    return [...this.entries.values()].map((entry) => onWallClock(entry, moment));
  }

  private lookUp({ now, wall }: Moment): Lookup {
    const holding: [Limit, LimitStep][] = [];
    let [fromWall, untilWall, untilElapsed] = [-Infinity, Infinity, Infinity];
    for (const [id, entry] of this.entries) {
      const { limit, offset } = entry;
      const onWall = limit.timing === 'wall';
      // A thousandth of a millisecond absorbs the rounding in the offset.
      const index = stepIndexAt(limit.steps, onWall ? wall : now + offset + 1e-3);
      const [step, next] = [limit.steps[index], limit.steps[index + 1]];
      if (step && bounds(step)) holding.push([limit, step]);

      entry.endedAt = next || (step && bounds(step)) ? undefined : (entry.endedAt ?? now);
      if (entry.endedAt !== undefined) {
        // One on the wall clock stays a while, since it holds again if the clock is set back.
        const forgetAt = entry.endedAt + (onWall ? TIMING.endedLimitKept : 0);
        if (now >= forgetAt) {
          this.entries.delete(id);
          continue;
        }
        untilElapsed = Math.min(untilElapsed, forgetAt);
      }
      if (onWall) {
        fromWall = Math.max(fromWall, step?.start ?? -Infinity);
        untilWall = Math.min(untilWall, next?.start ?? Infinity);
      } else if (next) untilElapsed = Math.min(untilElapsed, next.start - offset);
    }
    return { inForce: lowestOf(holding), fromWall, untilWall, untilElapsed };
  }
}

export function bounds(step: LimitStep): boolean {
  return step.watts !== undefined || step.amperes !== undefined;
}

/** The last step that has begun, or -1. */
export function stepIndexAt(steps: readonly LimitStep[], time: number): number {
  let [low, high] = [0, steps.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((steps[middle]?.start ?? Infinity) <= time) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** Rule 1: the lowest limit wins. */
export function lowestOf(holding: readonly (readonly [Limit, LimitStep])[]): InForce {
  const site: ByDirection = { consume: {}, produce: {} };
  const circuits = new Map<string, ByDirection>();
  const devices = new Map<string, ByDirection>();
  for (const [{ device, circuit, direction, source }, step] of holding) {
    const [scopes, name] = device === undefined ? [circuits, circuit] : [devices, device];
    const scope = name === undefined ? site : (scopes.get(name) ?? { consume: {}, produce: {} });
    if (name !== undefined) scopes.set(name, scope);
    for (const unit of ['watts', 'amperes'] as const) {
      const value = step[unit];
      const lowest = scope[direction][unit]?.value ?? Infinity;
      if (value !== undefined && value < lowest) scope[direction][unit] = { value, source };
    }
  }
  return { site, circuits, devices };
}

/** Adapters ask for every message, and there may be many thousand steps. So a copy is made only when the clock is set. */
function onWallClock(entry: Entry, { wall, now }: Moment): Limit {
  const { limit, offset, shown } = entry;
  if (limit.timing === 'wall') return limit;
  const shiftMs = Math.round(wall - now - offset);
  if (shown && Math.abs(shiftMs - shown.shiftMs) <= CLOCK_JITTER_MS) return shown.limit;
  entry.shown = { shiftMs, limit: shifted(limit, shiftMs) };
  return entry.shown.limit;
}

function shifted(limit: Limit, ms: number): Limit {
  return {
    ...limit,
    steps: limit.steps.map((step) => ({ ...step, start: step.start + ms })),
    ...(limit.expectedEnd === undefined ? {} : { expectedEnd: limit.expectedEnd + ms }),
  };
}
