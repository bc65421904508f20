import { LedgerError, type LedgerStore, type ReadingRecord, type SessionRecord } from './records';

/** What waits for a store that keeps failing: this many sessions, and a week of readings. */
const MAX_WAITING_SESSIONS = 10_000;
const MAX_WAITING_READINGS = 2016;

/** Holds records until the store has taken them. */
export class Outbox {
  /** The last attempt failed. */
  failing = false;
  private readonly sessions = new Map<string, SessionRecord>();
  private readings: ReadingRecord[] = [];

  constructor(
    private readonly store: LedgerStore,
    private readonly report: (error: LedgerError) => void,
  ) {}

  addSession(record: SessionRecord): void {
    this.sessions.set(record.id, record);
  }

  addReading(record: ReadingRecord): void {
    if (this.readings.push(record) > MAX_WAITING_READINGS) this.readings.shift();
  }

  write(): void {
    if (this.sessions.size === 0 && this.readings.length === 0) return;
    try {
      this.store.save({ sessions: [...this.sessions.values()], readings: this.readings });
    } catch (cause) {
      this.failing = true;
      const message = 'Charging sessions could not be stored; they are kept in memory and tried again each minute.';
      this.report(new LedgerError('ledger-save-failed', message, cause));
      this.shed();
      return;
    }
    this.failing = false;
    this.sessions.clear();
    this.readings = [];
  }

  private shed(): void {
    const excess = this.sessions.size - MAX_WAITING_SESSIONS;
    if (excess <= 0) return;
    const ended = [...this.sessions.values()].filter((record) => record.end !== undefined);
    for (const { id } of ended.slice(0, excess)) this.sessions.delete(id);
    const message = `More than ${MAX_WAITING_SESSIONS} charging sessions wait to be stored, and the oldest ${excess} are lost. Make the database writable.`;
    this.report(new LedgerError('ledger-backlog-full', message));
  }
}
