import { isFedBy } from '../../site/circuits';
import type { Limit, LimitStep } from '../../site/limit';
import { stepIndexAt } from '../../site/limit-book';
import type { SiteSettings } from '../../site/settings';
import { PROFILE_LIMITS, floorToTenth, toTimestamp } from '../profiles';
import type { ChargingSchedule, LimitSource } from '../profiles';

/** K11.FR.05: never `CSO`. A source that is not listed is `Other`. */
const SOURCES = new Map<string, LimitSource>([
  ['guard', 'SO'],
  ['failsafe', 'SO'],
  ['iec61850', 'SO'],
  ['ems', 'EMS'],
]);
const UNITS = [
  ['watts', 'W'],
  ['amperes', 'A'],
] as const;
/** A limit that is repeated with the time that it has left ends a moment sooner or later, which is no change. */
const SLACK_MS = 5000;

/** One source's limit on the whole site or on one station. Plain JSON. */
export interface LimitScope {
  readonly source: LimitSource;
  /** The station's number, from 1. */
  readonly evseId?: number;
}

/** What the CSMS is told. */
export interface LimitReport extends LimitScope {
  /** The first begins now. */
  readonly steps: readonly LimitStep[];
}

export function keyOf({ source, evseId }: LimitScope): string {
  return `${source}/${evseId ?? 0}`;
}

/** The limits on consumption that others than the CSMS have set. */
export function externalOf(limits: readonly Limit[]): Limit[] {
  return limits.filter(({ source, direction }) => source !== 'csms' && direction === 'consume');
}

export function holdsAt({ steps }: Pick<Limit, 'steps'>, time: number): boolean {
  const step = steps[stepIndexAt(steps, time)];
  return (step?.watts ?? step?.amperes) !== undefined;
}

/** The lowest limit of each source from now on. One on a circuit is reported for each station on it. */
export function reportsFor(
  limits: readonly Limit[],
  evseIds: ReadonlyMap<string, number>,
  site: SiteSettings,
  now: number,
): LimitReport[] {
  const groups = new Map<string, LimitScope & { limits: Limit[] }>();
  for (const limit of limits) {
    const source = SOURCES.get(limit.source) ?? 'Other';
    const isSiteWide = limit.device === undefined && limit.circuit === undefined;
    const scopes = isSiteWide
      ? [undefined]
      : [...evseIds].flatMap(([name, evseId]) => (covers(limit, name, site) ? evseId : []));
    for (const evseId of scopes) {
      const key = keyOf({ source, evseId });
      const group = groups.get(key) ?? { source, evseId, limits: [] };
      group.limits.push(limit);
      groups.set(key, group);
    }
  }
  return [...groups.values()]
    .map(({ source, evseId, limits: own }) => ({ source, evseId, steps: lowestSteps(own, now) }))
    .filter(({ steps }) => steps.some(({ watts, amperes }) => (watts ?? amperes) !== undefined));
}

function covers({ device, circuit }: Limit, name: string, { chargers, circuits }: SiteSettings): boolean {
  if (device !== undefined) return device === name;
  return (
    circuit !== undefined && isFedBy(circuit, chargers.find((charger) => charger.name === name)?.circuit, circuits)
  );
}

function lowestSteps(limits: readonly Limit[], now: number): LimitStep[] {
  const starts = new Set(limits.flatMap(({ steps }) => steps.map(({ start }) => start).filter((start) => start > now)));
  return [now, ...[...starts].sort((a, b) => a - b)].slice(0, PROFILE_LIMITS.periods).map((start) => {
    const holding = limits.map(({ steps }) => steps[stepIndexAt(steps, start)]);
    const [watts, amperes] = UNITS.map(([unit]) => {
      const lowest = Math.min(...holding.map((step) => step?.[unit] ?? Infinity));
      return lowest < Infinity ? lowest : undefined;
    });
    return { start, watts, amperes };
  });
}

/** K14.FR.02: whether, now or later, the limit differs by more than so many per cent from what the CSMS was told. */
export function isSignificant(told: LimitReport, { steps }: LimitReport, percent: number, now: number): boolean {
  const times = [now, ...[...told.steps, ...steps].map(({ start }) => start + SLACK_MS).filter((time) => time > now)];
  return times.some((time) => {
    const [before, after] = [told.steps, steps].map((each) => each[stepIndexAt(each, time)]);
    return UNITS.some(([unit]) => {
      const [a, b] = [before?.[unit], after?.[unit]];
      return a === undefined || b === undefined ? a !== b : Math.abs(b - a) * 100 > percent * a;
    });
  });
}

/** A schedule cannot say "no limit", so each unbroken stretch of each unit is one of its own. */
export function schedulesOf({ steps }: LimitReport): ChargingSchedule[] {
  const schedules: ChargingSchedule[] = [];
  for (const [unit, chargingRateUnit] of UNITS) {
    let run: { second: number; limit: number }[] = [];
    const close = (end: number | undefined): void => {
      const first = run[0]?.second;
      if (first === undefined) return;
      schedules.push({
        id: schedules.length + 1,
        startSchedule: toTimestamp(first * 1000),
        duration: end === undefined ? undefined : end - first,
        chargingRateUnit,
        chargingSchedulePeriod: run.map(({ second, limit }) => ({ startPeriod: second - first, limit })),
      });
      run = [];
    };
    for (const step of steps) {
      const [second, value] = [Math.floor(step.start / 1000), step[unit]];
      if (run.at(-1)?.second === second) run.pop();
      if (value === undefined) close(second);
      else if (run.at(-1)?.limit !== floorToTenth(value)) run.push({ second, limit: floorToTenth(value) });
    }
    close(undefined);
  }
  return schedules;
}
