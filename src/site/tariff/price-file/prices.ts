import { foreignMoney, moneyFactor, type PriceUnit, readPriceUnit } from '../price-unit';
import {
  asDecimal,
  DECIMAL_MARKS,
  type DecimalMark,
  isAmbiguous,
  readNumber,
  tidy,
  type WrittenNumber,
} from '../written-number';
import { isMissing } from './cells';
import { cellOf, type Column, nameOf, namesPrice } from './columns';
import { PriceFileError, type PriceFileOptions, quote, type Row, type Table } from './contract';
import type { Source } from './sources';

/** With no unit stated, larger numbers than this may well be cents or per MWh. */
const MAX_BARE_PRICE = 2;

export interface Prices {
  /** Currency per kWh for each row; undefined where the file has no price. */
  readonly prices: readonly (number | undefined)[];
  /** The file states no unit, and its numbers were read as currency per kWh. */
  readonly unitAssumed: boolean;
}

interface Scale {
  readonly money: number | undefined;
  readonly perKwh: number | undefined;
}

function numberIn(row: Row, column: Column): WrittenNumber | undefined {
  const cell = cellOf(row, column);
  if (isMissing(cell)) return undefined;
  const number = readNumber(cell);
  if (number && (number.unit === '' || readPriceUnit(number.unit).money.length > 0)) return number;
  throw new PriceFileError(
    'price-number',
    row.line,
    `${quote(cell)} is not a price.`,
    'Correct it, or leave the cell empty.',
  );
}

/** The mark that every number with only one reading has, or that the format implies if there is no such number. */
function findDecimalMark(
  numbers: readonly (WrittenNumber | undefined)[],
  implied?: DecimalMark,
): DecimalMark | undefined {
  const possible = DECIMAL_MARKS.filter((mark) => numbers.every((number) => !number || number[mark] !== undefined));
  if (possible.length === 2) return implied;
  return possible[0];
}

function distinct(values: readonly (number | undefined)[]): number[] {
  return [...new Set(values.filter((value) => value !== undefined))];
}

/** Puts the unit together from texts that each state a part of it, or all. The title fills in what they leave open. */
function findScale(
  texts: readonly string[],
  currencies: readonly string[],
  title: string,
  options: PriceFileOptions,
  line: number,
): Scale {
  const isWhole = (unit: PriceUnit): boolean => unit.money.length > 0 && unit.perKwh !== undefined;
  const stated = [...texts, options.unit ?? ''];
  if (!stated.map(readPriceUnit).some(isWhole)) stated.push(title);
  const [units, named] = [stated.map(readPriceUnit), currencies.map(readPriceUnit)];
  const foreign = [...units, ...named].map((unit) => foreignMoney(unit, options.currency)).find(Boolean);
  if (foreign) {
    const problem = `The prices are in ${quote(foreign)}, but the tariff is in ${options.currency}.`;
    throw new PriceFileError(
      'price-currency',
      line,
      problem,
      `Set tariff.currency, or export the prices in ${options.currency}.`,
    );
  }
  const money = distinct((options.unit === undefined ? units : units.filter(isWhole)).map(moneyFactor));
  const perKwh = distinct(units.map((unit) => unit.perKwh));
  // "EUR" in a column of currencies does not gainsay "ct/kWh".
  if (money.length <= 1 && perKwh.length <= 1)
    return { money: money[0] ?? distinct(named.map(moneyFactor))[0], perKwh: perKwh[0] };
  const problem = `The units in ${stated.filter(Boolean).map(quote).join(' and ')} disagree.`;
  throw new PriceFileError('price-unit', line, problem, 'Correct the file, or tariff.grid.unit.');
}

function scaleFinder(
  table: Table,
  price: Column,
  columns: readonly Column[],
  options: PriceFileOptions,
): (row: Row, inCell: string) => Scale {
  const headed = (pattern: RegExp): Column[] =>
    columns.filter(({ heading, kind }) => kind === 'text' && pattern.test(heading));
  const [unitColumns, currencyColumns] = [headed(/unit|einheit/i), headed(/currency|w.{1,2}hrung|valuta/i)];
  const known = new Map<string, Scale>();
  return (row, inCell) => {
    const units = [inCell, ...unitColumns.map((column) => cellOf(row, column))];
    const currencies = currencyColumns.map((column) => cellOf(row, column));
    const key = [...units, ...currencies].join('\n');
    const line = key.trim() ? row.line : table.headingLine;
    const scale = known.get(key) ?? findScale([...units, price.heading], currencies, table.title, options, line);
    known.set(key, scale);
    return scale;
  };
}

export function readPrices(
  table: Table,
  price: Column,
  columns: readonly Column[],
  options: PriceFileOptions,
  source: Source | undefined,
): Prices {
  const numbers = table.rows.map((row) => numberIn(row, price));
  const mark = options.decimal ?? findDecimalMark(numbers, table.decimal);
  const allAmbiguous = numbers.every((number) => !number || isAmbiguous(number));
  const scaleFor = scaleFinder(table, price, columns, options);
  const mayBeBare = namesPrice(price.heading) || /^(?:\d*|value|wert)$/i.test(price.heading);
  let unitAssumed = false;

  const prices = table.rows.map((row, index) => {
    const number = numbers[index];
    if (!number) return undefined;
    const scale = scaleFor(row, number.unit);
    const money = scale.money ?? (source?.wholeCurrency ? 1 : undefined);
    const perKwh = scale.perKwh ?? source?.perKwh;
    // No tariff is thousands per kWh in every row.
    const isDecimal = !isAmbiguous(number) || (allAmbiguous && perKwh === 1);
    const value = mark ? number[mark] : isDecimal ? asDecimal(number) : undefined;
    if (value === undefined) {
      const cell = quote(cellOf(row, price));
      const problem = mark
        ? `${cell} has no decimal ${mark}.`
        : `The mark in ${cell} may be a decimal or a thousands mark.`;
      throw new PriceFileError(
        'price-decimal',
        row.line,
        problem,
        'Set tariff.grid.decimal to point or comma, as the file has it.',
      );
    }
    if (!money || !perKwh) {
      // A heading such as "Price [gr/kWh]" does state a unit, though not a known one.
      const hasUnknownMoney = !money && /[([/]/.test(price.heading);
      if (
        !mayBeBare ||
        hasUnknownMoney ||
        (money ?? 1) !== 1 ||
        (perKwh ?? 1) !== 1 ||
        Math.abs(value) > MAX_BARE_PRICE
      ) {
        const problem = `The unit of ${quote(cellOf(row, price))} in ${nameOf(price)} is not clear.`;
        const { currency } = options;
        throw new PriceFileError(
          'price-unit',
          row.line,
          problem,
          `Set tariff.grid.unit to ${currency}/MWh, ct/kWh or ${currency}/kWh.`,
        );
      }
      unitAssumed = true;
    }
    return tidy(((value * (money ?? 1)) / (perKwh ?? 1) + (options.surcharge ?? 0)) * (1 + (options.vat ?? 0) / 100));
  });
  return { prices, unitAssumed };
}
