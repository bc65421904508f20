/** The three devices that the lab plays. Their ids are unusual on purpose: a partner must look them up. */
import { scaled } from '../values';
import { HEARTBEAT, Persona, STATE, asServer, ownEntity } from './persona';
import type { OwnEntity, OwnServer } from './persona';
import { CAR_USE_CASES, EVCS, EVSECC, LPC, LPP, USE_CASES } from './use-cases';

export type Role = 'manager' | 'wallbox' | 'appliance';

export const EVSE = [1];
export const CAR = [1, 1];
export const BILL_ID = 7;
export const CURRENT_IDS = [41, 42, 43];
export const POWER_IDS = [44, 45, 46];
export const ENERGY_ID = 47;
export const CHARGE_STATE_ID = 48;
export const OBLIGATION_IDS = [13, 11, 12];
export const RECOMMENDATION_IDS = [23, 21, 22];
export const MIN_AMPERES = 6;
export const MAX_AMPERES = 13;
export const CURVE_ID = 5;
export const TARIFF_ID = 3;
export const MAX_SLOTS = 6;
export const CONSUMPTION_LIMIT_ID = 31;
export const PRODUCTION_LIMIT_ID = 32;

const PHASES = ['a', 'b', 'c'];
const RUNNING = { [STATE]: { operatingState: 'normalOperation' } };
const maker = (deviceName: string): OwnServer => [
  'DeviceClassification',
  {
    deviceClassificationManufacturerData: { deviceName, deviceCode: deviceName, serialNumber: '1', brandName: 'Keel' },
  },
];

export const billDescription = (updateRequired: boolean, billWriteable = true): object => ({
  billDescriptionData: [{ billId: BILL_ID, billWriteable, updateRequired, supportedBillType: ['chargingSummary'] }],
});

export const seriesDescriptions = (updateRequired: boolean): object => ({
  timeSeriesDescriptionData: [
    { timeSeriesId: CURVE_ID, timeSeriesType: 'constraints', timeSeriesWriteable: true, updateRequired, unit: 'W' },
    { timeSeriesId: 6, timeSeriesType: 'plan', timeSeriesWriteable: false, unit: 'W' },
    { timeSeriesId: 7, timeSeriesType: 'singleDemand', timeSeriesWriteable: false, unit: 'Wh' },
  ],
});

export const tariffDescription = (updateRequired: boolean): object => ({
  incentiveTableDescription: [
    {
      tariffDescription: {
        tariffId: TARIFF_ID,
        tariffWriteable: true,
        updateRequired,
        scopeType: 'simpleIncentiveTable',
      },
    },
  ],
});

function measuring(): OwnServer[] {
  const electrical = { commodityType: 'electricity' };
  const onPhase = (measurementId: number, phase: number): object => ({
    electricalConnectionId: 0,
    parameterId: measurementId + 10,
    measurementId,
    voltageType: 'ac',
    acMeasuredPhases: PHASES[phase],
  });
  const permittedValueSet = [{ value: [scaled(0)], range: [{ min: scaled(MIN_AMPERES), max: scaled(MAX_AMPERES) }] }];
  const measurementDescriptionData = [
    ...CURRENT_IDS.map((measurementId) => ({
      measurementId,
      measurementType: 'current',
      ...electrical,
      unit: 'A',
      scopeType: 'acCurrent',
    })),
    ...POWER_IDS.map((measurementId) => ({
      measurementId,
      measurementType: 'power',
      ...electrical,
      unit: 'W',
      scopeType: 'acPower',
    })),
    { measurementId: ENERGY_ID, measurementType: 'energy', ...electrical, unit: 'Wh', scopeType: 'charge' },
    { measurementId: CHARGE_STATE_ID, measurementType: 'percentage', unit: 'pct', scopeType: 'stateOfCharge' },
  ];
  return [
    [
      'Measurement',
      {
        measurementDescriptionListData: { measurementDescriptionData },
        measurementConstraintsListData: {},
        measurementListData: {},
      },
    ],
    [
      'ElectricalConnection',
      {
        electricalConnectionDescriptionListData: {
          electricalConnectionDescriptionData: [
            {
              electricalConnectionId: 0,
              powerSupplyType: 'ac',
              acConnectedPhases: 3,
              positiveEnergyDirection: 'consume',
            },
          ],
        },
        electricalConnectionParameterDescriptionListData: {
          electricalConnectionParameterDescriptionData: [...CURRENT_IDS.map(onPhase), ...POWER_IDS.map(onPhase)],
        },
        electricalConnectionPermittedValueSetListData: {
          electricalConnectionPermittedValueSetData: CURRENT_IDS.map((id) => ({
            electricalConnectionId: 0,
            parameterId: id + 10,
            permittedValueSet,
          })),
        },
      },
    ],
  ];
}

function limits(descriptions: readonly { limitId: number }[], value: number): OwnServer {
  const loadControlLimitData = descriptions.map(({ limitId }) => ({
    limitId,
    isLimitChangeable: true,
    isLimitActive: false,
    value: scaled(value),
  }));
  return [
    'LoadControl',
    {
      loadControlLimitDescriptionListData: { loadControlLimitDescriptionData: descriptions },
      loadControlLimitListData: { loadControlLimitData },
    },
    ['loadControlLimitListData'],
  ];
}

function keys(
  entries: readonly [keyName: string, valueType: string, value: unknown][],
  isValueChangeable: boolean,
): OwnServer {
  const data = {
    deviceConfigurationKeyValueDescriptionListData: {
      deviceConfigurationKeyValueDescriptionData: entries.map(([keyName, valueType], index) => ({
        keyId: 60 + index,
        keyName,
        valueType,
        unit: valueType === 'scaledNumber' ? 'W' : undefined,
      })),
    },
    deviceConfigurationKeyValueListData: {
      deviceConfigurationKeyValueData: entries.map(([, type, value], index) => ({
        keyId: 60 + index,
        value: { [type]: value },
        isValueChangeable,
      })),
    },
  };
  return ['DeviceConfiguration', data, isValueChangeable ? ['deviceConfigurationKeyValueListData'] : []];
}

function planning(): OwnServer[] {
  const slots = { slotCountMin: 1, slotCountMax: MAX_SLOTS };
  const demand = {
    timeSeriesSlotId: 0,
    duration: 'PT8H',
    value: scaled(20_000),
    minValue: scaled(5000),
    maxValue: scaled(40_000),
  };
  const tariffConstraints = { maxBoundariesPerTier: 1, maxTiersPerTariff: 3, maxIncentivesPerTier: 3 };
  return [
    [
      'TimeSeries',
      {
        timeSeriesDescriptionListData: seriesDescriptions(false),
        timeSeriesConstraintsListData: { timeSeriesConstraintsData: [{ timeSeriesId: CURVE_ID, ...slots }] },
        timeSeriesListData: {
          timeSeriesData: [
            { timeSeriesId: CURVE_ID },
            { timeSeriesId: 6 },
            { timeSeriesId: 7, timePeriod: { startTime: 'PT0S' }, timeSeriesSlot: [demand] },
          ],
        },
      },
      ['timeSeriesListData'],
    ],
    [
      'IncentiveTable',
      {
        incentiveTableDescriptionData: tariffDescription(false),
        incentiveTableConstraintsData: {
          incentiveTableConstraints: [
            { tariff: { tariffId: TARIFF_ID }, tariffConstraints, incentiveSlotConstraints: slots },
          ],
        },
        incentiveTableData: {},
      },
      ['incentiveTableDescriptionData', 'incentiveTableData'],
    ],
  ];
}

export function carEntity(): OwnEntity {
  const described = (ids: number[], limitCategory: string, scopeType: string): { limitId: number }[] =>
    ids.map((limitId, phase) => ({
      limitId,
      limitType: 'maxValueLimit',
      limitCategory,
      limitDirection: 'consume',
      measurementId: CURRENT_IDS[phase],
      unit: 'A',
      scopeType,
    }));
  const identificationData = [
    { identificationId: 0, identificationType: 'eui48', identificationValue: '02-00-00-00-00-01' },
  ];
  return ownEntity(CAR, 'EV', CAR_USE_CASES.map(asServer), [
    maker('Lab car'),
    ['DeviceDiagnosis', { ...RUNNING }],
    keys(
      [
        ['communicationsStandard', 'string', 'iso15118-2ed1'],
        ['asymmetricChargingSupported', 'boolean', false],
      ],
      false,
    ),
    ['Identification', { identificationListData: { identificationData } }],
    ...measuring(),
    limits(
      [
        ...described(OBLIGATION_IDS, 'obligation', 'overloadProtection'),
        ...described(RECOMMENDATION_IDS, 'recommendation', 'selfConsumption'),
      ],
      MAX_AMPERES,
    ),
    ...planning(),
  ]);
}

function applianceEntity(): OwnEntity {
  const described = (limitId: number, limitDirection: string): { limitId: number } => ({
    limitId,
    ...{ limitType: 'signDependentAbsValueLimit', limitCategory: 'obligation', limitDirection },
    ...{ measurementId: 0, unit: 'W', scopeType: 'activePowerLimit' },
  });
  return ownEntity([1], 'SmartEnergyAppliance', [LPC, LPP].map(asServer), [
    ['DeviceDiagnosis', { [HEARTBEAT]: {} }],
    limits([described(CONSUMPTION_LIMIT_ID, 'consume'), described(PRODUCTION_LIMIT_ID, 'produce')], 0),
    keys(
      [
        ['failsafeConsumptionActivePowerLimit', 'scaledNumber', scaled(4200)],
        ['failsafeProductionActivePowerLimit', 'scaledNumber', scaled(4200)],
        ['failsafeDurationMinimum', 'duration', 'PT2H'],
      ],
      true,
    ),
  ]);
}

export function personaOf(role: Role, ski: string): Persona {
  const device = `d:_n:Keel_Lab-${ski.slice(0, 16)}`;
  if (role === 'appliance') return new Persona(device, 'Generic', [applianceEntity()]);
  if (role === 'manager') {
    const useCases = USE_CASES.map((useCase) => ({ useCase, actor: useCase.clients[0] }));
    const diagnosis: OwnServer = ['DeviceDiagnosis', { ...RUNNING, [HEARTBEAT]: {} }];
    return new Persona(device, 'EnergyManagementSystem', [ownEntity([1], 'CEM', useCases, [diagnosis])]);
  }
  const bills = {
    billDescriptionListData: billDescription(false),
    billConstraintsListData: { billConstraintsData: [{ billId: BILL_ID, positionCountMin: 0, positionCountMax: 2 }] },
    billListData: {},
  };
  const servers: OwnServer[] = [
    maker('Lab wallbox'),
    ['DeviceDiagnosis', { ...RUNNING }],
    ['Bill', bills, ['billListData']],
  ];
  return new Persona(device, 'ChargingStation', [ownEntity(EVSE, 'EVSE', [EVSECC, EVCS].map(asServer), servers)]);
}
