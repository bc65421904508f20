import { ErrorNumber, SpineError } from '../errors';
import { definitionOf, isFunctionName } from '../model/functions';
import type { Change, FunctionName, Selection } from '../model/functions';
import { SchemaError, elementsOf, entriesOf, struct, tag } from '../model/schema';
import type { Plain } from '../model/schema';

export interface Command<F extends FunctionName = FunctionName> extends Change<F> {
  readonly name: F;
  /** Why its filters were not understood. The command must then not be applied: it might hit the wrong entries. */
  readonly filterProblem?: string;
}

const cmdControl = struct({ delete: tag, partial: tag });
const NOT_DATA = new Set(['function', 'filter', 'manufacturerSpecificExtension', 'lastUpdateAt']);
const MAX_FILTERS = 16;
const MAX_SELECTORS = 64;

function filterElementNames(name: FunctionName): { selectors: string; elements: string } {
  return { selectors: `${name}Selectors`, elements: `${definitionOf(name).listName ?? name}Elements` };
}

export function encodeCommand<F extends FunctionName>(name: F, { data, deletes, partial }: Change<F>): Plain {
  const encoded = definitionOf(name).data.encode(data);
  if (!deletes && !partial) return { [name]: encoded };
  const filter = (deletes ?? []).flatMap((selection) =>
    // One filter for each selector, because most stacks read only one.
    (selection.selectors?.map((selector) => [selector]) ?? [undefined]).map((selectors) =>
      encodeFilter(name, 'delete', { ...selection, selectors }),
    ),
  );
  if (partial) filter.push(encodeFilter(name, 'partial', partial));
  return { function: name, filter, [name]: encoded };
}

function encodeFilter<F extends FunctionName>(name: F, kind: string, { selectors, elements }: Selection<F>): Plain {
  const definition = definitionOf(name);
  const names = filterElementNames(name);
  const filter: Record<string, unknown> = { cmdControl: { [kind]: {} } };
  if (selectors) {
    const encoded = selectors.map((selector) => definition.selector?.encode(selector));
    filter[names.selectors] = encoded.length === 1 ? encoded[0] : encoded;
  }
  if (elements) filter[names.elements] = definition.elements.encode(elements as never);
  return filter;
}

/** Throws the SpineError that the sender is owed. */
export function decodeCommand(raw: unknown): Command {
  try {
    const elements = elementsOf(raw);
    const name = functionOf(elements);
    const data = definitionOf(name).data.decode(elements[name] ?? {});
    return { name, data, ...(elements.filter === undefined ? {} : decodeFilters(name, elements.filter)) } as Command;
  } catch (error) {
    if (!(error instanceof SchemaError)) throw error;
    throw new SpineError(ErrorNumber.general, `Malformed command: ${error.message}.`);
  }
}

function functionOf(elements: Plain): FunctionName {
  const candidates = Object.keys(elements).filter((name) => !NOT_DATA.has(name));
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
    if (filters.length > MAX_FILTERS) throw new SchemaError(`there are more than ${MAX_FILTERS} filters`);
    for (const filter of filters.map(elementsOf)) {
      const control = cmdControl.decode(filter.cmdControl ?? {});
      if (!control.delete === !control.partial) throw new SchemaError('cmdControl must be either delete or partial');
      if (control.partial && result.partial) throw new SchemaError('there is more than one partial filter');
      const selection = decodeSelection(name, filter);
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
    if (element === 'cmdControl' || element === 'filterId') continue;
    const names = filterElementNames(name);
    if (element === names.elements) {
      selection.elements = elements.decode(value, true);
    } else if (element === names.selectors && selector) {
      const selectors = entriesOf(value);
      if (selectors.length > MAX_SELECTORS) throw new SchemaError(`there are more than ${MAX_SELECTORS} selectors`);
      if (selectors.length > 0) selection.selectors = selectors.map((entry) => selector.decode(entry, true));
    } else {
      throw new SchemaError(`does not apply to ${name}`, element);
    }
  }
  return selection as Selection;
}
