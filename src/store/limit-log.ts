import type { Direction } from '../site/limit';
import { columns } from './connection';
import type { Connection } from './connection';
import { csvText, localTimeIn } from './sessions-csv';
import type { CsvOptions } from './sessions-csv';

/** For each source, so that a busy automation never pushes out the grid operator's limits. */
export const KEPT_LIMITS = 20_000;

/** What the log says of a limit for as long as its figures stayed the same. Powers are positive in its direction. */
export interface LimitFacts {
  readonly id: string;
  readonly source: string;
  readonly direction: Direction;
  readonly device: string | null;
  readonly circuit: string | null;
  readonly watts: number | null;
  readonly amperes: number | null;
  readonly energyWh: number;
  readonly meanWatts: number;
  readonly peakWatts: number;
  readonly secondsAbove: number | null;
  readonly peakGridWatts: number | null;
  readonly estimated: boolean;
}

export interface LimitRecord {
  readonly key: string;
  /** Wall time in milliseconds. */
  readonly start: number;
  /** The last time at which it was known to be in force. */
  readonly end: number;
  readonly facts: LimitFacts;
}

export interface ListedLimit extends LimitFacts {
  /** ISO 8601, in UTC. */
  readonly start: string;
  readonly end: string | null;
}

/** A part of a long list. */
export interface Page {
  readonly offset: number;
  readonly count: number;
}

export interface LimitFilter {
  /** Wall time in milliseconds. A limit counts if it was in force at any time from `from` up to `to`. */
  readonly from?: number;
  readonly to?: number;
  readonly source?: string;
}

export interface LimitLogStore {
  /** Each replaces the stored record with its key. */
  saveLimits(records: readonly LimitRecord[]): void;
  /** Oldest first. */
  listLimits(filter: LimitFilter, page: Page): LimitRecord[];
}

export const LIMIT_COLUMNS = ['key', 'source', 'start_ms', 'end_ms', 'facts'];
export const LIST_LIMITS = `SELECT ${columns(...LIMIT_COLUMNS)} FROM limit_log
  WHERE end_ms >= ? AND start_ms < ? AND source = coalesce(?, source)
  ORDER BY limit_log.start_ms, position LIMIT ? OFFSET ?`;

export function saveLimits(connection: Connection, records: readonly LimitRecord[]): void {
  for (const { key, start, end, facts } of records) {
    connection.run(
      `INSERT INTO limit_log (key, source, start_ms, end_ms, facts) VALUES (?, ?, ?, ?, ?) ON CONFLICT (key)
       DO UPDATE SET start_ms = excluded.start_ms, end_ms = excluded.end_ms, facts = excluded.facts`,
      ...[key, facts.source, Math.round(start), Math.round(end), JSON.stringify(facts)],
    );
  }
  for (const source of new Set(records.map(({ facts }) => facts.source))) {
    connection.run(
      `DELETE FROM limit_log WHERE source = ? AND position <=
       (SELECT position FROM limit_log WHERE source = ? ORDER BY position DESC LIMIT 1 OFFSET ?)`,
      ...[source, source, KEPT_LIMITS],
    );
  }
}

export function toLimitRecord(row: Record<string, unknown>): LimitRecord {
  const facts = JSON.parse(String(row.facts)) as LimitFacts;
  return { key: String(row.key), start: Number(row.start_ms), end: Number(row.end_ms), facts };
}

const COLUMNS = [
  'start',
  'end',
  'source',
  'id',
  'direction',
  'device',
  'circuit',
  'watts',
  'amperes',
  'energyWh',
  'meanWatts',
  'peakWatts',
  'secondsAbove',
  'peakGridWatts',
  'estimated',
] as const satisfies readonly (keyof ListedLimit)[];

/** The whole file, to be written as UTF-8. */
export function limitsToCsv(limits: readonly ListedLimit[], { timeZone, semicolons = false }: CsvOptions): string {
  const localTime = localTimeIn(timeZone);
  const cell = (limit: ListedLimit, column: (typeof COLUMNS)[number]): string => {
    const value = limit[column];
    if (typeof value !== 'string') return String(value ?? '').replace('.', semicolons ? ',' : '.');
    return column === 'start' || column === 'end' ? localTime(value) : csvText(value);
  };
  const rows = [COLUMNS, ...limits.map((limit) => COLUMNS.map((column) => cell(limit, column)))];
  return `\uFEFF${rows.map((row) => `${row.join(semicolons ? ';' : ',')}\r\n`).join('')}`;
}
