import { PROFILE_LIMITS } from '../../ocpp/profiles';
import { VOLTS } from '../flow';
import { DC_VOLTS } from './outlet';
import type { Outlet } from './outlet';

export const REGISTER = 'Energy.Active.Import.Register';

export interface Sample {
  readonly measurand: string;
  readonly value: number;
  readonly unit: string;
  readonly phase?: string;
}

const perPhase = ({ options }: Outlet, valueOf: (index: number) => number): Pick<Sample, 'value' | 'phase'>[] =>
  Array.from({ length: options.phases }, (_, index) => ({ value: valueOf(index), phase: `L${index + 1}` }));

/** The DC side has no phase. */
const dcSide = ({ options }: Outlet, value: number): Pick<Sample, 'value'>[] => (options.dcSystem ? [{ value }] : []);

/** What the meter has. A value with a phase is that of the grid's side. */
const MEASURANDS = new Map<string, readonly [string, (outlet: Outlet) => Pick<Sample, 'value' | 'phase'>[]]>([
  [REGISTER, ['Wh', ({ registerWh }) => [{ value: registerWh }]]],
  ['Power.Active.Import', ['W', ({ watts }) => [{ value: watts }]]],
  [
    'Current.Import',
    [
      'A',
      (outlet) => [
        ...perPhase(outlet, (index) => outlet.amperes[index] ?? 0),
        ...dcSide(outlet, outlet.watts / DC_VOLTS),
      ],
    ],
  ],
  ['Current.Offered', ['A', ({ offered }) => [{ value: offered }]]],
  [
    'Voltage',
    ['V', (outlet) => [...perPhase(outlet, () => VOLTS), ...dcSide(outlet, outlet.watts > 0 ? DC_VOLTS : 0)]],
  ],
  ['SoC', ['Percent', ({ stateOfCharge }) => (stateOfCharge === undefined ? [] : [{ value: stateOfCharge }])]],
]);

export function samplesOf(outlet: Outlet, measurands: readonly string[]): Sample[] {
  return measurands.flatMap((measurand) => {
    const [unit = '', read] = MEASURANDS.get(measurand) ?? [];
    return (read?.(outlet) ?? []).map(({ value, phase }) => ({
      measurand,
      value: Number(value.toFixed(2)),
      unit,
      phase,
    }));
  });
}

/** What a CSMS can change. */
export interface Adjustable {
  measurands: readonly string[];
  sampleSeconds: number;
  heartbeatSeconds: number;
}

export interface Setting {
  /** Its key in 1.6. */
  readonly key: string;
  /** Its component and variable in 2.0.1. */
  readonly variable?: readonly [string, string];
  readonly read: (values: Adjustable, outlets: number, isOld: boolean) => string | number;
  /** Undefined if the value is not taken. Absent: read-only. */
  readonly parse?: (text: string) => Partial<Adjustable> | undefined;
}

const isSeconds = (text: string): boolean => /^\d{1,6}$/.test(text);

export const SETTINGS: readonly Setting[] = [
  { key: 'NumberOfConnectors', read: (_, outlets) => outlets },
  { key: 'SupportedFeatureProfiles', read: () => 'Core,SmartCharging,RemoteTrigger' },
  { key: 'MaxChargingProfilesInstalled', read: () => PROFILE_LIMITS.profiles },
  {
    key: 'ChargeProfileMaxStackLevel',
    variable: ['SmartChargingCtrlr', 'ProfileStackLevel'],
    read: () => PROFILE_LIMITS.stackLevel,
  },
  {
    key: 'ChargingScheduleMaxPeriods',
    variable: ['SmartChargingCtrlr', 'PeriodsPerSchedule'],
    read: () => PROFILE_LIMITS.periods,
  },
  {
    key: 'ChargingScheduleAllowedChargingRateUnit',
    variable: ['SmartChargingCtrlr', 'RateUnit'],
    read: (_values, _outlets, isOld) => (isOld ? 'Current,Power' : 'A,W'),
  },
  {
    key: 'HeartbeatInterval',
    variable: ['OCPPCommCtrlr', 'HeartbeatInterval'],
    read: ({ heartbeatSeconds }) => heartbeatSeconds,
    parse: (text) => (isSeconds(text) && Number(text) > 0 ? { heartbeatSeconds: Number(text) } : undefined),
  },
  {
    key: 'MeterValueSampleInterval',
    variable: ['SampledDataCtrlr', 'TxUpdatedInterval'],
    read: ({ sampleSeconds }) => sampleSeconds,
    parse: (text) => (isSeconds(text) ? { sampleSeconds: Number(text) } : undefined),
  },
  {
    key: 'MeterValuesSampledData',
    variable: ['SampledDataCtrlr', 'TxUpdatedMeasurands'],
    read: ({ measurands }) => measurands.join(','),
    parse: (text) => {
      const measurands = [...new Set(text.split(',').map((each) => each.trim()))];
      return measurands.every((each) => MEASURANDS.has(each)) ? { measurands } : undefined;
    },
  },
];
