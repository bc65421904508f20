import fc from 'fast-check';
import { Heartbeat } from '../../spine';
import { CevcCem, CevcEv } from '../../usecases';
import { fromDemandSeries, fromPowerSeries } from '../../usecases/cevc/series';
import { average, fitSlots, lowest } from '../../usecases/cevc/slots';
import { collect, createBench } from '../support/bench';

const HOUR = 3_600_000;
const OFFER = {
  currency: 'EUR',
  limits: [
    { durationMs: HOUR, watts: 4200 },
    { durationMs: 7 * HOUR, watts: 11_000 },
  ],
  prices: [
    { durationMs: 2 * HOUR, pricePerKwh: 0.32 },
    { durationMs: 6 * HOUR, pricePerKwh: -0.015 },
  ],
};

function withManager() {
  const bench = createBench();
  const manager = bench.device('manager');
  const entity = manager.addEntity('CEM');
  const device = bench.device('wallbox');
  const ev = device.addEntity('EV', device.addEntity('EVSE'));
  const connect = async () => {
    bench.connect(manager, device);
    await bench.settle();
  };
  return { bench, entity, cem: new CevcCem(entity), ev, connect };
}

test('a car can answer a limit of 64 bits with a plan that draws all of it', () => {
  const slots = fromPowerSeries({ timeSeriesSlot: [{ duration: 'PT1H', maxValue: { number: 2n ** 63n - 1n } }] }, 0);
  expect(slots).toEqual([{ durationMs: HOUR, watts: 1e9 }]);
  expect(() => new CevcEv(withManager().ev).setPlan(slots)).not.toThrow();
});

describe('both actors', () => {
  test('scenarios 1 to 4: demand, limit curve, prices and plan', async () => {
    const { bench, cem, ev, connect } = withManager();
    const car = new CevcEv(ev);
    const [limits, prices] = [collect(car.limits$), collect(car.prices$)];
    await connect();
    const [partner] = cem.partners;
    const [demands, plans] = [collect(partner.demand$), collect(partner.plan$)];

    car.setDemand({ wantedWh: 20_000, minWh: 5000, maxWh: 40_000, departureInMs: 8 * HOUR });
    await bench.settle();
    expect(demands).toEqual([{ wantedWh: 20_000, minWh: 5000, maxWh: 40_000, departureInMs: 8 * HOUR }]);
    await bench.run(1000);
    partner.offer(OFFER);
    await bench.run(1000);
    expect(limits).toHaveLength(1);
    expect(limits[0].map(({ watts }) => watts)).toEqual([4200, 11_000]);
    expect(prices.at(-1)?.currency).toBe('EUR');
    expect(prices.at(-1)?.slots.map(({ pricePerKwh }) => pricePerKwh)).toEqual([0.32, -0.015]);

    const plan = [
      { durationMs: 2 * HOUR, watts: 0 },
      { durationMs: 2 * HOUR, watts: 10_000 },
    ];
    car.setPlan(plan);
    await bench.settle();
    expect(plans).toEqual([plan]);
    expect(demands).toHaveLength(1);
  });

  test('CEVC-015: a later request is answered with what is left of the offer', async () => {
    const { bench, cem, ev, connect } = withManager();
    const car = new CevcEv(ev);
    const limits = collect(car.limits$);
    await connect();
    cem.partners[0].offer(OFFER);
    await bench.run(HOUR / 4);
    car.requestUpdate();
    await bench.settle();
    expect(limits).toEqual([OFFER.limits, [{ durationMs: 0.75 * HOUR, watts: 4200 }, OFFER.limits[1]]]);
  });

  test("scenarios 5 to 8: the car follows the manager's heartbeat and error state", async () => {
    const { bench, entity, cem, ev, connect } = withManager();
    const states = collect(new CevcEv(ev).supervision$);
    await connect();
    expect(states.at(-1)).toEqual({ guard: 'supervised', broker: 'supervised' });
    cem.fail();
    await bench.settle();
    expect(states.at(-1)).toEqual({ guard: 'managerFailed', broker: 'managerFailed' });
    cem.recover();
    entity.shared(Heartbeat).stop();
    await bench.run(120_000);
    expect(states.at(-1)).toEqual({ guard: 'noHeartbeat', broker: 'noHeartbeat' });
  });
});

describe('a car that behaves as the Porsche Mobile Charger Connect', () => {
  async function porsche() {
    const { bench, cem, ev, connect } = withManager();
    const writes: any[] = [];
    const series = ev.server('TimeSeries');
    const describe = (asks: boolean) => ({
      timeSeriesDescriptionData: [
        { timeSeriesId: 7, timeSeriesType: 'constraints', timeSeriesWriteable: asks, updateRequired: asks },
        { timeSeriesId: 8, timeSeriesType: 'plan' },
      ],
    });
    series.provide('timeSeriesDescriptionListData', { data: describe(false) });
    series.provide('timeSeriesConstraintsListData', {
      data: { timeSeriesConstraintsData: [{ timeSeriesId: 7, slotCountMax: 1 }] },
    });
    series.provide('timeSeriesListData', {
      partial: false,
      onWrite: ({ change }) => {
        writes.push(change.data);
        series.set('timeSeriesDescriptionListData', describe(false));
      },
    });
    ev.announceUseCase('EV', { useCaseName: 'coordinatedEvCharging', useCaseVersion: '1.0.0' });
    await connect();
    const ask = () => series.set('timeSeriesDescriptionListData', describe(true));
    return { bench, partner: cem.partners[0], series, writes, ask };
  }

  test('gets its curve only when it asks, within its slot count and never above the offer', async () => {
    const { bench, partner, writes, ask } = await porsche();
    partner.offer(OFFER);
    await bench.settle();
    expect(writes).toEqual([]);
    ask();
    await bench.run(5000);
    const slot = { timeSeriesSlotId: 0, duration: 'PT8H', maxValue: { number: 4200, scale: 0 } };
    expect(writes).toEqual([
      {
        timeSeriesData: [
          { timeSeriesId: 7, timePeriod: { startTime: 'PT0S', endTime: 'PT8H' }, timeSeriesSlot: [slot] },
        ],
      },
    ]);
  });

  test('has its plan read from maxValue, after a late start', async () => {
    const { bench, partner, series } = await porsche();
    const plans = collect(partner.plan$);
    series.merge('timeSeriesListData', [
      {
        timeSeriesId: 8,
        timePeriod: { startTime: 'PT30M' },
        timeSeriesSlot: [{ timeSeriesSlotId: 0, duration: 'P1DT2H', maxValue: { number: 11, scale: 3 } }],
      },
    ]);
    await bench.settle();
    expect(plans).toEqual([
      [
        { durationMs: HOUR / 2, watts: 0 },
        { durationMs: 26 * HOUR, watts: 11_000 },
      ],
    ]);
  });
});

describe('fitting slots', () => {
  test('prices are averaged by time', () => {
    const slots = [
      { durationMs: HOUR, value: 0.4 },
      { durationMs: 3 * HOUR, value: 0.2 },
    ];
    const [only, ...rest] = fitSlots(slots, { maxCount: 1 }, average);
    expect(rest).toEqual([]);
    expect(only.durationMs).toBe(4 * HOUR);
    expect(only.value).toBeCloseTo(0.25, 12);
  });

  test("a fitted limit curve meets the car's constraints and is nowhere above the original", () => {
    const valueAt = (slots: { durationMs: number; value: number }[], at: number) => {
      let end = 0;
      return (slots.find(({ durationMs }) => at < (end += durationMs)) ?? slots.at(-1)!).value;
    };
    const slot = fc.record({ durationMs: fc.integer({ min: 1, max: 2 * HOUR }), value: fc.nat(22_000) });
    const limits = fc.record({
      minCount: fc.integer({ min: 1, max: 3 }),
      maxCount: fc.integer({ min: 3, max: 12 }),
      stepMs: fc.constantFrom(1000, 60_000, 900_000),
      minMs: fc.constantFrom(0, 900_000),
      maxMs: fc.constantFrom(HOUR, 24 * HOUR),
    });
    const property = fc.property(fc.array(slot, { minLength: 1, maxLength: 30 }), limits, (slots, allowed) => {
      const fitted = fitSlots(slots, allowed, lowest);
      expect(fitted.length).toBeGreaterThanOrEqual(allowed.minCount);
      expect(fitted.length).toBeLessThanOrEqual(allowed.maxCount);
      const wrong = fitted.filter(
        ({ durationMs: ms }) => ms % allowed.stepMs !== 0 || ms <= 0 || ms < allowed.minMs || ms > allowed.maxMs,
      );
      expect(wrong).toEqual([]);
      const starts = (run: typeof slots) =>
        run.map((_, n) => run.slice(0, n).reduce((sum, s) => sum + s.durationMs, 0));
      const end = fitted.reduce((sum, { durationMs }) => sum + durationMs, 0);
      const instants = [...starts(slots), ...starts(fitted)].filter((at) => at < end);
      expect(instants.filter((at) => valueAt(fitted, at) > valueAt(slots, at))).toEqual([]);
    });
    fc.assert(property, { seed: 15118, numRuns: 300 });
  });
});

describe('figures that mean nothing', () => {
  const FOR_EVER = 'P999999999Y';
  const slotOf = (duration: string) => ({ timeSeriesSlot: [{ duration, value: { number: 5000 } }] });

  test.each(['PT0S', FOR_EVER])('a demand that lasts %s has no departure', (duration) => {
    expect(fromDemandSeries(slotOf(duration), 0)).toEqual({ wantedWh: 5000 });
  });

  test('a plan is cut off after a year', () => {
    expect(fromPowerSeries(slotOf(FOR_EVER), 0)).toEqual([{ durationMs: 366 * 24 * HOUR, watts: 5000 }]);
  });

  test('a highest slot value of 0 is no limit, and a price must be a number', async () => {
    const { bench, cem, ev, connect } = withManager();
    const limits = collect(new CevcEv(ev).limits$);
    const constraints = [{ timeSeriesId: 1, slotValueMax: { number: 0 } }];
    ev.server('TimeSeries').merge('timeSeriesConstraintsListData', constraints);
    await connect();
    cem.partners[0].offer(OFFER);
    await bench.run(1000);
    expect(limits[0].map(({ watts }) => watts)).toEqual([4200, 11_000]);
    const prices = [{ durationMs: HOUR, pricePerKwh: NaN }];
    expect(() => cem.partners[0].offer({ ...OFFER, prices })).toThrow(RangeError);
  });
});
