import { isCalendarDate, type LocalDate, MINUTES_PER_DAY } from './local-time';

export const DATE_ORDERS = ['dmy', 'mdy', 'ymd'] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

/** A date and time as written, before the order of its date and its time zone are settled. */
export interface WrittenTime {
  /** The date under each order in which it could be meant and exists. Absent for a bare time of day. */
  readonly dates?: Partial<Record<DateOrder, LocalDate>>;
  /** Absent for a bare date. */
  readonly minuteOfDay?: number;
  /** What follows the time, such as `Z`, `+02:00` or `CEST`. */
  readonly zone?: string;
}

const MAX_LENGTH = 80;
const MONTHS = [
  'jan|jän',
  'feb',
  'mar|mär|mrz',
  'apr',
  'may|mai',
  'jun',
  'jul',
  'aug',
  'sep',
  'oct|okt',
  'nov',
  'dec|dez',
].map((names) => new RegExp(`^(?:${names})`, 'i'));
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun|die|mit|don|fre|sam|son|(?:mo|di|mi|do|fr|sa|so)\b)[a-z]*\.?,? /i;
const CLOCK = /^(\d\d?)(?:[:.h](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.? ?m\.?|uhr|h)?$/i;
const ZONE =
  /(?<=[\dm]) ?\(?(Z|(?:UTC|GMT)(?: ?[+-]\d\d?(?::?\d\d)?)?|[+-]\d\d(?::?\d\d)?|[CEW]ES?T(?:\/[CEW]EST)?|MES?Z|BST)\)?$/i;
const NUMERIC_DATE = /^(\d{4}|\d\d?)([./-]) ?(\d\d?)\2 ?(\d{4}|\d\d?)(?!\d)\.?/;
const COMPACT = /^(20\d\d)(\d\d)(\d\d)(?:[T ]?(\d\d)(\d\d)(\d\d)?(Z|[+-]\d{4})?)?$/;
const DAY_FIRST = /^(\d\d?)(?:\.|st|nd|rd|th)?[ -]?(\p{L}{3,9})\.?,?[ -](\d{4}|\d\d)(?![\d:])/u;
const MONTH_FIRST = /^(\p{L}{3,9})\.? (\d\d?)(?:st|nd|rd|th)?,? (\d{4})(?!\d)/u;
/** Seconds or milliseconds since 1970, from 2001 to 2096. */
const EPOCH = /^[1-3]\d{9}(\d{3})?(?:\.0+)?$/;

/** Minutes after midnight of `7:00`, `07:00:00`, `7 pm` or `24:00`. */
export function readTimeOfDay(text: string): number | undefined {
  const match = CLOCK.exec(text.trim().replace(/\s+/g, ' '));
  if (!match) return undefined;
  const [, hourText, minutes = '0', secondText = '0', half] = match;
  const [hour, seconds] = [Number(hourText), Number(secondText.replace(',', '.'))];
  if (Number(minutes) > 59 || seconds >= 60 || (half && (hour < 1 || hour > 12))) return undefined;
  const hours = half ? (hour % 12) + (half.toLowerCase() === 'p' ? 12 : 0) : hour;
  const minuteOfDay = hours * 60 + Number(minutes) + seconds / 60;
  return minuteOfDay <= MINUTES_PER_DAY ? minuteOfDay : undefined;
}

function dateOf(year = '', month: string | number = '', day = ''): LocalDate | undefined {
  const date = { year: Number(year) + (year.length === 2 ? 2000 : 0), month: Number(month), day: Number(day) };
  return date.year >= 1970 && date.year < 2200 && isCalendarDate(date) ? date : undefined;
}

function inEveryOrder(date: LocalDate | undefined): NonNullable<WrittenTime['dates']> {
  return { dmy: date, mdy: date, ymd: date };
}

function readDate(text: string): { dates: NonNullable<WrittenTime['dates']>; length: number } | undefined {
  const numeric = NUMERIC_DATE.exec(text);
  if (numeric) {
    const [{ length }, first = '', separator, second, third] = numeric;
    if (first.length === 4) return { dates: inEveryOrder(dateOf(first, second, third)), length };
    const dmy = dateOf(third, second, first);
    // Dates with dots have the day first wherever they are in use.
    if (separator === '.') return { dates: { dmy }, length };
    return { dates: { dmy, mdy: dateOf(third, first, second), ymd: dateOf(first, second, third) }, length };
  }
  const [dayFirst, monthFirst] = [DAY_FIRST.exec(text), MONTH_FIRST.exec(text)];
  const named = dayFirst ?? monthFirst;
  if (!named) return undefined;
  const [day, name = ''] = dayFirst ? [named[1], named[2]] : [named[2], named[1]];
  const month = MONTHS.findIndex((pattern) => pattern.test(name)) + 1;
  return month > 0 ? { dates: inEveryOrder(dateOf(named[3], month, day)), length: named[0].length } : undefined;
}

function asIso(text: string): string {
  const epoch = EPOCH.exec(text);
  if (epoch) return new Date(Number(text) * (epoch[1] ? 1 : 1000)).toISOString();
  const compact = COMPACT.exec(text);
  if (!compact) return text.replace(WEEKDAY, '');
  const [, year = '', month = '', day = '', hour, minute = '', second = '00', zone = ''] = compact;
  return `${year}-${month}-${day}${hour ? `T${hour}:${minute}:${second}${zone}` : ''}`;
}

/** Reads a date, a time of day, or both. A date that no calendar has, such as 31 June, is read but has no `dates` in it. */
export function readTime(written: string): WrittenTime | undefined {
  if (written.length > MAX_LENGTH) return undefined;
  const text = asIso(written.trim().replace(/\s+/g, ' '));
  const date = readDate(text);
  const rest = date ? text.slice(date.length).replace(/^(?:T|,? (?:at |um )?|_)/i, '') : text;
  if (date && rest === '') return { dates: date.dates };
  const zone = ZONE.exec(rest);
  const clock = rest.slice(0, zone?.index);
  // Without a date, `7` and `7.30` are numbers.
  if (!date && !/:|m\.?$|uhr/i.test(clock)) return undefined;
  const minuteOfDay = readTimeOfDay(clock);
  return minuteOfDay === undefined ? undefined : { dates: date?.dates, minuteOfDay, zone: zone?.[1]?.toUpperCase() };
}
