const UNKNOWN = '–';
const NO_BREAK = '\u00a0';

export interface Format {
  readonly number: (value: number, decimals?: number) => string;
  readonly power: (watts: number | null | undefined) => string;
  readonly amperes: (amperes: number) => string;
  readonly energy: (wattHours: number) => string;
  readonly money: (amount: number, currency: string) => string;
  readonly clock: (time: number) => string;
  readonly dateAndTime: (time: number) => string;
  /** With the date unless it is that of `now`. */
  readonly moment: (time: number, now: number) => string;
  readonly duration: (seconds: number) => string;
  /** As 2026-03-31. */
  readonly isoDate: (time: number) => string;
}

/** Times are the site's, wherever the browser is. */
export function createFormat(locale: string, timeZone: string | undefined): Format {
  const dates = (options: Intl.DateTimeFormatOptions, tag = locale): ((time: number) => string) => {
    const format = new Intl.DateTimeFormat(tag, { timeZone, hourCycle: 'h23', ...options });
    return (time) => format.format(time);
  };
  const number = (value: number, decimals = 2): string =>
    value.toLocaleString(locale, { maximumFractionDigits: decimals }).replace(/^-0$/, '0');
  const clock = dates({ hour: '2-digit', minute: '2-digit' });
  const dateAndTime = dates({ day: 'numeric', month: 'short', hour: '2-digit', minute: '2-digit' });
  const isoDate = dates({ year: 'numeric', month: '2-digit', day: '2-digit' }, 'sv');
  const withUnit = (value: number, decimals: number, unit: string): string => number(value, decimals) + NO_BREAK + unit;
  return {
    ...{ number, clock, dateAndTime, isoDate },
    power: (watts) => {
      if (typeof watts !== 'number') return UNKNOWN;
      return Math.abs(watts) < 1000 ? withUnit(watts, 0, 'W') : withUnit(watts / 1000, 2, 'kW');
    },
    amperes: (amperes) => withUnit(amperes, 1, 'A'),
    energy: (wattHours) => withUnit(wattHours / 1000, 2, 'kWh'),
    money: (amount, currency) => amount.toLocaleString(locale, { style: 'currency', currency }),
    moment: (time, now) => (isoDate(time) === isoDate(now) ? clock(time) : dateAndTime(time)),
    duration: (seconds) => {
      if (seconds < 120) return withUnit(seconds, 0, 's');
      return seconds < 7200 ? withUnit(seconds / 60, 0, 'min') : withUnit(seconds / 3600, 1, 'h');
    },
  };
}
