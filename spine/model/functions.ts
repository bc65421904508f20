import { BILL } from './bill';
import { DEVICE } from './device';
import { ELECTRICAL } from './electrical';
import { plainFunction } from './function-definition';
import type { FunctionDefinition } from './function-definition';
import { NODE_MANAGEMENT } from './node-management';
import { SCHEDULES } from './schedules';
import { count, text } from './schema';
import type { Elements, Infer } from './schema';

const RESULT = { resultData: plainFunction({ errorNumber: count, description: text }) };

type Functions = typeof RESULT &
  typeof NODE_MANAGEMENT &
  typeof DEVICE &
  typeof ELECTRICAL &
  typeof BILL &
  typeof SCHEDULES;

/** Every function that this stack knows. */
export const FUNCTIONS: Functions = { ...RESULT, ...NODE_MANAGEMENT, ...DEVICE, ...ELECTRICAL, ...BILL, ...SCHEDULES };

export type FunctionName = keyof Functions;
export type Data<F extends FunctionName> = Infer<Functions[F]['data']>;
/** An entry of a list function; for any other function, its data. */
export type Entry<F extends FunctionName> = Infer<Functions[F]['entry']>;
export type Selector<F extends FunctionName> = Infer<NonNullable<Functions[F]['selector']>>;

/** The part of a function that a filter means. */
export interface Selection<F extends FunctionName = FunctionName> {
  /** An entry is meant if any of them matches. Absent: every entry. */
  readonly selectors?: readonly Selector<F>[];
  /** Absent: whole entries. */
  readonly elements?: Elements<Entry<F>>;
}

/** The content of a command. With neither `deletes` nor `partial`, the data is the whole function. */
export interface Change<F extends FunctionName = FunctionName> {
  readonly data: Data<F>;
  readonly deletes?: readonly Selection<F>[];
  readonly partial?: Selection<F>;
}

export function isFunctionName(name: string): name is FunctionName {
  return Object.hasOwn(FUNCTIONS, name);
}

export function definitionOf(name: FunctionName): FunctionDefinition {
  return FUNCTIONS[name] as FunctionDefinition;
}

/** The entries of a list function's data. */
export function entriesIn<F extends FunctionName>(name: F, data: Data<F> | undefined): readonly Entry<F>[] {
  const { listName } = definitionOf(name);
  if (data === undefined) return [];
  if (listName === undefined) return [data as Entry<F>];
  return (data as Record<string, readonly Entry<F>[] | undefined>)[listName] ?? [];
}

/** The reverse of `entriesIn`. */
export function dataOf<F extends FunctionName>(name: F, entries: readonly Entry<F>[]): Data<F> {
  const { listName } = definitionOf(name);
  if (listName === undefined) return (entries[0] ?? {}) as Data<F>;
  return (entries.length > 0 ? { [listName]: entries } : {}) as Data<F>;
}
