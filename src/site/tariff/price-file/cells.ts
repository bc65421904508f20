import { readNumber } from '../written-number';
import { readTime, readTimeOfDay } from '../written-time';

/** A `moment` has a date and a time of day, a `clock` only the latter. Either may be a range. */
export type CellKind = 'missing' | 'moment' | 'date' | 'clock' | 'number' | 'text';

const MISSING = /^(?:[-–—?.]*|#?n[/.]?[ae]\.?|#nv|nan|null|none|nil|k\. ?a\.)$/i;

export function isMissing(cell: string): boolean {
  return MISSING.test(cell);
}

/** The start and, if the cell is a range, the end. */
export function splitRange(cell: string): [start: string, end?: string] {
  if (cell.length > 160) return [cell];
  const hours = /^(\d\d?)\s*[-–]\s*(\d\d?)$/.exec(cell);
  if (hours) return [`${hours[1] ?? ''}:00`, `${hours[2] ?? ''}:00`];
  const [start = cell, end, more] = cell.split(/\s+(?:-|to|bis)\s+|\s*[–—]\s*|(?<=:\d\dZ?)\/(?=\d{4}-)/i);
  if (end !== undefined) {
    // In "01.06.2026 - 00:00" the dash only joins the date and the time.
    if (!/:|^\d{10}/.test(start) && /^\d\d?:/.test(end)) return [`${start} ${end}`, more];
    return more === undefined ? [start, end] : [cell];
  }
  // After an ISO date, "00:00-01:00" may also be a time and its offset from UTC. It is a range if it spans up to an hour.
  const tight = /^(|.* )(\d\d?:\d\d)-(\d\d?:\d\d)$/.exec(cell);
  if (!tight) return [cell];
  const [, date = '', from = '', to = ''] = tight;
  const minutes = ((readTimeOfDay(to) ?? NaN) - (readTimeOfDay(from) ?? NaN) + 1440) % 1440;
  return /^\d{4}-/.test(date) && !(minutes <= 60) ? [cell] : [date + from, to];
}

export function kindOf(cell: string): CellKind {
  if (isMissing(cell)) return 'missing';
  const time = readTime(splitRange(cell)[0]);
  if (!time) return readNumber(cell) ? 'number' : 'text';
  if (!time.dates) return 'clock';
  return time.minuteOfDay === undefined ? 'date' : 'moment';
}

export function hasDate(kind: CellKind | undefined): boolean {
  return kind === 'moment' || kind === 'date';
}
