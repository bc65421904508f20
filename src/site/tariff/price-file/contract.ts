import type { DecimalMark } from '../written-number';
import type { DateOrder } from '../written-time';

/** Over four years of quarter-hours. */
export const MAX_ROWS = 150_000;
export const MAX_COLUMNS = 200;

/** Each optional value settles something that a file may leave open. */
export interface PriceFileOptions {
  readonly currency: string;
  readonly siteTimeZone: string;
  readonly unit?: string;
  /** A heading, a part of one, or a number from 1. */
  readonly column?: string;
  readonly timeColumn?: string;
  /** The values that a row must have, by heading. */
  readonly where?: Readonly<Record<string, string>>;
  readonly dateOrder?: DateOrder;
  readonly decimal?: DecimalMark;
  readonly timeZone?: string;
  /** How long a row with no end holds at most. */
  readonly intervalMs?: number;
  /** Per kWh, before VAT. */
  readonly surcharge?: number;
  /** Percent. */
  readonly vat?: number;
}

export type PriceFileCode =
  | 'price-syntax'
  | 'price-too-large'
  | 'price-none'
  | 'price-column'
  | 'price-unit'
  | 'price-currency'
  | 'price-number'
  | 'price-decimal'
  | 'price-time'
  | 'price-date-order'
  | 'price-time-zone'
  | 'price-interval'
  | 'price-overlap';

export class PriceFileError extends Error {
  override readonly name = 'PriceFileError';

  constructor(
    readonly code: PriceFileCode,
    /** Counted from 1. */
    readonly line: number,
    readonly problem: string,
    readonly nextStep: string,
  ) {
    super(`Line ${line}: ${problem} ${nextStep}`);
  }
}

/** Text from the file, made fit for a message on a terminal. */
export function quote(text: string): string {
  const plain = text.replace(/[\p{C}\s]+/gu, ' ').trim();
  return `"${plain.length > 70 ? `${plain.slice(0, 70)}…` : plain}"`;
}

export function tooLarge(line: number): PriceFileError {
  const problem = `The file has more than ${MAX_ROWS} rows or ${MAX_COLUMNS} columns.`;
  return new PriceFileError('price-too-large', line, problem, 'Export a shorter time, or fewer columns.');
}

export interface Row {
  readonly line: number;
  /** Trimmed. A row may have fewer cells than there are headings. */
  readonly cells: readonly string[];
}

/** What CSV and JSON both come down to. */
export interface Table {
  /** One for each column, empty if it has none. */
  readonly headings: readonly string[];
  readonly headingLine: number;
  /** The lines above the headings. */
  readonly title: string;
  readonly rows: readonly Row[];
  /** The decimal mark that the format implies. */
  readonly decimal?: DecimalMark;
}
