import { ErrorNumber, SpineError } from '../errors';
import { dataOf, definitionOf, entriesIn } from '../model/functions';
import type { Change, Data, Entry, FunctionName, Selection } from '../model/functions';
import { MAX_LIST_ENTRIES } from '../model/schema';
import type { Plain, Schema } from '../model/schema';

/** Data is never changed in place, so a refused write leaves no trace and unchanged entries keep their identity. */
export function applyChange<F extends FunctionName>(name: F, stored: Data<F> | undefined, change: Change<F>): Data<F> {
  if (!change.partial && !change.deletes) return change.data;
  const { entry, keys, listName } = definitionOf(name);
  let entries = entriesIn(name, stored) as readonly Plain[];
  for (const selection of change.deletes ?? []) entries = applyDelete(entries, selection, keys);

  if (change.partial) {
    const updates = entriesIn(name, change.data) as readonly Plain[];
    const { selectors } = change.partial;
    if (listName === undefined) entries = [merge(entry, entries[0], updates[0]) as Plain];
    else if (selectors) entries = mergeIntoSelected(entry, keys, entries, updates, selectors);
    else entries = mergeByKey(entry, keys, entries, updates);
  }
  return dataOf(name, entries as readonly Entry<F>[]);
}

/** The answer to a partial read. Keys are always included, so that the reader can merge it. */
export function select<F extends FunctionName>(
  name: F,
  stored: Data<F>,
  { selectors, elements }: Selection<F>,
): Data<F> {
  const { keys } = definitionOf(name);
  let entries = (entriesIn(name, stored) as readonly Plain[]).filter((entry) => isSelected(entry, selectors));
  if (elements && !isEmpty(elements)) {
    const wanted = { ...Object.fromEntries(keys.map((key) => [key, {}])), ...elements };
    entries = entries.map((entry) => only(entry, wanted) as Plain);
  }
  return dataOf(name, entries as Entry<F>[]);
}

/** Whether two entries can be the same one. Devices leave out secondary keys, so an absent key matches any. */
export function sameKeys(keys: readonly string[], a: Plain, b: Plain): boolean {
  return keys.every((key) => a[key] === b[key] || a[key] === undefined || b[key] === undefined);
}

export function deepEqual(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (!isObject(a) || !isObject(b)) return false;
  const names = Object.keys(a);
  return names.length === Object.keys(b).length && names.every((name) => deepEqual(a[name], b[name]));
}

function isObject(value: unknown): value is Plain {
  return typeof value === 'object' && value !== null;
}

function isEmpty(value: object): boolean {
  return Object.keys(value).length === 0;
}

function isSelected(entry: Plain, selectors: readonly object[] | undefined): boolean {
  return (
    selectors?.some((selector) => Object.entries(selector).every(([name, value]) => deepEqual(entry[name], value))) ??
    true
  );
}

function applyDelete(
  entries: readonly Plain[],
  { selectors, elements }: { selectors?: readonly object[]; elements?: object },
  keys: readonly string[],
): readonly Plain[] {
  if (!elements) return entries.filter((entry) => !isSelected(entry, selectors));
  // An entry without its keys could never be addressed again.
  const removable = Object.fromEntries(Object.entries(elements).filter(([name]) => !keys.includes(name)));
  return entries.map((entry) => (isSelected(entry, selectors) ? (without(entry, removable) as Plain) : entry));
}

function without(value: unknown, elements: Plain): unknown {
  if (Array.isArray(value)) return value.map((entry) => without(entry, elements));
  const kept: Record<string, unknown> = {};
  for (const [name, element] of Object.entries(value as Plain)) {
    const inner = elements[name] as Plain | undefined;
    if (!inner) kept[name] = element;
    else if (!isEmpty(inner)) kept[name] = without(element, inner);
  }
  return kept;
}

function only(value: unknown, elements: Plain): unknown {
  if (isEmpty(elements)) return value;
  if (Array.isArray(value)) return value.map((entry) => only(entry, elements));
  const kept: Record<string, unknown> = {};
  for (const [name, element] of Object.entries(value as Plain)) {
    const inner = elements[name] as Plain | undefined;
    if (inner) kept[name] = only(element, inner);
  }
  return kept;
}

function merge(schema: Schema, stored: unknown, update: unknown): unknown {
  if (stored === undefined) return update;
  if (schema.kind === 'list' && schema.keys.length > 0) {
    return mergeByKey(schema.item, schema.keys, stored as Plain[], update as Plain[]);
  }
  if (schema.kind !== 'struct') return update;
  const merged: Record<string, unknown> = { ...(stored as Plain) };
  for (const name in update as Plain) {
    merged[name] = merge(schema.fields[name] as Schema, merged[name], (update as Plain)[name]);
  }
  return merged;
}

function mergeByKey(
  schema: Schema,
  keys: readonly string[],
  stored: readonly Plain[],
  updates: readonly Plain[],
): readonly Plain[] {
  const entries = [...stored];
  for (const update of updates) {
    let found = false;
    entries.forEach((entry, index) => {
      if (!sameKeys(keys, entry, update)) return;
      entries[index] = merge(schema, entry, update) as Plain;
      found = true;
    });
    if (!found) entries.push(update);
  }
  if (entries.length > MAX_LIST_ENTRIES) {
    throw new SpineError(ErrorNumber.overload, `The list would have more than ${MAX_LIST_ENTRIES} entries.`);
  }
  return entries;
}

function mergeIntoSelected(
  schema: Schema,
  keys: readonly string[],
  stored: readonly Plain[],
  updates: readonly Plain[],
  selectors: readonly object[],
): readonly Plain[] {
  return stored.map((entry) => {
    if (!isSelected(entry, selectors)) return entry;
    const fitting = updates.filter((update) => sameKeys(keys, entry, update));
    return fitting.reduce((merged, update) => merge(schema, merged, update) as Plain, entry);
  });
}
