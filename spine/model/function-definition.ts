import { elementsSchema, list, struct } from './schema';
import type { Elements, Fields, Plain, Schema, StructOf, StructSchema } from './schema';

/** One SPINE function: its data, and what a filter on it may say. */
export interface FunctionDefinition<Data = unknown, Entry = unknown, Selector = unknown> {
  readonly data: StructSchema<Data>;
  /** For a list function: the element that holds the entries. */
  readonly listName?: string;
  /** What selectors and elements apply to: an entry of the list, or else the data itself. */
  readonly entry: StructSchema<Entry>;
  readonly keys: readonly string[];
  /** What a key stands for in a stored entry that leaves it out. */
  readonly impliedKeys?: Plain;
  readonly selector?: StructSchema<Selector>;
  readonly elements: StructSchema<Elements<Entry>>;
  /** The element that, when false, forbids remote writes to its entry. */
  readonly changeableFlag?: string;
  /** Whether a relative `timePeriod.endTime` in an entry is a deadline. */
  readonly countsDown?: boolean;
}

export function plainFunction<const F extends Fields>(fields: F): FunctionDefinition<StructOf<F>, StructOf<F>, never> {
  const data = struct(fields);
  return { data, entry: data, keys: [], elements: elementsSchema(data) as StructSchema<Elements<StructOf<F>>> };
}

interface ListOptions<Key, Selectable, Name> {
  readonly keys: readonly Key[];
  /** Further elements by which a selector may choose entries. */
  readonly select?: readonly Selectable[];
  readonly impliedKeys?: Plain;
  readonly changeableFlag?: Name;
  readonly countsDown?: boolean;
}

export function listFunction<
  const ListName extends string,
  const F extends Fields,
  Key extends keyof F & string,
  Selectable extends keyof F & string = never,
>(
  listName: ListName,
  fields: F,
  { keys, select = [], ...rules }: ListOptions<Key, Selectable, keyof F & string>,
): FunctionDefinition<
  { readonly [_ in ListName]?: readonly StructOf<F>[] },
  StructOf<F>,
  StructOf<Pick<F, Key | Selectable>>
> {
  const entry = struct(fields);
  const selectorFields: Record<string, Schema> = {};
  for (const name of [...keys, ...select]) selectorFields[name] = fields[name];
  return {
    data: struct({ [listName]: list(entry, keys) }) as StructSchema<never>,
    listName,
    entry,
    keys,
    selector: struct(selectorFields) as StructSchema<never>,
    elements: elementsSchema(entry) as StructSchema<never>,
    ...rules,
  };
}
