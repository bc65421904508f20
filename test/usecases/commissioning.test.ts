import { EvccCem, EvseccCem, EvsocMonitor, Wallbox } from '../../usecases';
import { collect, createBench } from '../support/bench';
import * as N from './support/names';
import { DISCOVERY, NODE_MANAGEMENT, PARTIAL, RawDevice, SUBSCRIBE, scaled } from './support/raw-device';
import { RawCharger, keyData, manager, permitted } from './support/servers';

const MAKE = { deviceName: 'Wall [{"box"}]', serialNumber: '0042', brandName: 'Müller' };

describe('the manager', () => {
  function setUp() {
    const { bench, device, cem } = manager();
    const charger = new RawCharger(bench);
    charger.announce([1], 'EVSE', N.EVSECC, { scenarioSupport: [1, 2] });
    return { cem, charger, evsecc: new EvseccCem(cem), evcc: new EvccCem(cem), connect: () => charger.connect(device) };
  }

  test('EVSECC scenarios 1 and 2: the make and the error state', async () => {
    const { charger, evsecc, connect } = setUp();
    charger.server([1], 4, 'DeviceClassification', { [N.MANUFACTURER]: MAKE });
    const diagnosis = charger.server([1], 1000, 'DeviceDiagnosis', {
      [N.STATE]: { operatingState: 'normalOperation' },
    });
    await connect();
    const conditions = collect(evsecc.partners[0].condition$);
    await charger.notify(diagnosis, N.STATE, { operatingState: 'failure', lastErrorCode: 'E7' });
    await charger.notify(diagnosis, N.STATE, { operatingState: 'serviceNeeded' }, [PARTIAL]);
    expect(collect(evsecc.partners[0].manufacturer$)).toEqual([MAKE]);
    expect(conditions).toEqual([
      { state: 'normalOperation' },
      { state: 'failure', lastErrorCode: 'E7' },
      { state: 'serviceNeeded', lastErrorCode: 'E7' },
    ]);
  });

  test('EVSECC, rule 6: what is missing or empty is unknown', async () => {
    const { charger, evsecc, connect } = setUp();
    charger.server([1], 4, 'DeviceClassification', { [N.MANUFACTURER]: {} });
    await connect();
    const { status, manufacturer, condition } = evsecc.partners[0];
    expect([status, manufacturer, condition]).toEqual([{ state: 'ready' }, undefined, undefined]);
  });

  test('EVCC scenarios 1 and 8: a car comes and goes, and the next one is another partner', async () => {
    const { charger, evcc, connect } = setUp();
    await connect();
    const cars = collect(evcc.partners$);
    for (let round = 1; round <= 2; round++) {
      charger.addCar();
      await charger.notifyTree();
      expect([cars.length, evcc.partners.length]).toEqual([round, 1]);
      const gone = collect(evcc.partners[0].gone$);
      await charger.remove([1, 1]);
      expect([gone.length, evcc.partners.length]).toEqual([1, 0]);
    }
  });

  test.each(['communicationsStandard', 'communicationStandard'])(
    'EVCC scenarios 2 to 7, with the key %s',
    async (keyName) => {
      const { charger, evcc, connect } = setUp();
      const { keys, electrical } = charger.addCar();
      Object.assign(
        keys.data,
        keyData([
          [0, 'asymmetricChargingSupported', { boolean: true }],
          [9, keyName, { string: 'iso15118-2ed2' }],
        ]),
      );
      // The first is for measuring, and only the second has permitted values.
      electrical.data[N.PARAMETERS].electricalConnectionParameterDescriptionData.push(
        ...[70, 71].map((parameterId) => ({ electricalConnectionId: 3, parameterId, scopeType: 'acPowerTotal' })),
      );
      electrical.data[N.PERMITTED].electricalConnectionPermittedValueSetData.push(
        permitted(31, scaled(14, 2), scaled(11, 3), scaled(1, 2)),
      );
      const identificationData = [
        { identificationId: 0, identificationType: 'eui48', identificationValue: 'F0-7F-0C-07-9B-C7' },
        { identificationId: 1 },
      ];
      charger.server([1, 1], 30, 'Identification', { [N.IDENTIFICATIONS]: { identificationData } });
      charger.server([1, 1], 4, 'DeviceClassification', { [N.MANUFACTURER]: MAKE });
      charger.server([1, 1], 5, 'DeviceDiagnosis', { [N.STATE]: { operatingState: 'standby' } });
      await connect();
      const [car] = evcc.partners;
      expect([car.manufacturer, car.condition]).toEqual([MAKE, { state: 'standby' }]);
      expect(car.description).toEqual({
        standard: 'iso15118-2ed2',
        asymmetric: true,
        identifications: [{ type: 'eui48', value: 'F0-7F-0C-07-9B-C7' }],
        watts: { min: 1400, max: 11_000, idle: 100 },
      });
    },
  );

  test('a car stays while the list of use cases is emptied and refilled, and takes the new scenarios', async () => {
    const { charger, evcc, connect } = setUp();
    charger.addCar();
    await connect();
    const cars = collect(evcc.partners$);
    charger.useCases = [];
    await charger.notifyUseCases();
    charger.announce([1, 1], 'EV', N.EVCC, { scenarioSupport: [1, 2, 3, 8], useCaseAvailable: false });
    await charger.notifyUseCases();
    expect(cars.map(({ scenarios }) => scenarios)).toEqual([[1, 2, 3, 8]]);
  });

  test('a use case of a car that leaves does not pass to the car at the next connector', async () => {
    const { cem, charger, connect } = setUp();
    const evsoc = new EvsocMonitor(cem);
    charger.entity([2], 'EVSE');
    charger.addCar();
    charger.addCar({ path: [2, 1] });
    charger.announce([1, 1], 'EV', N.EVSOC);
    await connect();
    expect(evsoc.partners.map(({ entity }) => entity.path)).toEqual([[1, 1]]);
    await charger.remove([1, 1]);
    expect(evsoc.partners.length).toEqual(0);
  });

  test.each([[[0]], [[7, 7]], [null]])(
    'a car whose use cases have the address %j is found by its type',
    async (address) => {
      const { charger, evcc, connect } = setUp();
      charger.addCar({ address });
      await connect();
      expect(evcc.partners.map(({ entity }) => entity.path)).toEqual([[1, 1]]);
    },
  );

  test('a use case that starts after the device has connected finds it', async () => {
    const { cem, charger, connect } = setUp();
    charger.addCar();
    charger.announce([1, 1], 'EV', N.EVSOC);
    await connect();
    expect(new EvsocMonitor(cem).partners).toHaveLength(1);
  });
});

describe('the wallbox', () => {
  async function setUp() {
    const bench = createBench();
    const device = bench.device('wallbox');
    const wallbox = new Wallbox(device, { manufacturer: MAKE });
    const raw = new RawDevice(bench, 'manager');
    raw.entity([3], 'CEM');
    const from = raw.client([3], 2);
    await raw.connect(device);
    await raw.relate(SUBSCRIBE, NODE_MANAGEMENT, NODE_MANAGEMENT);
    const read = async (entity: number[], type: string, name: string) =>
      raw.read(from, (await raw.find(type, entity)).featureAddress, name);
    return { bench, wallbox, raw, read };
  }

  test('EVSECC scenarios 1 and 2', async () => {
    const { wallbox, raw, read } = await setUp();
    expect(await raw.partnerUseCases()).toContainEqual(
      expect.objectContaining({
        actor: 'EVSE',
        useCaseName: N.EVSECC,
        useCaseVersion: '1.0.1',
        scenarioSupport: [1, 2],
      }),
    );
    expect(await read([1], 'DeviceClassification', N.MANUFACTURER)).toEqual(MAKE);
    wallbox.evsecc.fail('RCD');
    expect(await read([1], 'DeviceDiagnosis', N.STATE)).toEqual({ operatingState: 'failure', lastErrorCode: 'RCD' });
    wallbox.evsecc.recover();
    expect((await read([1], 'DeviceDiagnosis', N.STATE)).operatingState).toBe('normalOperation');
  });

  test('EVCC scenarios 1 and 8: the car is added and removed below the charger, with its use cases', async () => {
    const { bench, wallbox, raw } = await setUp();
    wallbox.plugIn();
    expect(() => wallbox.plugIn()).toThrow('already plugged in');
    expect(await raw.partnerUseCases()).toContainEqual(
      expect.objectContaining({
        actor: 'EV',
        entity: [1, 1],
        useCaseName: N.EVCC,
        scenarioSupport: [1, 2, 3, 4, 5, 6, 7, 8],
      }),
    );
    wallbox.unplug();
    await bench.settle();
    expect(raw.got('notify', DISCOVERY).map(({ data }) => data.entityInformation[0].description)).toMatchObject(
      ['added', 'removed'].map((lastStateChange) => ({
        entityAddress: { entity: [1, 1] },
        entityType: 'EV',
        lastStateChange,
      })),
    );
    expect((await raw.partnerUseCases()).map(({ actor }: any) => actor)).toEqual(['EVSE', 'EVSE']);
  });

  test('EVCC scenarios 2 to 7', async () => {
    const { wallbox, read } = await setUp();
    const { evcc } = wallbox.plugIn({ manufacturer: { brandName: 'Car' }, asymmetric: true });
    evcc.describe({
      standard: 'iso15118-2ed1',
      identifications: [{ type: 'eui64', value: 'AB' }],
      watts: { min: 1400, max: 11_000, idle: 0 },
    });
    evcc.setState('failure');
    evcc.setState('standby');
    const list = async (type: string, name: string) => Object.values<any>(await read([1, 1], type, name))[0];
    const values = await list('DeviceConfiguration', N.KEYS);
    const keys = (await list('DeviceConfiguration', N.KEY_DESCRIPTIONS)).map(({ keyId, keyName, valueType }: any) => [
      keyName,
      values.find((entry: any) => entry.keyId === keyId).value[valueType],
    ]);
    expect(keys).toEqual([
      ['communicationsStandard', 'iso15118-2ed1'],
      ['asymmetricChargingSupported', true],
    ]);
    expect(await list('Identification', N.IDENTIFICATIONS)).toMatchObject([
      { identificationType: 'eui64', identificationValue: 'AB' },
    ]);
    expect(await read([1, 1], 'DeviceClassification', N.MANUFACTURER)).toEqual({ brandName: 'Car' });
    const { parameterId } = (await list('ElectricalConnection', N.PARAMETERS)).find(
      ({ scopeType }: any) => scopeType === 'acPowerTotal',
    );
    expect(await list('ElectricalConnection', N.PERMITTED)).toContainEqual(
      expect.objectContaining({
        parameterId,
        permittedValueSet: [{ value: [scaled(0)], range: [{ min: scaled(1400), max: scaled(11_000) }] }],
      }),
    );
    expect(await read([1, 1], 'DeviceDiagnosis', N.STATE)).toEqual({ operatingState: 'standby' });
  });
});
