import { isCalendarDate, nextLocalTime, toInstant } from '../site/tariff/local-time';
import { CommandError } from './command-error';
import { parseTimeOfDay } from './config/quantities';

const ISO_DATE = /^(\d{4})-(\d\d?)-(\d\d?)(?:[T ]+(.+))?$/i;
const DOTTED_DATE = /^(\d\d?)\.(\d\d?)\.(\d{4})(?:[, ]+(.+))?$/;

/** A date with an optional time, in the site's zone unless it has an offset. A bare date is its start, or its end. */
export function parseMoment(
  option: string,
  text: string,
  timeZone: string,
  bareDate: 'start' | 'end' = 'start',
): number {
  const trimmed = text.trim();
  const [, ...iso] = ISO_DATE.exec(trimmed) ?? [];
  const [, dottedDay, dottedMonth, dottedYear, dottedTime] = DOTTED_DATE.exec(trimmed) ?? [];
  const [year, month, day, time] = iso.length > 0 ? iso : [dottedYear, dottedMonth, dottedDay, dottedTime];
  const date = { year: Number(year), month: Number(month), day: Number(day) };
  const hasOffset = time !== undefined && /(Z|[+-]\d\d:?\d\d)$/i.test(time);
  // Date.parse would read a dotted date with the month first.
  const withOffset = Date.parse(iso.length > 0 ? trimmed : `${date.year}-${date.month}-${date.day} ${time ?? ''}`);
  if (year === undefined || !isCalendarDate(date) || (hasOffset && Number.isNaN(withOffset))) {
    throw new CommandError(
      'date-invalid',
      `${option}: "${text}" is not a date. Write it as 2026-03-31, or "2026-03-31 18:00".`,
      2,
    );
  }
  if (hasOffset) return withOffset;
  if (time !== undefined) return toInstant({ ...date, minuteOfDay: parseTimeOfDay(time) }, timeZone);
  return toInstant({ ...date, day: date.day + (bareDate === 'end' ? 1 : 0), minuteOfDay: 0 }, timeZone);
}

/** As `parseMoment`, and a time of day alone is the next one after `after`. */
export function parseComingMoment(option: string, text: string, timeZone: string, after: number): number {
  const hasDate = /\d{4}-|\.\d{4}|\//.test(text);
  return hasDate ? parseMoment(option, text, timeZone) : nextLocalTime(after, parseTimeOfDay(text) % 1440, timeZone);
}
