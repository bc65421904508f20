import { foreignMoney, readPriceUnit, wordsOf } from '../price-unit';
import { type CellKind, isMissing, kindOf } from './cells';
import { PriceFileError, type PriceFileOptions, quote, type Row, type Table } from './contract';
import type { Source } from './sources';

export interface Column {
  readonly index: number;
  readonly heading: string;
  /** That of most of its first cells. */
  readonly kind: CellKind;
}

/** The cells that make up a row's start and end when joined, such as a date and a time of day. */
export interface TimeColumns {
  readonly start: readonly Column[];
  readonly end: readonly Column[];
  /** That of the start and, if it has its own, that of the end. */
  readonly zones: readonly Column[];
}

const SAMPLE_CELLS = 25;
const START = /\b(?:starts?|begin|beginn|from|von|ab|anfang|mtu|van|fra)\b|\bstart/;
const END = /\b(?:ends?|ende|to|bis|till?|until|tot|slut|ending)\b|\bend(?:time|date|datum|zeit)/;
const PRICE = /price|preis|prijs|pris|prix|precio|prezzo|hinta|cena|tarif|\brate\b/i;

export function cellOf(row: Row, column: Column): string {
  return row.cells[column.index] ?? '';
}

export function columnsOf({ headings, rows }: Table): Column[] {
  return headings.map((heading, index) => {
    const kinds: CellKind[] = [];
    for (const { cells } of rows) {
      const cell = cells[index] ?? '';
      if (!isMissing(cell) && kinds.push(kindOf(cell)) === SAMPLE_CELLS) break;
    }
    // Text counts less, so that a few bad cells are reported by line instead of hiding their column.
    const count = (kind: CellKind): number => kinds.filter((each) => each === kind).length / (kind === 'text' ? 2 : 1);
    const kind = kinds.toSorted((a, b) => count(b) - count(a))[0] ?? 'missing';
    // A spreadsheet writes midnight as a bare date.
    return { index, heading, kind: kind === 'date' && kinds.includes('moment') ? 'moment' : kind };
  });
}

export function nameOf({ index, heading }: Column): string {
  return heading && heading !== `${index + 1}` ? quote(heading) : `column ${index + 1}`;
}

function listOf(columns: readonly Column[]): string {
  return columns.slice(0, 20).map(nameOf).join(', ') + (columns.length > 20 ? ' and more' : '');
}

function folded(text: string): string {
  return text.normalize('NFC').toLowerCase().replace(/\s+/g, ' ');
}

function phraseOf(text: string): string {
  return ` ${wordsOf(folded(text)).join(' ')} `;
}

function columnNamed(name: string, option: string, columns: readonly Column[], line: number): Column {
  const matchers = [
    ({ heading }: Column) => folded(heading) === folded(name),
    ({ index }: Column) => `${index + 1}` === name,
    ({ heading }: Column) => phraseOf(heading).startsWith(phraseOf(name)),
    ({ heading }: Column) => phraseOf(heading).includes(phraseOf(name)),
    ({ heading }: Column) => folded(heading).includes(folded(name)),
  ];
  const matches = matchers.map((matches) => columns.filter(matches)).find(({ length }) => length > 0) ?? [];
  if (matches.length === 1 && matches[0]) return matches[0];
  const problem =
    matches.length > 0
      ? `${quote(name)} fits ${listOf(matches)}.`
      : `No column is called ${quote(name)}. There are ${listOf(columns)}.`;
  throw new PriceFileError('price-column', line, problem, `Name one of them in tariff.grid.${option}.`);
}

export function selectRows(table: Table, columns: readonly Column[], where: PriceFileOptions['where']): readonly Row[] {
  return Object.entries(where ?? {}).reduce((rows, [heading, value]) => {
    const column = columnNamed(heading, 'where', columns, table.headingLine);
    const selected = rows.filter((row) => folded(cellOf(row, column)) === folded(value));
    if (selected.length > 0) return selected;
    const values = [...new Set(rows.map((row) => cellOf(row, column)))].slice(0, 10).map(quote);
    const problem = `No row has ${quote(value)} in ${nameOf(column)}. There are ${values.join(', ')}.`;
    throw new PriceFileError('price-none', table.headingLine, problem, 'Name one of them in tariff.grid.where.');
  }, table.rows);
}

/** Applies each test in turn, unless it would leave nothing. */
function narrow(columns: readonly Column[], ...tests: ((column: Column) => boolean)[]): readonly Column[] {
  return tests.reduce((left, test) => (left.some(test) ? left.filter(test) : left), columns);
}

export function findTimeColumns(columns: readonly Column[], line: number, chosen: string | undefined): TimeColumns {
  const says = (pattern: RegExp, { heading }: Column): boolean => pattern.test(wordsOf(heading).join(' '));
  const isEnd = (column: Column): boolean => says(END, column) && !says(START, column);
  const named = chosen === undefined ? undefined : columnNamed(chosen, 'timeColumn', columns, line);
  const ofKind = (kind: CellKind): Column[] => columns.filter((column) => column.kind === kind);

  const pairOf = (kind: CellKind): [start?: Column, end?: Column] => {
    const all = ofKind(kind);
    const isUtc = (column: Column): boolean => says(/\b(?:utc|unix|epoch)\b/, column);
    const starts =
      named?.kind === kind
        ? [named]
        : narrow(
            all.filter((column) => !isEnd(column)),
            (column) => says(START, column),
            isUtc,
          );
    if (starts.length === 2 && starts.every(({ heading }) => /^\d*$/.test(heading))) return [starts[0], starts[1]];
    if (starts.length > 1) {
      throw new PriceFileError(
        'price-column',
        line,
        `The start may be in ${listOf(starts)}.`,
        'Name one of them in tariff.grid.timeColumn.',
      );
    }
    const ends = all.filter((column) => isEnd(column) && column !== starts[0]);
    return [starts[0], narrow(ends, (column) => isUtc(column) === starts.some(isUtc))[0]];
  };

  if (named && !['moment', 'date', 'clock'].includes(named.kind)) {
    throw new PriceFileError(
      'price-column',
      line,
      `There are no times in ${nameOf(named)}.`,
      'Correct tariff.grid.timeColumn.',
    );
  }
  // A date beside a time of day goes first: a full time next to them is rather that of the export.
  const isSplit = named ? named.kind !== 'moment' : ofKind('date').length > 0 && ofKind('clock').length > 0;
  const [moment, endMoment] = isSplit ? [] : pairOf('moment');
  const [date, endDate] = moment ? [] : pairOf('date');
  const [clock, endClock] = moment ? [undefined, ofKind('clock').find(isEnd)] : pairOf('clock');
  const present = (...some: (Column | undefined)[]): Column[] => some.filter((column) => column !== undefined);
  const zones = columns.filter(
    (column) => column.kind !== 'missing' && says(/^(?:zeitzone|time ?zone|tz|utc offset)\b/, column),
  );
  if (moment) return { start: [moment], end: present(endMoment ?? endClock), zones };
  if (date && (clock || !endClock))
    return { start: present(date, clock), end: clock && !endClock ? [] : present(endDate, endClock), zones };
  throw new PriceFileError(
    'price-column',
    line,
    'No column gives the date and time at which a price starts.',
    'Add one, or name it in tariff.grid.timeColumn.',
  );
}

export function namesPrice(heading: string): boolean {
  return PRICE.test(heading);
}

export function findPriceColumn(
  columns: readonly Column[],
  line: number,
  options: PriceFileOptions,
  source: Source | undefined,
): Column {
  if (options.column !== undefined) return columnNamed(options.column, 'column', columns, line);
  const usual = columns.find(({ heading }) => heading === source?.column);
  if (usual) return usual;
  const isPrice = ({ heading }: Column): boolean => namesPrice(heading) || readPriceUnit(heading).money.length > 0;
  // An empty column counts, or a neighbouring country's prices would stand in for those not published yet.
  const filled = columns.filter(
    (column) =>
      column.kind === 'number' ||
      (column.kind === 'missing' && isPrice(column) && !source?.unused?.test(column.heading)),
  );
  const candidates = narrow(filled, isPrice, ({ heading }) => !foreignMoney(readPriceUnit(heading), options.currency));
  if (candidates.length === 1 && candidates[0]) return candidates[0];
  const problem =
    candidates.length > 0 ? `The price may be in ${listOf(candidates)}.` : `There are no prices in ${listOf(columns)}.`;
  throw new PriceFileError('price-column', line, problem, 'Name one of them in tariff.grid.column.');
}
