import { resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { BehaviorSubject, Subject } from 'rxjs';
import type { Observable } from 'rxjs';
import type { Clock } from '../site/clock';
import type { LedgerBatch, ReadingRecord, SessionRecord } from '../site/ledger/records';
import type { StateCheck } from '../site/port';
import type { Alarm } from '../site/status';
import { WakeTimer } from '../site/wake-timer';
import type { Connection } from './connection';
import { openDatabase, openLocked } from './database-file';
import { HeldStates } from './held-states';
import type { LimitFilter, LimitRecord, Page } from './limit-log';
import { shareLock, takeLock } from './lock';
import type { ManagerSummary } from './manager-summary';
import { MIGRATIONS } from './migrations';
import { salvage } from './salvage/salvage';
import type { Salvage } from './salvage/salvage';
import { checkedKey, misshapen, toJson } from './state-rows';
import { storageAlarm } from './storage-alarm';
import { SqliteStore } from './store';
import type { ListedSession, SessionFilter, Store } from './store';
import { explain, StoreError } from './store-error';
import type { StoreErrorCode } from './store-error';

export const RETRY_MS = 5000;
/** Opening a large database takes seconds, so the next attempt waits this many times as long. */
const PAUSE_PER_ATTEMPT = 20;
/** The alarm ends only when there is room for this too, or it would come and go with each small write. */
const TRIAL = { key: 'write-trial', value: 'x'.repeat(65_536) };
const KEPT_IN_MEMORY = { sessions: 10_000, readings: 5000 };
const STOPS_THE_START: readonly StoreErrorCode[] = ['store-foreign', 'store-too-new', 'store-in-use'];
const CALLERS_FAULTS: readonly StoreErrorCode[] = ['store-bad-value', 'store-closed'];

/**
 * The running node's store. No fault of the disk keeps it from answering a read. A write that does not reach the disk
 * throws, so that nobody acknowledges it; a state is then held in memory, and the ledger holds its own records.
 */
export class NodeStore implements Store {
  /** The alarm that stands, and each change of it. */
  readonly alarm$: Observable<Alarm | undefined>;
  /** The disk takes writes again. The alarm ends if those that subscribers make at once succeed too. */
  readonly writable$: Observable<void>;
  private readonly alarms = new BehaviorSubject<Alarm | undefined>(undefined);
  private readonly writable = new Subject<void>();
  private readonly file: string;
  private readonly timer: WakeTimer;
  private readonly held = new HeldStates();
  private lock: Connection | undefined;
  private isSoleWriter = false;
  private disk: SqliteStore | undefined;
  /** What could be read of the file, while that cannot be opened or is damaged. */
  private copy: { readonly store: SqliteStore; readonly states: Salvage['states'] } | undefined;
  private fault: StoreError | undefined;
  private hasLoss = false;
  private isClosed = false;

  /** Throws only for a database that is in use, too new or another program's. */
  constructor(
    file: string,
    private readonly clock: Clock,
  ) {
    this.file = resolve(file);
    this.alarm$ = this.alarms.asObservable();
    this.writable$ = this.writable.asObservable();
    this.timer = new WakeTimer(clock, () => this.retry());
    try {
      this.disk = this.open();
    } catch (cause) {
      this.startWithout(explain(this.file, cause));
    }
  }

  get alarm(): Alarm | undefined {
    return this.alarms.value;
  }

  getState(key: string, isSound?: StateCheck): unknown {
    const json = this.held.changes.get(key);
    if (this.held.changes.has(key)) return json === undefined ? undefined : JSON.parse(json);
    const value = this.read((store) => store.getState(key));
    if (value === undefined || !isSound || isSound(value)) return value;
    this.hasLoss = true;
    this.fail(misshapen(this.file, key));
    return undefined;
  }

  putState(key: string, value: unknown): void {
    this.change(checkedKey(key), toJson(key, value));
  }

  deleteState(key: string): void {
    this.change(checkedKey(key), undefined);
  }

  loadSessions(): SessionRecord[] {
    return this.read((store) => store.loadSessions());
  }

  listSessions(filter?: SessionFilter, page?: Page): ListedSession[] {
    return this.read((store) => store.listSessions(filter, page));
  }

  listLimits(filter: LimitFilter, page: Page): LimitRecord[] {
    return this.read((store) => store.listLimits(filter, page));
  }

  readings(from: number, to: number): ReadingRecord[] {
    return this.read((store) => store.readings(from, to));
  }

  save(batch: LedgerBatch): void {
    this.record((store) => store.save(batch));
  }

  saveLimits(records: readonly LimitRecord[]): void {
    this.record((store) => store.saveLimits(records));
  }

  attachManagerSummary(charger: string, summary: ManagerSummary): void {
    this.record((store) => store.attachManagerSummary(charger, summary));
  }

  /** Tries the disk now, if it has failed and may recover. */
  retry(): void {
    if (!this.fault || this.isBeyondHelp || this.isClosed) return;
    const began = this.clock.elapsed();
    try {
      this.disk ??= this.reopen();
      this.copy?.store.close();
      this.copy = undefined;
      this.disk.changeStates(this.held.changes);
      this.held.clear();
      this.disk.putState(TRIAL.key, TRIAL.value);
      this.disk.deleteState(TRIAL.key);
    } catch (cause) {
      const now = this.clock.elapsed();
      this.timer.cancel();
      return this.fail(explain(this.file, cause), Math.max(RETRY_MS, PAUSE_PER_ATTEMPT * (now - began)));
    }
    this.fault = undefined;
    this.hasLoss = false;
    this.timer.cancel();
    this.writable.next();
    this.announce();
  }

  close(): void {
    this.isClosed = true;
    this.timer.cancel();
    for (const part of [this.disk, this.copy?.store, this.lock]) part?.close();
    this.lock = undefined;
  }

  /** Only a restart ends such a fault. */
  private get isBeyondHelp(): boolean {
    return this.fault?.code === 'store-damaged' || this.fault?.code === 'store-diverged';
  }

  private open(): SqliteStore {
    if (!this.isSoleWriter) {
      this.lock?.close();
      this.lock = undefined;
      try {
        this.lock = takeLock(this.file);
      } catch (error) {
        this.lock = shareLock(this.file);
        throw error;
      }
      this.isSoleWriter = true;
    }
    return new SqliteStore(this.file, false, openLocked(this.file, MIGRATIONS));
  }

  /** What is held was made from the copy, and must not be written over states that the node has never seen. */
  private reopen(): SqliteStore {
    const disk = this.open();
    try {
      if (isDeepStrictEqual(disk.allStates(), this.copy?.states)) return disk;
      const message = `The database ${this.file} can be opened now, but holds more than could be read at the start. Restart the node to use it.`;
      throw new StoreError('store-diverged', message);
    } catch (error) {
      disk.close();
      throw error;
    }
  }

  private startWithout(fault: StoreError): void {
    try {
      if (STOPS_THE_START.includes(fault.code)) throw fault;
      const found = salvage(this.file, { isOpen: false, isDamaged: fault.code === 'store-damaged' });
      this.hasLoss = !found.hasAllStates;
      this.copyIn(found);
    } catch (error) {
      this.close();
      throw error;
    }
    this.fail(fault);
  }

  private copyIn({ states, sessions, readings, limits }: Salvage): SqliteStore {
    const store = new SqliteStore(this.file, false, openDatabase(':memory:', false, MIGRATIONS), KEPT_IN_MEMORY);
    store.changeStates(states);
    store.save({ sessions, readings });
    store.saveLimits(limits);
    this.copy = { store, states };
    return store;
  }

  private read<T>(query: (store: Store) => T): T {
    if (this.disk && !this.copy) {
      try {
        return query(this.disk);
      } catch (cause) {
        this.failOn(cause);
      }
    }
    return query(this.copy?.store ?? this.copyOpenFile());
  }

  private copyOpenFile(): SqliteStore {
    const found = salvage(this.file, { isOpen: true, isDamaged: this.isBeyondHelp });
    this.hasLoss ||= !found.hasAllStates;
    const store = this.copyIn(found);
    this.announce();
    return store;
  }

  private change(key: string, json: string | undefined): void {
    const fault = this.write((store) => store.changeStates(new Map([[key, json]])));
    if (!fault) return;
    // What came and went in the meantime takes no room.
    if (json === undefined && this.read((store) => store.getState(key)) === undefined) this.held.forget(key);
    else if (!this.held.hold(key, json))
      throw new StoreError('store-overflow', `${fault.message} There is no more room in memory either.`, fault);
    throw new StoreError(fault.code, `The change is in force, but not stored. ${fault.message}`, fault);
  }

  private record(work: (store: Store) => void): void {
    const fault = this.write(work);
    if (!fault) return;
    // So that the page shows it.
    if (this.copy) work(this.copy.store);
    throw fault;
  }

  /** While the disk fails only `retry` touches it, so that failing writes cost nothing. */
  private write(work: (store: SqliteStore) => void): StoreError | undefined {
    if (this.fault || !this.disk) return this.fault;
    try {
      work(this.disk);
    } catch (cause) {
      this.failOn(cause);
    }
    return this.fault;
  }

  private failOn(cause: unknown): void {
    const error = explain(this.file, cause);
    if (CALLERS_FAULTS.includes(error.code)) throw error;
    this.fail(error);
  }

  private fail(fault: StoreError, pauseMs = RETRY_MS): void {
    if (!this.isBeyondHelp) this.fault = fault;
    if (this.disk && fault.code === 'store-damaged') this.disk.damage = fault;
    if (!this.isBeyondHelp) this.timer.wakeBy(this.clock.elapsed() + pauseMs);
    this.announce();
  }

  private announce(): void {
    const alarm = this.fault && storageAlarm(this.fault, this.hasLoss, this.alarm?.since ?? this.clock.now());
    if (alarm?.text !== this.alarm?.text) this.alarms.next(alarm);
  }
}
