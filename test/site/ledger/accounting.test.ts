import { Bench, expectNear, HOUR, MINUTE, pricesEvery, SECOND, siteWith, START, tariffOf, type Habit } from './bench';

const WORKED = {
  start: START,
  end: START + HOUR,
  durationMs: HOUR,
  currency: 'EUR',
  energyWh: 10_000,
  gridWh: 6000,
  selfProducedWh: 4000,
  cost: 2.24,
  gridCost: 1.92,
  selfProducedCost: 0.32,
};

describe.each<[string, Habit]>([
  ['a register each second', { tickWh: 1, everyMs: SECOND, power: true }],
  ['a register and power', { tickWh: 1, power: true }],
  ['only a register, once a minute', { tickWh: 1, everyMs: MINUTE }],
  ['only a register, once a kWh', { tickWh: 1000 }],
  ['a register once a kWh, and power', { tickWh: 1000, power: true }],
  ['only power', { power: true }],
])('EVCS-001 to 006: the worked summary from %s', (_, habit) => {
  const expected = { ...WORKED, estimated: habit.tickWh === undefined };

  test('with 4 kW of sun throughout', () => {
    const bench = new Bench();
    bench.plug('a', habit);
    bench.run(HOUR, { cars: { a: 10_000 }, rest: -4000 });
    bench.unplug('a');
    expect(bench.summary()).toEqual(expected);
  });

  test('with the grid first and the sun later', () => {
    const bench = new Bench();
    bench.plug('a', habit);
    bench.run(36 * MINUTE, { cars: { a: 10_000 }, rest: 0 });
    bench.run(24 * MINUTE, { cars: { a: 10_000 }, rest: -12_000 });
    bench.unplug('a');
    expect(bench.summary()).toEqual(expected);
  });
});

describe('grid and self-produced', () => {
  test('no energy at all', () => {
    const bench = new Bench();
    bench.plug('a', { tickWh: 1, power: true });
    bench.run(10 * MINUTE, { cars: { a: 0 }, rest: 400 });
    bench.unplug('a');
    const nothing = { energyWh: 0, gridWh: 0, selfProducedWh: 0, cost: 0, gridCost: 0, selfProducedCost: 0 };
    expect(bench.summary()).toMatchObject({ ...nothing, estimated: false, durationMs: 10 * MINUTE });
  });

  test('with no meter it is all grid', () => {
    const bench = new Bench(tariffOf(), siteWith(['a'], { hasMeter: false }));
    bench.plug('a');
    bench.run(HOUR, { cars: { a: 10_000 } });
    expect(bench.summary()).toMatchObject({ gridWh: 10_000, selfProducedWh: 0, cost: 3.2, estimated: false });
  });

  test.each([
    ['stale', 1098],
    ['lost', 1000],
  ])('from when the meter is %s it is all grid', (how, selfProducedWh) => {
    const bench = new Bench();
    bench.plug('a');
    bench.run(10 * MINUTE, { cars: { a: 6000 }, rest: -7000 });
    if (how === 'lost') bench.ledger.handle({ type: 'meterLost' });
    bench.run(10 * MINUTE, { cars: { a: 6000 } });
    // The last reading came a second before the end, and stands for 60 s: 59 s at 6 kW are 98 Wh.
    expect(bench.summary()).toMatchObject({ energyWh: 2000, selfProducedWh });
  });

  test("a meter's currents stand in for its power", () => {
    const bench = new Bench();
    bench.plug('a');
    bench.ledger.handle({ type: 'meterReading', reading: { amperes: [10, 10, -10] } });
    bench.run(MINUTE, { cars: { a: 6000 } });
    expect(bench.summary()).toMatchObject({ energyWh: 100, gridWh: 38 });
  });

  test('chargers that report at different rates share the import pro rata', () => {
    const bench = new Bench();
    bench.plug('a', { tickWh: 1, everyMs: SECOND, power: true });
    bench.plug('b', { tickWh: 1000 });
    bench.plug('c', { tickWh: 1, everyMs: MINUTE });
    bench.run(15 * MINUTE, { cars: { a: 9000, b: 3000, c: 6000 }, rest: -18_000 });
    bench.run(45 * MINUTE, { cars: { a: 9000, b: 3000, c: 6000 }, rest: -6000 });
    // Two thirds of three quarters.
    expect(bench.ledger.sessions().map(({ charger, energyWh, gridWh }) => [charger, energyWh, gridWh])).toEqual([
      ['a', 9000, 4500],
      ['b', 3000, 1500],
      ['c', 6000, 3000],
    ]);
  });

  test("a session that has ended still learns its share from another charger's late register", () => {
    const bench = new Bench();
    bench.plug('a');
    bench.plug('b', { tickWh: 1000 });
    bench.run(10 * MINUTE, { cars: { a: 3000, b: 3000 }, rest: -3000 });
    bench.unplug('a');
    bench.run(12 * MINUTE, { cars: { b: 3000 }, rest: -3000 });
    expect(bench.summary()).toMatchObject({ energyWh: 500, gridWh: 250 });
    expectNear([...bench.store.sessions.values()][0].sums.gridMwh, 250_000, 500);
  });

  test.each([true, false])('a kWh register that is about to tick shows no sun at night (power: %s)', (power) => {
    const bench = new Bench();
    bench.registers.a = 800 * 3600;
    bench.plug('a', { tickWh: 1000, power });
    bench.run(44 * MINUTE, { cars: { a: 3000 }, rest: 100 });
    expect(bench.summary()).toMatchObject({ energyWh: 3000, selfProducedWh: 0 });
  });
});

describe('each interval is priced at its own time', () => {
  test.each<Habit>([{ tickWh: 1000 }, { tickWh: 1, everyMs: 20 * MINUTE }, { power: true }])('with %j', (habit) => {
    const bench = new Bench(pricesEvery(15 * MINUTE, 0.1, 0.2, 0.4, 0.8));
    bench.plug('a', habit);
    bench.run(HOUR, { cars: { a: 3000 }, rest: 300 });
    expect(bench.summary()).toMatchObject({ energyWh: 3000, cost: 1.125 });
  });

  test.each([true, false])('a kWh register after a long pause (power: %s)', (power) => {
    const bench = new Bench(pricesEvery(2 * HOUR, 0.9, 0.1));
    bench.plug('a', { tickWh: 1000, power });
    bench.run(2 * HOUR, { cars: { a: 0 }, rest: 200 });
    bench.run(30 * MINUTE, { cars: { a: 10_000 }, rest: 200 });
    expect(bench.summary()).toMatchObject({ energyWh: 5000, selfProducedWh: 0, cost: 0.5 });
  });

  test('energy that the register shows hours later keeps the split and price of when it flowed', () => {
    const bench = new Bench(pricesEvery(2 * HOUR, 0.4, 0.1));
    bench.plug('a', { tickWh: 1000, power: true });
    bench.run(10 * MINUTE, { cars: { a: 3600 }, rest: -1800 });
    bench.run(2 * HOUR, { cars: { a: 0 }, rest: 200 });
    bench.run(4 * MINUTE, { cars: { a: 6000 }, rest: 200 });
    expect(bench.summary()).toMatchObject({ gridWh: 700, selfProducedWh: 300, gridCost: 0.16, estimated: false });
  });

  test('a negative cost is kept as it is', () => {
    const bench = new Bench(pricesEvery(HOUR, -0.05));
    bench.plug('a');
    bench.run(HOUR, { cars: { a: 9000 }, rest: -1800 });
    expect(bench.summary()).toMatchObject({ cost: -0.216, gridCost: -0.36, selfProducedCost: 0.144 });
  });

  test('a gap in the prices marks the session estimated once grid energy falls into it', () => {
    const bench = new Bench(pricesEvery(10 * MINUTE, 0.2));
    bench.plug('a');
    bench.run(10 * MINUTE, { cars: { a: 6000 } });
    expect(bench.summary()).toMatchObject({ cost: 0.2, estimated: false });
    bench.run(10 * MINUTE, { cars: { a: 6000 } });
    expect(bench.summary()).toMatchObject({ cost: 0.7, estimated: true });
  });

  test('a new tariff applies from when it is set', () => {
    const bench = new Bench();
    bench.plug('a', { tickWh: 1000 });
    bench.run(5 * MINUTE + 6 * SECOND, { cars: { a: 6000 } });
    bench.ledger.configure(bench.settings, tariffOf({ kind: 'fixed', price: 1 }));
    bench.run(4 * MINUTE + 54 * SECOND, { cars: { a: 6000 } });
    expect(bench.summary()).toMatchObject({ cost: 0.6532, estimated: false });
    bench.ledger.configure(bench.settings, tariffOf(undefined, 'CHF'));
    expect(bench.summary()).toMatchObject({ currency: 'CHF', estimated: true });
  });
});

describe('sources of energy', () => {
  /** Sends what `reading` makes of the Wh so far, every 10 s at 3.6 kW. */
  function send(bench: Bench, ms: number, reading: (wh: number) => Parameters<Bench['read']>[1]) {
    for (let passed = 0; passed <= ms; passed += 10 * SECOND) {
      if (passed > 0) bench.clock.advance(10 * SECOND);
      bench.read('a', reading(bench.clock.elapsed() / SECOND));
    }
  }
  const plugged = () => {
    const bench = new Bench();
    bench.plug('a', {});
    return bench;
  };

  test('field reports 23 and 24: current and nominal voltage stand in, as an estimate', () => {
    const bench = plugged();
    send(bench, HOUR, () => ({ amperes: [10, 10, undefined] }));
    expect(bench.summary()).toMatchObject({ energyWh: 4600, estimated: true });
  });

  test('field report 36: power goes before current, and current takes over when power stops coming', () => {
    const bench = plugged();
    send(bench, 28 * MINUTE, () => ({ watts: 3600, amperes: [10, 0, 0] }));
    send(bench, 32 * MINUTE, () => ({ amperes: [10, 0, 0] }));
    expect(bench.summary()).toMatchObject({ energyWh: 1800 + 1150, estimated: true });
  });

  test('field report 29: the register goes before a wrong power', () => {
    const bench = plugged();
    send(bench, HOUR, (wh) => ({ watts: 10_800, energyWh: wh }));
    bench.clock.advance(5 * SECOND);
    bench.noCar('a');
    expect(bench.summary()).toMatchObject({ energyWh: 3600, estimated: false });
  });

  test('field report 25: a power that has stopped coming counts for two minutes', () => {
    const bench = plugged();
    bench.read('a', { watts: 6000 });
    bench.clock.advance(MINUTE);
    expect(bench.summary().energyWh).toBe(100);
    bench.clock.advance(HOUR);
    expect(bench.summary().energyWh).toBe(200);
  });

  test('field report 31: a register that reads 1000 times too high gives way to the power', () => {
    const bench = plugged();
    send(bench, 2 * HOUR, () => ({ watts: 0, energyWh: 0 }));
    send(bench, HOUR, (wh) => ({ watts: 3600, energyWh: 1000 * (wh - 7200) }));
    expect(bench.summary()).toMatchObject({ energyWh: 3600, estimated: true });
  });

  test('field report 31: read each second, such a register does no more harm than one tick', () => {
    const bench = plugged();
    for (let second = 0; second < 3600; second++) {
      bench.read('a', { watts: 1440, energyWh: 400 * second });
      bench.clock.advance(SECOND);
    }
    expectNear(bench.summary().energyWh, 1440, 1100);
    expect(bench.summary().estimated).toBe(true);
  });

  test('a register that resets is a new baseline', () => {
    const bench = plugged();
    send(bench, 10 * MINUTE, (wh) => ({ energyWh: 90_000 + wh }));
    send(bench, 10 * MINUTE, (wh) => ({ energyWh: wh - 600 }));
    expect(bench.summary()).toMatchObject({ energyWh: 1200, estimated: false });
  });

  test.each([0, 9e6])('a single reading of %d Wh is not counted, and power bridges it', (glitch) => {
    const bench = plugged();
    send(bench, 20 * MINUTE, (wh) => ({ watts: 3600, energyWh: wh === 600 ? glitch : wh }));
    expect(bench.summary()).toMatchObject({ energyWh: 1200, estimated: true });
  });

  test('a register that appears late is not counted on top of the power', () => {
    const bench = plugged();
    send(bench, 10 * MINUTE, () => ({ watts: 3600 }));
    send(bench, 10 * MINUTE, (wh) => ({ watts: 3600, energyWh: 777 + wh }));
    expect(bench.summary()).toMatchObject({ energyWh: 1200, estimated: true });
  });

  test('power that comes a moment before the first register reading does not make an estimate', () => {
    const bench = plugged();
    bench.read('a', { watts: 3600 });
    bench.clock.advance(SECOND);
    send(bench, 10 * MINUTE, (wh) => ({ watts: 3600, energyWh: wh }));
    expect(bench.summary()).toMatchObject({ energyWh: 600, estimated: false });
  });

  test('power stands in for a silent register until that catches up', () => {
    const bench = plugged();
    send(bench, 10 * MINUTE, (wh) => ({ watts: 3000, energyWh: wh }));
    send(bench, 2 * HOUR, () => ({ watts: 3000 }));
    expect(bench.summary()).toMatchObject({ energyWh: 6600, estimated: true });
    send(bench, 0, (wh) => ({ energyWh: wh }));
    expect(bench.summary()).toMatchObject({ energyWh: 7800, estimated: false });
  });

  test('a register that sticks and later goes on from there loses nothing', () => {
    const bench = plugged();
    send(bench, HOUR, () => ({ watts: 3600, energyWh: 500 }));
    expect(bench.summary()).toMatchObject({ energyWh: 3600, estimated: true });
    send(bench, 10 * MINUTE, (wh) => ({ watts: 3600, energyWh: wh - 3100 }));
    expect(bench.summary()).toMatchObject({ energyWh: 4200, estimated: true });
  });

  test('rule of control 6: nonsense is unknown, and a session without any measurement is an estimate', () => {
    const bench = plugged();
    send(bench, MINUTE, () => ({ watts: 3.6e6, amperes: [NaN, Infinity, undefined], energyWh: NaN }));
    expect(bench.summary()).toMatchObject({ energyWh: 0, cost: 0, estimated: true });
  });
});
