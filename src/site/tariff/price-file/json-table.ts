import { hasDate, kindOf } from './cells';
import { MAX_COLUMNS, MAX_ROWS, PriceFileError, type Table, tooLarge } from './contract';
import { type JsonNode, readJson } from './json-reader';

type Cells = readonly (readonly [heading: string, text: string])[];

interface JsonRow {
  readonly line: number;
  readonly cells: Cells;
}

/** Such as Nord Pool's block prices, which cover the same hours again. */
const SUMMARY = /aggregate|average/i;
/** These apply to all rows below them. */
const INHERITED = /unit|currency/i;

function isDated(text: string | undefined): boolean {
  return text !== undefined && hasDate(kindOf(text));
}

function childrenOf(node: JsonNode): [string, JsonNode][] {
  return node.fields ? [...node.fields] : (node.items ?? []).map((item, index) => [`${index + 1}`, item]);
}

/** The values of one row, with nested names joined as in `entryPerArea.SE3`. */
function cellsOf(node: JsonNode, name = ''): Cells {
  if (node.text !== undefined) return [[name, node.text]];
  return childrenOf(node).flatMap(([key, child]) => cellsOf(child, name ? `${name}.${key}` : key));
}

/** `{ "times": [...], "prices": [...] }`, as Energy-Charts gives it. */
function rowsOfParallelLists(fields: readonly [string, JsonNode][]): JsonRow[] {
  const lists = fields.flatMap(([name, { items }]) => (items?.[0]?.text === undefined ? [] : [{ name, items }]));
  const times = lists.find(({ items }) => isDated(items[0]?.text))?.items ?? [];
  const numbers = lists.filter(({ items }) => items.some(({ text = '' }) => kindOf(text) === 'number'));
  if (times.length === 0 || numbers.length === 0) return [];
  const uneven = numbers.find(({ items }) => items.length !== times.length);
  if (uneven) {
    const problem = `There are ${times.length} times but ${uneven.items.length} values.`;
    throw new PriceFileError('price-syntax', uneven.items[0]?.line ?? 1, problem, 'Download the file again.');
  }
  const columns = lists.filter(({ items }) => items.length === times.length);
  return times.map(({ line }, index) => ({
    line,
    cells: columns.map(({ name, items }) => [name, items[index]?.text ?? '']),
  }));
}

/** The innermost lists of dated entries, wherever they stand. */
function findRows(node: JsonNode, path: string, inherited: Cells): JsonRow[] {
  if (node.text !== undefined) return [];
  const children = childrenOf(node).filter(([name]) => !SUMMARY.test(name));
  const own = children.flatMap(([name, { text }]): Cells => (text && INHERITED.test(name) ? [[name, text]] : []));
  const shared = [...inherited, ...own];
  const nested = children.flatMap(([name, child]) => findRows(child, path ? `${path}.${name}` : name, shared));
  if (nested.length > 0) return nested;
  let rows: JsonRow[] = [];
  if (node.items?.some((item) => childrenOf(item).some(([, { text }]) => isDated(text)))) {
    rows = node.items.filter((item) => item.text !== '').map((item) => ({ line: item.line, cells: cellsOf(item) }));
  } else if (node.fields) {
    const byTime = children.filter(([name]) => isDated(name));
    const timed = byTime.map(([time, value]): JsonRow => ({
      line: value.line,
      cells: [['start', time], ...cellsOf(value, value.fields ? '' : 'price')],
    }));
    rows = timed.length > 0 ? timed : rowsOfParallelLists(children);
  }
  return rows.map(({ line, cells }) => ({ line, cells: [...shared, ...cells, ['list', `/${path}`]] }));
}

export function jsonTable(text: string): Table {
  const found = findRows(readJson(text), '', []);
  if (!found[0]) {
    const nextStep =
      'Check that the download worked. A list like [{ "start": "2026-06-01T13:00+02:00", "price": 0.32 }] is read.';
    throw new PriceFileError('price-none', 1, 'The JSON holds no list of times and prices.', nextStep);
  }
  const columns = new Map<string, number>();
  const rows = found.map(({ line, cells: named }, index) => {
    const cells: string[] = [];
    for (const [heading, cell] of named) {
      const column = columns.get(heading) ?? columns.size;
      columns.set(heading, column);
      cells[column] = cell;
    }
    if (columns.size > MAX_COLUMNS || index >= MAX_ROWS) throw tooLarge(line);
    return { line, cells: Array.from(cells, (cell: string | undefined) => cell ?? '') };
  });
  return { headings: [...columns.keys()], headingLine: found[0].line, title: '', rows };
}
