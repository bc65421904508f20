import type { ChargingSummary } from '../site/ledger/ledger';
import { CHARGE_MODES, PHASES } from '../site/settings';
import type { ChargerSettings, DepartureTarget } from '../site/settings';
import type { DeviceStatus, LimitStatus } from '../site/status';
import { MAX_WATTS } from './payload';
import { MAX_PRIORITY, MAX_TARGET_KWH, NONE } from './requests';
import type { CommandName } from './requests';
import { LIMIT_SOURCE } from './settings';
import type { MqttSettings, NamedDevice, NodeReport } from './settings';

/** Undefined is published as null, which means unknown or none, and never zero. */
export type Value = string | number | boolean | undefined;

/** One key of a state message and its entity in Home Assistant. */
export interface Entity<Facts> {
  /** Part of the entity's id, so it never changes. */
  readonly key: string;
  readonly name: string;
  readonly component: 'sensor' | 'binary_sensor' | 'number' | 'select' | 'text' | 'button';
  /** Further keys of the discovery message, by Home Assistant's names. */
  readonly traits?: Readonly<Record<string, unknown>>;
  readonly command?: CommandName;
  /** A button has none. */
  readonly value?: (facts: Facts) => Value;
}

export interface DeviceFacts {
  /** Of its connection. */
  readonly state?: string;
  readonly control?: DeviceStatus;
  readonly settings?: Partial<Pick<ChargerSettings, 'mode' | 'priority' | 'target'>>;
  readonly session?: ChargingSummary;
}

const measured = (deviceClass: string, unit: string): Record<string, string> => ({
  device_class: deviceClass,
  unit_of_measurement: unit,
  state_class: 'measurement',
});
const WATTS = measured('power', 'W');
const AMPERES = measured('current', 'A');
/** A fall to zero is the next session. */
const SESSION_KWH = { ...measured('energy', 'kWh'), state_class: 'total_increasing' };
const DIAGNOSTIC = { entity_category: 'diagnostic' };

function entity<Facts>(
  component: Entity<Facts>['component'],
  key: string,
  name: string,
  traits: Entity<Facts>['traits'],
  value: Entity<Facts>['value'],
  command?: CommandName,
): Entity<Facts> {
  return { component, key, name, traits, value, command };
}

const kilo = (wh: number | undefined): Value => (wh === undefined ? undefined : wh / 1000);
const lowest = (limits: readonly LimitStatus[], figure: 'watts' | 'amperes'): LimitStatus | undefined =>
  limits.filter((limit) => limit[figure] !== undefined).sort((a, b) => (a[figure] ?? 0) - (b[figure] ?? 0))[0];
const ofSite = ({ limits }: NodeReport, direction = 'consume'): LimitStatus[] =>
  limits.filter((limit) => limit.direction === direction && limit.device === undefined && limit.circuit === undefined);
const leading = (report: NodeReport): LimitStatus | undefined =>
  lowest(ofSite(report), 'watts') ?? lowest(ofSite(report), 'amperes');
const troubles = ({ alarms, problems }: NodeReport): string[] => [...alarms, ...problems].map(({ text }) => text);

export function departureOf(target: DepartureTarget | undefined): string | undefined {
  if (!target) return undefined;
  const parts = [Math.floor(target.departureMinute / 60), target.departureMinute % 60];
  return parts.map((part) => String(part).padStart(2, '0')).join(':');
}

const METER: Entity<NodeReport>[] = [
  entity('sensor', 'grid_power', 'Grid power', WATTS, ({ meter }) => meter.watts),
  ...PHASES.map((phase, index) =>
    entity<NodeReport>(
      'sensor',
      `grid_current_${phase.toLowerCase()}`,
      `Grid current ${phase}`,
      AMPERES,
      ({ meter }) => meter.amperes?.[index] ?? undefined,
    ),
  ),
  entity('sensor', 'surplus', 'Surplus', WATTS, ({ meter }) => meter.surplusWatts),
  entity('sensor', 'meter', 'Meter', DIAGNOSTIC, ({ meter }) => meter.state),
];

const SITE: Entity<NodeReport>[] = [
  entity('binary_sensor', 'limited', 'Limited', {}, (report) => leading(report) !== undefined),
  entity('sensor', 'power_limit', 'Power limit', WATTS, (report) => lowest(ofSite(report), 'watts')?.watts),
  entity('sensor', 'current_limit', 'Current limit', AMPERES, (report) => lowest(ofSite(report), 'amperes')?.amperes),
  entity('sensor', 'limit_source', 'Limit source', {}, (report) => leading(report)?.source),
  entity('sensor', 'limit_end', 'Limit end', { device_class: 'timestamp' }, (report) => {
    const end = new Date(leading(report)?.end ?? NaN);
    // Whole seconds, or the jitter between wall and elapsed time would be published as a change.
    return Number.isNaN(end.getTime()) ? undefined : `${end.toISOString().slice(0, -5)}Z`;
  }),
  entity('binary_sensor', 'problem', 'Problem', { device_class: 'problem' }, (report) => troubles(report).length > 0),
  entity('sensor', 'problem_text', 'Problem text', DIAGNOSTIC, (report) => troubles(report).join(' ') || undefined),
  entity(
    'number',
    'mqtt_limit',
    'Own limit',
    { device_class: 'power', unit_of_measurement: 'W', min: 0, max: MAX_WATTS, step: 1, mode: 'box' },
    ({ limits }) => limits.find(({ source }) => source === LIMIT_SOURCE)?.watts,
    'limit',
  ),
  entity('button', 'clear_limit', 'Clear own limit', { payload_press: NONE }, undefined, 'limit'),
];

const PRODUCTION = entity<NodeReport>(
  'sensor',
  'production_limit',
  'Production limit',
  WATTS,
  (report) => lowest(ofSite(report, 'produce'), 'watts')?.watts,
);

export function siteEntities({ hasMeter, devices }: MqttSettings): Entity<NodeReport>[] {
  return [
    ...(hasMeter ? METER : []),
    ...SITE,
    ...(devices.some(({ role }) => role === 'inverter') ? [PRODUCTION] : []),
  ];
}

const CONNECTION: Entity<DeviceFacts>[] = [
  entity(
    'binary_sensor',
    'connected',
    'Connected',
    { device_class: 'connectivity', ...DIAGNOSTIC },
    ({ state }) => state === 'connected' || state === 'in-control',
  ),
  entity('binary_sensor', 'in_control', 'In control', DIAGNOSTIC, ({ state }) => state === 'in-control'),
];

const CONTROLLED: Entity<DeviceFacts>[] = [
  ...CONNECTION,
  entity('sensor', 'state', 'State', {}, ({ control }) => control?.state),
  entity('sensor', 'power', 'Power', WATTS, ({ control }) => control?.measuredWatts),
  entity('sensor', 'setpoint_power', 'Power setpoint', WATTS, ({ control }) => control?.setpoint?.watts),
  entity('sensor', 'reason', 'Reason', {}, ({ control }) => control?.reason.text),
];

const CONSUMER: Entity<DeviceFacts>[] = [
  ...CONTROLLED,
  entity(
    'number',
    'priority',
    'Priority',
    { min: -MAX_PRIORITY, max: MAX_PRIORITY, step: 1, mode: 'box', entity_category: 'config' },
    ({ settings }) => settings?.priority,
    'priority',
  ),
];

const CHARGER: Entity<DeviceFacts>[] = [
  ...CONSUMER,
  entity('sensor', 'setpoint_current', 'Current setpoint', AMPERES, ({ control }) => control?.setpoint?.amperes),
  entity('binary_sensor', 'car', 'Car', { device_class: 'plug' }, ({ control }) =>
    !control || control.state === 'out-of-reach' ? undefined : control.state !== 'no-car',
  ),
  entity('sensor', 'charge', 'State of charge', measured('battery', '%'), ({ control }) => control?.car?.stateOfCharge),
  entity('sensor', 'session_energy', 'Session energy', SESSION_KWH, ({ session }) => kilo(session?.energyWh)),
  entity('sensor', 'session_grid', 'Session from grid', SESSION_KWH, ({ session }) => kilo(session?.gridWh)),
  entity('sensor', 'session_self_produced', 'Session self-produced', SESSION_KWH, ({ session }) =>
    kilo(session?.selfProducedWh),
  ),
  entity('sensor', 'session_cost', 'Session cost', { device_class: 'monetary' }, ({ session }) => session?.cost),
  entity('select', 'mode', 'Mode', { options: CHARGE_MODES }, ({ settings }) => settings?.mode, 'mode'),
  entity(
    'number',
    'target',
    'Target energy',
    { unit_of_measurement: 'kWh', min: 0, max: MAX_TARGET_KWH, step: 0.1, mode: 'box' },
    ({ settings }) => kilo(settings?.target?.energyWh),
    'target',
  ),
  entity(
    'text',
    'departure',
    'Departure',
    { min: 0, max: 5, pattern: '^(([01]?[0-9]|2[0-3]):[0-5][0-9])?$' },
    ({ settings }) => departureOf(settings?.target),
    'departure',
  ),
];

export const DEVICE_ENTITIES: Readonly<Record<NamedDevice['role'], readonly Entity<DeviceFacts>[]>> = {
  guard: CONNECTION,
  meter: CONNECTION,
  inverter: CONTROLLED,
  load: CONSUMER,
  charger: CHARGER,
};
