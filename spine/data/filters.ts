import { overload, rejection } from '../errors';
import { LIMITS } from '../limits';
import { dataOf, definitionOf, entriesIn } from '../model/functions';
import type { Change, Data, Entry, FunctionName, Selection } from '../model/functions';
import type { Plain, Schema } from '../model/schema';

export function isFiltered({ partial, deletes }: { readonly partial?: object; readonly deletes?: object }): boolean {
  return partial !== undefined || deletes !== undefined;
}

/** Data is never changed in place, so a refused write leaves no trace and unchanged entries keep their identity. */
export function applyChange<F extends FunctionName>(name: F, stored: Data<F> | undefined, change: Change<F>): Data<F> {
  if (!isFiltered(change)) return change.data;
  const { entry, keys, listName, impliedKeys } = definitionOf(name);
  let entries = afterDeletes(name, stored, change);
  if (change.partial) {
    const updates = entriesIn(name, change.data) as readonly Plain[];
    const { selectors } = change.partial;
    const merger = new Merger(impliedKeys);
    if (listName === undefined) entries = [merger.element(entry, entries[0], updates[0]) as Plain];
    else if (selectors) entries = merger.selected(entry, keys, entries, updates, selectors);
    else if (keys.length > 0) entries = merger.byKey(entry, keys, entries, updates);
    else if (updates.length > 0) entries = updates;
  }
  return dataOf(name, entries as readonly Entry<F>[]);
}

/** As `applyChange`, but refuses what it could carry out only in part: the writer would take that for a success. */
export function applyWrite<F extends FunctionName>(name: F, stored: Data<F> | undefined, change: Change<F>): Data<F> {
  const { keys, listName } = definitionOf(name);
  const sent = entriesIn(name, change.data) as readonly Plain[];
  const selectors = change.partial?.selectors;
  if (!isFiltered(change)) {
    if (keys.length > 0 && new Set(sent.map((entry) => identify(keys, entry))).size < sent.length) {
      throw rejection(`Each entry needs its own ${keys.join(' and ')}.`);
    }
  } else if (selectors && listName !== undefined) {
    const selected = afterDeletes(name, stored, change).filter((entry) => isSelected(entry, selectors));
    if (!selectors.every((selector) => selected.some((entry) => matches(entry, selector)))) {
      throw rejection('A selector matches no entry.');
    }
    if (!sent.every((update) => selected.some((entry) => sameKeys(keys, entry, update)))) {
      throw rejection('The data names an entry that is not selected.');
    }
  }
  return applyChange(name, stored, change);
}

/** The answer to a partial read. Keys are always included, so that the reader can merge it. */
export function select<F extends FunctionName>(
  name: F,
  stored: Data<F>,
  { selectors, elements }: Selection<F>,
): Data<F> {
  const { entry: schema, keys } = definitionOf(name);
  const entries = (entriesIn(name, stored) as readonly Plain[]).filter((entry) => isSelected(entry, selectors));
  const isWhole = !elements || isEmpty(elements);
  const parts = isWhole ? entries : entries.map((entry) => prune('keep', schema, keys, entry, elements));
  return dataOf(name, parts as Entry<F>[]);
}

/** The reverse of `select`: the change that puts its answer in the place of that part of a copy. */
export function replacing<F extends FunctionName>({ selectors, elements }: Selection<F>, data: Data<F>): Change<F> {
  return { data, deletes: [elements && !isEmpty(elements) ? { selectors, elements } : { selectors }], partial: {} };
}

/** Whether two entries can be the same one. Devices leave out secondary keys, so an absent key matches any. */
export function sameKeys(keys: readonly string[], a: Plain, b: Plain, impliedInA?: Plain): boolean {
  for (const key of keys) {
    const own = a[key] ?? impliedInA?.[key];
    if (own !== b[key] && own !== undefined && b[key] !== undefined) return false;
  }
  return true;
}

/** Names an entry by its keys, such as `limitId 1`. */
export function identify(keys: readonly string[], entry: Plain): string {
  return keys.map((key) => `${key} ${String(entry[key])}`).join(', ');
}

/** For plain data. An undefined element equals an absent one. */
export function deepEqual(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (!isObject(a) || !isObject(b)) return false;
  if (Array.isArray(a) && Array.isArray(b)) {
    return a.length === b.length && a.every((item, index) => deepEqual(item, b[index]));
  }
  for (const name in a) if (!deepEqual(a[name], b[name])) return false;
  for (const name in b) if (a[name] === undefined && b[name] !== undefined) return false;
  return true;
}

function isObject(value: unknown): value is Plain {
  return typeof value === 'object' && value !== null;
}

function isEmpty(value: object): boolean {
  return Object.keys(value).length === 0;
}

function matches(entry: Plain, selector: object): boolean {
  for (const name in selector) if (!deepEqual(entry[name], (selector as Plain)[name])) return false;
  return true;
}

function isSelected(entry: Plain, selectors: readonly object[] | undefined): boolean {
  return selectors?.some((selector) => matches(entry, selector)) ?? true;
}

function afterDeletes<F extends FunctionName>(
  name: F,
  stored: Data<F> | undefined,
  change: Change<F>,
): readonly Plain[] {
  const { entry: schema, keys } = definitionOf(name);
  let entries = entriesIn(name, stored) as readonly Plain[];
  for (const { selectors, elements } of change.deletes ?? []) {
    entries = elements
      ? entries.map((entry) => (isSelected(entry, selectors) ? prune('drop', schema, keys, entry, elements) : entry))
      : entries.filter((entry) => !isSelected(entry, selectors));
  }
  return entries;
}

/** Keeps only the named elements, or drops them. Keys always stay: without them an entry cannot be addressed. */
function prune(mode: 'keep' | 'drop', schema: Schema, keys: readonly string[], value: Plain, elements: object): Plain {
  if (schema.kind !== 'struct') return value;
  const kept: Record<string, unknown> = {};
  for (const name in value) {
    const element = value[name];
    const inner = (elements as Plain)[name] as Plain | undefined;
    if (inner && !isEmpty(inner)) {
      const field = schema.fields[name] as Schema;
      const [item, itemKeys] = field.kind === 'list' ? [field.item, field.keys] : [field, []];
      const pruned = (part: unknown): Plain => prune(mode, item, itemKeys, part as Plain, inner);
      kept[name] = Array.isArray(element) ? element.map(pruned) : pruned(element);
    } else if (keys.includes(name) || (inner !== undefined) === (mode === 'keep')) {
      kept[name] = element;
    }
  }
  return kept;
}

/** Merges one partial update, with a bound on the work: the process serves other peers too. */
class Merger {
  private comparisons = 0;

  constructor(private readonly impliedKeys: Plain | undefined) {}

  element(schema: Schema, stored: unknown, update: unknown): unknown {
    if (update === undefined) return stored;
    if (stored === undefined) return update;
    if (schema.kind === 'list' && schema.keys.length > 0) {
      return this.byKey(schema.item, schema.keys, stored as Plain[], update as Plain[]);
    }
    if (schema.kind !== 'struct') return update;
    const merged: Record<string, unknown> = { ...(stored as Plain) };
    for (const name in update as Plain) {
      merged[name] = this.element(schema.fields[name] as Schema, merged[name], (update as Plain)[name]);
    }
    return merged;
  }

  byKey(
    schema: Schema,
    keys: readonly string[],
    stored: readonly Plain[],
    updates: readonly Plain[],
  ): readonly Plain[] {
    if (updates.length === 0) return stored;
    const entries = [...stored];
    for (const update of updates) {
      this.count(entries.length);
      let found = false;
      for (let index = 0; index < entries.length; index++) {
        if (!sameKeys(keys, entries[index] as Plain, update, this.impliedKeys)) continue;
        entries[index] = this.element(schema, entries[index], update) as Plain;
        found = true;
      }
      if (!found) entries.push(update);
    }
    if (entries.length > LIMITS.listEntries) {
      throw overload(`The list would have more than ${LIMITS.listEntries} entries.`);
    }
    return entries;
  }

  selected(
    schema: Schema,
    keys: readonly string[],
    stored: readonly Plain[],
    updates: readonly Plain[],
    selectors: readonly object[],
  ): readonly Plain[] {
    return stored.map((entry) => {
      if (!isSelected(entry, selectors)) return entry;
      this.count(updates.length);
      const fitting = updates.filter((update) => sameKeys(keys, entry, update, this.impliedKeys));
      return fitting.reduce((merged, update) => this.element(schema, merged, update) as Plain, entry);
    });
  }

  private count(comparisons: number): void {
    this.comparisons += comparisons;
    if (this.comparisons > LIMITS.comparisons) throw overload('The update is too large to merge. Send it in parts.');
  }
}
