import { CsvError, parse } from 'csv-parse/sync';
import { hasDate, kindOf } from './cells';
import { MAX_COLUMNS, MAX_ROWS, PriceFileError, type Row, type Table, tooLarge } from './contract';

/** The comma comes last, because it is also a decimal mark. */
const SEPARATORS = [';', '\t', '|', ','];
const SAMPLE_LINES = 200;
const MAX_LINE_LENGTH = 20_000;

function splitLine(line: string, separator: string): string[] {
  if (!line.includes('"')) return line.split(separator);
  return parse(line, { delimiter: separator, record_delimiter: '\0', relax_quotes: true, trim: true })[0] ?? [];
}

/** Takes off what keeps a spreadsheet from converting a cell, as in `="0,32"` and `'0,32`. */
function plainCell(cell: string): string {
  return cell.trim().replace(/^="(.*)"$|^'(?=[\d-])/, '$1');
}

function rowsOf(lines: readonly string[], separator: string): Row[] {
  const rows: Row[] = [];
  for (let index = 0; index < lines.length; index++) {
    const line = index + 1;
    let text = lines[index] ?? '';
    if (text.startsWith('#') && kindOf(text.split(separator).at(-1) ?? '') !== 'number')
      text = text.replaceAll('"', '');
    // A quoted cell, usually a heading, may hold a few line breaks.
    while (index - line < 4 && endsInQuotes(text, separator) && index + 1 < lines.length)
      text += ` ${lines[++index] ?? ''}`;
    try {
      let cells = splitLine(text, separator);
      // A spreadsheet that did not split the line saves all of it as one quoted cell.
      if (cells.length === 1 && text.startsWith('"')) cells = splitLine(cells[0] ?? '', separator);
      cells = cells.map(plainCell);
      cells.length = cells.findLastIndex((cell) => cell !== '') + 1;
      if (cells.length > 0) rows.push({ line, cells });
      if (cells.length > MAX_COLUMNS || rows.length > MAX_ROWS) throw tooLarge(line);
    } catch (error) {
      if (!(error instanceof CsvError)) throw error;
      throw new PriceFileError(
        'price-syntax',
        line,
        'A quote is not closed, or text follows it.',
        'Correct the line, or download the file again.',
      );
    }
  }
  return rows;
}

function endsInQuotes(text: string, separator: string): boolean {
  return (
    text.includes('"') && text.split('"').length % 2 === 0 && (text.startsWith('"') || text.includes(`${separator}"`))
  );
}

function isPriceRow({ cells }: Row): boolean {
  const kinds = cells.map(kindOf);
  return kinds.some(hasDate) && kinds.includes('number');
}

/** The separator under which the most rows have a date and a number, else the most have a date. */
function findSeparator(lines: readonly string[]): string {
  const sample = lines.filter((line) => line.trim() !== '').slice(0, SAMPLE_LINES);
  const scores = SEPARATORS.map((separator) =>
    sample.reduce((score, line) => {
      const kinds = line
        .replaceAll('"', '')
        .split(separator, MAX_COLUMNS)
        .map((cell) => kindOf(plainCell(cell).replace(/^=/, '')));
      return score + (kinds.some(hasDate) && kinds.length > 1 ? 1 + Number(kinds.includes('number')) : 0);
    }, 0),
  );
  return SEPARATORS[scores.indexOf(Math.max(...scores))] ?? ',';
}

/** The rows from the first to the last that have a time or a price. Titles come before them, and totals or credits after. */
function findBody(rows: readonly Row[]): { start: number; end: number; dateColumn: number } {
  // A title such as "Exported;01.06.2026;Version;2" has a date and a number too, but the headings follow it.
  const isHeadings = (row: Row | undefined): boolean =>
    row !== undefined && row.cells.length > 1 && row.cells.every((cell) => cell === '' || kindOf(cell) === 'text');
  const first = rows.findIndex(
    (row, index) =>
      isPriceRow(row) && !(kindOf(row.cells[0] ?? '') === 'text' && isHeadings(rows[index + 1]) && rows[index + 2]),
  );
  const kinds = rows[first]?.cells.map(kindOf);
  const serial = kinds ? undefined : rows.find(({ cells }) => /^[45]\d{4}[.,]\d+(?:,|$)/.test(cells[0] ?? ''));
  if (serial) {
    const nextStep = 'Format the column as date and time, and save the file again.';
    throw new PriceFileError('price-time', serial.line, "The times are a spreadsheet's day numbers.", nextStep);
  }
  if (!kinds) {
    const nextStep =
      'Each row needs a date and time, such as 2026-06-01 13:00, and a price, with a semicolon, comma or tab between them.';
    throw new PriceFileError('price-none', rows[0]?.line ?? 1, 'No row has a date and a price.', nextStep);
  }
  const dateColumn = kinds.findIndex(hasDate);
  const isInBody = (row: Row | undefined): boolean => {
    const time = row?.cells[dateColumn] ?? '';
    const hasNumber = row?.cells.some((cell, column) => kinds[column] === 'number' && kindOf(cell) === 'number');
    return hasDate(kindOf(time)) || (/^\d/.test(time) && hasNumber === true);
  };
  let start = first;
  while (isInBody(rows[start - 1])) start--;
  return { start, end: rows.findLastIndex(isInBody) + 1, dateColumn };
}

export function csvTable(text: string): Table {
  const lines = text.replace(/^"?sep=.*/i, '').split(/\r\n?|\n/);
  const longLine = lines.findIndex((line) => line.length > MAX_LINE_LENGTH);
  if (longLine >= 0) throw tooLarge(longLine + 1);
  const separator = findSeparator(lines);
  const all = rowsOf(lines, separator);
  const { start, end, dateColumn } = findBody(all);
  const above = all.slice(0, start);
  // Files that were joined repeat their headings.
  const repeated = new Set(above.map(({ cells }) => cells.join()));
  const rows = all.slice(start, end).filter(({ cells }) => !cells[0]?.startsWith('#') && !repeated.has(cells.join()));

  const lastHeading = above.findLastIndex(({ cells }) => cells.length > 1);
  const hasUnitRow = /^[[(]?(?:unit|einheit|[dmyh./: -]+\W*$|$)/i.test(above[lastHeading]?.cells[dateColumn] ?? '');
  const headingRows = above
    .slice(Math.max(0, lastHeading - Number(hasUnitRow)), lastHeading + 1)
    .filter(({ cells }) => cells.length > 1);
  const width = (headingRows.length > 0 ? headingRows : rows).reduce(
    (most, { cells }) => Math.max(most, cells.length),
    0,
  );
  const wide = rows.find(({ cells }) => cells.length > width);
  if (wide) {
    const nextStep =
      separator === ','
        ? 'Put a number with a decimal comma in quotes, or separate with semicolons.'
        : 'Give each column a heading.';
    throw new PriceFileError(
      'price-syntax',
      wide.line,
      `The row has ${wide.cells.length} cells, but there are ${width} headings.`,
      nextStep,
    );
  }
  return {
    headings: Array.from({ length: width }, (_, column) =>
      headingRows
        .map(({ cells }) => cells[column] ?? '')
        .join(' ')
        .trim(),
    ),
    headingLine: (headingRows[0] ?? rows[0])?.line ?? 1,
    title: above
      .filter((row) => !headingRows.includes(row))
      .flatMap(({ cells }) => cells)
      .join(' '),
    rows,
    decimal: separator === ',' && !lines[(rows[0]?.line ?? 1) - 1]?.includes('"') ? 'point' : undefined,
  };
}
