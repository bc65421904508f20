const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;

const AMOUNT = String.raw`(\d{1,15}(?:[.,]\d{1,15})?)`;
const part = (letter: string): string => `(?:${AMOUNT}${letter})?`;
const DURATION = new RegExp(
  `^(-)?P(?=.)${part('Y')}${part('M')}${part('W')}${part('D')}(?:T(?=.)${part('H')}${part('M')}${part('S')})?$`,
);
// Years and months have no fixed length; these are the calendar's averages.
const PART_MS = [365.2425 * DAY, 30.436875 * DAY, 7 * DAY, DAY, HOUR, MINUTE, SECOND];

const DATE_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?(Z|[+-]\d\d:\d\d)?$/;

/** Milliseconds, or undefined if the text is no ISO 8601 duration. */
export function parseDuration(text: string | undefined): number | undefined {
  const match = text === undefined ? null : DURATION.exec(text);
  if (!match) return undefined;
  const ms = PART_MS.reduce((sum, partMs, index) => sum + Number(match[index + 2]?.replace(',', '.') ?? 0) * partMs, 0);
  return match[1] ? 0 - Math.round(ms) : Math.round(ms);
}

/** Uses hours at the most: peers disagree on the length of longer units. */
export function formatDuration(ms: number): string {
  const size = Math.round(Math.abs(ms));
  if (!Number.isSafeInteger(size)) throw new RangeError(`${ms} ms cannot be sent as a duration.`);
  const hours = Math.floor(size / HOUR);
  const minutes = Math.floor((size % HOUR) / MINUTE);
  const seconds = (size % MINUTE) / SECOND;
  const parts = `${hours ? `${hours}H` : ''}${minutes ? `${minutes}M` : ''}${seconds ? `${seconds}S` : ''}`;
  return parts ? `${ms < 0 ? '-' : ''}PT${parts}` : 'PT0S';
}

/** Wall time, or undefined if the text is no xs:dateTime. One without a zone is taken as UTC. */
export function parseDateTime(text: string | undefined): number | undefined {
  const match = text === undefined ? null : DATE_TIME.exec(text);
  if (!match) return undefined;
  const instant = Date.parse(match[1] ? match[0] : `${match[0]}Z`);
  // Date.parse takes 30 February for a day in March.
  const isRealDay = new Date(match[0].slice(0, 10)).getUTCDate() === Number(match[0].slice(8, 10));
  return Number.isNaN(instant) || !isRealDay ? undefined : instant;
}

export function formatDateTime(epochMs: number): string {
  return `${new Date(epochMs).toISOString().slice(0, 19)}Z`;
}

/** How far ahead of `now` a time lies, in milliseconds, whether it is given as a duration or as a date. */
export function parseTimeFromNow(text: string | undefined, now: number): number | undefined {
  const instant = parseDateTime(text);
  return instant === undefined ? parseDuration(text) : instant - now;
}
