import {
  READING_MS,
  type LedgerBatch,
  type LedgerStore,
  type ReadingRecord,
  type SessionRecord,
} from '../site/ledger/records';
import { toAmounts } from '../site/ledger/sums';
import type { StateCheck, StateStore } from '../site/port';
import type { Connection, Parameter } from './connection';
import { openDatabase, type DatabaseFile } from './database-file';
import { LIST_LIMITS, saveLimits, toLimitRecord } from './limit-log';
import type { LimitFilter, LimitLogStore, LimitRecord, Page } from './limit-log';
import { ATTACH_MANAGER_SUMMARY, managerSummaryIn, type ManagerSummary } from './manager-summary';
import { MIGRATIONS } from './migrations';
import {
  readingParameters,
  READINGS,
  SESSIONS,
  SAVE_READING,
  SAVE_SESSION,
  sessionParameters,
  toReading,
  toSession,
} from './rows';
import { checkedKey, misshapen, saveStates, stateIn, STATES, toJson, type StateChanges } from './state-rows';
import { damaged, explain, StoreError } from './store-error';

export { StoreError, type StoreErrorCode } from './store-error';
export type { ReadingRecord } from '../site/ledger/records';

/** Ninety days' worth. Counting them, and not comparing dates, keeps a wrong clock from wiping the history. */
export const KEPT_READINGS = (90 * 24 * 3_600_000) / READING_MS;
export const KEPT_SESSIONS = 500_000;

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
export interface Store extends StateStore, LedgerStore, LimitLogStore {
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

export class SqliteStore implements Store {
  private closed = false;
  /** Once damage has shown, nothing more is written over it. */
  damage: StoreError | undefined;

  constructor(
    private readonly file: string,
    private readonly readOnly: boolean,
    private readonly database: DatabaseFile,
    private readonly kept = { sessions: KEPT_SESSIONS, readings: KEPT_READINGS },
  ) {}

  loadSessions(): SessionRecord[] {
    return this.select(
      toSession,
      `${SESSIONS}
       WHERE end_ms IS NULL OR position IN (SELECT max(position) FROM sessions GROUP BY charger, identity)
       ORDER BY position`,
    );
  }

  save({ sessions, readings }: LedgerBatch): void {
    this.write((connection) => {
      for (const session of sessions) connection.run(SAVE_SESSION, ...sessionParameters(session));
      for (const reading of readings) connection.run(SAVE_READING, ...readingParameters(reading));
      connection.run(
        'DELETE FROM sessions WHERE position <= (SELECT max(position) FROM sessions) - ? AND end_ms IS NOT NULL',
        this.kept.sessions,
      );
      connection.run(
        'DELETE FROM readings WHERE position <= (SELECT max(position) FROM readings) - ?',
        this.kept.readings,
      );
    });
  }

  getState(key: string, isSound?: StateCheck): unknown {
    const parse = (row: Record<string, unknown>): unknown => JSON.parse(stateIn(row)?.json ?? '');
    const [value] = this.select(parse, `${STATES} WHERE key = ?`, checkedKey(key));
    if (value === undefined || !isSound || isSound(value)) return value;
    this.damage = misshapen(this.file, key);
    throw this.damage;
  }

  putState(key: string, value: unknown): void {
    this.changeStates(new Map([[checkedKey(key), toJson(key, value)]]));
  }

  deleteState(key: string): void {
    this.changeStates(new Map([[checkedKey(key), undefined]]));
  }

  /** JSON by key. */
  allStates(): Map<string, string> {
    return new Map(this.select(({ key, value }) => [String(key), String(value)] as const, STATES));
  }

  /** All or none. */
  changeStates(changes: StateChanges): void {
    this.write((connection) => saveStates(connection, changes));
  }

  attachManagerSummary(charger: string, summary: ManagerSummary): void {
    this.write((connection) => connection.run(ATTACH_MANAGER_SUMMARY, JSON.stringify(summary), charger));
  }

  listSessions({ from = -Infinity, to = Infinity, charger }: SessionFilter = {}, page?: Page): ListedSession[] {
    return this.select(
      (row) => ({ ...listed(toSession(row)), ...managerSummaryIn(row) }),
      `${SESSIONS} WHERE start_ms >= ? AND start_ms < ? AND charger = coalesce(?, charger)
       ORDER BY sessions.start_ms, position LIMIT ? OFFSET ?`,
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
    const sql = `${READINGS} WHERE start_ms >= ? AND start_ms < ? ORDER BY readings.start_ms`;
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
    this.guarded(() => this.database.write(work));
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

function checkedTimes(...times: number[]): number[] {
  if (!times.some(Number.isNaN)) return times;
  throw new StoreError('store-bad-value', 'A time must be a number of milliseconds since 1970.');
}
