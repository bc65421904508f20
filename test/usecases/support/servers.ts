import { createBench } from '../../support/bench';
import * as N from './names';
import { RawDevice, scaled } from './raw-device';

type Bench = ReturnType<typeof createBench>;
type WriteForm = 'partial' | 'full';

/** Our manager, with no use case yet. */
export function manager() {
  const bench = createBench();
  const device = bench.device('manager');
  return { bench, device, cem: device.addEntity('CEM') };
}

/** A measurement: its id, scope and unit, its phase, and more for its parameter description. */
export type Measurand = [id: number, scope: string, unit: string, phase?: string, parameter?: object];

const CONNECTION = 3;
const parameterOf = (measurementId: number) => measurementId + 40;

export const reading = (measurementId: number, number: number, scale = 0, more: object = {}) => ({
  measurementId,
  valueType: 'value',
  value: scaled(number, scale),
  ...more,
});

export const permitted = (measurementId: number, min: object, max: object, idle = scaled(0)) => ({
  electricalConnectionId: CONNECTION,
  parameterId: parameterOf(measurementId),
  permittedValueSet: [{ value: [idle], range: [{ min, max }] }],
});

export function addMeasurements(device: RawDevice, path: number[], measurands: Measurand[], connection: object = {}) {
  const electrical = device.server(path, 7, 'ElectricalConnection', {
    [N.CONNECTIONS]: {
      electricalConnectionDescriptionData: [
        {
          electricalConnectionId: CONNECTION,
          powerSupplyType: 'ac',
          positiveEnergyDirection: 'consume',
          ...connection,
        },
      ],
    },
    [N.PARAMETERS]: {
      electricalConnectionParameterDescriptionData: measurands.map(([measurementId, , , phase, more]) => ({
        electricalConnectionId: CONNECTION,
        parameterId: parameterOf(measurementId),
        measurementId,
        ...(phase && { acMeasuredPhases: phase }),
        ...more,
      })),
    },
  });
  const measurement = device.server(path, 11, 'Measurement', {
    [N.VALUE_DESCRIPTIONS]: {
      measurementDescriptionData: measurands.map(([measurementId, scopeType, unit]) => ({
        measurementId,
        unit,
        scopeType,
      })),
    },
    [N.VALUES]: {},
  });
  const send = (measurementData: object[], filter?: object[]) =>
    device.notify(measurement, N.VALUES, { measurementData }, filter);
  return { electrical, measurement, send };
}

export function keyData(keys: [keyId: number, keyName: string, value?: object][]) {
  return {
    [N.KEY_DESCRIPTIONS]: {
      deviceConfigurationKeyValueDescriptionData: keys.map(([keyId, keyName]) => ({ keyId, keyName })),
    },
    [N.KEYS]: { deviceConfigurationKeyValueData: keys.map(([keyId, , value]) => ({ keyId, ...(value && { value }) })) },
  };
}

/** A meter or an appliance with one measuring use case on entity [2]. */
export function rawMeter(bench: Bench, useCase: 'MPC' | 'MGCP', measurands: Measurand[], connection?: object) {
  const device = new RawDevice(bench, 'meter');
  device.entity([2], useCase === 'MPC' ? 'HeatPumpAppliance' : 'GridConnectionPointOfPremises');
  device.announce([2], useCase === 'MPC' ? 'MonitoredUnit' : 'GridConnectionPoint', N[useCase], {
    scenarioSupport: useCase === 'MPC' ? [1, 2, 3, 4, 5] : [1, 2, 3, 4, 5, 6, 7],
  });
  return Object.assign(device, addMeasurements(device, [2], measurands, connection));
}

/** The ids of phases a, b and c. They are described in the order c, a, b. */
export const CURRENT_IDS = [5, 9, 2];
export const POWER_IDS = [14, 0, 13];
export const ENERGY_ID = 20;
export const OBLIGATION_IDS = [31, 12, 27];
export const RECOMMENDATION_IDS = [8, 33, 0];
const ORDER = [2, 0, 1];

export const ranges = (min: object, max: object, idle?: ReturnType<typeof scaled>, phases = ORDER) => ({
  electricalConnectionPermittedValueSetData: phases.map((phase) => permitted(CURRENT_IDS[phase], min, max, idle)),
});

/** A charger on entity [1]. Its Bill has the id 4. */
export class RawCharger extends RawDevice {
  constructor(bench: Bench, id = 'charger') {
    super(bench, id);
    this.entity([1], 'EVSE');
  }

  addBill(form: WriteForm = 'partial', description: object = {}, constraints: object = { positionCountMax: 2 }) {
    this.announce([1], 'EVSE', N.EVCS, { useCaseVersion: '1.0.1' });
    const describe = (more: object) => ({
      billDescriptionData: [
        { billId: 4, billWriteable: true, updateRequired: false, supportedBillType: ['chargingSummary'], ...more },
      ],
    });
    const data = {
      [N.BILL_DESCRIPTIONS]: describe(description),
      [N.BILL_CONSTRAINTS]: { billConstraintsData: [{ billId: 4, ...constraints }] },
      [N.BILLS]: {},
    };
    const feature = this.server([1], 29, 'Bill', data, { [N.BILLS]: form });
    return { feature, describe: (more: object) => this.notify(feature, N.BILL_DESCRIPTIONS, describe(more)) };
  }

  /** A three-phase car of 6 to 16 A. Nobody is told until `notifyTree`. */
  addCar({ form = 'partial' as WriteForm, path = [1, 1], address = path as number[] | null } = {}) {
    this.entity(path, 'EV');
    for (const name of [N.EVCC, N.EVCEM, N.OPEV, N.OSCEV]) {
      this.announce(address ?? undefined, 'EV', name, { scenarioSupport: [1, 2, 3] });
    }
    const measurands: Measurand[] = [
      ...ORDER.map((phase): Measurand => [POWER_IDS[phase], 'acPower', 'W', 'abc'[phase]]),
      ...ORDER.map((phase): Measurand => [CURRENT_IDS[phase], 'acCurrent', 'A', 'abc'[phase]]),
      [ENERGY_ID, 'charge', 'Wh', 'abc'],
    ];
    const measuring = addMeasurements(this, path, measurands, { acConnectedPhases: 3 });
    measuring.electrical.data[N.PERMITTED] = ranges(scaled(6), scaled(16));
    const limitsOf = (ids: number[], limitCategory: string, scopeType: string) =>
      ORDER.map((phase) => ({
        limitId: ids[phase],
        limitType: 'maxValueLimit',
        limitCategory,
        limitDirection: 'consume',
        measurementId: CURRENT_IDS[phase],
        unit: 'A',
        scopeType,
      }));
    const described = [
      ...limitsOf(RECOMMENDATION_IDS, 'recommendation', 'selfConsumption'),
      ...limitsOf(OBLIGATION_IDS, 'obligation', 'overloadProtection'),
    ];
    const entries = described.map(({ limitId }) => ({
      limitId,
      isLimitChangeable: true,
      isLimitActive: false,
      value: scaled(0),
    }));
    const data = {
      [N.LIMIT_DESCRIPTIONS]: { loadControlLimitDescriptionData: described },
      [N.LIMITS]: { loadControlLimitData: entries },
    };
    const loadControl = this.server(path, 10, 'LoadControl', data, { [N.LIMITS]: form });
    const keys = this.server(path, 24, 'DeviceConfiguration', keyData([[6, 'communicationsStandard']]));
    return { ...measuring, loadControl, keys };
  }

  /** For phases a, b and c, the amperes in the last write: `off` if inactive, undefined if left out. */
  written(ids = OBLIGATION_IDS) {
    const entries = this.got('write', N.LIMITS).at(-1)!.data.loadControlLimitData;
    return ids.map((id) => {
      const entry = entries.find(({ limitId }: any) => limitId === id);
      return entry && (entry.isLimitActive ? Number(`${entry.value.number}e${entry.value.scale}`) : 'off');
    });
  }
}

/** A heat pump with LPC (limit 7) and LPP (limit 3) on entity [3]. */
export class RawAppliance extends RawDevice {
  readonly loadControl;
  readonly keys;
  readonly diagnosis;
  readonly electrical;
  readonly from = { entity: [3], feature: 1001 };
  private beats = 0;

  constructor(bench: Bench, form: WriteForm = 'partial') {
    super(bench, 'appliance');
    this.entity([3], 'HeatPumpAppliance');
    this.client([3], 1001);
    for (const name of [N.LPC, N.LPP])
      this.announce([3], 'ControllableSystem', name, { scenarioSupport: [1, 2, 3, 4] });
    const describe = (limitId: number, limitDirection: string) => ({
      limitId,
      limitType: 'signDependentAbsValueLimit',
      limitCategory: 'obligation',
      limitDirection,
      unit: 'W',
      scopeType: 'activePowerLimit',
    });
    const limits = {
      [N.LIMIT_DESCRIPTIONS]: { loadControlLimitDescriptionData: [describe(3, 'produce'), describe(7, 'consume')] },
      [N.LIMITS]: { loadControlLimitData: [3, 7].map((limitId) => ({ limitId, isLimitActive: false })) },
    };
    this.loadControl = this.server([3], 9, 'LoadControl', limits, { [N.LIMITS]: form });
    const keys = keyData([
      [5, 'failsafeDurationMinimum', { duration: 'P0DT3H' }],
      [2, 'failsafeProductionActivePowerLimit', { scaledNumber: scaled(6, 2) }],
      [8, 'failsafeConsumptionActivePowerLimit', { scaledNumber: scaled(42, 2) }],
    ]);
    this.keys = this.server([3], 4, 'DeviceConfiguration', keys, { [N.KEYS]: form });
    this.diagnosis = this.server([3], 2, 'DeviceDiagnosis', { [N.HEARTBEAT]: {} });
    this.electrical = this.server([3], 6, 'ElectricalConnection', { [N.CHARACTERISTICS]: {} });
  }

  beat() {
    return this.notify(this.diagnosis, N.HEARTBEAT, { heartbeatCounter: ++this.beats, heartbeatTimeout: 'PT1M' });
  }

  /** Subscribes to the guard's heartbeat. */
  async listen() {
    const { featureAddress } = await this.find('DeviceDiagnosis');
    await this.relate('nodeManagementSubscriptionRequestCall', this.from, featureAddress);
  }

  report(...loadControlLimitData: object[]) {
    return this.notify(this.loadControl, N.LIMITS, { loadControlLimitData });
  }

  get writes() {
    return this.got('write', N.LIMITS);
  }

  get lastLimit() {
    return this.writes.at(-1)?.data.loadControlLimitData[0];
  }
}
