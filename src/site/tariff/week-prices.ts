import { MINUTES_PER_DAY } from './local-time';
import { type PriceWindow, WEEKDAYS } from './tariff';

export const MINUTES_PER_WEEK = 7 * MINUTES_PER_DAY;

/** A stretch of the week in minutes after Monday 00:00. It has no price if no window covers it. */
export interface WeekStretch {
  readonly fromMinute: number;
  readonly toMinute: number;
  readonly price: number | undefined;
}

/** Lays the windows over one week, first match first. The result is in order and covers the whole week. */
export function weekPrices(windows: readonly PriceWindow[]): WeekStretch[] {
  const prices = new Array<number | undefined>(MINUTES_PER_WEEK).fill(undefined);
  for (const { fromMinute, toMinute, days, price } of windows) {
    const end = toMinute > fromMinute ? toMinute : toMinute + MINUTES_PER_DAY;
    for (const day of days) {
      const midnight = WEEKDAYS.indexOf(day) * MINUTES_PER_DAY;
      for (let minute = fromMinute; minute < end; minute++) prices[(midnight + minute) % MINUTES_PER_WEEK] ??= price;
    }
  }
  const stretches: WeekStretch[] = [];
  let fromMinute = 0;
  for (let minute = 1; minute <= MINUTES_PER_WEEK; minute++) {
    if (minute < MINUTES_PER_WEEK && prices[minute] === prices[fromMinute]) continue;
    stretches.push({ fromMinute, toMinute: minute, price: prices[fromMinute] });
    fromMinute = minute;
  }
  return stretches;
}
