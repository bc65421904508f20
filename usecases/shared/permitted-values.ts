import { fromScaled, toScaled } from '../../spine';
import type { Entry, ScaledNumber } from '../../spine';
import { unitFactor } from './measurement/quantities';
import type { Partnership } from './partnership';

export const PARAMETERS = 'electricalConnectionParameterDescriptionListData';
export const PERMITTED = 'electricalConnectionPermittedValueSetListData';
export const CHARACTERISTICS = 'electricalConnectionCharacteristicListData';

/** What a car accepts: anything from `min` to `max`, or `idle` when it is paused. */
export interface PermittedRange {
  readonly min: number;
  readonly max: number;
  readonly idle: number;
}

type ValueSets = NonNullable<Entry<typeof PERMITTED>['permittedValueSet']>;

export function toValueSets({ min, max, idle }: PermittedRange): ValueSets {
  return [{ value: [toScaled(idle)], range: [{ min: toScaled(min), max: toScaled(max) }] }];
}

/** Undefined where the device names no range: the set can be empty, and can change at any time. */
export function permittedRangeOf(link: Partnership, parameter: Entry<typeof PARAMETERS>): PermittedRange | undefined {
  const { electricalConnectionId: connection, parameterId } = parameter;
  const sets = link
    .entries(PERMITTED)
    .filter((entry) => entry.parameterId === parameterId && (entry.electricalConnectionId ?? connection) === connection)
    .flatMap((entry) => entry.permittedValueSet ?? []);
  const numbers = (values: (ScaledNumber | undefined)[]): number[] =>
    values.flatMap((value) => fromScaled(value) ?? []);
  const ranges = sets.flatMap(({ range = [] }) => range);
  const maxima = numbers(ranges.map(({ max }) => max));
  if (maxima.length === 0) return undefined;
  const minima = numbers(ranges.map(({ min }) => min));
  const min = minima.length > 0 ? Math.min(...minima) : 0;
  const idle = numbers(sets.flatMap(({ value = [] }) => value)).filter((value) => value >= 0 && value < min);
  return { min, max: Math.max(...maxima), idle: idle.length > 0 ? Math.min(...idle) : 0 };
}

/** The value, in `unit`, of the first characteristic of one of these types. */
export function characteristicOf(link: Partnership, types: readonly string[], unit: string): number | undefined {
  return link
    .entries(CHARACTERISTICS)
    .filter(({ characteristicType = '' }) => types.includes(characteristicType))
    .map((entry) => (fromScaled(entry.value) ?? NaN) * (unitFactor(entry.unit, unit) ?? NaN))
    .find((value) => Number.isFinite(value) && value >= 0);
}
