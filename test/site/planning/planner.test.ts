import { planCharging, type PlanCar, type PlanRequest } from '../../../src/site/planning/planner';
import { breaches, exactOptimum } from './oracle';
import { HOUR, randomSite } from './sites';

const car = (id: string, energyWh: number, hours: number, rest: Partial<PlanCar> = {}): PlanCar => ({
  id,
  energyWh,
  departure: hours * HOUR,
  minWatts: 4000,
  maxWatts: 10_000,
  priority: 0,
  ...rest,
});

/** Hourly slots under one total limit. */
function site(prices: number[], watts: number | number[], cars: PlanCar[]): PlanRequest {
  return {
    slots: prices.map((price, at) => ({ start: at * HOUR, end: (at + 1) * HOUR, price })),
    constraints: [
      {
        weights: new Map(cars.map(({ id }) => [id, 1])),
        capacities: typeof watts === 'number' ? prices.map(() => watts) : watts,
      },
    ],
    cars,
  };
}

function checkedPlan(request: PlanRequest) {
  const plan = planCharging(request);
  expect(breaches(request, plan)).toEqual([]);
  return plan;
}

const run = (from: number, to: number, watts: number) => ({ start: from * HOUR, end: to * HOUR, watts });
const energies = (request: PlanRequest) => checkedPlan(request).cars.map((plan) => plan.energyWh);

describe('choosing slots', () => {
  test('takes the cheapest, and part of the next cheapest', () => {
    const plan = checkedPlan(site([0.4, 0.2, 0.3, 0.1], 10_000, [car('a', 15_000, 4)]));
    expect(plan.cars[0].runs).toEqual([run(1, 1.5, 10_000), run(3, 4, 10_000)]);
    expect(plan.cost).toBeCloseTo(2, 9);
  });

  test('takes the earlier on a tie', () => {
    const plan = checkedPlan(site([0.3, 0.3, 0.3, 0.3], 20_000, [car('a', 20_000, 4), car('b', 10_000, 4)]));
    expect(plan.forecast).toEqual([run(0, 1, 20_000), run(1, 2, 10_000)]);
  });

  test('takes negative prices, but no more energy than is wanted', () => {
    const plan = checkedPlan(site([0, -0.1, -0.2], 10_000, [car('a', 15_000, 3)]));
    expect(plan.cars[0]).toMatchObject({ energyWh: 15_000, shortfallWh: 0 });
    expect(plan.cost).toBeCloseTo(-2.5, 9);
  });

  test('a car that could wait leaves the cheap slot to one that cannot, whatever its priority', () => {
    const cars = [car('late', 10_000, 2, { priority: 5 }), car('early', 10_000, 1)];
    const plan = checkedPlan(site([0.1, 0.5], 10_000, cars));
    expect(plan.cars.map(({ runs }) => runs)).toEqual([[run(1, 2, 10_000)], [run(0, 1, 10_000)]]);
  });

  test('stops at a departure inside a slot', () => {
    const plan = checkedPlan(site([0.3, 0.1], 10_000, [car('a', 20_000, 1.25)]));
    expect(plan.cars[0]).toMatchObject({ runs: [run(0, 1.25, 10_000)], shortfallWh: 7500 });
  });

  test('three one-phase cars get the cheap hour when they draw more there than one three-phase car', () => {
    const singles = ['1', '2', '3'].map((id) => car(id, 3680, 2, { minWatts: 1380, maxWatts: 3680 }));
    const request = site([0.1, 0.5], Infinity, [car('all', 6900, 2, { minWatts: 4140, maxWatts: 6900 }), ...singles]);
    const constraints = singles.map(({ id }) => ({
      weights: new Map([
        [id, 1 / 230],
        ['all', 1 / 690],
      ]),
      capacities: [16, 16],
    }));
    // The fuse carries 11.04 kWh in the cheap hour; the other 6.9 kWh are dear.
    expect(checkedPlan({ ...request, constraints }).cost).toBeCloseTo(1.104 + 3.45, 5);
  });
});

describe('rule of control 5: never below the minimum', () => {
  test('cars take turns when the limit holds only one', () => {
    const plan = checkedPlan(site([0.3], 6000, [car('a', 3000, 1), car('b', 3000, 1)]));
    expect(plan.cars.flatMap(({ runs }) => runs).sort((a, b) => a.start - b.start)).toEqual([
      run(0, 0.5, 6000),
      run(0.5, 1, 6000),
    ]);
  });

  test('capacity that only a second car below its minimum could use is not counted on', () => {
    const cars = [car('a', 3500, 1, { maxWatts: 5000 }), car('b', 3500, 1, { maxWatts: 5000 })];
    expect(energies(site([0.3], 7000, cars))).toEqual([2500, 2500]);
  });

  test('a slot below the minimum, or overloaded already, stays empty', () => {
    const plan = checkedPlan(site([0.1, 0.1, 0.5], [3999, -500, 4000], [car('a', 2000, 3)]));
    expect(plan.cars[0].runs).toEqual([run(2, 2.5, 4000)]);
  });

  test('a fuse of exactly the minimum current carries it', () => {
    const request = site([0.3], Infinity, [car('a', 4140, 1, { minWatts: 4140 })]);
    const constraints = [{ weights: new Map([['a', 1 / 690]]), capacities: [6] }];
    expect(energies({ ...request, constraints })).toEqual([4140]);
  });
});

describe('when not all fits', () => {
  test('higher priority is served first', () => {
    const cars = [car('low', 15_000, 2), car('high', 15_000, 2, { priority: 1 })];
    expect(checkedPlan(site([0.3, 0.3], 10_000, cars)).cars.map((plan) => plan.shortfallWh)).toEqual([10_000, 0]);
  });

  test('equal priority gets equal energy, and what one cannot use goes to the others', () => {
    const cars = [car('small', 2000, 3), car('soon', 50_000, 0.4), car('c', 20_000, 3), car('d', 60_000, 3)];
    expect(energies(site([0.3, 0.1, 0.2], 10_000, cars))).toEqual([2000, 4000, 12_000, 12_000]);
  });

  test('a car that has left, wants nothing or cannot run gets no runs', () => {
    const cars = [car('gone', 500, -1), car('full', 0, 1), car('odd', 700, 1, { maxWatts: 100 })];
    const plan = checkedPlan(site([0.3], 10_000, cars));
    expect(plan.cars.map(({ shortfallWh }) => shortfallWh)).toEqual([500, 0, 700]);
    expect(plan.forecast).toEqual([]);
    expect(planCharging(site([], 0, []))).toEqual({ cars: [], forecast: [], cost: 0 });
  });
});

describe('against an exact solver, on seeded small sites', () => {
  const cases = Number(process.env.PLANNER_CASES ?? 40);
  const small = (seed: number) =>
    randomSite(seed, {
      cars: 2 + (seed % 3),
      slots: 3 + (seed % 4),
      fuse: [16, 20, 32][(seed % 7) % 3],
      priorities: 1 + (seed % 2),
      appetite: seed % 5 < 2 ? 1.2 : 0.4,
    });

  test.each(Array.from({ length: cases }, (_, seed) => seed))('site %i: lowest cost, no needless shortfall', (seed) => {
    const request = small(seed);
    const plan = checkedPlan(request);
    // Runs are rounded to the millisecond, and the solver must not be asked for what that added.
    const given = plan.cars.map(({ runs }) =>
      Math.max(
        0,
        runs.reduce((sum, { start, end, watts }) => sum + ((end - start) * watts) / HOUR, -0.02),
      ),
    );
    const optimum = exactOptimum(request, given);
    expect(Math.abs(plan.cost - optimum)).toBeLessThanOrEqual(0.001 * Math.abs(optimum) + 0.01);

    // A car that is short could get more only from one of higher priority, or of its own that has no more than it.
    request.cars.forEach(({ priority }, at) => {
      if (plan.cars[at].shortfallWh === 0) return;
      const protectedWh = request.cars.map((other, index) => {
        if (other.priority === priority) return given[index] > given[at] ? given[at] : given[index];
        return other.priority > priority ? given[index] : 0;
      });
      expect(exactOptimum(request, protectedWh, at)).toBeLessThan(given[at] + 30);
    });
  });
});

describe('large sites', () => {
  test.each([
    [50, 250],
    [500, 1500],
  ])('%i cars over two days are all served within every constraint', (cars, fuse) => {
    const request = randomSite(1, { cars, slots: 192, fuse });
    expect(checkedPlan(request).cars.filter((plan) => plan.shortfallWh > 0)).toEqual([]);
  });

  test('a crowded site keeps every constraint', () => {
    const plan = checkedPlan(randomSite(2, { cars: 120, slots: 48, fuse: 80, priorities: 3 }));
    expect(plan.cars.some(({ shortfallWh }) => shortfallWh > 0)).toBe(true);
  });

  const fleet = (name: string, energyWh: number, hours: number, priority = 0) =>
    Array.from({ length: 100 }, (_, at) => car(`${name}${at}`, energyWh, hours, { priority }));

  test('200 cars: those that could wait starve none that cannot, and the dearest hour stays empty', () => {
    const plan = checkedPlan(
      site([0.1, 0.9, 0.2], 1e6, [...fleet('late', 10_000, 3, 1), ...fleet('early', 10_000, 1)]),
    );
    expect(plan.forecast).toEqual([run(0, 1, 1e6), run(2, 3, 1e6)]);
  });

  test('200 cars: priority first, then equal shares', () => {
    const given = energies(
      site([0.1, 0.2, 0.3], 500_000, [...fleet('low', 30_000, 3), ...fleet('high', 10_000, 3, 1)]),
    );
    expect(given).toEqual([...Array(100).fill(5000), ...Array(100).fill(10_000)]);
  });
});

describe('a wrong request', () => {
  const good = site([0.1, 0.2], 10_000, [car('a', 1000, 2)]);
  const constraint = (id: string, weight: number, capacities: number[]) => ({
    constraints: [{ weights: new Map([[id, weight]]), capacities }],
  });

  test.each<[Partial<PlanRequest>, RegExp]>([
    [{ slots: good.slots.toReversed() }, /Slot 1 .* in order/],
    [{ slots: good.slots.map((slot) => ({ ...slot, price: NaN })) }, /Slot 0 needs a finite/],
    [{ cars: [car('a', 1, 1), car('a', 1, 1)] }, /"a" appears twice/],
    [{ cars: [car('a', NaN, 1)] }, /"a" needs/],
    [{ cars: Array(2001).fill(car('a', 1, 1)) }, /at most 2000/],
    [constraint('a', 1, [1]), /each of the 2 slots/],
    [constraint('a', -1, [1, 1]), /weight of zero or more/],
    [constraint('b', 1, [1, 1]), /"b", which is not among the cars/],
  ])('is refused with its cause: %#', (change, message) => {
    expect(() => planCharging({ ...good, ...change })).toThrow(
      expect.objectContaining({ code: 'plan-request-invalid', message: expect.stringMatching(message) }),
    );
  });
});
