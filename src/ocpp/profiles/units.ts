const RFC_3339 = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d):(\d\d)(?:\.\d+)?(?:Z|([+-]\d\d)(?::?(\d\d))?)$/i;

/** Whole seconds since 1970, the resolution of a schedule. NaN for a text that is no RFC 3339 time. */
export function toSeconds(time: string): number {
  const match = RFC_3339.exec(time);
  if (!match) return NaN;
  const [, date = '', clock = '', seconds, hours = '+00', minutes = '00'] = match;
  // The seconds are added apart, since Date refuses a leap second.
  return Date.parse(`${date}T${clock}:00${hours}:${minutes}`) / 1000 + Number(seconds);
}

const [EARLIEST, LATEST] = [Date.parse('0001-01-01T00:00:00Z'), Date.parse('9999-12-31T23:59:59Z')];

export function toTimestamp(epochMs: number): string {
  // A peer's clock can carry a time past the four digits of year that a valid message has.
  const within = Math.min(LATEST, Math.max(EARLIEST, epochMs));
  return new Date(Math.floor(within / 1000) * 1000).toISOString().replace('.000', '');
}

/** Down, so that SC.01 holds. The margin keeps 0.1 + 0.7 from becoming 0.7. */
export function floorToTenth(value: number): number {
  return Number.isInteger(value) ? value : Math.floor(value * 10 + 1e-7) / 10;
}
