import type { DeviceStatus, FuseStatus, LimitStatus, MeterStatus } from '../../site/status';
import { ask } from '../control/client';
import { amperes, dateAndTime, inWords, kilowattHours, table, watts } from '../format';
import { print } from '../invocation';
import type { Invocation } from '../invocation';
import type { NodeDevice, NodeStatus } from '../node/node-status';

export async function status(invocation: Invocation): Promise<void> {
  const result = await ask(invocation.dataDir, 'status');
  print(invocation, result, () => describe(result));
}

function describe(node: NodeStatus): string[] {
  const section = (title: string, body: readonly string[]): string[] => (body.length > 0 ? ['', title, ...body] : []);
  const warnings = [...node.alarms, ...node.problems].map(({ text }) => text);
  const guard = node.guard.map(({ direction, state }) => [
    `Guard, ${direction === 'consume' ? 'consumption' : 'production'}`,
    inWords(state),
  ]);
  const waiting = node.unpaired.map(({ ski, brand = '', model = '', state }) => [
    ski,
    `${brand} ${model}`.trim(),
    inWords(state),
  ]);
  return [
    `${node.shipId}, SKI ${node.ski}, port ${node.port}`,
    ...section(
      'Alarms',
      warnings.map((text) => `  ${text}`),
    ),
    ...section('Site', table([['Meter', describeMeter(node.meter)], ...node.fuses.map(describeFuse), ...guard], '  ')),
    ...section('Limits', describeLimits(node)),
    ...section(
      'Devices',
      node.devices.length > 0
        ? node.devices.flatMap((device) => describeDevice(device, node.timeZone))
        : ['  None is paired.'],
    ),
    ...Object.entries(node.adapters).flatMap(([name, { lines }]) =>
      section(
        name,
        lines.map((line) => `  ${line}`),
      ),
    ),
    ...section('Not paired', table(waiting, '  ')),
  ];
}

export function describeLimits({ limits, comingLimits, time, timeZone }: NodeStatus): string[] {
  const row = ({ id, source, direction, device, start, end, ...figures }: LimitStatus): string[] => [
    id,
    [
      figures.watts === undefined ? [] : watts(figures.watts),
      figures.amperes === undefined ? [] : amperes(figures.amperes),
    ]
      .flat()
      .join(', '),
    `${direction === 'consume' ? 'consumption' : 'production'}${device === undefined ? '' : ` of ${device}`}`,
    source,
    `${start > time ? `from ${dateAndTime(start, timeZone)} ` : ''}${end === undefined ? 'with no end' : `until ${dateAndTime(end, timeZone)}`}`,
  ];
  const rows = [...limits, ...comingLimits].filter((limit) => (limit.watts ?? limit.amperes) !== undefined).map(row);
  return rows.length > 0 ? table(rows, '  ') : ['  None but the fuses.'];
}

function describeMeter({ state, watts: power }: MeterStatus): string {
  if (state !== 'fresh') return state === 'unknown' ? 'not heard yet' : state;
  return power === undefined ? 'currents only' : `${watts(Math.abs(power))} ${power < 0 ? 'to' : 'from'} the grid`;
}

function describeFuse({ circuit, fuse, total }: FuseStatus): string[] {
  return [
    circuit === undefined ? 'Main fuse' : `Fuse ${circuit}`,
    `${total.map(amperes).join(', ')} of ${amperes(fuse)} may be in use`,
  ];
}

function describeDevice(
  { name, role, state, useCases, missingUseCases, problems, control }: NodeDevice,
  timeZone: string,
): string[] {
  const matching = useCases.map((useCase) => (useCase.problem ? `${useCase.name} (${useCase.problem})` : useCase.name));
  const details = [
    ...(control ? describeControl(control, timeZone) : []),
    ...(matching.length > 0 ? [`Use cases: ${matching.join(', ')}`] : []),
    ...(missingUseCases.length > 0 ? [`Missing: ${missingUseCases.join(', ')}`] : []),
    ...problems.map(({ text }) => text),
  ];
  return [`  ${name} (${role}): ${inWords(state)}`, ...details.map((line) => `    ${line}`)];
}

function describeControl({ kind, setpoint, measuredWatts, reason, target }: DeviceStatus, timeZone: string): string[] {
  const level =
    setpoint &&
    (setpoint.unlimited
      ? 'Unlimited'
      : kind === 'charger'
        ? `${amperes(setpoint.amperes)} (${watts(setpoint.watts)})`
        : watts(setpoint.watts));
  const departure = target?.departure === undefined ? '' : ` by ${dateAndTime(target.departure, timeZone)}`;
  return [
    `${level ?? 'No setpoint'}: ${reason.text}`,
    ...(measuredWatts === undefined ? [] : [`Measured: ${watts(measuredWatts)}`]),
    ...(target ? [`Still to charge: ${kilowattHours(target.remainingWh)}${departure}`] : []),
  ];
}
