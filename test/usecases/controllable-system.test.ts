import { Heartbeat } from '../../spine';
import { LpcControllableSystem, LppControllableSystem } from '../../usecases';
import { createBench } from '../support/bench';
import {
  DEFAULTS,
  DURATION,
  HOUR,
  KINDS,
  controllableSystem,
  guardedSystem,
  limitedSystem,
  rawGuard,
  watts,
} from './support/controllers';
import type { Kind } from './support/controllers';
import { CHARACTERISTICS, HEARTBEAT, LIMITS } from './support/names';
import { PARTIAL, SUBSCRIBE, scaled } from './support/raw-device';

describe.each(['LPC', 'LPP'] as Kind[])('%s', (kind) => {
  const { System, name, direction, sign, failsafeKey } = KINDS[kind];

  test('scenarios 1 and 2: announces itself and describes its limit and its failsafe values', async () => {
    const { guard } = await guardedSystem(kind);
    expect(await guard.partnerUseCases()).toMatchObject([
      { actor: 'ControllableSystem', useCaseName: name, useCaseVersion: '1.0.0', scenarioSupport: [1, 2, 3, 4] },
    ]);
    expect(await guard.describedLimits()).toMatchObject([
      {
        limitType: 'signDependentAbsValueLimit',
        limitCategory: 'obligation',
        limitDirection: direction,
        unit: 'W',
        scopeType: 'activePowerLimit',
      },
    ]);
    expect(await guard.readLimits()).toMatchObject([{ isLimitChangeable: true, isLimitActive: false }]);
    expect(await guard.readKeys()).toMatchObject({
      [failsafeKey]: { valueType: 'scaledNumber', unit: 'W', value: watts(3000), isValueChangeable: true },
      [DURATION]: { valueType: 'duration', value: { duration: 'PT2H' }, isValueChangeable: true },
    });
  });

  test('scenario 3: has a heartbeat of its own', async () => {
    const { bench, guard } = await guardedSystem(kind);
    await guard.relate(SUBSCRIBE, guard.from, (await guard.find('DeviceDiagnosis')).featureAddress);
    await bench.run(4000);
    expect(guard.got('notify', HEARTBEAT).map(({ at }) => at)).toEqual([2000, 4000]);
  });

  test.each([
    ['CEM', { LPC: 'contractualConsumptionNominalMax', LPP: 'contractualProductionNominalMax' }],
    ['Inverter', { LPC: 'powerConsumptionNominalMax', LPP: 'powerProductionNominalMax' }],
  ])('scenario 4: the nominal maximum of a %s is never negative', async (type, characteristic) => {
    const bench = createBench();
    const device = bench.device('system');
    const system = new System(device.addEntity(type), DEFAULTS);
    system.setNominalWatts(11_000);
    expect(() => system.setNominalWatts(-1)).toThrow(RangeError);
    const guard = rawGuard(bench);
    await guard.connect(device);
    const data = await guard.read(
      guard.from,
      (await guard.find('ElectricalConnection')).featureAddress,
      CHARACTERISTICS,
    );
    expect(data.electricalConnectionCharacteristicData).toMatchObject([
      { characteristicContext: 'entity', characteristicType: characteristic[kind], value: scaled(11_000), unit: 'W' },
    ]);
  });

  describe('durations', () => {
    test('LPC-004: the end time counts down, and is removed with the limit', async () => {
      const { bench, limit, beatFor, published, system, guard } = await limitedSystem(kind);
      await limit(1000, 'PT10M');
      expect(system.allowance).toEqual({
        state: 'limited',
        watts: 1000,
        source: 'guard',
        until: bench.clock.now() + 600_000,
      });
      await beatFor(240_000);
      expect((await published()).timePeriod).toEqual({ endTime: 'PT6M' });
      await beatFor(360_000);
      await bench.settle();
      const [told] = guard.got('notify', LIMITS).at(-1)!.data.loadControlLimitData;
      expect(told).toEqual({ limitId: 0, isLimitChangeable: true, isLimitActive: false, value: scaled(sign * 1000) });
    });

    test('a partial write keeps the old deadline, and a full write does not', async () => {
      const { bench, limit, active, guard, system } = await limitedSystem(kind);
      const until = bench.clock.now() + 100_000;
      await limit(1000, 'PT100S');
      bench.clock.advance(30_500);
      await limit(2000);
      expect(system.allowance).toMatchObject({ watts: 2000, until });
      await guard.writeLimits([active(2500)], 'full');
      bench.clock.advance(80_000);
      expect(system.allowance).toMatchObject({ watts: 2500, until: undefined });
    });

    test('a new duration takes the place of the old one', async () => {
      const { bench, limit, system } = await limitedSystem(kind);
      await limit(1000, 'PT10S');
      bench.clock.advance(9000);
      await limit(1000, 'PT10S');
      bench.clock.advance(9999);
      expect(system.allowance.state).toBe('limited');
      bench.clock.advance(1);
      expect(system.allowance.state).toBe('unlimitedControlled');
    });

    test('an end time that ran out on an inactive limit does not end the next limit', async () => {
      const { bench, guard, limitId, limit, system } = await limitedSystem(kind);
      await guard.writeLimits([{ limitId, isLimitActive: false, timePeriod: { endTime: 'PT5S' } }]);
      bench.clock.advance(6000);
      await limit(1000);
      expect(system.allowance).toMatchObject({ state: 'limited', until: undefined });
    });

    test('an absolute end time is taken, and setting the clock afterwards does not move it', async () => {
      const { bench, limit, system } = await limitedSystem(kind);
      expect(await limit(1000, '2026-06-01T02:01:00+02:00')).toBe(0);
      bench.clock.setWallTime(Date.UTC(2030, 0, 1));
      bench.clock.advance(59_999);
      expect(system.allowance.state).toBe('limited');
      bench.clock.advance(1);
      expect(system.allowance.state).toBe('unlimitedControlled');
    });
  });

  test.each([
    ['an end time that is no time', { timePeriod: { endTime: 'soon' } }],
    ['an unknown limitId', { limitId: 9 }],
    ['a number that no double holds', { value: scaled(sign, 400) }],
  ])('LPC-003: %s is refused and changes nothing', async (_, fault) => {
    const { guard, active, allowances, published } = await limitedSystem(kind);
    expect(await guard.writeLimits([{ ...active(1000), ...fault }])).toBe(7);
    expect(allowances.map((allowance) => allowance.watts)).toEqual([3000, 4200]);
    expect((await published()).value).toEqual(scaled(sign * 4200));
  });

  test('the limit cannot be deleted, nor its value while it is active', async () => {
    const { guard, limitId, system } = await limitedSystem(kind);
    const deletion = { cmdControl: { delete: {} }, loadControlLimitListDataSelectors: { limitId } };
    expect(await guard.writeLimits([], [deletion])).toBe(7);
    expect(await guard.writeLimits([], [{ ...deletion, loadControlLimitDataElements: { value: {} } }])).toBe(7);
    expect(system.allowance.watts).toBe(4200);
  });

  test('a write by selector, with a scale, is taken', async () => {
    const { guard, limitId, system } = await limitedSystem(kind);
    const filter = [{ ...PARTIAL, loadControlLimitListDataSelectors: { limitId } }];
    expect(await guard.writeLimits([{ value: scaled(sign * 11, 3) }], filter)).toBe(0);
    expect(system.allowance.watts).toBe(11_000);
  });

  test('LPC-923: a limit that is suspended as it arrives is not shown as active', async () => {
    const { system, guard, limit, published } = await guardedSystem(kind);
    system.allowance$.subscribe(({ state }) => state === 'limited' && system.suspendLimit());
    await guard.beat();
    await limit(4200, 'PT1H');
    expect(system.allowance.state).toBe('unlimitedControlled');
    expect((await published()).isLimitActive).toBe(false);
  });

  describe('failsafe values', () => {
    test('LPC-021, LPC-022: those that the guard writes apply in the failsafe state, and outrank new defaults', async () => {
      const { bench, guard, system } = await limitedSystem(kind);
      expect(await guard.writeKeys({ [failsafeKey]: watts(0), [DURATION]: { duration: 'PT2H30M' } })).toBe(0);
      system.setDefaultFailsafe({ watts: 9000, durationMs: 3 * HOUR });
      bench.clock.advance(120_000 + 2.5 * HOUR - 1);
      expect(system.allowance).toEqual({ state: 'failsafe', watts: 0, source: 'failsafe', until: undefined });
      bench.clock.advance(1);
      expect(system.allowance.state).toBe('unlimitedAutonomous');
    });

    test('a new default applies at once', async () => {
      const { guard, system } = await guardedSystem(kind);
      system.setDefaultFailsafe({ watts: 1000, durationMs: 4 * HOUR });
      expect(system.allowance.watts).toBe(1000);
      expect(await guard.readKeys()).toMatchObject({
        [failsafeKey]: { value: watts(1000) },
        [DURATION]: { value: { duration: 'PT4H' } },
      });
    });

    test('LPC-TS-037: they count only after a heartbeat and a limit', async () => {
      const { bench, guard, lift, system } = await guardedSystem(kind);
      const results = async () => [
        await guard.writeKeys({ [failsafeKey]: watts(9000) }),
        await guard.writeKeys({ [DURATION]: { duration: 'PT30H' } }),
      ];
      await guard.beat();
      expect(await results()).toEqual([7, 7]);
      await lift();
      bench.clock.advance(120_000);
      expect(await results()).toEqual([7, 7]);
      expect(system.failsafe).toEqual(DEFAULTS.failsafe);
    });

    test.each([
      ['PT1H59M59S', 7, 5],
      ['PT2H', 0, 2],
      ['P1D', 0, 24],
      ['PT24H1S', 7, 24],
      ['-PT3H', 7, 5],
      ['long', 7, 5],
    ])('LPC-022/3 to 5: a duration of %s gets result %i and leaves %i h', async (duration, result, hours) => {
      const { guard, system } = await limitedSystem(kind, { failsafe: { watts: 3000, durationMs: 5 * HOUR } });
      expect(await guard.writeKeys({ [DURATION]: { duration } })).toBe(result);
      expect(system.failsafe.durationMs).toBe(hours * HOUR);
      expect((await guard.readKeys())[DURATION].value).toEqual({ duration: `PT${hours}H` });
    });

    test('LPC-010: a negative limit is refused, with the good duration in the same write', async () => {
      const { guard, system } = await limitedSystem(kind);
      expect(await guard.writeKeys({ [DURATION]: { duration: 'PT3H' }, [failsafeKey]: watts(-1) })).toBe(7);
      expect(system.failsafe).toEqual(DEFAULTS.failsafe);
    });
  });
});

test('LPC-007: a limit of 30 days overflows no timer, and one of more than a day ends on time', async () => {
  const { bench, limit, system, guard, entity } = await limitedSystem('LPC');
  entity.shared(Heartbeat).stop();
  const setTimer = jest.spyOn(bench.clock, 'setTimeout');
  expect(await limit(1000, 'P30D')).toBe(0);
  expect(setTimer).toHaveBeenCalled();
  expect(Math.max(...setTimer.mock.calls.map(([, ms]) => ms))).toBeLessThan(2 ** 31);
  setTimer.mockRestore();
  await limit(1000, 'P1DT1M');
  for (let beat = 0; beat < 864; beat++) {
    bench.clock.advance(100_000);
    await guard.beat();
  }
  bench.clock.advance(59_999);
  expect(system.allowance.state).toBe('limited');
  bench.clock.advance(1);
  expect(system.allowance.state).toBe('unlimitedControlled');
});

test("32 writes may wait for the guard's first heartbeat, and the next is refused", async () => {
  const { bench, device } = controllableSystem('LPC');
  const guard = rawGuard(bench);
  guard.delay = ({ name }) => name === HEARTBEAT;
  await guard.connect(device);
  await guard.bind();
  const results = [];
  for (let count = 1; count <= 33; count++)
    results.push(await guard.writeLimits([{ limitId: 0, isLimitActive: true, value: scaled(count) }]));
  expect(results).toEqual([...Array(32).fill(undefined), 7]);
});

describe('LPC and LPP on one entity', () => {
  const both = (consume: number, produce: number) => [
    { limitId: 0, isLimitActive: true, value: scaled(consume) },
    { limitId: 1, isLimitActive: true, value: scaled(produce) },
  ];

  test('one write sets both, or neither', async () => {
    const { guard, system: lpp, other: lpc } = await limitedSystem('LPP', {}, 'LPC');
    expect(await guard.writeLimits(both(5000, -600))).toBe(0);
    expect(await guard.writeLimits(both(6000, 700))).toBe(7);
    expect([lpc.allowance.watts, lpp.allowance.watts]).toEqual([5000, 600]);
  });

  test('a full write that leaves one limit out leaves it alone', async () => {
    const { guard, system: lpp } = await limitedSystem('LPP', {}, 'LPC');
    expect(await guard.writeLimits(both(5000, 0).slice(0, 1), 'full')).toBe(0);
    expect(lpp.allowance.watts).toBe(4200);
    expect((await guard.readLimits()).map(({ isLimitActive }) => isLimitActive)).toEqual([true, true]);
  });

  test('LPC-TS-041: they share one failsafe duration, and each has its own failsafe limit', async () => {
    const { guard, system, other } = await limitedSystem('LPP', {}, 'LPC');
    expect(Object.keys(await guard.readKeys())).toHaveLength(3);
    await guard.writeKeys({ [DURATION]: { duration: 'PT6H' }, [KINDS.LPP.failsafeKey]: watts(100) });
    expect([system.failsafe, other.failsafe]).toEqual([
      { watts: 100, durationMs: 6 * HOUR },
      { watts: 3000, durationMs: 6 * HOUR },
    ]);
  });

  test("rule 7: the default of one does not replace the other's restored duration", () => {
    const { entity, system } = controllableSystem('LPC', { restored: { failsafe: { durationMs: 9 * HOUR } } });
    new LppControllableSystem(entity, DEFAULTS).setDefaultFailsafe(DEFAULTS.failsafe);
    expect(system.failsafe.durationMs).toBe(9 * HOUR);
  });

  test('rule 4: a reduction does not wait for the heartbeat that the other use case lacks', async () => {
    const { guard, device, bench, limit, system } = await limitedSystem('LPC', {}, 'LPP');
    await guard.disconnect();
    bench.clock.advance(70_000);
    guard.delay = ({ name }) => name === HEARTBEAT;
    await guard.connect(device);
    await guard.bind();
    expect(await limit(1000)).toBe(0);
    expect(system.allowance.watts).toBe(1000);
  });
});

test.each([
  { failsafe: { watts: -1, durationMs: 2 * HOUR } },
  { failsafe: { watts: 0, durationMs: HOUR } },
  { nominalWatts: NaN },
])('options that the standard forbids are refused before anything is announced: %j', (options) => {
  const entity = createBench().device('system').addEntity('CEM');
  expect(() => new LpcControllableSystem(entity, { ...DEFAULTS, ...options })).toThrow(RangeError);
  expect(entity.features).toEqual([]);
});
