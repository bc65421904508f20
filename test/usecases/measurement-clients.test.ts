import { EvcemCem, EvsocMonitor, MgcpMonitor, MpcMonitor } from '../../usecases';
import { collect } from '../support/bench';
import { CHARACTERISTICS, CONNECTIONS, EVSOC, KEYS, PARAMETERS, VALUES, VALUE_DESCRIPTIONS } from './support/names';
import { PARTIAL, SUBSCRIBE, scaled } from './support/raw-device';
import {
  CURRENT_IDS,
  ENERGY_ID,
  POWER_IDS,
  RawCharger,
  addMeasurements,
  keyData,
  manager,
  rawMeter,
  reading,
} from './support/servers';
import type { Measurand } from './support/servers';

const onPhases = (firstId: number, scope: string, unit: string, more?: object): Measurand[] =>
  [...'cab'].map((phase) => [firstId + 'abc'.indexOf(phase), scope, unit, phase, more]);
const readings = (ids: number[], numbers: number[], scale = 0) =>
  ids.map((id, index) => reading(id, numbers[index], scale));
const POWER: Measurand = [0, 'acPowerTotal', 'W', 'abc'];

describe.each([
  ['MPC', MpcMonitor, 'acEnergyConsumed', 'acEnergyProduced'],
  ['MGCP', MgcpMonitor, 'gridConsumption', 'gridFeedIn'],
] as const)('the monitor of %s', (short, Monitor, consumed, produced) => {
  async function setUp(
    measurands: Measurand[],
    connection?: object,
    prepare?: (meter: ReturnType<typeof rawMeter>) => unknown,
  ) {
    const { bench, device, cem } = manager();
    const monitor = new Monitor(cem);
    const arrivals: object[] = [];
    monitor.partners$.subscribe((partner: any) =>
      partner.measurements$.subscribe((each: object) => arrivals.push(each)),
    );
    const meter = rawMeter(bench, short, measurands, connection);
    await prepare?.(meter);
    await meter.connect(device);
    return { bench, meter, partner: monitor.partners[0], arrivals };
  }

  test('every scenario: values are found through their descriptions, with their scales', async () => {
    const { meter, arrivals } = await setUp([
      [50, 'acFrequency', 'Hz'],
      ...onPhases(30, 'acVoltage', 'V', { acMeasuredInReferenceTo: 'neutral' }),
      ...onPhases(20, 'acCurrent', 'A'),
      [8, produced, 'Wh'],
      [7, consumed, 'Wh'],
      POWER,
    ]);
    await meter.send([
      reading(0, -15, 2),
      reading(7, 123_456_789, -1),
      reading(8, -42, 3),
      ...readings([20, 21, 22], [-608, 0, 1], -2),
      ...readings([30, 31, 32], [2301, 2299, 2310], -1),
      reading(50, 4998, -2),
    ]);
    expect(arrivals).toEqual([
      {
        watts: -1500,
        consumedWh: 12_345_678.9,
        producedWh: 42_000,
        amperes: [-6.08, 0, 0.01],
        volts: [230.1, 229.9, 231],
        hertz: 49.98,
      },
    ]);
  });

  test.each([
    [
      'consume',
      [700, 3, 500, -900],
      { watts: 700, amperes: [3, undefined, undefined], consumedWh: 500, producedWh: 900 },
    ],
    ['consume', [0, 0, 500, 900], { watts: 0, amperes: [0, undefined, undefined], consumedWh: 500, producedWh: 900 }],
    [
      'produce',
      [700, 3, -500, 900],
      { watts: -700, amperes: [-3, undefined, undefined], consumedWh: 500, producedWh: 900 },
    ],
    ['produce', [0, 0, 500, 900], { watts: 0, amperes: [0, undefined, undefined], consumedWh: 500, producedWh: 900 }],
    ['consume', [1, 1, -1, 0], { watts: 1, amperes: [1, undefined, undefined], producedWh: 0 }],
  ])('sign: with %s as positive, %j', async (positiveEnergyDirection, numbers, expected) => {
    const measurands: Measurand[] = [POWER, [1, 'acCurrent', 'A', 'a'], [2, consumed, 'Wh'], [3, produced, 'Wh']];
    const { meter, partner } = await setUp(measurands, { positiveEnergyDirection });
    await meter.send(readings([0, 1, 2, 3], numbers));
    expect(partner.latest).toEqual(expected);
  });

  test('sign: a value that comes before the direction is known waits for it', async () => {
    const { meter, arrivals } = await setUp([POWER], { positiveEnergyDirection: 'produce' }, async (raw) => {
      raw.delay = ({ name }) => name === CONNECTIONS;
      await raw.send([reading(0, 5000)]);
    });
    await meter.release();
    expect(arrivals).toEqual([{ watts: -5000 }]);
  });

  test.each([
    ['kW', scaled(42, -1), 4200],
    ['mW', scaled(4_200_700), 4200.7],
    ['W', { number: 4200 }, 4200],
    ['VA', scaled(4200), undefined],
  ])('units: power in %s', async (unit, value, watts) => {
    const { meter, partner } = await setUp([[0, 'acPowerTotal', unit]]);
    await meter.send([{ measurementId: 0, value }]);
    expect([partner.latest.watts, partner.supports('watts')]).toEqual([watts, watts !== undefined]);
  });

  test('a value that overflows when it is brought to watts is unknown', async () => {
    const { meter, partner } = await setUp([[0, 'acPowerTotal', 'kW']]);
    await meter.send([{ measurementId: 0, value: scaled(1, 308) }]);
    expect(partner.latest.watts).toBeUndefined();
  });

  test('reactive power and the voltage between phases are not taken for what we want', async () => {
    const { meter, partner } = await setUp([
      [1, 'acPowerTotal', 'W', 'abc', { acMeasurementType: 'reactive' }],
      [2, 'acVoltage', 'V', 'a', { acMeasuredInReferenceTo: 'b' }],
      [3, 'acVoltage', 'V', 'bc'],
      [4, 'acCurrent', 'A', 'neutral'],
      POWER,
    ]);
    await meter.send(readings([1, 2, 3, 4, 0], [300, 400, 400, 2, 1000]));
    expect(partner.latest).toEqual({ watts: 1000 });
  });

  test.each([
    ['an error', [reading(0, 0, 0, { valueState: 'error' })], [PARTIAL]],
    ['a value out of range', [reading(0, 0, 0, { valueState: 'outOfRange' })], undefined],
    ['a list without it', [reading(9, 0)], undefined],
    ['a list with only its average', [reading(0, 5, 0, { valueType: 'averageValue' })], undefined],
    ['a delete', [], [{ cmdControl: { delete: {} }, measurementListDataSelectors: { measurementId: 0 } }]],
  ])('rule 6: after %s the value is unknown, not zero', async (_, entries, filter) => {
    const { meter, partner, arrivals } = await setUp([POWER]);
    await meter.send([reading(0, 1000)]);
    await meter.send(entries, filter);
    expect([partner.latest, arrivals]).toEqual([{}, [{ watts: 1000 }]]);
  });

  test('rule 6: only what arrives is passed on and grows young, and a peak is not the value', async () => {
    const { bench, meter, partner, arrivals } = await setUp([POWER, [1, 'acFrequency', 'Hz']]);
    await meter.send(readings([0, 1], [1000, 50]));
    await bench.run(3000);
    await meter.send([reading(1, 49), reading(0, 9000, 0, { valueType: 'maxValue' })], [PARTIAL]);
    expect(arrivals).toEqual([{ watts: 1000, hertz: 50 }, { hertz: 49 }]);
    expect([partner.ageOf('watts'), partner.ageOf('hertz'), partner.ageOf('volts')]).toEqual([3000, 0, undefined]);
  });

  test('a partial update with only a number keeps the scale, also by selector', async () => {
    const { meter, partner } = await setUp([POWER]);
    await meter.send([reading(0, 10, 2)]);
    await meter.send([{ value: { number: 12 } }], [{ ...PARTIAL, measurementListDataSelectors: { measurementId: 0 } }]);
    expect(partner.latest).toEqual({ watts: 1200 });
  });

  test('a meter that notifies is not read again', async () => {
    const { bench, meter } = await setUp([POWER]);
    for (let step = 0; step < 15; step++) await meter.send([reading(0, step)]).then(() => bench.run(2000));
    expect(meter.got('read', VALUES)).toHaveLength(1);
  });

  test('a meter that refuses subscriptions is polled', async () => {
    const { bench, meter, partner } = await setUp(
      [POWER],
      {},
      (raw) => (raw.react = ({ name }) => (name === SUBSCRIBE ? 7 : undefined)),
    );
    await meter.send([reading(0, 1000)]);
    await bench.run(5000);
    expect(partner.latest).toEqual({ watts: 1000 });
  });

  test.each(['silence', 3] as const)(
    'a description that is answered with %s for a while is read until it comes',
    async (reaction) => {
      const { bench, meter, partner } = await setUp(onPhases(1, 'acCurrent', 'A'), {}, (raw) => {
        raw.react = ({ name, at }) => (name === PARAMETERS && at < 40_000 ? reaction : undefined);
      });
      await meter.send(readings([1, 2, 3], [6, 7, 8]));
      await bench.run(60_000);
      expect(partner.latest).toEqual({ amperes: [6, 7, 8] });
      const reads = meter.got('read', PARAMETERS).length;
      await bench.run(60_000);
      expect(meter.got('read', PARAMETERS)).toHaveLength(reads);
    },
  );

  test('a measurement that is described later is picked up with the value that came before', async () => {
    const { meter, partner } = await setUp([POWER]);
    await meter.send(readings([0, 1], [1000, 50]));
    const measurementDescriptionData = [{ measurementId: 1, unit: 'Hz', scopeType: 'acFrequency' }];
    await meter.notify(meter.measurement, VALUE_DESCRIPTIONS, { measurementDescriptionData }, [PARTIAL]);
    expect(partner.latest).toEqual({ watts: 1000, hertz: 50 });
  });
});

test('MPC scenario 1: the power of each phase, beside a total that is not replaced by their sum', async () => {
  const { bench, device, cem } = manager();
  const monitor = new MpcMonitor(cem);
  const meter = rawMeter(bench, 'MPC', [...onPhases(1, 'acPower', 'W'), POWER]);
  await meter.connect(device);
  await meter.send(readings([1, 2, 3, 0], [100, 200, 300, 605]));
  expect(monitor.partners[0].latest).toEqual({ phaseWatts: [100, 200, 300], watts: 605 });
});

test('MGCP scenario 1: the feed-in limit, where 0 % is a value', async () => {
  const { bench, device, cem } = manager();
  const monitor = new MgcpMonitor(cem);
  const meter = rawMeter(bench, 'MGCP', [POWER]);
  const keys = meter.server([2], 3, 'DeviceConfiguration', keyData([[3, 'pvCurtailmentLimitFactor']]));
  await meter.connect(device);
  const percents = collect(monitor.partners[0].feedInPercent$);
  for (const scaledNumber of [scaled(705, -1), scaled(0)]) {
    await meter.notify(keys, KEYS, { deviceConfigurationKeyValueData: [{ keyId: 3, value: { scaledNumber } }] });
  }
  expect(percents).toEqual([undefined, 70.5, 0]);
});

describe('the manager of EVCEM', () => {
  async function setUp() {
    const { bench, device, cem } = manager();
    const evcem = new EvcemCem(cem);
    const charger = new RawCharger(bench);
    const { send } = charger.addCar();
    await charger.connect(device);
    return { bench, send, car: evcem.partners[0] };
  }

  test('scenarios 1 to 3: current and power of each phase, their sum, and the charged energy', async () => {
    const { bench, send, car } = await setUp();
    await send([
      ...readings(CURRENT_IDS, [60, 61, 62], -1),
      ...readings(POWER_IDS, [1380, 1400, 1420]),
      reading(ENERGY_ID, 25, 2),
    ]);
    await bench.run(1500);
    expect(car.latest).toEqual({
      amperes: [6, 6.1, 6.2],
      phaseWatts: [1380, 1400, 1420],
      watts: 4200,
      consumedWh: 2500,
    });
    expect(car.ageOf('watts')).toBe(1500);
  });

  test('scenario 2: a phase that never has a value is not in use', async () => {
    const { send, car } = await setUp();
    await send([reading(POWER_IDS[0], 3680), { measurementId: POWER_IDS[1] }]);
    expect(car.latest.watts).toBe(3680);
  });

  test('rule 6: with one phase in error there is no sum, even from the start', async () => {
    const { send, car } = await setUp();
    await send([reading(POWER_IDS[0], 3680), reading(POWER_IDS[1], 0, 0, { valueState: 'error' })]);
    expect(car.latest).toEqual({ phaseWatts: [3680, undefined, undefined] });
  });
});

describe('the monitor of EVSOC', () => {
  async function setUp() {
    const { bench, device, cem } = manager();
    const monitor = new EvsocMonitor(cem);
    const charger = new RawCharger(bench);
    charger.entity([1, 1], 'EV');
    charger.announce([1, 1], 'EV', EVSOC, { scenarioSupport: [1, 2, 3, 4] });
    const measurands: Measurand[] = [
      [9, 'travelRange', 'km'],
      [0, 'stateOfHealth', 'pct'],
      [4, 'stateOfCharge', 'pct'],
    ];
    const { electrical, send } = addMeasurements(charger, [1, 1], measurands);
    const capacity = {
      characteristicId: 0,
      characteristicType: 'energyCapacityNominalMax',
      value: scaled(775, -1),
      unit: 'kWh',
    };
    electrical.data[CHARACTERISTICS] = { electricalConnectionCharacteristicData: [capacity] };
    await charger.connect(device);
    return { send, battery: monitor.partners[0] };
  }

  test('scenarios 1 to 4: charge, capacity, health and range', async () => {
    const { send, battery } = await setUp();
    await send([reading(4, 0), reading(0, 975, -1), reading(9, 310)]);
    expect(battery.latest).toEqual({ stateOfCharge: 0, stateOfHealth: 97.5, rangeMetres: 310_000 });
    expect(collect(battery.capacityWh$)).toEqual([77_500]);
  });

  test.each([-1, 255])('rule 6: a charge of %i per cent is unknown', async (percent) => {
    const { send, battery } = await setUp();
    await send([reading(4, percent)]);
    expect(battery.latest).toEqual({});
  });
});
