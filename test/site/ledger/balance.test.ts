import { seeded } from '../planning/sites';
import { Bench, expectNear, MINUTE, pricesEvery, SECOND, START, type Habit } from './bench';

const NAMES = ['a', 'b', 'c'];
const seeds = (usual: number) => Array.from({ length: Number(process.env.LEDGER_CASES ?? usual) }, (_, seed) => seed);

test.each(seeds(10))('the books balance exactly under random events, seed %i', (seed) => {
  const random = seeded(seed);
  const bench = new Bench();
  const registers = { a: 0, b: 5e6, c: 1 } as Record<string, number>;
  for (let step = 0; step < 1000; step++) {
    const name = NAMES[Math.floor(random() * 3)];
    const roll = random();
    bench.clock.advance(Math.floor(random() ** 6 * 3 * MINUTE) + random());
    if (roll < 0.3) bench.meter(random() * 30_000 - 15_000);
    else if (roll < 0.55) bench.read(name, { energyWh: (registers[name] += random() ** 3 * 300) });
    else if (roll < 0.75) bench.read(name, { watts: random() * 20_000 - 2000 });
    else if (roll < 0.82) bench.read(name, { amperes: [random() * 16, undefined, random() * 16] });
    else if (roll < 0.84) bench.read(name, { energyWh: random() * 1e7 });
    else if (roll < 0.94) bench.plug(name, {});
    else if (roll < 0.95) bench.noCar(name);
    else if (roll < 0.97) bench.ledger.handle({ type: 'deviceLost', device: name });
    else if (roll < 0.98) bench.ledger.handle({ type: 'meterLost' });
    else if (roll < 0.99) bench.clock.setWallTime(random() < 0.2 ? 0 : START + random() * 1e9);
    else bench.crash(Math.floor(random() * 10 * MINUTE));
  }
  bench.ledger.stop();
  expect(bench.store.sessions.size).toBeGreaterThan(3);
  for (const { start, end, sums } of bench.store.sessions.values()) {
    expect([sums.gridMwh, sums.selfMwh, (end ?? start) - start].filter((n) => !Number.isInteger(n) || n < 0)).toEqual(
      [],
    );
    expect([sums.gridCost, sums.selfCost]).toEqual([BigInt(sums.gridMwh) * 320_000n, BigInt(sums.selfMwh) * 80_000n]);
  }
  for (const summary of NAMES.map((name) => bench.summary(name))) {
    expect(summary.gridWh + summary.selfProducedWh).toBe(summary.energyWh);
    const [grid, self, total] = [summary.gridCost, summary.selfProducedCost, summary.cost].map((n) =>
      Math.round(n * 1e6),
    );
    expect(grid + self).toBe(total);
  }
});

test.each(seeds(3))('a changing site comes out as the rules give it second by second, seed %i', (seed) => {
  const random = seeded(seed);
  const prices = Array.from({ length: 12 }, () => Math.round(random() * 60 - 10) / 100);
  const bench = new Bench(pricesEvery(15 * MINUTE, ...prices));
  const habits: Habit[] = [{ tickWh: 1, everyMs: MINUTE, power: true }, { tickWh: 1 }, { tickWh: 100, power: true }];
  NAMES.forEach((name, at) => bench.plug(name, habits[at]));
  const truth = NAMES.map(() => ({ wh: 0, gridWh: 0, cost: 0 }));
  for (let elapsed = 0; elapsed < 150 * MINUTE; elapsed += 30 * SECOND) {
    const watts = NAMES.map(() => (random() < 0.2 ? 0 : Math.round(1400 + random() * 9600)));
    const rest = Math.round(2000 - random() * 20_000);
    bench.run(30 * SECOND, { cars: Object.fromEntries(NAMES.map((name, at) => [name, watts[at]])), rest });
    const drawn = watts[0] + watts[1] + watts[2];
    const share = drawn && Math.min(drawn, Math.max(0, drawn + rest)) / drawn;
    truth.forEach((sums, at) => {
      const wh = watts[at] / 120;
      sums.wh += wh;
      sums.gridWh += wh * share;
      sums.cost += (wh * (share * prices[Math.floor(elapsed / (15 * MINUTE))] + (1 - share) * 0.08)) / 1000;
    });
  }
  NAMES.forEach((name, at) => {
    const { energyWh, gridWh, cost, estimated } = bench.summary(name);
    const tick = habits[at].tickWh!;
    expect([energyWh, estimated]).toEqual([Math.floor(truth[at].wh / tick + 1e-9) * tick, false]);
    // One charger's coarse steps blur the shares of the others a little.
    expectNear(gridWh, truth[at].gridWh, tick + 0.003 * energyWh);
    expectNear(cost, truth[at].cost, 0.01 + tick * 0.0005);
  });
});
