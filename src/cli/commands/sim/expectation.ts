import { ValueError } from '../../config/errors';
import { bare } from '../../config/suggest';
import type { Value } from './kind';
import type { ValueType } from './values';

export interface Condition {
  readonly text: string;
  holds(value: Value): boolean;
}

const COMPARISONS: readonly (readonly [RegExp, string, (seen: number, bound: number) => boolean])[] = [
  [/^(?:<=|≤|at most\b)/i, 'at most', (seen, bound) => seen <= bound],
  [/^(?:>=|≥|at least\b)/i, 'at least', (seen, bound) => seen >= bound],
  [/^(?:<|below\b)/i, 'below', (seen, bound) => seen < bound],
  [/^(?:>|above\b)/i, 'above', (seen, bound) => seen > bound],
];

/** Numbers are shown and compared to two decimals. */
export function rounded<T extends Value>(value: T): T | number {
  return typeof value === 'number' ? Number(value.toFixed(2)) + 0 : value;
}

export function show(value: Value, { unit }: ValueType<Value>): string {
  if (value === undefined) return 'none';
  if (typeof value === 'boolean') return value ? 'yes' : 'no';
  return `${rounded(value)}${unit ? ` ${unit}` : ''}`;
}

/** `6.08`, `at most 6.08`, `6 to 6.1`, `none`, or a word. */
export function parseCondition(written: string, type: ValueType<Value>): Condition {
  const text = written.trim();
  if (bare(text) === 'none') return { text: 'none', holds: (value) => value === undefined };
  const numberIn = (part: string): number => {
    const value = type.parse(part.trim());
    if (typeof value === 'number') return value;
    throw new ValueError('bad-value', 'This reading is not a number.', 'Give the value alone.');
  };
  const numeric = (words: string, test: (seen: number) => boolean): Condition => ({
    text: words,
    holds: (value) => typeof value === 'number' && test(rounded(value)),
  });
  for (const [pattern, words, test] of COMPARISONS) {
    if (!pattern.test(text)) continue;
    const bound = numberIn(text.replace(pattern, ''));
    return numeric(`${words} ${show(bound, type)}`, (seen) => test(seen, bound));
  }
  const [, from, to] = /^([-−]?\d.*?)(?: to |\.\.)(.+)$/i.exec(text) ?? [];
  if (from && to) {
    // In "4 to 5 kW" the unit is that of both.
    const [low, high] = [numberIn(/\d\s*$/.test(from) ? from + (/[^\d]*$/.exec(to)?.[0] ?? '') : from), numberIn(to)];
    if (low > high) throw new ValueError('bad-value', 'This range is empty.', 'Put the lower number first.');
    return numeric(`${show(low, type)} to ${show(high, type)}`, (seen) => seen >= low && seen <= high);
  }
  const wanted = type.parse(text);
  const plain = (value: Value): Value => (typeof value === 'string' ? bare(value) : rounded(value));
  return { text: show(wanted, type), holds: (value) => plain(value) === plain(wanted) };
}
