import { VirtualClock } from '../../../src/sim/virtual-clock';
import type { Reading } from '../../../src/site/events';
import { Ledger } from '../../../src/site/ledger/ledger';
import type { LedgerBatch, LedgerStore, ReadingRecord, SessionRecord } from '../../../src/site/ledger/records';
import type { SiteSettings } from '../../../src/site/settings';
import { charger, load, SECOND, siteSettings, tariffOf } from '../rig';

export { HOUR, MINUTE, SECOND, tariffOf } from '../rig';

export const START = Date.UTC(2026, 5, 1);

export function siteWith(chargers: string[], rest: Partial<SiteSettings> = {}): SiteSettings {
  return siteSettings({
    fuse: 63,
    hasMeter: true,
    meterStaleMs: 60 * SECOND,
    chargers: chargers.map((name) => charger(name)),
    loads: [load('heat-pump', { phases: ['L1'], maxPower: 3000, failsafePower: 0 })],
    inverters: [{ name: 'roof', maxPower: 10_000, failsafePower: 0 }],
    ...rest,
  });
}

/** One price after another from `START`, then a gap at 0.5. */
export function pricesEvery(ms: number, ...prices: number[]) {
  const spans = prices.map((price, at) => ({ start: START + at * ms, end: START + (at + 1) * ms, price }));
  return tariffOf({ kind: 'series', spans, fallback: 0.5 });
}

export class MemoryStore implements LedgerStore {
  readonly sessions = new Map<string, SessionRecord>();
  readonly readings: ReadingRecord[] = [];
  saves = 0;
  fault: Error | undefined;

  loadSessions() {
    if (this.fault) throw this.fault;
    return [...this.sessions.values()];
  }

  save(batch: LedgerBatch) {
    if (this.fault) throw this.fault;
    this.saves++;
    for (const session of batch.sessions) this.sessions.set(session.id, session);
    this.readings.push(...batch.readings);
  }
}

/** How a charger reports. */
export interface Habit {
  everyMs?: number;
  /** The register's resolution; absent, there is none. */
  tickWh?: number;
  power?: boolean;
}

/** What is really happening, second by second. */
export interface Flow {
  /** Watts by charger. */
  cars: Record<string, number>;
  /** The rest of the site: positive for load, negative for a surplus. Absent, the meter is silent. */
  rest?: number;
}

/** A ledger, and a site that reports to it. */
export class Bench<Store extends LedgerStore = MemoryStore> {
  clock = new VirtualClock(START);
  ledger: Ledger;
  readonly habits: Record<string, Habit> = {};
  /** Watt-seconds, which stay whole numbers. */
  readonly registers: Record<string, number> = {};
  /** Chargers that go on charging without a word. */
  readonly mute = new Set<string>();
  private seconds = 0;

  constructor(
    readonly tariff = tariffOf(),
    readonly settings = siteWith(['a', 'b', 'c']),
    public store = new MemoryStore() as LedgerStore as Store,
  ) {
    this.ledger = this.newLedger();
  }

  /** As after `kill -9`: the old ledger gets no last word. Cars go on with `during`. */
  crash(downMs = 0, during: Record<string, number> = {}, wallAfter = this.clock.now() + downMs) {
    for (const [name, watts] of Object.entries(during)) this.registers[name] += (watts * downMs) / SECOND;
    this.clock = new VirtualClock(wallAfter);
    this.ledger = this.newLedger();
  }

  plug(name: string, habit: Habit = this.habits[name] ?? { tickWh: 1 }) {
    this.habits[name] = habit;
    this.registers[name] ??= 5_000_000 * 3600;
    this.ledger.handle({ type: 'chargerState', device: name, car: { control: 'ready' } });
    this.report(name, 0);
  }

  unplug(name: string) {
    this.report(name, 0);
    this.noCar(name);
  }

  noCar(name: string) {
    this.ledger.handle({ type: 'chargerState', device: name, car: undefined });
  }

  read(device: string, reading: Reading) {
    this.ledger.handle({ type: 'deviceReading', device, reading });
  }

  meter(watts: number) {
    this.ledger.handle({ type: 'meterReading', reading: { watts } });
  }

  /** The meter reports each second, and each charger by its habit; its power also at once when that changes. */
  run(ms: number, { cars, rest }: Flow) {
    const draws = Object.entries(cars);
    for (const [name, watts] of draws) if (this.habits[name].power && !this.mute.has(name)) this.read(name, { watts });
    for (let passed = 0; passed < ms; passed += SECOND) {
      if (rest !== undefined) this.meter(draws.reduce((sum, [, watts]) => sum + watts, rest));
      this.clock.advance(SECOND);
      this.seconds++;
      for (const [name, watts] of draws) {
        this.registers[name] += watts;
        if ((this.seconds * SECOND) % (this.habits[name].everyMs ?? 10 * SECOND) === 0) this.report(name, watts);
      }
    }
  }

  summary(name = 'a') {
    return this.ledger.summary(name)!;
  }

  private report(name: string, watts: number) {
    if (this.mute.has(name)) return;
    const { tickWh, power } = this.habits[name];
    this.read(name, {
      watts: power ? watts : undefined,
      energyWh: tickWh && Math.floor(this.registers[name] / (3600 * tickWh) + 1e-9) * tickWh,
    });
  }

  private newLedger() {
    return new Ledger({ settings: this.settings, tariff: this.tariff, clock: this.clock, store: this.store });
  }
}

export function expectNear(value: number, expected: number, tolerance: number) {
  expect(value).toBeGreaterThanOrEqual(expected - tolerance);
  expect(value).toBeLessThanOrEqual(expected + tolerance);
}
