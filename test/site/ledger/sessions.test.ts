import type { LedgerError } from '../../../src/site/ledger/ledger';
import { Bench, expectNear, HOUR, MINUTE, pricesEvery, SECOND, siteWith, START, type Habit } from './bench';

const lose = (bench: Bench) => bench.ledger.handle({ type: 'deviceLost', device: 'a' });
const stored = (bench: Bench) => [...bench.store.sessions.values()];

function charged(ms: number, habit?: Habit, bench = new Bench()) {
  bench.plug('a', habit);
  bench.run(ms, { cars: { a: 6000 } });
  return bench;
}

describe('a session', () => {
  test('EVCS-007: has a summary as of now for as long as the car is there', () => {
    const bench = new Bench();
    expect(bench.ledger.summary('a')).toBeUndefined();
    charged(3 * SECOND, { power: true }, bench);
    bench.ledger.handle({ type: 'chargerState', device: 'a', car: { control: 'none' } });
    expect(bench.summary()).toMatchObject({ start: START, end: undefined, durationMs: 3000, energyWh: 5 });
    expect(bench.ledger.sessions()).toEqual([{ charger: 'a', ...bench.summary() }]);
  });

  test('EVCS-008: keeps its summary after unplugging, and after a restart, until the next car comes', () => {
    const bench = charged(10 * MINUTE);
    bench.unplug('a');
    const summary = bench.summary();
    expect(summary).toMatchObject({ end: START + 10 * MINUTE, energyWh: 1000 });
    bench.clock.advance(3 * HOUR);
    expect(bench.summary()).toEqual(summary);
    bench.crash();
    bench.noCar('a');
    expect(bench.summary()).toEqual(summary);
    expect(bench.ledger.sessions()).toEqual([]);
    bench.plug('a');
    expect(bench.summary()).toMatchObject({ end: undefined, energyWh: 0 });
  });

  test('takes a register reading from just before the car as its baseline, but not an old one', () => {
    const bench = new Bench();
    bench.read('b', { energyWh: 100 });
    bench.clock.advance(HOUR);
    bench.read('a', { energyWh: 100 });
    for (const name of ['a', 'b']) bench.plug(name, {});
    bench.clock.advance(MINUTE);
    for (const name of ['a', 'b']) bench.read(name, { energyWh: 150 });
    expect(bench.ledger.sessions().map(({ energyWh }) => energyWh)).toEqual([50, 0]);
  });

  test('ends when its charger is taken out of the settings, running or not', () => {
    const bench = charged(MINUTE);
    bench.plug('b');
    bench.clock.advance(MINUTE);
    bench.ledger.configure(siteWith(['b']), bench.tariff);
    bench.ledger.stop();
    new Bench(bench.tariff, siteWith([]), bench.store).ledger.stop();
    expect(stored(bench).map(({ end }) => end)).toEqual([START + 2 * MINUTE, START + 2 * MINUTE]);
  });
});

describe('a lost link', () => {
  test.each([
    [{ tickWh: 1, power: true }, 14_000, 7],
    [{ power: true }, 2000, 1],
  ])('does not end the session, and only a register says what flowed meanwhile: %j', (habit, energyWh, cost) => {
    const bench = charged(10 * MINUTE, habit, new Bench(pricesEvery(70 * MINUTE, 0.2, 0.8)));
    lose(bench);
    bench.mute.add('a');
    bench.run(2 * HOUR, { cars: { a: 6000 } });
    bench.mute.clear();
    charged(10 * MINUTE, habit, bench);
    expect(bench.summary()).toMatchObject({ start: START, durationMs: 140 * MINUTE, energyWh, cost });
  });

  test('if the car is gone afterwards, the session ended when it was last known', () => {
    const bench = charged(10 * MINUTE);
    lose(bench);
    bench.clock.advance(HOUR);
    lose(bench);
    bench.read('a', { energyWh: 5_005_000 });
    bench.noCar('a');
    expect(bench.summary()).toMatchObject({ end: START + 10 * MINUTE, durationMs: 10 * MINUTE, energyWh: 1000 });
  });
});

describe('a restart in mid-charge', () => {
  test.each<Habit>([{ tickWh: 1 }, { tickWh: 1, power: true }, { tickWh: 1000, power: true }])(
    'goes on as one session, with its energy neither lost nor doubled: %j',
    (habit) => {
      const bench = charged(25 * MINUTE + 30 * SECOND, habit, new Bench(pricesEvery(30 * MINUTE, 0.2, 0.4)));
      bench.crash(9 * MINUTE + 30 * SECOND, { a: 6000 });
      charged(25 * MINUTE, habit, bench).unplug('a');
      expect(bench.summary()).toMatchObject({ start: START, end: START + HOUR, energyWh: 6000, estimated: false });
      // When the energy of the gap flowed is known only to half a tick, and the price steps by 0.2 within it.
      expectNear(bench.summary().cost, 1.8, 0.001 + 0.0001 * habit.tickWh!);
      bench.ledger.stop();
      expect(stored(bench)).toHaveLength(1);
    },
  );

  test.each([true, false])('between the ticks of a kWh register shows no sun at night (power: %s)', (power) => {
    const bench = charged(25 * MINUTE, { tickWh: 1000, power });
    bench.crash(13 * MINUTE, { a: 6000 });
    bench.plug('a');
    bench.run(22 * MINUTE, { cars: { a: 6000 }, rest: 100 });
    expect(bench.summary()).toMatchObject({ energyWh: 6000, selfProducedWh: 0 });
  });

  test('keeps the baseline if it comes two seconds after plugging in', () => {
    const bench = charged(2 * SECOND);
    bench.crash(58 * SECOND, { a: 6000 });
    bench.plug('a');
    expect(bench.summary()).toMatchObject({ start: START, energyWh: 100 });
  });

  test('keeps an estimate from power, and its split', () => {
    const bench = new Bench();
    bench.plug('a', { power: true });
    bench.run(10 * MINUTE, { cars: { a: 6000 }, rest: -1500 });
    bench.ledger.stop();
    expect(bench.clock.pendingTimers).toBe(0);
    bench.crash(MINUTE);
    charged(10 * MINUTE, { power: true }, bench);
    expect(bench.summary()).toMatchObject({ energyWh: 2000, selfProducedWh: 250, estimated: true });
  });

  test('if the car is gone afterwards, the session ended when it was last known', () => {
    const bench = charged(10 * MINUTE);
    bench.ledger.stop();
    bench.crash(HOUR);
    bench.clock.advance(HOUR);
    bench.crash(HOUR);
    bench.noCar('a');
    expect(bench.summary()).toMatchObject({ end: START + 10 * MINUTE, energyWh: 1000 });
  });

  test('into 1970 loses no energy, and the length is right once the clock is set', () => {
    const bench = charged(10 * MINUTE);
    bench.ledger.stop();
    bench.crash(3 * HOUR, { a: 6000 }, 0);
    charged(10 * MINUTE, undefined, bench);
    expect(bench.summary()).toMatchObject({ start: START, durationMs: 20 * MINUTE, energyWh: 20_000 });
    bench.clock.setWallTime(START + 200 * MINUTE);
    expect(bench.summary()).toMatchObject({ start: START, durationMs: 200 * MINUTE, energyWh: 20_000 });
  });
});

describe('the wall clock', () => {
  test.each([-HOUR, 400 * 24 * HOUR, -START])('stepped by %d ms changes neither energy nor length', (step) => {
    const bench = charged(10 * MINUTE, { power: true });
    bench.clock.setWallTime(bench.clock.now() + step);
    bench.run(10 * MINUTE, { cars: { a: 6000 } });
    bench.unplug('a');
    const start = step === -START ? START : START + step;
    const times = { start, end: start + 20 * MINUTE, durationMs: 20 * MINUTE };
    expect(bench.summary()).toMatchObject({ ...times, energyWh: 2000, cost: 0.64 });
  });

  test('set after a start in 1970 gives the session its true start and prices', () => {
    const bench = new Bench(pricesEvery(5 * MINUTE, 0.2, 0.4));
    bench.crash(0, {}, 0);
    charged(10 * MINUTE, undefined, bench);
    bench.clock.setWallTime(START + 10 * MINUTE);
    expect(bench.summary()).toMatchObject({ start: START, cost: 0.3, estimated: false });
  });
});

describe('storing', () => {
  test('never happens while an event is handled', () => {
    const bench = new Bench();
    bench.plug('a');
    bench.unplug('a');
    expect(bench.store.saves).toBe(0);
    bench.clock.advance(SECOND);
    expect(bench.store.saves).toBe(1);
  });

  test('happens once a minute while charging, and four times an hour at rest', () => {
    const bench = charged(HOUR + 2 * SECOND);
    expect(bench.store.saves).toBe(61);
    bench.run(MINUTE, { cars: { a: 0 } });
    bench.store.saves = 0;
    bench.run(HOUR, { cars: { a: 0 }, rest: 300 });
    expect(bench.store.saves).toBe(4);
  });

  test('that fails is reported and tried again, and loses nothing', () => {
    const bench = new Bench();
    const errors: LedgerError[] = [];
    bench.ledger.errors$.subscribe((error) => errors.push(error));
    bench.store.fault = new Error('The disk is full.');
    charged(10 * MINUTE, { tickWh: 1, power: true }, bench).unplug('a');
    bench.clock.advance(2 * HOUR);
    charged(MINUTE, undefined, bench);
    expect([bench.ledger.flush(), bench.ledger.failing]).toEqual([false, true]);
    expect(errors[0]).toMatchObject({ code: 'ledger-save-failed', message: expect.stringContaining('disk is full') });
    bench.store.fault = undefined;
    bench.clock.advance(MINUTE);
    expect(stored(bench).map(({ sums }) => sums.gridMwh)).toEqual([1_000_000, 100_000]);
    expect(bench.store.readings.slice(0, 2).map(({ devices }) => devices[0].watts)).toEqual([6000, 6000]);
    expect(bench.ledger.failing).toBe(false);
  });

  test('that keeps failing holds the newest 10,000 sessions, and says so', () => {
    const bench = new Bench();
    const codes: string[] = [];
    bench.ledger.errors$.subscribe(({ code }) => codes.push(code));
    bench.store.fault = new Error('The disk is full.');
    bench.plug('a');
    bench.noCar('a');
    // A session that may still change is held by the ledger itself, and would not be lost.
    bench.clock.advance(2 * HOUR);
    codes.length = 0;
    for (let count = 0; count < 10_000; count++) {
      bench.plug('a');
      bench.noCar('a');
    }
    bench.ledger.flush();
    expect(codes).toEqual(['ledger-save-failed', 'ledger-backlog-full']);

    bench.store.fault = undefined;
    bench.ledger.flush();
    expect(stored(bench).map(({ start }) => start - START)).toEqual(Array(10_000).fill(2 * HOUR));
  });

  test('a store that cannot be read is reported, and the session left open there is ended later', () => {
    const bench = charged(MINUTE + SECOND);
    bench.store.fault = new Error('The database is busy.');
    bench.crash();
    const codes: string[] = [];
    bench.ledger.errors$.subscribe(({ code }) => codes.push(code));
    expect(codes).toEqual(['ledger-load-failed']);
    bench.store.fault = undefined;
    charged(MINUTE, undefined, bench).ledger.stop();
    bench.crash();
    bench.ledger.stop();
    expect(stored(bench).map(({ end }) => end)).toEqual([START + MINUTE + SECOND, undefined]);
  });
});

describe('history', () => {
  test('holds the mean of each five minutes, over the time for which it was known', () => {
    const bench = new Bench();
    for (let second = 0; second < 600; second += 10) {
      bench.meter(second < 60 ? 5000 : -1000);
      if (second < 100) bench.read('heat-pump', { amperes: [10, undefined, undefined] });
      if (second === 100) bench.ledger.handle({ type: 'deviceLost', device: 'heat-pump' });
      bench.read('roof', second < 300 ? { amperes: [5, 5, 5] } : { watts: -3000 });
      bench.read('stranger', { watts: 1 });
      bench.clock.advance(10 * SECOND);
    }
    bench.ledger.flush();
    expect(bench.store.readings).toEqual([
      { start: START, gridWatts: 200, devices: [{ name: 'heat-pump', watts: 2300 }] },
      { start: START + 5 * MINUTE, gridWatts: -1000, devices: [{ name: 'roof', watts: -3000 }] },
    ]);
  });

  test('leaves out the time before the clock was set, and follows it afterwards', () => {
    const bench = new Bench();
    bench.crash(0, {}, 0);
    bench.run(7 * MINUTE, { cars: {}, rest: 100 });
    bench.clock.setWallTime(START + MINUTE);
    bench.run(5 * MINUTE, { cars: {}, rest: 700 });
    bench.ledger.stop();
    expect(bench.store.readings.map(({ start, gridWatts }) => [start - START, gridWatts])).toEqual([
      [0, 700],
      [5 * MINUTE, 700],
    ]);
  });
});
