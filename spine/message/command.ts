import { ErrorNumber, SpineError } from '../errors';
import { LIMITS } from '../limits';
import { definitionOf, isFunctionName } from '../model/functions';
import type { Change, FunctionName, Selection } from '../model/functions';
import { SchemaError, elementsOf, entriesOf, isAbsent, struct, tag } from '../model/schema';
import type { Plain } from '../model/schema';

export interface Command<F extends FunctionName = FunctionName> extends Change<F> {
  readonly name: F;
  /** Why its filters were not understood. The command must then not be applied: it might hit the wrong entries. */
  readonly filterProblem?: string;
}

const cmdControl = struct({ delete: tag, partial: tag });
const NOT_DATA = new Set(['function', 'filter', 'manufacturerSpecificExtension', 'lastUpdateAt']);

/** A command that names a function which we know, and cannot be read. */
export class MalformedCommand extends SpineError {
  constructor(
    readonly functionName: FunctionName,
    problem: string,
  ) {
    super(ErrorNumber.general, `Malformed ${functionName}: ${problem}.`);
  }
}

function filterElementNames(name: FunctionName): { selectors: string; elements: string } {
  return { selectors: `${name}Selectors`, elements: `${definitionOf(name).listName ?? name}Elements` };
}

export function encodeCommand<F extends FunctionName>(name: F, { data, deletes, partial }: Change<F>): Plain {
  const encoded = definitionOf(name).data.encode(data);
  if (!deletes && !partial) return { [name]: encoded };
  const filter = (deletes ?? []).map((selection) => encodeFilter(name, 'delete', selection));
  if (partial) filter.push(encodeFilter(name, 'partial', partial));
  // Without a filter the peer would take the data for the whole function.
  if (filter.length === 0) throw new SchemaError('is empty; leave it out to replace all data', 'deletes');
  if (filter.length > LIMITS.filters) throw new SchemaError(`A command has at most ${LIMITS.filters} filters`);
  return { function: name, filter, [name]: encoded };
}

/** Read as "delete everything", such a filter would lift every limit. Other stacks delete nothing for it. */
function requireTarget({ selectors, elements }: { selectors?: readonly object[]; elements?: object }): void {
  if (elements || selectors?.every((selector) => Object.keys(selector).length > 0)) return;
  throw new SchemaError('a delete filter must name entries or elements; to remove all, replace the whole function');
}

function encodeFilter<F extends FunctionName>(name: F, kind: string, { selectors, elements }: Selection<F>): Plain {
  if (kind === 'delete') requireTarget({ selectors, elements });
  const definition = definitionOf(name);
  const names = filterElementNames(name);
  const filter: Record<string, unknown> = { cmdControl: { [kind]: {} } };
  if (selectors) {
    const encoded = selectors.map((selector) => definition.selector?.encode(selector) ?? {});
    // On the wire, either would select every entry.
    if (encoded.length === 0 || encoded.some((selector) => Object.keys(selector).length === 0)) {
      throw new SchemaError('must each name an element; leave them out to mean every entry', 'selectors');
    }
    if (encoded.length > LIMITS.selectors) throw new SchemaError(`are more than ${LIMITS.selectors}`, 'selectors');
    // The schema has a list here, but devices send and expect a single selector without its brackets.
    filter[names.selectors] = encoded.length === 1 ? encoded[0] : encoded;
  }
  if (elements) filter[names.elements] = definition.elements.encode(elements as never);
  return filter;
}

/** Throws the SpineError that the sender is owed. */
export function decodeCommand(raw: unknown, isRead = false): Command {
  let name: FunctionName | undefined;
  try {
    const elements = elementsOf(raw);
    name = functionOf(elements);
    const filters = isAbsent(elements.filter) ? undefined : decodeFilters(name, elements.filter);
    const needsData = !isRead && !filters?.deletes && !filters?.filterProblem;
    // Taken as empty, it would wipe the function.
    if (needsData && isAbsent(elements[name])) throw new SchemaError('its data element is missing');
    return { name, data: definitionOf(name).data.decode(elements[name] ?? {}), ...filters } as Command;
  } catch (error) {
    if (!(error instanceof SchemaError)) throw error;
    if (name) throw new MalformedCommand(name, error.message);
    throw new SpineError(ErrorNumber.general, `Malformed command: ${error.message}.`);
  }
}

function functionOf(elements: Plain): FunctionName {
  const candidates = Object.keys(elements).filter((name) => !NOT_DATA.has(name) && !isAbsent(elements[name]));
  const known = candidates.filter(isFunctionName);
  if (known.length > 1) throw new SchemaError('a command holds one function');
  // Some stacks send an empty `function` beside a filter.
  const declared = typeof elements.function === 'string' && elements.function !== '' ? elements.function : undefined;
  const name = known[0] ?? declared ?? candidates[0];
  if (name === undefined) throw new SchemaError('it names no function');
  if (!isFunctionName(name)) {
    throw new SpineError(ErrorNumber.commandNotSupported, `The function ${name.slice(0, 80)} is not supported.`);
  }
  if (declared !== undefined && declared !== name) throw new SchemaError(`function does not name its data, ${name}`);
  return name;
}

function decodeFilters(name: FunctionName, raw: unknown): Pick<Command, 'deletes' | 'partial' | 'filterProblem'> {
  const result: { deletes?: Selection[]; partial?: Selection } = {};
  try {
    const filters = entriesOf(raw);
    if (filters.length > LIMITS.filters) throw new SchemaError(`there are more than ${LIMITS.filters} filters`);
    for (const filter of filters.map(elementsOf)) {
      const control = cmdControl.decode(filter.cmdControl ?? {});
      if (!control.delete === !control.partial) throw new SchemaError('cmdControl must be either delete or partial');
      if (control.partial && result.partial) throw new SchemaError('there is more than one partial filter');
      const selection = decodeSelection(name, filter);
      if (control.delete) requireTarget(selection);
      if (control.partial) result.partial = selection;
      else (result.deletes ??= []).push(selection);
    }
  } catch (error) {
    if (!(error instanceof SchemaError)) throw error;
    return { filterProblem: `Unsupported filter: ${error.message.slice(0, 200)}.` };
  }
  return result;
}

/** Strict, because dropping an unknown selector or element would widen what the filter means. */
function decodeSelection(name: FunctionName, filter: Plain): Selection {
  const { selector, elements } = definitionOf(name);
  const selection: { selectors?: unknown[]; elements?: unknown } = {};
  for (const [element, value] of Object.entries(filter)) {
    if (element === 'cmdControl' || element === 'filterId' || isAbsent(value)) continue;
    const names = filterElementNames(name);
    if (element === names.elements) {
      selection.elements = elements.decode(value, true);
    } else if (element === names.selectors && selector) {
      const selectors = entriesOf(value);
      if (selectors.length > LIMITS.selectors) {
        throw new SchemaError(`there are more than ${LIMITS.selectors} selectors`);
      }
      if (selectors.length > 0) selection.selectors = selectors.map((entry) => selector.decode(entry, true));
    } else {
      throw new SchemaError(`does not apply to ${name}`, element);
    }
  }
  return selection as Selection;
}
