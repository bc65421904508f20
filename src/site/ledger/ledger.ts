import { ReplaySubject, type Observable } from 'rxjs';
import type { Clock } from '../clock';
import type { Reading, SiteEvent } from '../events';
import type { Renamed, SiteSettings } from '../settings';
import type { Tariff } from '../tariff/tariff';
import { chargerRules, meterRules, type ChargerRules } from './device-rules';
import { LedgerTime } from './ledger-time';
import { Outbox } from './outbox';
import { DEVICE_HOLD_MS, PowerGauge } from './power-gauge';
import { Recorder } from './recorder';
import { LedgerError, type ChargingSummary, type LedgerStore, type SessionRecord } from './records';
import { lastSessions } from './resumption';
import { Session, type Outlet } from './session';
import { toAmounts } from './sums';
import { Timeline } from './timeline';

export { LedgerError } from './records';
export type { ChargingSummary, LedgerStore } from './records';

/** How soon things are stored: a session's start, baseline or end; its energy; anything else. */
const MILESTONE_MS = 1000;
const CHARGING_MS = 60_000;
const RESTING_MS = 15 * 60_000;

export interface LedgerOptions {
  readonly settings: SiteSettings;
  readonly tariff: Tariff;
  readonly clock: Clock;
  readonly store: LedgerStore;
}

export interface OpenSession extends ChargingSummary {
  readonly charger: string;
}

interface Charger extends Outlet {
  name: string;
  identity?: string;
  rules: ChargerRules;
  open?: Session;
  /** The session before, until the next car comes. */
  ended?: Session | SessionRecord;
  /** A reading of the register that came just before it was known whether there is a car. */
  earlyRegister?: { readonly mwh: number; readonly at: number };
}

/** Keeps the account of every charging session, and the history of readings. */
export class Ledger {
  private readonly errors = new ReplaySubject<LedgerError>(1);
  /** Failures of the store. A new subscriber gets the latest, since loading fails before anyone can subscribe. */
  readonly errors$: Observable<LedgerError> = this.errors.asObservable();
  private readonly clock: Clock;
  private readonly time: LedgerTime;
  private readonly timeline: Timeline;
  private readonly recorder: Recorder;
  private readonly outbox: Outbox;
  private readonly chargers = new Map<string, Charger>();
  private readonly open = new Set<Session>();
  /** Sessions whose figures may still change, oldest first, with their count of changes when last stored. */
  private readonly unsettled = new Map<Session, number>();
  private currency: string;
  private timer: unknown;
  private milestone = false;
  private flushedAt: number;
  private stopped = false;

  constructor({ settings, tariff, clock, store }: LedgerOptions) {
    this.clock = clock;
    this.currency = tariff.currency;
    this.time = new LedgerTime(clock);
    this.timeline = new Timeline(this.time, tariff, meterRules(settings), () => this.advanceSessions());
    this.outbox = new Outbox(store, (error) => this.errors.next(error));
    this.recorder = new Recorder(settings, this.time, (record) => this.outbox.addReading(record));
    this.flushedAt = this.timeline.at;
    this.configureChargers(settings);
    this.wakeIn(CHARGING_MS);
    this.restore(store);
  }

  /** True from a failed write until the next that succeeds. */
  get failing(): boolean {
    return this.outbox.failing;
  }

  handle(event: SiteEvent): void {
    if (this.stopped) return;
    if (event.type === 'meterReading' || event.type === 'meterLost') {
      const reading = event.type === 'meterReading' ? event.reading : undefined;
      this.advance();
      this.timeline.readMeter(reading);
      this.recorder.readMeter(reading);
    } else if (event.type === 'deviceReading' || event.type === 'deviceLost' || event.type === 'chargerState') {
      const charger = this.chargers.get(event.device);
      this.advance();
      charger?.open?.advance();
      if (event.type === 'deviceReading') this.read(event.device, charger, event.reading);
      else if (event.type === 'deviceLost') this.lose(event.device, charger);
      else if (charger && event.car) this.findCar(charger);
      else if (charger) this.findNoCar(charger);
    }
  }

  /** Applies from now on; what has been charged keeps its price. A charger that is removed ends its session. */
  configure(settings: SiteSettings, tariff: Tariff): void {
    if (this.stopped) return;
    this.catchUp();
    this.timeline.configure(tariff, meterRules(settings));
    this.recorder.configure(settings);
    this.configureChargers(settings);
    this.currency = tariff.currency;
    for (const session of this.open) session.changeCurrency(tariff.currency);
  }

  /** A charger's session goes on under its new name, as after a lost connection. Call `configure` next. */
  rename(renamed: Renamed): void {
    if (this.stopped) return;
    this.catchUp();
    const moved = [...this.chargers.values()].filter(({ name }) => renamed.has(name));
    for (const charger of moved) {
      this.lose(charger.name, charger);
      this.chargers.delete(charger.name);
    }
    for (const charger of moved) {
      charger.name = renamed.get(charger.name) ?? charger.name;
      const displaced = this.chargers.get(charger.name);
      if (displaced) this.findNoCar(displaced);
      this.chargers.set(charger.name, charger);
      this.storeSoon();
    }
  }

  /** The charger's session as of now, or its last one until the next car comes (EVCS-007, EVCS-008). */
  summary(device: string): ChargingSummary | undefined {
    this.catchUp();
    const charger = this.chargers.get(device);
    const session = charger?.open ?? charger?.ended;
    return session && summarise(session);
  }

  /** Of every charger that has one. Each call of `summary` brings all sessions up to date, and this does so once. */
  summaries(): Map<string, ChargingSummary> {
    this.catchUp();
    const summaries = new Map<string, ChargingSummary>();
    for (const [name, { open, ended }] of this.chargers) {
      const session = open ?? ended;
      if (session) summaries.set(name, summarise(session));
    }
    return summaries;
  }

  sessions(): OpenSession[] {
    this.catchUp();
    return [...this.chargers.values()].flatMap(({ name, open }) =>
      open ? [{ charger: name, ...summarise(open) }] : [],
    );
  }

  /** Stores everything now, and says whether that worked. It never throws. */
  flush(): boolean {
    this.catchUp();
    for (const session of this.unsettled.keys()) {
      const settled = session.settle();
      this.outbox.addSession(session.record());
      if (settled) this.unsettled.delete(session);
      else this.unsettled.set(session, session.changes);
    }
    this.milestone = false;
    this.flushedAt = this.timeline.at;
    this.outbox.write();
    return !this.outbox.failing;
  }

  /** Stores everything and takes no more events. Open sessions stay open, to go on after the next start. */
  stop(): void {
    if (this.stopped) return;
    this.catchUp();
    this.stopped = true;
    this.clock.clearTimeout(this.timer);
    this.recorder.emitStretch();
    this.flush();
    this.errors.complete();
  }

  private read(device: string, charger: Charger | undefined, reading: Reading): void {
    this.recorder.readDevice(device, reading);
    if (!charger) return;
    const { at } = this.timeline;
    charger.gauge.read(reading, at, charger.rules);
    const mwh = Math.round((reading.energyWh ?? NaN) * 1000);
    if (!Number.isSafeInteger(mwh)) return;
    if (!charger.open?.inReach) {
      charger.earlyRegister = { mwh, at };
      return;
    }
    if (!charger.open.hasBaseline) this.storeSoon();
    charger.open.readRegister(mwh);
  }

  private lose(device: string, charger: Charger | undefined): void {
    this.recorder.readDevice(device, undefined);
    charger?.gauge.clear();
    charger?.open?.lose();
    if (charger) charger.earlyRegister = undefined;
  }

  private findCar(charger: Charger): void {
    if (!charger.open) {
      this.timeline.cut();
      this.storeSoon();
    }
    const session = charger.open ?? this.begin(charger);
    session.regain();
    session.advance();
    const early = charger.earlyRegister;
    if (early && this.timeline.at - early.at < DEVICE_HOLD_MS) session.readRegister(early.mwh);
    charger.earlyRegister = undefined;
  }

  private findNoCar(charger: Charger): void {
    const session = charger.open;
    if (!session) return;
    this.timeline.cut();
    session.finish();
    this.open.delete(session);
    charger.open = undefined;
    charger.ended = session;
    charger.gauge.clear();
    this.recorder.readDevice(charger.name, undefined);
    this.storeSoon();
  }

  private begin(charger: Charger, stored?: SessionRecord): Session {
    const session = new Session(charger, this.timeline, this.currency, stored);
    charger.open = session;
    charger.ended = undefined;
    this.open.add(session);
    this.unsettled.set(session, session.changes);
    return session;
  }

  private configureChargers(settings: SiteSettings): void {
    const names = new Set(settings.chargers.map(({ name }) => name));
    for (const [name, charger] of this.chargers) {
      if (names.has(name)) continue;
      this.findNoCar(charger);
      this.chargers.delete(name);
    }
    for (const each of settings.chargers) {
      const { name, identity } = each;
      const rules = chargerRules(settings, each);
      const charger = this.chargers.get(name);
      if (charger) Object.assign(charger, { identity, rules });
      else this.chargers.set(name, { name, identity, rules, gauge: new PowerGauge() });
    }
  }

  private restore(store: LedgerStore): void {
    let records: SessionRecord[];
    try {
      records = store.loadSessions();
    } catch (cause) {
      const message = 'Earlier charging sessions could not be read; cars that are there start new ones.';
      this.errors.next(new LedgerError('ledger-load-failed', message, cause));
      return;
    }
    const last = lastSessions(records, [...this.chargers.values()]);
    for (const record of records) {
      const charger = last.get(record);
      const { progress } = record;
      if (!progress) {
        if (charger) charger.ended = record;
        continue;
      }
      if (charger) this.begin(charger, record);
      else this.outbox.addSession({ ...record, end: record.start + progress.knownMs, progress: undefined });
      if (charger?.name !== record.charger) this.storeSoon();
    }
  }

  /** Brings the timeline up to now. Sessions follow when an interval closes, or when their own figures are needed. */
  private advance(): void {
    const now = Math.max(this.timeline.at, this.time.now());
    if (this.open.size > 0) this.timeline.advance(now);
    else this.timeline.skip(now);
    this.recorder.advance(now);
    if (!this.time.wallHasJumped) return;
    this.timeline.close();
    this.recorder.emitStretch();
    this.time.followWall();
    this.recorder.wallJumped();
    for (const session of this.unsettled.keys()) session.wallJumped();
  }

  private advanceSessions(): void {
    for (const session of this.open) session.advance();
  }

  private catchUp(): void {
    if (this.stopped) return;
    this.advance();
    this.advanceSessions();
  }

  private storeSoon(): void {
    if (this.milestone) return;
    this.milestone = true;
    this.wakeIn(MILESTONE_MS);
  }

  private wakeIn(ms: number): void {
    if (this.timer !== undefined) this.clock.clearTimeout(this.timer);
    this.timer = this.clock.setTimeout(() => {
      this.timer = undefined;
      this.wakeIn(CHARGING_MS);
      this.catchUp();
      const charging = [...this.unsettled].some(([session, changes]) => session.changes !== changes);
      if (this.milestone || charging || this.failing || this.timeline.at - this.flushedAt >= RESTING_MS) this.flush();
    }, ms);
  }
}

function summarise(session: Session | SessionRecord): ChargingSummary {
  const { start, end, currency, sums, estimated } = session instanceof Session ? session.snapshot() : session;
  const durationMs = session instanceof Session ? session.durationMs : (end ?? start) - start;
  return { start, end, durationMs, currency, ...toAmounts(sums), estimated };
}
