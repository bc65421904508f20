import type { PriceSpan } from '../tariff';
import { columnsOf, findPriceColumn, findTimeColumns, nameOf, selectRows } from './columns';
import { PriceFileError, type PriceFileOptions, type Table } from './contract';
import { csvTable } from './csv-table';
import { jsonTable } from './json-table';
import { readPrices } from './prices';
import { sourceOf } from './sources';
import { toSpans } from './spans';
import { readTimes } from './times';

export interface ParsedPrices {
  /** In order, without overlaps, in currency per kWh. There is at least one. */
  readonly spans: readonly PriceSpan[];
  /** The file states no unit, and its numbers, all small, were read as currency per kWh. */
  readonly unitAssumed: boolean;
}

function tableOf(written: string): Table {
  // Code fences and comment lines come along when text is copied from a page.
  const text = written.replace(/^[ \t]*(?:```|\/\/).*/gm, '');
  if (/^\s*(?:\{|\[\s*[[\]{"])/.test(text)) return jsonTable(text);
  if (!/^\s*</.test(text)) return csvTable(text);
  throw new PriceFileError('price-syntax', 1, 'The file is XML or a web page.', 'Download the prices as CSV or JSON.');
}

/** Reads CSV or JSON, whichever the text is. What is wrong or unclear is a `PriceFileError`. */
export function parsePriceFile(text: string, options: PriceFileOptions): ParsedPrices {
  const whole = tableOf(text);
  const columns = columnsOf(whole);
  const table = { ...whole, rows: selectRows(whole, columns, options.where) };
  const source = sourceOf(table.headings);
  const timeColumns = findTimeColumns(columns, table.headingLine, options.timeColumn);
  const priceColumn = findPriceColumn(columns, table.headingLine, options, source);
  const { prices, unitAssumed } = readPrices(table, priceColumn, columns, options, source);
  const times = readTimes(table, timeColumns, (index) => prices[index] !== undefined, options, source);
  const entries = table.rows.flatMap((row, index) => {
    const time = times[index];
    return time ? [{ ...time, row, price: prices[index] }] : [];
  });
  const spans = toSpans(entries, columns, options.intervalMs);
  if (spans.length > 0) return { spans, unitAssumed };
  const nextStep = 'Download the file again once the prices are published, or check tariff.grid.column.';
  throw new PriceFileError('price-none', table.headingLine, `There is no price in ${nameOf(priceColumn)}.`, nextStep);
}
