import { fromScaled } from '../../../spine';
import type { ScaledNumber } from '../../../spine';

const MAX_LENGTH = 160;

/** The values of a message in one line: scaled numbers worked out, addresses shortened, brackets kept for lists. */
export function summarize(content: unknown): string {
  const text = words(content, 0);
  return text.length > MAX_LENGTH ? `${text.slice(0, MAX_LENGTH - 1)}…` : text;
}

export function placeOf({ entity, feature }: { entity?: readonly number[]; feature?: number } = {}): string {
  return `[${entity?.join(',') ?? '?'}]/${feature ?? '?'}`;
}

function words(value: unknown, depth: number): string {
  if (typeof value !== 'object' || value === null) return String(value).slice(0, MAX_LENGTH);
  if (depth > 12) return '…';
  if (Array.isArray(value)) {
    const items = value.slice(0, 12).map((item) => words(item, depth + 1));
    return typeof value[0] === 'object' && value.length > 1 ? `(${items.join(') (')})` : items.join(',');
  }
  if ('number' in value && typeof value.number === 'number') return String(fromScaled(value as ScaledNumber) ?? '?');
  if ('feature' in value && 'entity' in value && Array.isArray(value.entity)) return placeOf(value as object);
  const entries = Object.entries(value as Record<string, unknown>).filter(([, each]) => each !== undefined);
  // What a charging profile is read for comes last in it.
  const rank = ([key]: [string, unknown]): number => Number(!/^chargingSchedule|^chargingRateUnit$/.test(key));
  return entries
    .sort((a, b) => rank(a) - rank(b))
    .slice(0, 24)
    .map(([key, each]) => {
      const text = words(each, depth + 1);
      const isGroup = typeof each === 'object' && text.includes('=');
      return isGroup ? text : `${key}=${text}`;
    })
    .join(' ');
}
