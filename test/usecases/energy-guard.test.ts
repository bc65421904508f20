import { Heartbeat } from '../../spine';
import { LpcEnergyGuard, LppEnergyGuard } from '../../usecases';
import type { EnergyGuardOptions } from '../../usecases';
import { collect } from '../support/bench';
import { HOUR } from './support/controllers';
import { CHARACTERISTICS, HEARTBEAT, KEYS, LIMITS, LIMIT_DESCRIPTIONS } from './support/names';
import { BIND, PARTIAL, SUBSCRIBE, scaled } from './support/raw-device';
import { RawAppliance, manager } from './support/servers';

describe.each([
  ['LPC', LpcEnergyGuard, 7, 1, { keyId: 8, watts: 4200 }, 'powerConsumptionNominalMax'],
  ['LPP', LppEnergyGuard, 3, -1, { keyId: 2, watts: 600 }, 'contractualProductionNominalMax'],
])('the Energy Guard of %s', (_, Guard, limitId, sign, failsafe, characteristicType) => {
  const active = (watts: number, endTime?: string) => ({
    limitId,
    isLimitActive: true,
    ...(endTime && { timePeriod: { endTime } }),
    value: scaled(sign * watts),
  });
  const inactive = { limitId, isLimitActive: false };

  function setUp(options?: EnergyGuardOptions, form?: 'full') {
    const { bench, device, cem } = manager();
    const guard = new Guard(cem, options);
    const appliance = new RawAppliance(bench, form);
    const connect = async () => {
      await appliance.connect(device);
      await appliance.listen();
      return guard.partners[0];
    };
    const hold = (limit: Parameters<typeof guard.hold>[0]) => {
      guard.hold(limit);
      return bench.settle();
    };
    return { bench, device, cem, guard, appliance, connect, hold };
  }

  describe('holding a limit', () => {
    test('LPC-913: on connecting it binds, then sends a heartbeat, then a limit, even an inactive one', async () => {
      const { appliance, connect } = setUp();
      await connect();
      const steps = appliance.received.filter(
        ({ classifier, name }) => name === BIND || classifier === 'write' || classifier === 'notify',
      );
      expect(steps.map(({ name }) => name)).toEqual([BIND, BIND, HEARTBEAT, LIMITS]);
      expect(appliance.lastLimit).toEqual(inactive);
    });

    test('LPC-913: a system that never subscribes to the heartbeat gets its limit after 5 s', async () => {
      const { bench, device, guard, appliance } = setUp();
      guard.hold({ watts: 4200 });
      await appliance.connect(device);
      await bench.run(10_000);
      expect(appliance.writes).toMatchObject([
        { at: 5000, filter: [PARTIAL], data: { loadControlLimitData: [active(4200)] } },
      ]);
    });

    test('rule 4: a new limit is rounded down and does not wait for the answer to the last', async () => {
      const { appliance, connect, hold } = setUp();
      await connect();
      appliance.react = () => 'silence';
      await hold({ watts: 9000 });
      await hold({ watts: 4200.9 });
      expect(appliance.lastLimit).toEqual(active(4200));
    });

    test('LPC-913: after a reconnection it sends the time that is left, and once that is over an inactive limit', async () => {
      const { bench, appliance, connect, hold } = setUp();
      await hold({ watts: 4200, durationMs: 600_000 });
      for (const expected of [active(4200, 'PT10M'), active(4200, 'PT5M'), inactive]) {
        await connect();
        expect(appliance.lastLimit).toEqual(expected);
        await appliance.disconnect();
        bench.clock.advance(300_000);
      }
    });

    test('LPC-004: a limit without an end deletes the end of the one before, though it was never reported', async () => {
      const { appliance, connect, hold } = setUp();
      await connect();
      await hold({ watts: 4200, durationMs: 60_000 });
      await hold({ watts: 4200 });
      expect(appliance.writes.at(-1)!.filter).toEqual([
        {
          cmdControl: { delete: {} },
          loadControlLimitListDataSelectors: { limitId },
          loadControlLimitDataElements: { timePeriod: {} },
        },
        PARTIAL,
      ]);
    });

    test('LPC-004: a system without partial writes gets the whole list, without the old end', async () => {
      const { appliance, connect, hold } = setUp({}, 'full');
      await connect();
      const other = { limitId: 10 - limitId, isLimitActive: true, value: scaled(-sign * 500) };
      await appliance.report(other, active(1000, 'PT1H'));
      await hold({ watts: 4200 });
      expect(appliance.writes.at(-1)).toMatchObject({ filter: undefined });
      expect(appliance.writes.at(-1)!.data.loadControlLimitData).toEqual([other, active(4200)]);
    });

    test('LPC-913: it writes again when the heartbeat of the system comes back after 120 s', async () => {
      const { bench, appliance, connect } = setUp();
      await connect();
      for (const [silence, writes] of [
        [0, 1],
        [120_000, 1],
        [120_001, 2],
      ]) {
        await bench.run(silence);
        await appliance.beat();
        expect(appliance.writes).toHaveLength(writes);
      }
    });

    test('LPC-913: it writes again when its own heartbeat comes back', async () => {
      const { bench, cem, appliance, connect } = setUp();
      await connect();
      cem.shared(Heartbeat).stop();
      for (let minute = 0; minute < 3; minute++) await bench.run(60_000).then(() => appliance.beat());
      expect(appliance.writes).toHaveLength(1);
      cem.shared(Heartbeat).start();
      await appliance.beat();
      await appliance.beat();
      expect(appliance.writes).toHaveLength(2);
    });

    test('LPC-923: a limit that the system deactivates is reported, and written again after 30 s', async () => {
      const { bench, appliance, connect, hold } = setUp();
      await hold({ watts: 4200 });
      const control = collect((await connect()).control$);
      await appliance.report(active(4200));
      await appliance.report(inactive);
      await bench.run(100_000);
      expect(appliance.writes.map(({ at }) => at)).toEqual([0, 30_000]);
      expect(control.map(({ problem }) => problem)).toEqual([
        undefined,
        'The device has deactivated the limit.',
        undefined,
      ]);
    });

    test('LPC-908: a limit that expires there a moment early is no problem', async () => {
      const { bench, appliance, connect, hold } = setUp();
      await hold({ watts: 4200, durationMs: 60_000 });
      const control = collect((await connect()).control$);
      await appliance.report(active(4200, 'PT1M'));
      await bench.run(59_500);
      await appliance.report(inactive);
      expect(control).toEqual([{ takesLimits: true, problem: undefined }]);
    });

    test.each([{ watts: -1 }, { watts: NaN }, { watts: 1, durationMs: -1 }, { watts: 1, durationMs: NaN }])(
      'LPC-001: %p is refused, and the limit before it stays',
      async (limit) => {
        const { guard, appliance, connect, hold } = setUp();
        await hold({ watts: 4200 });
        expect(() => guard.hold(limit)).toThrow(RangeError);
        await expect((await connect()).writeLimit(limit)).rejects.toThrow(RangeError);
        expect(appliance.lastLimit).toEqual(active(4200));
      },
    );
  });

  describe('manual', () => {
    test('says when it can write, and writes nothing unasked, not even after a refusal', async () => {
      const { bench, guard, appliance, connect } = setUp({ manual: true });
      const control: boolean[] = [];
      guard.partners$.subscribe((partner) =>
        partner.control$.subscribe(({ takesLimits }) => control.push(takesLimits)),
      );
      const partner = await connect();
      expect(control).toEqual([false, true]);
      await partner.writeLimit({ watts: 4200, durationMs: 1500 });
      appliance.react = () => 7;
      await expect(partner.writeLimit(undefined)).rejects.toMatchObject({ code: 'refused', errorNumber: 7 });
      await bench.run(100_000);
      expect(appliance.writes.map(({ data }) => data.loadControlLimitData[0])).toEqual([
        active(4200, 'PT2S'),
        inactive,
      ]);
    });

    test('a failsafe duration below zero is one that ends at once', async () => {
      const { appliance, connect } = setUp({ manual: true });
      const partner = await connect();
      const deviceConfigurationKeyValueData = [{ keyId: 5, value: { duration: '-PT2H' } }];
      await appliance.notify(appliance.keys, KEYS, { deviceConfigurationKeyValueData });
      expect(partner.failsafe.durationMs).toBe(0);
    });

    test('LPC-021, LPC-022: reads and writes the failsafe values, which are never negative', async () => {
      const { appliance, connect } = setUp({ manual: true });
      const partner = await connect();
      expect(collect(partner.failsafe$)).toEqual([{ watts: failsafe.watts, durationMs: 3 * HOUR }]);
      await partner.writeFailsafe({ watts: 1500, durationMs: 24 * HOUR });
      await expect(partner.writeFailsafe({ durationMs: 25 * HOUR })).rejects.toThrow(RangeError);
      expect(appliance.got('write', KEYS).map(({ data }) => data.deviceConfigurationKeyValueData)).toEqual([
        [
          { keyId: failsafe.keyId, value: { scaledNumber: scaled(1500) } },
          { keyId: 5, value: { duration: 'PT24H' } },
        ],
      ]);
    });

    test.each([
      ['in another unit', { unit: 'A' }],
      ['that is only a recommendation', { limitCategory: 'recommendation' }],
    ])('a limit %s is not written', async (_title, difference) => {
      const { appliance, connect } = setUp({ manual: true });
      for (const entry of appliance.loadControl.data[LIMIT_DESCRIPTIONS].loadControlLimitDescriptionData)
        Object.assign(entry, difference);
      const partner = await connect();
      expect(collect(partner.control$)[0].takesLimits).toBe(false);
      await expect(partner.writeLimit({ watts: 1 })).rejects.toMatchObject({ errorNumber: 6 });
    });
  });

  test('scenario 1: the reported limit counts down', async () => {
    const { bench, appliance, connect } = setUp();
    const partner = await connect();
    await appliance.report(active(4200, 'PT1M'));
    await bench.run(20_000);
    expect(partner.limit).toEqual({ watts: 4200, durationMs: 40_000 });
  });

  test.each([
    ['W', scaled(11, 3), 11_000],
    ['kW', scaled(11), 11_000],
    ['VA', scaled(11, 3), undefined],
    ['W', scaled(-11, 3), undefined],
  ])('scenario 4: the nominal maximum in %s', async (unit, value, watts) => {
    const { appliance, connect } = setUp();
    const characteristic = {
      electricalConnectionId: 0,
      parameterId: 0,
      characteristicId: 1,
      characteristicType,
      value,
      unit,
    };
    appliance.electrical.data[CHARACTERISTICS] = { electricalConnectionCharacteristicData: [characteristic] };
    expect(collect((await connect()).nominalWatts$)).toEqual([watts]);
  });

  test('scenario 3: a heartbeat that is stopped but readable is not alive', async () => {
    const { bench, appliance, connect } = setUp();
    appliance.react = ({ name, data }) =>
      name === SUBSCRIBE && data.subscriptionRequest.serverFeatureType === 'DeviceDiagnosis' ? 7 : undefined;
    await appliance.beat();
    const partner = await connect();
    await bench.run(120_000);
    expect(partner.isAlive).toBe(true);
    await bench.run(1);
    expect(partner.isAlive).toBe(false);
  });

  test('rule 8: a peer that is not accepted is left alone', async () => {
    const { guard, appliance, connect } = setUp({ accept: () => false });
    await connect();
    expect([guard.partners.length, appliance.bindings.length]).toEqual([0, 0]);
  });
});
