import fc from 'fast-check';
import { MINUTE, SECOND, useControllerRigs } from '../support/rig';
import type { ControllerRig } from '../support/rig';
import { VERSIONS } from '../support/wires';

const newRig = useControllerRigs();
const REGISTER = 'Energy.Active.Import.Register';
const POWER = 'Power.Active.Import';

async function charging(charger: object = {}, connectors = 1) {
  const rig = newRig({ chargers: { a: charger } });
  return { rig, station: await rig.charging(rig.station('ocpp1.6', connectors)) };
}

const lastReading = (rig: ControllerRig) => rig.events.findLast((event) => event.type === 'deviceReading')?.reading;
const hasCar = (rig: ControllerRig) => rig.site.charger('a').car !== undefined;

describe('meter values', () => {
  test('figures that no meter shows are left out, and the register of two connectors goes on', async () => {
    const { rig, station } = await charging({}, 2);
    for (const value of [1e308, 0, 1e308, 0]) await station.meter([[REGISTER, value]]);
    await station.meter([
      [REGISTER, 500],
      [POWER, 1e308, 'L1'],
      [POWER, 1e308, 'L2'],
    ]);
    expect(lastReading(rig)).toEqual({ energyWh: 500 });
  });

  test('ocpp field report 22: a time with no zone is accepted, and a reading is fresh by its arrival', async () => {
    const { rig, station } = await charging();
    await station.meter([[POWER, 11_000]], 1, '2026-06-01T03:00:00');
    expect(rig.device().measuredWatts).toBe(11_000);
  });

  test('ocpp field report 23: a sample from 1970 is relayed and acknowledged, and not used', async () => {
    const { rig, station } = await charging();
    await station.meter([[POWER, 11_000]], 1, '1970-01-01T00:00:20Z');
    expect([rig.csms.heard('a', 'MeterValues').length, rig.device().measuredWatts]).toEqual([1, undefined]);
  });

  test.each([
    [{}, [{ code: 'register-unit', text: expect.stringContaining('registerInKwh') }], 363],
    [{ registerInKwh: true }, [], 363_000],
  ])(
    'ocpp field report 25: a register in kWh that is labelled Wh, with the quirks %j',
    async (ocppQuirks, problems, energyWh) => {
      const rig = newRig({ chargers: { a: { ocppQuirks } } });
      const station = await rig.bring('ocpp1.6');
      await station.start(1, 'CARD', 361);
      for (let minute = 0; minute <= 14; minute++) {
        await station.meter([
          [POWER, 9400],
          [REGISTER, 361 + Math.floor(minute / 7), undefined, 'Wh'],
        ]);
        await rig.run(MINUTE);
      }
      expect([rig.status().problems, rig.site.charger('a').energyWh?.value]).toEqual([problems, energyWh]);
    },
  );

  test('ocpp field report 26: power in kW by phase, tagged against neutral, is summed only if there is no total', async () => {
    const { rig, station } = await charging();
    const phases = ['L1', 'L2-N', 'L3-N'];
    await station.meter(
      phases.flatMap((phase, index): any[] => [
        [POWER, 2 + index, phase, 'kW'],
        ['Current.Import', 9 + index, phase],
      ]),
    );
    expect(lastReading(rig)).toEqual({ watts: 9000, amperes: [9, 10, 11] });
    await station.meter([
      [POWER, 3, 'L1', 'kW'],
      [POWER, 8800],
    ]);
    expect(lastReading(rig)).toEqual({ watts: 8800 });
  });

  test.each([
    [['L3'], { watts: 3500, amperes: [15.6, undefined, undefined] }],
    [['L1', 'L2', 'L3'], { watts: 3500 }],
  ])('ocpp field report 27: a current tagged N on a station wired to %j', async (phases, expected) => {
    const { rig, station } = await charging({ phases });
    await station.meter([
      ['Current.Import', 15.6, 'N'],
      ['Voltage', 230, 'L1-N'],
      [POWER, 3.5, undefined, 'kW'],
    ]);
    expect(lastReading(rig)).toEqual(expected);
  });

  test('ocpp field report 28: a list of measurands that works is kept, and one can be configured', async () => {
    const rig = newRig({ chargers: { a: {}, b: { ocppQuirks: { measurands: 'Current.Import.L1, SoC' } } } });
    const [a, b] = [rig.station('ocpp1.6'), rig.station('ocpp1.6')];
    const working = (a.keys.MeterValuesSampledData = `${REGISTER}, Current.Import.L1, ${POWER}`);
    await rig.bring(a);
    await rig.bring(b, 'b');
    expect([a, b].map(({ keys }) => keys.MeterValuesSampledData)).toEqual([working, 'Current.Import.L1,SoC']);
  });

  test.each([
    [{}, undefined],
    [{ exportIsImport: true }, [14, undefined, undefined]],
  ])('ocpp field report 29: charging that is reported as export, with the quirks %j', async (ocppQuirks, amperes) => {
    const { rig, station } = await charging({ ocppQuirks });
    await station.meter([
      ['Current.Export', 14, 'L1'],
      ['Current.Import', 0, 'N'],
      [REGISTER, 5],
    ]);
    expect(lastReading(rig)).toEqual({ amperes, energyWh: 5 });
  });

  test('ocpp field report 29: a car that rests in silence gives its share to the others', async () => {
    const rig = newRig({ site: { fuse: 16 }, chargers: { a: {}, b: {} } });
    const [a, b] = [await rig.charging('ocpp1.6'), await rig.charging('ocpp1.6', 'b')];
    await a.state('SuspendedEV');
    await rig.run(3 * MINUTE);
    expect(b.limit()).toBe(16);
  });

  test.each(VERSIONS)(
    'ocpp field report 30: power is zero once the status leaves Charging, and unknown in silence before (%s)',
    async (version) => {
      const rig = newRig();
      const station = await rig.charging(version);
      await station.meter([[POWER, 11_000]]);
      await rig.run(2 * MINUTE);
      expect(rig.device().measuredWatts).toBeUndefined();
      await station.meter([[POWER, 11_000]]);
      await station.state('SuspendedEV');
      expect(rig.device().measuredWatts).toBe(0);
    },
  );

  test('ocpp field report 31: the registers of two connectors add up by their gains, whenever they restart', async () => {
    const { rig, station } = await charging({ maxCurrent: 32 }, 2);
    await station.start(2, 'CARD', 700_000);
    for (const [connector, value] of [
      [1, 1000],
      [2, 700_500],
      [1, 0],
      [1, 250],
    ]) {
      await rig.run(10 * MINUTE);
      await station.meter([[REGISTER, value]], connector);
    }
    expect(rig.site.summary('a')?.energyWh).toBe(1750);
  });

  test('the currents of two connectors add up, and their sum is unknown while one charges in silence', async () => {
    const { rig, station } = await charging({ maxCurrent: 32 }, 2);
    await station.start(2);
    await station.draw(10, 1);
    expect(rig.site.charger('a').amperes).toBeUndefined();
    await station.draw(7, 2);
    expect(lastReading(rig)).toEqual({ amperes: [17, 17, 17] });
  });

  test("ocpp field report 32, ocpp field report 34: three measurands at most are added to the CSMS's, once, and none is taken for granted", async () => {
    const { rig, station } = await charging();
    await station.boot();
    await rig.run(5 * SECOND);
    const changes = station
      .heard('ChangeConfiguration')
      .filter(({ payload }) => payload.key === 'MeterValuesSampledData');
    expect(changes.map(({ payload }) => payload.value)).toEqual([`${REGISTER},Current.Import,${POWER}`]);
    expect(rig.device().measuredWatts).toBeUndefined();
  });

  test('ocpp field report 33: a list that is refused for one measurand is set without it', async () => {
    const rig = newRig();
    const station = rig.station('ocpp1.6');
    station.answer = ({ payload }) => (payload.value?.includes('Current') ? { status: 'Rejected' } : undefined);
    await rig.bring(station);
    expect(station.keys.MeterValuesSampledData).toBe(`${REGISTER},${POWER}`);
  });

  test('2.0.1: a multiplier is applied, and readings from the offline queue say nothing of the present', async () => {
    const rig = newRig();
    const station = await rig.charging('ocpp2.0.1');
    const sampledValue = [{ measurand: POWER, value: 11, unitOfMeasure: { unit: 'W', multiplier: 3 } }, { value: 40 }];
    const meterValue = [{ timestamp: station.timestamp, sampledValue }];
    await station.event(1, 'Updated', undefined, { meterValue, offline: true });
    expect(lastReading(rig)).toEqual({ energyWh: 40 });
    await station.event(1, 'Updated', undefined, { meterValue });
    expect(lastReading(rig)).toEqual({ watts: 11_000, energyWh: 40 });
  });
});

describe('transactions', () => {
  const timestamp = '2026-06-01T10:00:00Z';

  test('ocpp field report 35, ocpp field report 36: repeats are acknowledged alike and forwarded once, across a restart', async () => {
    const rig = newRig({ ocpp: { authorize: 'all' } });
    const station = await rig.bring('ocpp1.6');
    rig.csms.goAway();
    await rig.settle();
    const start = { connectorId: 1, idTag: 'CARD', meterStart: 0, timestamp };
    const first = await station.link.call('StartTransaction', start);
    const stop = { transactionId: first.transactionId, meterStop: 10, timestamp };
    await station.link.call('StopTransaction', stop);
    await rig.restartNode();
    rig.csms.isUp = true;
    rig.connect(station);
    await rig.run(5 * SECOND);
    expect(await station.link.call('StartTransaction', start)).toEqual(first);
    expect(await station.link.call('StopTransaction', stop)).toEqual({});
    await rig.run(SECOND);
    expect(rig.csms.heard('a').filter(({ action }) => action.endsWith('Transaction'))).toHaveLength(2);
    expect(hasCar(rig)).toBe(false);
  });

  test('ocpp field report 37: a stop with the id -1 is acknowledged, and the status ends the session', async () => {
    const { rig, station } = await charging();
    await station.link.call('StopTransaction', { transactionId: -1, meterStop: 10, timestamp });
    expect(hasCar(rig)).toBe(true);
    await station.status('Finishing');
    await rig.run(SECOND);
    expect([hasCar(rig), station.limit()]).toEqual([false, 0]);
  });

  test('ocpp field report 38: a stop of a transaction that the node never saw gets a result, even a broken one', async () => {
    const rig = newRig({ standAlone: true });
    const station = await rig.bring('ocpp1.6');
    expect(await station.link.call('StopTransaction', { transactionId: 4711, meterStop: 10, timestamp })).toEqual({});
    expect(await station.link.call('StopTransaction', { transactionId: 'x', reason: 'Odd' })).toEqual({});
  });

  test('ocpp field report 39: a car counts by its status or its meter, with no transaction', async () => {
    const rig = newRig();
    const station = await rig.bring('ocpp1.6');
    await station.status('Charging');
    await rig.run(3 * SECOND);
    expect(rig.counted()).toBe(16);
    await station.status('Available');
    await rig.run(SECOND);
    expect(rig.counted()).toBe(0);
    await station.draw(10);
    expect(rig.counted()).toBe(16);
    await rig.run(2 * MINUTE);
    expect(rig.counted()).toBe(0);
  });

  test('ocpp field report 40: a reboot straight into Preparing ends the old transaction', async () => {
    const { rig, station } = await charging({ ocppQuirks: { noMaxProfile: true } });
    await station.status('Preparing');
    station.transactions.clear();
    station.profiles = [];
    await station.boot();
    await rig.run(5 * SECOND);
    expect([station.limit(), rig.status().problems]).toEqual([6, []]);
  });

  test('2.0.1: a station that begins its transaction only when energy flows is given enough to begin', async () => {
    const rig = newRig();
    const station = await rig.bring('ocpp2.0.1');
    await station.status('Occupied');
    await rig.run(3 * SECOND);
    expect(station.limit()).toBe(6);
  });

  test('a fault is passed on to the site, and so is its end', async () => {
    const { rig, station } = await charging();
    await station.link.call('StatusNotification', { connectorId: 1, status: 'Faulted', errorCode: 'GroundFailure' });
    expect(rig.site.charger('a').info).toMatchObject({ vendor: 'Acme', failure: 'GroundFailure' });
    await station.status('Available');
    expect(rig.site.charger('a').info?.failure).toBeUndefined();
  });
});

test.each(VERSIONS)(
  '%s: whatever either side puts into a message, it is answered and the limit holds',
  async (version) => {
    const rig = newRig({ site: { fuse: 10 } });
    const station = await rig.charging(version);
    const keys = [
      ...'connectorId evseId evse id status connectorStatus transactionId transactionInfo eventType idTag idToken'.split(
        ' ',
      ),
      ...'meterValue sampledValue value timestamp unitOfMeasure multiplier meterStart chargingStation triggerReason'.split(
        ' ',
      ),
      ...'csChargingProfiles chargingProfile chargingSchedule chargingProfileCriteria stackLevel requestId toString'.split(
        ' ',
      ),
    ];
    const { record } = fc.letrec<{ record: object; value: unknown }>((tie) => ({
      record: fc.dictionary(fc.constantFrom(...keys), tie('value'), { maxKeys: 6 }),
      value: fc.oneof(
        { maxDepth: 3 },
        fc.constantFrom(null, true, 0, 1, 2, -1, 1e300, '', '1', 'Ended', 'Charging', '__proto__'),
        tie('record'),
        fc.array(tie('record'), { maxLength: 2 }),
      ),
    }));
    const fromStation = [
      'StatusNotification',
      'MeterValues',
      'StartTransaction',
      'StopTransaction',
      'TransactionEvent',
      'Authorize',
    ];
    const fromCsms = [
      'SetChargingProfile',
      'ClearChargingProfile',
      'RemoteStartTransaction',
      'RequestStartTransaction',
    ];
    station.answer = ({ id }) => (id.length < 36 ? { status: 'Accepted' } : undefined);
    const messages = fc.sample(fc.tuple(fc.constantFrom(...fromStation, ...fromCsms), record), {
      seed: 5,
      numRuns: 600,
    });
    for (const [index, [action, payload]] of messages.entries()) {
      if (index === 400) rig.csms.goAway();
      await rig.settle();
      if (fromStation.includes(action)) await station.link.ask(action, payload);
      else if (rig.csms.isUp) await rig.csms.at('a').ask(action, payload);
      expect(station.total).toBeLessThanOrEqual(10);
    }
  },
);
