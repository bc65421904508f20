import type { DateOrder } from '../written-time';

/** What a publisher's files always mean but do not say. */
export interface Source {
  /** A heading that only this publisher uses. */
  readonly mark: RegExp;
  readonly perKwh?: number;
  /** Whether prices are in whole currency, should the file name none. */
  readonly wholeCurrency?: boolean;
  readonly column?: string;
  /** Price columns that it leaves empty. */
  readonly unused?: RegExp;
  readonly dateOrder?: DateOrder;
}

const SOURCES: Readonly<Record<string, Source>> = {
  entsoe: { mark: /^MTU \(/i, dateOrder: 'dmy', unused: /^intraday/i },
  nordPool: { mark: /^entryPerArea\.|^Delivery Start \(/i, perKwh: 1000 },
  tibber: { mark: /^startsAt$/, perKwh: 1, wholeCurrency: true, column: 'total' },
};

export function sourceOf(headings: readonly string[]): Source | undefined {
  return Object.values(SOURCES).find(({ mark }) => headings.some((heading) => mark.test(heading)));
}
