import type { AcCable, DcCable, PilotState, PlugState, SystemAState } from '../../../charging';
import type { Enumeration } from './schema';

/** Annex C's number for "unknown". Clause 5.4 has 0, but the annex is the normative part. */
export const UNKNOWN = 98;

function numbered<const Literal extends string>(
  id: string,
  literals: readonly Literal[],
  first = 1,
): Enumeration<Literal> {
  const entries = literals.map((literal, index) => [literal, first + index]);
  return { id, literals: Object.fromEntries(entries) as Record<Literal, number> };
}

function orUnknown<const Literal extends string>(
  id: string,
  literals: readonly Literal[],
  unknown = 'Not applicable / Unknown',
): Enumeration<Literal> {
  return { id, literals: { ...numbered(id, literals).literals, [unknown]: UNKNOWN } };
}

// IEC TR 61850-90-8, tables C.3 to C.16.

const PILOT_STATES: `State ${PilotState}`[] = ['State A', 'State B', 'State C', 'State D', 'State E', 'State F'];
const PLUG_STATES: PlugState[] = ['Disconnected', 'Connected and unlocked', 'Connected and locked', 'Connected'];

export const AC_STATE = orUnknown('EVACConnectionStateKind', PILOT_STATES);
export const AC_PLUG = orUnknown('EVACPlugStateKind', PLUG_STATES);
export const AC_CABLE = orUnknown<AcCable>('EVACCableCapabilityKind', ['13A', '20A', '32A', '63/70A']);
export const SYSTEM_A_STATE = orUnknown<SystemAState>('EVDCConnectionStateAKind', [
  'DC-A',
  'DC-B1',
  'DC-B2',
  'DC-B3',
  'DC-C',
  'DC-D',
  "DC-B'1",
  "DC-B'2",
  "DC-B'3",
  "DC-B'4",
  'DC-E',
  'DC-F',
]);
export const SYSTEM_C_STATE = orUnknown('EVDCConnectionStateCKind', PILOT_STATES);
export const DC_CABLE = orUnknown<DcCable>(
  'EVDCCableCapabilityKind',
  ['13A', '16-20A', '30-32A', '60-63A', '70A', '80A', '125A', '200A', '250A', '400A'],
  'Not available / Unknown',
);
export const DC_PLUG = orUnknown('EVDCPlugStateKind', PLUG_STATES);
export const CONNECTION_TYPE = orUnknown('EVConnectionChargingKind', [
  'Single Phase',
  'Three Phase',
  'System A',
  'System B',
  'System C',
]);
export const SCHEDULE_STATE = numbered('ScheduleStateKind', ['Not ready', 'Validated', 'Ready', 'Running']);
export const INTERVAL_TYPE = numbered('ScheduleIntervalKind', [
  'Millisecond',
  'Minute',
  'Hour',
  'Day',
  'Week',
  'Month',
  'Year',
]);

// IEC 61850-7-3 and -7-4. Of the units and multipliers, only those in use.

export const BEHAVIOUR = numbered('BehaviourModeKind', ['on', 'blocked', 'test', 'test/blocked', 'off']);
export const HEALTH = numbered('HealthKind', ['Ok', 'Warning', 'Alarm']);
export const CONTROL_MODEL = numbered('CtlModelKind', ['status-only', 'direct-with-normal-security'], 0);
export const ORIGIN_CATEGORY = numbered(
  'OriginatorCategoryKind',
  [
    'not-supported',
    'bay-control',
    'station-control',
    'remote-control',
    'automatic-bay',
    'automatic-station',
    'automatic-remote',
    'maintenance',
    'process',
  ],
  0,
);
export const SI_UNIT = {
  id: 'SIUnitKind',
  literals: { '': 1, s: 4, A: 5, V: 29, W: 38, Wh: 72, h: 84, min: 85 },
} satisfies Enumeration;
export const MULTIPLIER = { id: 'MultiplierKind', literals: { '': 0, k: 3 } } satisfies Enumeration;
export const ENABLING_ERROR = {
  id: 'ScheduleEnablingErrorKind',
  literals: {
    'No error': 1,
    'Missing valid NumEntr': 2,
    'Missing valid SchdIntv': 3,
    'Missing valid schedule values': 4,
    'Inconsistent values CDC': 5,
    'Missing valid StrTm': 6,
    Other: 99,
  },
} satisfies Enumeration;
