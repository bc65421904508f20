import type { LocalEntity } from '../../spine';
import { EvcemEv, EvsocEv, MgcpGridConnectionPoint, MpcMonitoredUnit } from '../../usecases';
import { createBench } from '../support/bench';
import * as N from './support/names';
import { RawDevice, SUBSCRIBE, scaled } from './support/raw-device';

async function setUp<S>(type: string, create: (entity: LocalEntity) => S) {
  const bench = createBench();
  const device = bench.device('unit');
  const server = create(device.addEntity(type));
  const monitor = new RawDevice(bench, 'monitor');
  monitor.entity([2], 'CEM');
  const from = monitor.client([2], 8);
  await monitor.connect(device);
  await monitor.relate(SUBSCRIBE, from, (await monitor.find('Measurement')).featureAddress);
  async function read(featureType: string, name: string): Promise<any[]> {
    const feature = await monitor.find(featureType);
    return (feature && Object.values<any>(await monitor.read(from, feature.featureAddress, name))[0]) ?? [];
  }
  /** Each value as a monitor puts it together: type, scope, phases, value and unit. */
  async function lines() {
    const descriptions = await read('Measurement', N.VALUE_DESCRIPTIONS);
    const parameters = await read('ElectricalConnection', N.PARAMETERS);
    return (await read('Measurement', N.VALUES)).map(({ measurementId, value, valueState }) => {
      const isIt = (entry: any) => entry.measurementId === measurementId;
      const { measurementType, scopeType, unit } = descriptions.find(isIt);
      const shown = valueState === 'normal' ? Number(`${value.number}e${value.scale}`) : valueState;
      return `${measurementType} ${scopeType} ${parameters.find(isIt)?.acMeasuredPhases ?? '-'} ${shown} ${unit}`;
    });
  }
  return { bench, server, monitor, read, lines };
}

const ELECTRICAL = { amperes: [-6.08, 0, undefined], volts: [230.1, undefined, undefined], hertz: 49.98 } as const;
const ELECTRICAL_LINES = [
  'current acCurrent a -6.08 A',
  'current acCurrent b 0 A',
  'voltage acVoltage a 230.1 V',
  'frequency acFrequency - 49.98 Hz',
];

test('MPC scenarios 1 to 5, with production negative', async () => {
  const { server, monitor, read, lines } = await setUp('Inverter', (entity) => new MpcMonitoredUnit(entity));
  server.update({
    watts: -1400,
    phaseWatts: [undefined, undefined, -1400],
    consumedWh: 12.5,
    producedWh: 9e9,
    ...ELECTRICAL,
  });
  expect(await monitor.partnerUseCases()).toMatchObject([
    { actor: 'MonitoredUnit', useCaseName: N.MPC, useCaseVersion: '1.0.0', scenarioSupport: [1, 2, 3, 4, 5] },
  ]);
  expect(await read('ElectricalConnection', N.CONNECTIONS)).toMatchObject([
    { powerSupplyType: 'ac', positiveEnergyDirection: 'consume' },
  ]);
  expect(await lines()).toEqual([
    'power acPowerTotal abc -1400 W',
    'power acPower c -1400 W',
    'energy acEnergyConsumed abc 12.5 Wh',
    'energy acEnergyProduced abc -9000000000 Wh',
    ...ELECTRICAL_LINES,
  ]);
});

test('MGCP scenarios 1 to 7, with feed-in negative', async () => {
  const { server, monitor, read, lines } = await setUp(
    'GridConnectionPointOfPremises',
    (entity) => new MgcpGridConnectionPoint(entity),
  );
  server.update({ watts: 300, consumedWh: 7, producedWh: 8, ...ELECTRICAL });
  server.setFeedInPercent(60);
  expect(() => server.setFeedInPercent(101)).toThrow(RangeError);
  expect(await monitor.partnerUseCases()).toMatchObject([
    {
      actor: 'GridConnectionPoint',
      useCaseName: N.MGCP,
      useCaseVersion: '1.0.0',
      scenarioSupport: [1, 2, 3, 4, 5, 6, 7],
    },
  ]);
  expect(await lines()).toEqual([
    'power acPowerTotal abc 300 W',
    'energy gridFeedIn abc -8 Wh',
    'energy gridConsumption abc 7 Wh',
    ...ELECTRICAL_LINES,
  ]);
  expect(await read('DeviceConfiguration', N.KEY_DESCRIPTIONS)).toMatchObject([
    { keyName: 'pvCurtailmentLimitFactor', unit: 'pct' },
  ]);
  expect(await read('DeviceConfiguration', N.KEYS)).toMatchObject([
    { value: { scaledNumber: scaled(60) }, isValueChangeable: false },
  ]);
});

test('EVCEM scenarios 1 to 3, on the phases that the car has', async () => {
  const { server, monitor, lines } = await setUp('EV', (entity) => new EvcemEv(entity, { phases: 1 }));
  server.update({ amperes: [16, 16, 16], phaseWatts: [3680, 0, 0], consumedWh: 0 });
  expect(await monitor.partnerUseCases()).toMatchObject([
    { actor: 'EV', useCaseName: N.EVCEM, useCaseVersion: '1.0.1', scenarioSupport: [1, 2, 3] },
  ]);
  expect(await lines()).toEqual(['current acCurrent a 16 A', 'power acPower a 3680 W', 'energy charge abc 0 Wh']);
});

test('EVSOC scenarios 1 to 4', async () => {
  const { server, monitor, read, lines } = await setUp('EV', (entity) => new EvsocEv(entity, { capacityWh: 77_000 }));
  server.update({ stateOfCharge: 41.5, stateOfHealth: 98, rangeMetres: 180_000 });
  expect(await monitor.partnerUseCases()).toMatchObject([
    {
      actor: 'EV',
      useCaseName: N.EVSOC,
      useCaseVersion: '1.0.0',
      useCaseDocumentSubRevision: 'RC1',
      scenarioSupport: [1, 2, 3, 4],
    },
  ]);
  expect(await lines()).toEqual([
    'percentage stateOfCharge - 41.5 pct',
    'percentage stateOfHealth - 98 pct',
    'distance travelRange - 180000 m',
  ]);
  expect(await read('ElectricalConnection', N.CHARACTERISTICS)).toMatchObject([
    { characteristicType: 'energyCapacityNominalMax', value: scaled(77_000), unit: 'Wh' },
  ]);
});

test('only the scenarios of what is measured are announced', async () => {
  const { server, monitor, lines } = await setUp(
    'EVSE',
    (entity) => new MpcMonitoredUnit(entity, { quantities: ['hertz', 'watts'] }),
  );
  server.update({ watts: 1, consumedWh: 2 });
  expect(await monitor.partnerUseCases()).toMatchObject([{ scenarioSupport: [1, 5] }]);
  expect(await lines()).toEqual(['power acPowerTotal abc 1 W']);
});

test('an update notifies only what it gives, and one with a value that is no number changes nothing', async () => {
  const { server, monitor, lines } = await setUp('EVSE', (entity) => new MpcMonitoredUnit(entity));
  server.update({ watts: 1, hertz: 50 });
  server.update({ watts: 2 });
  expect(() => server.update({ watts: 3, hertz: NaN })).toThrow(RangeError);
  expect(await lines()).toEqual(['power acPowerTotal abc 2 W', 'frequency acFrequency - 50 Hz']);
  expect(monitor.got('notify', N.VALUES).map(({ data }) => data.measurementData.length)).toEqual([2, 1]);
});

test.each(['wrong', 'hertz'])('the quantity %s, which the use case lacks, is refused with those it has', (name) => {
  const car = createBench().device('unit').addEntity('EV');
  expect(() => new EvcemEv(car, { quantities: [name as any] })).toThrow(
    new RangeError(`EVCEM has no quantity "${name}". Choose from amperes, phaseWatts, consumedWh.`),
  );
  expect(car.features).toEqual([]);
});

test('rule 6: values turn into errors when updates stop, but not those of another use case', async () => {
  const { bench, server, lines } = await setUp('EV', (entity) => {
    new EvsocEv(entity).update({ stateOfCharge: 50 });
    return new EvcemEv(entity, { validForMs: 5000 });
  });
  server.update({ consumedWh: 1 });
  await bench.run(4999);
  expect(await lines()).toContain('energy charge abc 1 Wh');
  await bench.run(1);
  expect(await lines()).toEqual(['percentage stateOfCharge - 50 pct', 'energy charge abc error Wh']);
  server.update({ consumedWh: 2 });
  expect(await lines()).toContain('energy charge abc 2 Wh');
});
