export const WEEKDAYS = ['mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun'] as const;
export type Weekday = (typeof WEEKDAYS)[number];

/** A daily window in the site's time zone. One that ends at or before its start runs over midnight. */
export interface PriceWindow {
  readonly fromMinute: number;
  readonly toMinute: number;
  /** The days on which it starts. */
  readonly days: readonly Weekday[];
  readonly price: number;
}

/** Prices are in currency per kWh and may be negative. */
export interface PriceSpan {
  /** Wall time in milliseconds; the end is not included. */
  readonly start: number;
  readonly end: number;
  readonly price: number;
  /** No price is known for this time, and the fallback stands in. */
  readonly estimated?: boolean;
}

export type GridPrices =
  | { readonly kind: 'fixed'; readonly price: number }
  /** The first window that matches applies. */
  | { readonly kind: 'windows'; readonly windows: readonly PriceWindow[]; readonly fallback: number }
  | { readonly kind: 'series'; readonly spans: readonly PriceSpan[]; readonly fallback: number };

export interface TariffSettings {
  readonly currency: string;
  readonly timeZone: string;
  readonly grid: GridPrices;
  readonly selfProduced: number;
}

export interface Tariff {
  readonly currency: string;
  readonly selfProducedPrice: number;
  /** The grid's prices from `start` to `end`, in order and without gaps. */
  gridPrices(start: number, end: number): PriceSpan[];
}
