import { formatDateTime, formatDuration, fromScaled, parseTimeFromNow, toScaled } from '../../spine';
import type { Entry, ScaledNumber } from '../../spine';
import { rejection } from '../../spine/errors';
import type { BillPosition } from '../../spine/model/bill';

export const BILLS = 'billListData';
export const BILL_DESCRIPTIONS = 'billDescriptionListData';
export const BILL_CONSTRAINTS = 'billConstraintsListData';
export type Bill = Entry<typeof BILLS>;

const GRID = 'gridElectricEnergy';
const SELF_PRODUCED = 'selfProducedElectricEnergy';

/** What a charge has taken since the car was plugged in. Costs are in `currency`, and may be negative. */
export interface ChargeTotals {
  /** Wall time in milliseconds. */
  readonly start: number;
  /** Absent while the car is connected. */
  readonly end?: number;
  readonly currency: string;
  readonly gridWh: number;
  readonly selfProducedWh: number;
  readonly gridCost: number;
  readonly selfProducedCost: number;
}

/** Per cent of the summary's totals. */
export interface SummaryShare {
  readonly energyPercent: number;
  readonly costPercent: number;
}

/** A summary as a charger receives it. It is for display, and is no invoice. */
export interface ChargingSummary {
  /** Wall time in milliseconds, if the manager gives a period. */
  readonly start?: number;
  readonly end?: number;
  readonly energyWh: number;
  readonly cost: number;
  readonly currency: string;
  readonly grid?: SummaryShare;
  readonly selfProduced?: SummaryShare;
}

export interface BillForm {
  /** Dates and times, where the standard has durations from now. */
  readonly absoluteTimes?: boolean;
  /** `value` and `cost` as single elements, where the schema has lists. */
  readonly singleValues?: boolean;
}

/** The grid's and the own share in hundredths of a per cent, adding up to 100 % exactly. Nothing at all is all grid. */
function shares(grid: number, selfProduced: number): [ScaledNumber, ScaledNumber] {
  const total = Math.max(0, grid) + Math.max(0, selfProduced);
  const gridShare = total > 0 ? Math.round((Math.max(0, grid) / total) * 10_000) : 10_000;
  return [toScaled(gridShare / 100, 2), toScaled((10_000 - gridShare) / 100, 2)];
}

/** The ids that the charger's bill already has. Under others, a partial write would add to its positions. */
function positionIds({ position = [] }: Bill): number[] {
  const idOf = (type: string): number | undefined =>
    position.find(({ positionType }) => positionType === type)?.positionId;
  const spare = [...position.flatMap(({ positionId }) => positionId ?? []), 1, 2];
  const grid = idOf(GRID) ?? spare.find((id) => id !== idOf(SELF_PRODUCED)) ?? 1;
  return [grid, [idOf(SELF_PRODUCED) ?? grid, ...spare].find((id) => id !== grid) ?? 2];
}

/** Table 9, in place of `stored`. No number on the wire may be negative, so a negative cost is sent as zero. */
export function toBill(stored: Bill, totals: ChargeTotals, now: number, maxPositions: number, form: BillForm): Bill {
  const { start, end = now, currency, gridWh, selfProducedWh, gridCost, selfProducedCost } = totals;
  const time = (instant: number): string =>
    form.absoluteTimes
      ? formatDateTime(instant)
      : formatDuration(Math.min(0, Math.round((instant - now) / 1000) * 1000));
  const one = <T>(element: T): T | T[] => (form.singleValues ? element : [element]);
  const energy = shares(gridWh, selfProducedWh);
  const cost = shares(gridCost, selfProducedCost);
  const ids = positionIds(stored);
  const position = ([GRID, SELF_PRODUCED] as const).map((positionType, index) => ({
    positionId: ids[index],
    positionType,
    value: one({ valueId: 1, valuePercentage: energy[index] }),
    cost: one({ costId: 1, costPercentage: cost[index] }),
  }));
  return {
    billId: stored.billId,
    billType: 'chargingSummary',
    total: {
      timePeriod: { startTime: time(Math.min(start, end)), endTime: time(end) },
      value: one({ valueId: 1, unit: 'Wh', value: toScaled(Math.max(0, gridWh + selfProducedWh), 0) }),
      cost: one({
        costId: 1,
        costType: 'absolutePrice',
        valueId: 1,
        currency,
        cost: toScaled(Math.max(0, gridCost + selfProducedCost), 4),
      }),
    },
    position: position.slice(0, maxPositions),
  };
}

export function asList<T>(element: readonly T[] | T | undefined): readonly T[] {
  return element === undefined ? [] : Array.isArray(element) ? element : [element as T];
}

function amount(scaled: ScaledNumber | undefined, what: string, most = Infinity): number {
  const value = fromScaled(scaled);
  if (value === undefined) throw rejection(`The summary lacks ${what}.`);
  if (value < 0 || value > most) throw rejection(`${value} is out of range for ${what}.`);
  return value;
}

function shareOf(positions: readonly BillPosition[], type: string): SummaryShare | undefined {
  const position = positions.find(({ positionType }) => positionType === type);
  if (!position) return undefined;
  const energy = asList(position.value).find(({ valuePercentage }) => valuePercentage);
  const cost = asList(position.cost).find(({ costPercentage }) => costPercentage);
  return {
    energyPercent: amount(energy?.valuePercentage, `the valuePercentage of ${type}`, 100),
    costPercent: amount(cost?.costPercentage, `the costPercentage of ${type}`, 100),
  };
}

/** Table 8. Throws the rejection that the writer is owed. */
export function fromBill({ billType, total = {}, position = [] }: Bill, now: number): ChargingSummary {
  if (billType !== 'chargingSummary') throw rejection('billType must be chargingSummary.');
  const energy = asList(total.value).find(({ unit }) => unit === 'Wh');
  const price = asList(total.cost).find(({ costType }) => costType === 'absolutePrice');
  const energyWh = amount(energy?.value, 'the total energy in Wh');
  const cost = amount(price?.cost, 'the total absolutePrice');
  if (price?.currency === undefined) throw rejection('The summary lacks its currency.');
  const instant = (time: string | undefined): number | undefined => {
    const fromNow = parseTimeFromNow(time, now);
    if (time !== undefined && fromNow === undefined) throw rejection('timePeriod holds something that is no time.');
    return fromNow === undefined ? undefined : now + fromNow;
  };
  return {
    start: instant(total.timePeriod?.startTime),
    end: instant(total.timePeriod?.endTime),
    energyWh,
    cost,
    currency: price.currency,
    grid: shareOf(position, GRID),
    selfProduced: shareOf(position, SELF_PRODUCED),
  };
}
