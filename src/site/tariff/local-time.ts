export const MINUTE_MS = 60_000;
export const DAY_MS = 86_400_000;
export const MINUTES_PER_DAY = 1440;

export interface LocalDate {
  readonly year: number;
  /** 1 to 12. */
  readonly month: number;
  readonly day: number;
}

/** What a calendar and a clock on the wall show. */
export interface LocalTime extends LocalDate {
  /** Minutes after midnight; 1440 is the end of the day. Seconds are a fraction. */
  readonly minuteOfDay: number;
}

/** A stretch of time, its end not included, in which the zone's clocks are not changed. */
export interface OffsetPeriod {
  readonly start: number;
  readonly end: number;
  readonly offsetMs: number;
}

// Making a formatter costs a hundred times as much as using it.
const formatters = new Map<string, Intl.DateTimeFormat>();

function formatterFor(timeZone: string): Intl.DateTimeFormat {
  let formatter = formatters.get(timeZone);
  if (!formatter) {
    formatter = new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
    formatters.set(timeZone, formatter);
  }
  return formatter;
}

export function isTimeZone(name: string): boolean {
  try {
    new Intl.DateTimeFormat('en-US', { timeZone: name });
    return true;
  } catch {
    return false;
  }
}

/** How far the zone's clocks are ahead of UTC at an instant, in milliseconds. */
export function offsetAt(instant: number, timeZone: string): number {
  const text = formatterFor(timeZone).format(instant);
  const match = /GMT(?:([+\-−])(\d\d):(\d\d)(?::(\d\d))?)?$/.exec(text);
  if (!match) throw new Error(`This Node.js writes the offset of ${timeZone} in an unknown way: ${text}`);
  const [, sign = '+', hours = 0, minutes = 0, seconds = 0] = match;
  const size = (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds)) * 1000;
  return sign === '+' ? size : -size;
}

/** The first instant after `start` with another offset, given that `end` has another. */
function clockChangeBetween(start: number, end: number, timeZone: string): number {
  const before = offsetAt(start, timeZone);
  let [low, high] = [start, end];
  while (high - low > 1) {
    const middle = Math.floor((low + high) / 2);
    if (offsetAt(middle, timeZone) === before) low = middle;
    else high = middle;
  }
  return high;
}

/** The part of an instant's UTC day that shares its offset. No zone changes its clocks twice in a day. */
export function offsetPeriodAt(instant: number, timeZone: string): OffsetPeriod {
  const start = Math.floor(instant / DAY_MS) * DAY_MS;
  const end = start + DAY_MS;
  const [first, last] = [offsetAt(start, timeZone), offsetAt(end - 1, timeZone)];
  if (first === last) return { start, end, offsetMs: first };
  const change = clockChangeBetween(start, end - 1, timeZone);
  return instant < change ? { start, end: change, offsetMs: first } : { start: change, end, offsetMs: last };
}

/** The instant at which clocks in UTC show this time. A day beyond the month's end runs into the next month. */
export function asUtc(local: LocalTime): number {
  return Date.UTC(local.year, local.month - 1, local.day) + Math.round(local.minuteOfDay * MINUTE_MS);
}

export function isCalendarDate({ year, month, day }: LocalDate): boolean {
  const date = new Date(Date.UTC(year, month - 1, day));
  return date.getUTCFullYear() === year && date.getUTCMonth() === month - 1 && date.getUTCDate() === day;
}

export function localTimeAt(instant: number, timeZone: string): LocalTime {
  const shown = new Date(instant + offsetAt(instant, timeZone));
  const date = { year: shown.getUTCFullYear(), month: shown.getUTCMonth() + 1, day: shown.getUTCDate() };
  return { ...date, minuteOfDay: (shown.getTime() - asUtc({ ...date, minuteOfDay: 0 })) / MINUTE_MS };
}

/** Every instant at which the zone's clocks show this time, in order: none if it is skipped, two if it is repeated. */
export function instantsOf(local: LocalTime, timeZone: string): number[] {
  const shown = asUtc(local);
  const [before, after] = [offsetAt(shown - DAY_MS, timeZone), offsetAt(shown + DAY_MS, timeZone)];
  if (before === after) return [shown - before];
  return [before, after]
    .filter((offset) => offsetAt(shown - offset, timeZone) === offset)
    .map((offset) => shown - offset);
}

/**
 * The first instant at which the zone's clocks have reached this time: the earlier of a repeated time, and the moment
 * of the change for a skipped one. A deadline is thus never late.
 */
export function toInstant(local: LocalTime, timeZone: string): number {
  const shown = asUtc(local);
  return instantsOf(local, timeZone)[0] ?? clockChangeBetween(shown - DAY_MS, shown + DAY_MS, timeZone);
}

/** The first instant strictly after `after` at which this time of day is reached. That happens once in each day. */
export function nextLocalTime(after: number, minuteOfDay: number, timeZone: string): number {
  const today = localTimeAt(after, timeZone);
  for (let day = today.day; ; day++) {
    const instant = toInstant({ ...today, day, minuteOfDay }, timeZone);
    if (instant > after) return instant;
  }
}
