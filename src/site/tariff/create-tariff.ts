import { DAY_MS, MINUTE_MS, type OffsetPeriod, offsetPeriodAt } from './local-time';
import type { GridPrices, PriceSpan, PriceWindow, Tariff, TariffSettings } from './tariff';
import { MINUTES_PER_WEEK, weekPrices } from './week-prices';

/** The price at an instant, if one is known, and a later instant up to which that holds. */
type PriceLookup = (instant: number) => { readonly price: number | undefined; readonly until: number };

const WEEK_MS = MINUTES_PER_WEEK * MINUTE_MS;
/** 5 January 1970. */
const A_MONDAY = 4 * DAY_MS;

/** Neighbouring spans with the same price are joined. A time that no window or span covers is marked as estimated. */
export function createTariff(settings: TariffSettings): Tariff {
  const { grid } = settings;
  const lookUp = lookupFor(grid, settings.timeZone);
  const fallback = grid.kind === 'fixed' ? grid.price : grid.fallback;
  return {
    currency: settings.currency,
    selfProducedPrice: settings.selfProduced,
    gridPrices(start, end) {
      if (!Number.isFinite(start) || !Number.isFinite(end)) {
        throw new RangeError(`Prices need a finite stretch of time, not ${start} to ${end}.`);
      }
      const spans: PriceSpan[] = [];
      for (let at = start; at < end;) {
        const { price, until } = lookUp(at);
        const next = Math.min(until, end);
        append(spans, {
          start: at,
          end: next,
          ...(price === undefined ? { price: fallback, estimated: true } : { price }),
        });
        at = next;
      }
      return spans;
    },
  };
}

function append(spans: PriceSpan[], span: PriceSpan): void {
  const last = spans.at(-1);
  if (last?.price === span.price && last.estimated === span.estimated)
    spans[spans.length - 1] = { ...last, end: span.end };
  else spans.push(span);
}

function lookupFor(grid: GridPrices, timeZone: string): PriceLookup {
  switch (grid.kind) {
    case 'fixed':
      return () => ({ price: grid.price, until: Infinity });
    case 'windows':
      return windowLookup(grid.windows, timeZone);
    case 'series':
      return stretchLookup(withoutOverlaps(grid.spans.filter((span) => !span.estimated)));
  }
}

/** A window applies whenever the clock on the wall shows a time in it, so twice in a repeated hour. */
function windowLookup(windows: readonly PriceWindow[], timeZone: string): PriceLookup {
  const inWeek = stretchLookup(
    weekPrices(windows).map(({ fromMinute, toMinute, price }) => ({
      start: fromMinute * MINUTE_MS,
      end: toMinute * MINUTE_MS,
      price,
    })),
  );
  let period: OffsetPeriod | undefined;
  return (instant) => {
    if (!period || instant < period.start || instant >= period.end) period = offsetPeriodAt(instant, timeZone);
    const monday = A_MONDAY - period.offsetMs;
    const wholeMs = Math.floor(instant);
    const weekStart = monday + Math.floor((wholeMs - monday) / WEEK_MS) * WEEK_MS;
    const { price, until } = inWeek(wholeMs - weekStart);
    return { price, until: Math.min(weekStart + until, period.end) };
  };
}

/** Where spans overlap, the one that starts first applies. */
function withoutOverlaps(spans: readonly PriceSpan[]): PriceSpan[] {
  const result: PriceSpan[] = [];
  for (const span of spans.toSorted((a, b) => a.start - b.start)) {
    const start = Math.max(span.start, result.at(-1)?.end ?? -Infinity);
    if (start < span.end) result.push({ ...span, start });
  }
  return result;
}

function stretchLookup(ordered: readonly { start: number; end: number; price: number | undefined }[]): PriceLookup {
  return (instant) => {
    let [low, high] = [0, ordered.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((ordered[middle]?.end ?? Infinity) <= instant) low = middle + 1;
      else high = middle;
    }
    const stretch = ordered[low];
    if (stretch && stretch.start <= instant) return { price: stretch.price, until: stretch.end };
    return { price: undefined, until: stretch?.start ?? Infinity };
  };
}
