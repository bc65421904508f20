/** The lab reads values by code of its own, so that it does not repeat a mistake of the stack that it checks. */
import type { ScaledNumber } from '../../../spine';

export type Fields = Record<string, unknown>;

export const isFields = (value: unknown): value is Fields =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

export const at = (value: unknown, ...path: (string | number)[]): unknown =>
  path.reduce((inner, key) => (typeof inner === 'object' && inner ? (inner as Fields)[key] : undefined), value);

export function listOf<T>(value: readonly T[] | T | undefined): readonly T[] {
  return value === undefined ? [] : Array.isArray(value) ? value : [value as T];
}

/** NaN if there is no number, so that every comparison with it fails. */
export function amount(scaled: ScaledNumber | undefined): number {
  return scaled?.number === undefined ? NaN : Number(`${scaled.number}e${scaled.scale ?? 0}`);
}

export const scaled = (number: number, scale = 0): ScaledNumber => ({ number, scale });

const DURATION =
  /^(-?)P(?=.)(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)W)?(?:(\d+)D)?(?:T(?=.)(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?)?$/;
const SECONDS_OF_PART = [31_556_952, 2_629_746, 604_800, 86_400, 3600, 60, 1];

/** NaN if the text is no duration. */
export function seconds(duration: string | undefined): number {
  const [whole, sign, ...parts] = DURATION.exec(duration ?? '') ?? [];
  if (whole === undefined) return NaN;
  const sum = SECONDS_OF_PART.reduce((sofar, each, index) => sofar + each * Number(parts[index] ?? 0), 0);
  return sign ? -sum : sum;
}

export const isDistinct = (items: readonly unknown[]): boolean => new Set(items).size === items.length;
