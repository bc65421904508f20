import {
  READING_MS,
  type LedgerBatch,
  type LedgerStore,
  type ReadingRecord,
  type SessionRecord,
} from '../site/ledger/records';
import { toAmounts } from '../site/ledger/sums';
import type { Connection, Parameter } from './connection';
import { openDatabase, type DatabaseFile } from './database-file';
import { LIST_LIMITS, saveLimits, toLimitRecord } from './limit-log';
import type { LimitFilter, LimitLogStore, LimitRecord, Page } from './limit-log';
import { ATTACH_MANAGER_SUMMARY, managerSummaryIn, type ManagerSummary } from './manager-summary';
import { MIGRATIONS } from './migrations';
import { readingParameters, SAVE_READING, SAVE_SESSION, sessionParameters, toReading, toSession } from './rows';
import { damaged, explain, messageOf, StoreError } from './store-error';

export { StoreError, type StoreErrorCode } from './store-error';
export type { ReadingRecord } from '../site/ledger/records';

/** Ninety days' worth. Counting them, and not comparing dates, keeps a wrong clock from wiping the history. */
export const KEPT_READINGS = (90 * 24 * 3_600_000) / READING_MS;
export const KEPT_SESSIONS = 500_000;
const MAX_STATE_BYTES = 1024 * 1024;
const STATE_KEY = /^[^\0]{1,256}$/;

export interface SessionFilter {
  /** Wall time in milliseconds. A session counts by its start: from `from`, up to but not including `to`. */
  readonly from?: number;
  readonly to?: number;
  readonly charger?: string;
}

export interface ListedSession {
  readonly charger: string;
  /** ISO 8601, in UTC. */
  readonly start: string;
  readonly end: string | null;
  readonly energyWh: number;
  readonly gridWh: number;
  readonly selfProducedWh: number;
  readonly cost: number;
  readonly currency: string;
  readonly estimated: boolean;
  /** Only for a charger that is offered to another energy manager. */
  readonly managerSummary?: ManagerSummary;
}

/** Every method but `close` throws a `StoreError` when it fails. */
export interface Store extends LedgerStore, LimitLogStore {
  /** Undefined if there is none. The caller checks its shape. */
  getState(key: string): unknown;
  /** The value must survive JSON. It is on the disk when this returns. */
  putState(key: string, value: unknown): void;
  deleteState(key: string): void;
  /** Stores it with the charger's latest session. */
  attachManagerSummary(charger: string, summary: ManagerSummary): void;
  /** Oldest first. */
  listSessions(filter?: SessionFilter, page?: Page): ListedSession[];
  /** Those that start from `from`, up to but not including `to`, oldest first. */
  readings(from: number, to: number): ReadingRecord[];
  close(): void;
}

/**
 * A file has one writer at a time, which creates and migrates it, and any number of readers. To a reader a missing
 * file is an empty store. The name `:memory:` gives a store that keeps nothing past `close`.
 */
export function openStore(file: string, { readOnly = false }: { readonly readOnly?: boolean } = {}): Store {
  return new SqliteStore(file, readOnly, openDatabase(file, readOnly, MIGRATIONS));
}

class SqliteStore implements Store {
  private closed = false;
  /** Once damage has shown, nothing more is written over it. */
  private damage: StoreError | undefined;

  constructor(
    private readonly file: string,
    private readonly readOnly: boolean,
    private readonly database: DatabaseFile,
  ) {}

  loadSessions(): SessionRecord[] {
    return this.select(
      toSession,
      `SELECT * FROM sessions
       WHERE end_ms IS NULL OR position IN (SELECT max(position) FROM sessions GROUP BY charger) ORDER BY position`,
    );
  }

  save({ sessions, readings }: LedgerBatch): void {
    this.write((connection) => {
      for (const session of sessions) connection.run(SAVE_SESSION, ...sessionParameters(session));
      for (const reading of readings) connection.run(SAVE_READING, ...readingParameters(reading));
      connection.run(
        'DELETE FROM sessions WHERE position <= (SELECT max(position) FROM sessions) - ? AND end_ms IS NOT NULL',
        KEPT_SESSIONS,
      );
      connection.run('DELETE FROM readings WHERE position <= (SELECT max(position) FROM readings) - ?', KEPT_READINGS);
    });
  }

  getState(key: string): unknown {
    const parse = (row: Record<string, unknown>): unknown => JSON.parse(String(row.value));
    return this.select(parse, 'SELECT value FROM state WHERE key = ?', checkedKey(key))[0];
  }

  putState(key: string, value: unknown): void {
    const parameters = [checkedKey(key), toJson(key, value)];
    this.write((connection) =>
      connection.run(
        'INSERT INTO state VALUES (?, ?) ON CONFLICT (key) DO UPDATE SET value = excluded.value WHERE value <> excluded.value',
        ...parameters,
      ),
    );
  }

  deleteState(key: string): void {
    this.write((connection) => connection.run('DELETE FROM state WHERE key = ?', checkedKey(key)));
  }

  attachManagerSummary(charger: string, summary: ManagerSummary): void {
    this.write((connection) => connection.run(ATTACH_MANAGER_SUMMARY, JSON.stringify(summary), charger));
  }

  listSessions({ from = -Infinity, to = Infinity, charger }: SessionFilter = {}, page?: Page): ListedSession[] {
    return this.select(
      (row) => ({ ...listed(toSession(row)), ...managerSummaryIn(row) }),
      `SELECT * FROM sessions WHERE start_ms >= ? AND start_ms < ? AND charger = coalesce(?, charger)
       ORDER BY start_ms, position LIMIT ? OFFSET ?`,
      ...checkedTimes(from, to),
      charger ?? null,
      page?.count ?? -1,
      page?.offset ?? 0,
    );
  }

  saveLimits(records: readonly LimitRecord[]): void {
    this.write((connection) => saveLimits(connection, records));
  }

  listLimits({ from = -Infinity, to = Infinity, source }: LimitFilter, { count, offset }: Page): LimitRecord[] {
    return this.select(toLimitRecord, LIST_LIMITS, ...checkedTimes(from, to), source ?? null, count, offset);
  }

  readings(from: number, to: number): ReadingRecord[] {
    const sql = 'SELECT * FROM readings WHERE start_ms >= ? AND start_ms < ? ORDER BY start_ms';
    return this.select(toReading, sql, ...checkedTimes(from, to));
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.database.close(!this.damage);
  }

  private select<T>(convert: (row: Record<string, unknown>) => T, sql: string, ...parameters: Parameter[]): T[] {
    return this.guarded((connection) => {
      const rows = connection.all(sql, ...parameters);
      try {
        return rows.map(convert);
      } catch (error) {
        throw damaged(this.file, 'a record cannot be read', error);
      }
    });
  }

  private write(work: (connection: Connection) => void): void {
    if (this.readOnly)
      throw new StoreError('store-read-only', `The database ${this.file} was opened for reading only.`);
    if (this.damage) throw this.damage;
    this.guarded((connection) => connection.transaction(() => work(connection)));
  }

  private guarded<T>(work: (connection: Connection) => T): T {
    if (this.closed) throw new StoreError('store-closed', `The database ${this.file} has been closed.`);
    try {
      return work(this.database.connection);
    } catch (cause) {
      const error = explain(this.file, cause);
      if (error.code === 'store-damaged') this.damage = error;
      throw error;
    }
  }
}

function listed({ charger, start, end, sums, currency, estimated }: SessionRecord): ListedSession {
  const { energyWh, gridWh, selfProducedWh, cost } = toAmounts(sums);
  return {
    charger,
    start: new Date(start).toISOString(),
    end: end === undefined ? null : new Date(end).toISOString(),
    energyWh,
    gridWh,
    selfProducedWh,
    cost,
    currency,
    estimated,
  };
}

function checkedKey(key: string): string {
  if (STATE_KEY.test(key)) return key;
  throw new StoreError('store-bad-value', 'A state key must have 1 to 256 characters, none of them NUL.');
}

function checkedTimes(...times: number[]): number[] {
  if (!times.some(Number.isNaN)) return times;
  throw new StoreError('store-bad-value', 'A time must be a number of milliseconds since 1970.');
}

function toJson(key: string, value: unknown): string {
  try {
    const json = JSON.stringify(value, (_, part: unknown) => {
      // JSON would quietly turn it into null, and a limit of NaN must not come back as no limit.
      if (typeof part === 'number' && !Number.isFinite(part)) throw new Error(`it holds ${part}`);
      return part;
    }) as string | undefined;
    if (json === undefined) throw new Error('it is undefined');
    if (Buffer.byteLength(json) > MAX_STATE_BYTES) throw new Error('it is too large');
    return json;
  } catch (error) {
    const message = `The state "${key}" cannot be stored (${messageOf(error)}). Give plain JSON of at most 1 MiB.`;
    throw new StoreError('store-bad-value', message, error);
  }
}
