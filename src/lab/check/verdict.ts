import type { Frame } from './transcript';

/** A note is a deviation from a rule on which implementations disagree. */
export type Verdict = 'pass' | 'fail' | 'note' | 'not-applicable' | 'inconclusive';

const LONGEST_TEXT = 600;

export const shorten = (text: string, length = LONGEST_TEXT): string =>
  text.length > length ? `${text.slice(0, length)}… (${text.length} characters)` : text;

export function show(value: unknown): string {
  if (value === undefined) return 'nothing';
  const exact = (_: string, each: unknown): unknown =>
    typeof each === 'bigint' ? String(each) : Number.isNaN(each) ? 'none' : each;
  return shorten(typeof value === 'string' ? value : JSON.stringify(value, exact));
}

/** The device broke the rule of the running case. */
export class Deviation extends Error {
  constructor(
    readonly expected: string,
    readonly seen: string,
    /** Absent: those of the running case. */
    readonly frames?: readonly Frame[],
  ) {
    super(`Expected ${expected}, saw ${seen}.`);
  }
}

/** The case did not get as far as its rule. */
export class Inconclusive extends Error {}

export class NotApplicable extends Error {}

/** The run cannot begin or go on. */
export class LabError extends Error {
  override readonly name = 'LabError';

  constructor(
    readonly code: 'unreachable' | 'wrong-ski' | 'not-found' | 'ambiguous-name' | 'unknown-case',
    message: string,
  ) {
    super(message);
  }
}

export function demand(holds: unknown, expected: string, seen: unknown, frames?: readonly Frame[]): asserts holds {
  if (!holds) throw new Deviation(expected, show(seen), frames);
}

/** The first item that breaks the rule is what was seen. With no item there is nothing to judge. */
export function demandOfEach<T>(items: readonly T[], expected: string, holds: (item: T) => unknown): void {
  given(items.length > 0, 'The device sent nothing to which the rule applies.');
  for (const item of items) demand(holds(item), expected, item);
}

export function given(holds: unknown, otherwise: string): asserts holds {
  if (!holds) throw new Inconclusive(otherwise);
}

export function onlyIf(holds: unknown, otherwise: string): asserts holds {
  if (!holds) throw new NotApplicable(otherwise);
}
