import { formatDuration, fromScaled, parseDuration, parseTimeFromNow, toScaled } from '../../spine';
import type { Data, Entry } from '../../spine';
import { totalMs } from './slots';
import type { Slot } from './slots';

export const SERIES = 'timeSeriesListData';
export const SERIES_DESCRIPTIONS = 'timeSeriesDescriptionListData';
export const SERIES_CONSTRAINTS = 'timeSeriesConstraintsListData';
export const INCENTIVES = 'incentiveTableData';
export const INCENTIVE_DESCRIPTIONS = 'incentiveTableDescriptionData';
export const INCENTIVE_CONSTRAINTS = 'incentiveTableConstraintsData';

export type Series = Entry<typeof SERIES>;
type Table = NonNullable<Data<typeof INCENTIVES>['incentiveTable']>[number];

/** What a car asks for, counted from now. */
export interface EnergyDemand {
  /** What the driver would like. */
  readonly wantedWh: number;
  /** What the driver cannot do without. */
  readonly minWh?: number;
  /** What the battery can still take. */
  readonly maxWh?: number;
  /** Absent: as soon as possible. */
  readonly departureInMs?: number;
}

/** One of a run of slots that begins now. */
export interface PowerSlot {
  readonly durationMs: number;
  readonly watts: number;
}

export interface PriceSlot {
  readonly durationMs: number;
  readonly pricePerKwh: number;
}

/** Nobody plans further ahead, and a much later time is not even a date. */
const HORIZON_MS = 366 * 86_400_000;

const scaled = (value: number | undefined): ReturnType<typeof toScaled> | undefined =>
  value === undefined ? undefined : toScaled(value, 0);

export function toDemandSeries(timeSeriesId: number, demand: EnergyDemand | undefined): Series {
  if (!demand) return { timeSeriesId };
  const { wantedWh, minWh, maxWh, departureInMs } = demand;
  const duration = departureInMs === undefined ? undefined : formatDuration(Math.floor(departureInMs / 1000) * 1000);
  const slot = {
    timeSeriesSlotId: 0,
    duration,
    value: scaled(wantedWh),
    minValue: scaled(minWh),
    maxValue: scaled(maxWh),
  };
  return { timeSeriesId, timePeriod: { startTime: 'PT0S' }, timeSeriesSlot: [slot] };
}

export function fromDemandSeries(series: Series | undefined, now: number): EnergyDemand | undefined {
  const [slot] = series?.timeSeriesSlot ?? [];
  if (!slot) return undefined;
  const [wantedWh, minWh, maxWh] = [slot.value, slot.minValue, slot.maxValue].map((value) => fromScaled(value));
  const durationMs = parseDuration(slot.duration);
  const startsInMs = parseTimeFromNow(series?.timePeriod?.startTime ?? slot.timePeriod?.startTime, now) ?? 0;
  // Cars that charge at once give no duration, or one of zero.
  const hasDeparture = !!durationMs && startsInMs + durationMs <= HORIZON_MS;
  return {
    wantedWh: Math.max(0, wantedWh ?? 0, minWh ?? 0),
    minWh,
    maxWh,
    departureInMs: hasDeparture ? Math.max(0, startsInMs + durationMs) : undefined,
  };
}

/** A limit curve is told in `maxValue`, a plan in `value`. */
export function toPowerSeries(timeSeriesId: number, slots: readonly Slot[], element: 'value' | 'maxValue'): Series {
  return {
    timeSeriesId,
    timePeriod: { startTime: 'PT0S', endTime: formatDuration(totalMs(slots)) },
    timeSeriesSlot: slots.map(({ durationMs, value }, timeSeriesSlotId) => ({
      timeSeriesSlotId,
      duration: formatDuration(durationMs),
      [element]: toScaled(Math.floor(value)),
    })),
  };
}

interface Timed {
  readonly start: number | undefined;
  readonly end: number | undefined;
  readonly durationMs?: number;
  readonly value: number | undefined;
}

/** Stacks time their slots by durations, or by starts with one end. What is past is dropped; a gap gets `gapValue`. */
function inSequence(timed: readonly Timed[], start: number, end: number | undefined, gapValue?: number): Slot[] {
  const slots: Slot[] = [];
  let covered = 0;
  let next = start;
  for (const [index, slot] of timed.entries()) {
    const from = slot.start ?? next;
    const told = slot.durationMs === undefined ? (slot.end ?? timed[index + 1]?.start ?? end) : from + slot.durationMs;
    const value = slot.value ?? gapValue;
    if (told === undefined || value === undefined || !(Math.abs(from) < HORIZON_MS)) break;
    const to = Math.min(told, HORIZON_MS);
    if (from > covered) slots.push({ durationMs: from - covered, value: gapValue ?? value });
    covered = Math.max(covered, from);
    if (to > covered) slots.push({ durationMs: to - covered, value });
    covered = Math.max(covered, to);
    next = to;
  }
  return slots;
}

/** More says nothing, and could not be sent back in a plan. */
const MOST_WATTS = 1e9;

export function fromPowerSeries(series: Series | undefined, now: number): PowerSlot[] {
  const timed = (series?.timeSeriesSlot ?? []).map(({ timePeriod, duration, value, maxValue }) => ({
    start: parseTimeFromNow(timePeriod?.startTime, now),
    end: parseTimeFromNow(timePeriod?.endTime, now),
    durationMs: parseDuration(duration),
    // Porsche puts the power of its plan in maxValue.
    value: fromScaled(value) ?? fromScaled(maxValue),
  }));
  const start = parseTimeFromNow(series?.timePeriod?.startTime, now) ?? 0;
  return inSequence(timed, start, parseTimeFromNow(series?.timePeriod?.endTime, now), 0).map(
    ({ durationMs, value }) => ({
      durationMs,
      watts: Math.min(value, MOST_WATTS),
    }),
  );
}

/** One tier, from 0 W up, with one incentive: the price. */
export function toIncentiveTable(tariffId: number, slots: readonly Slot[]): Table {
  let offset = 0;
  const incentiveSlot = slots.map(({ durationMs, value }, index) => {
    const startTime = { relative: formatDuration(offset) };
    offset += durationMs;
    const endTime = index === slots.length - 1 ? { relative: formatDuration(offset) } : undefined;
    const boundary = [{ boundaryId: 0, lowerBoundaryValue: toScaled(0) }];
    const incentive = [{ incentiveId: 0, value: toScaled(value, 5) }];
    return { timeInterval: { startTime, endTime }, tier: [{ tier: { tierId: 0 }, boundary, incentive }] };
  });
  return { tariff: { tariffId }, incentiveSlot };
}

/** The prices of the lowest tier. */
export function fromIncentiveTable(table: Table | undefined, priceId: number | undefined, now: number): PriceSlot[] {
  const timed = (table?.incentiveSlot ?? []).map(({ timeInterval: { startTime, endTime } = {}, tier = [] }) => ({
    start: parseTimeFromNow(startTime?.relative ?? startTime?.dateTime, now),
    end: parseTimeFromNow(endTime?.relative ?? endTime?.dateTime, now),
    value: fromScaled(tier[0]?.incentive?.find(({ incentiveId }) => incentiveId === (priceId ?? incentiveId))?.value),
  }));
  return inSequence(timed, 0, undefined).map(({ durationMs, value }) => ({ durationMs, pricePerKwh: value }));
}
