import { localTimeAt } from '../site/tariff/local-time';

/** Columns two spaces apart. */
export function table(rows: readonly (readonly string[])[], indent = ''): string[] {
  const widths: number[] = [];
  for (const row of rows) row.forEach((cell, column) => (widths[column] = Math.max(widths[column] ?? 0, cell.length)));
  return rows.map((row) => indent + row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join('  '));
}

export const watts = (value: number): string => `${Math.round(value) + 0} W`;
export const amperes = (value: number): string => `${Number(value.toFixed(2))} A`;
export const kilowattHours = (wh: number): string => `${(wh / 1000).toFixed(2)} kWh`;
export const money = (amount: number, currency: string): string => `${amount.toFixed(2)} ${currency}`;

const twoDigits = (number: number): string => String(number).padStart(2, '0');

export function timeOfDay(instant: number, timeZone: string): string {
  const { minuteOfDay } = localTimeAt(instant, timeZone);
  return `${twoDigits(Math.floor(minuteOfDay / 60))}:${twoDigits(Math.floor(minuteOfDay % 60))}`;
}

export function dateAndTime(instant: number, timeZone: string): string {
  const { year, month, day } = localTimeAt(instant, timeZone);
  return `${year}-${twoDigits(month)}-${twoDigits(day)} ${timeOfDay(instant, timeZone)}`;
}

/** `awaiting-our-approval` as `awaiting our approval`. */
export function inWords(state: string): string {
  return state.replaceAll('-', ' ').replace(/ pin$/, ' PIN');
}
