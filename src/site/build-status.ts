import { wattsOf } from './control/dispatch';
import { reasonFor, reasonWithout } from './control/reasons';
import type { Situation } from './control/situation';
import type { Target } from './control/targets';
import type { Departures } from './departures/departures';
import type { Setpoint } from './devices/account';
import { Charger } from './devices/charger';
import type { Device } from './devices/device';
import { POWER } from './devices/measurements';
import type { Limit } from './limit';
import { bounds, stepIndexAt } from './limit-book';
import type { Meter } from './meter/meter';
import type { Moment } from './moment';
import { PHASES, type PerPhase, type SiteSettings } from './settings';
import type {
  Alarm,
  DeviceStatus,
  FuseStatus,
  Level,
  LimitStatus,
  MeterStatus,
  SetpointStatus,
  SiteStatus,
} from './status';

/** How many steps ahead are shown of each limit. */
const COMING_STEPS = 24;
const STATES = { lost: 'out-of-reach', empty: 'no-car', starting: 'starting', unlimitable: 'uncontrolled' } as const;

export interface StatusSources {
  readonly moment: Moment;
  readonly settings: SiteSettings;
  /** Of the last decision. */
  readonly situation: Situation;
  readonly targets: readonly Target[];
  readonly limits: readonly Limit[];
  readonly meter: Meter;
  readonly departures: Departures;
  readonly alarms: readonly Alarm[];
}

export function buildStatus(sources: StatusSources): SiteStatus {
  const { moment, situation, limits, departures } = sources;
  const targets = new Map(sources.targets.map((target) => [target.device, target]));
  const steps = limits.flatMap((limit) => stepsOf(limit, moment.wall));
  const status: SiteStatus = {
    time: moment.wall,
    limits: steps.filter(({ start }) => start <= moment.wall),
    comingLimits: steps.filter(({ start }) => start > moment.wall).sort((a, b) => a.start - b.start),
    fuses: fusesOf(sources),
    meter: meterOf(sources),
    devices: situation.devices.map((device) => deviceOf(device, targets.get(device), sources)),
    alarms: sources.alarms,
    forecast: departures.forecast(moment),
  };
  // Leaves out what is undefined, and shares nothing with the site's own state.
  return JSON.parse(JSON.stringify(status)) as SiteStatus;
}

function stepsOf({ id, source, direction, device, circuit, steps, expectedEnd }: Limit, wall: number): LimitStatus[] {
  const first = Math.max(0, stepIndexAt(steps, wall));
  return steps.slice(first, first + 1 + COMING_STEPS).flatMap((step, index) => {
    const end = steps[first + index + 1]?.start ?? expectedEnd;
    return bounds(step) && end !== step.start ? [{ id, source, direction, device, circuit, ...step, end }] : [];
  });
}

function fusesOf({ situation: { network, devices, meter } }: StatusSources): FuseStatus[] {
  const taken = network.constraints.map(() => 0);
  for (const device of devices) network.charge(taken, device, device.counted);
  return network.constraints.flatMap((constraint, first) => {
    if (constraint.kind !== 'fuse' || constraint.channel !== 0) return [];
    const { circuit, amperes: fuse } = constraint;
    const controlled = perPhase((phase) => rounded(0 - (taken[first + phase] ?? 0)));
    const other = perPhase((phase) => rounded(circuit === undefined ? (meter.expected.amperes[phase] ?? 0) : 0));
    return [
      { circuit, fuse, controlled, other, total: perPhase((phase) => rounded(controlled[phase] + other[phase])) },
    ];
  });
}

function meterOf({ settings, meter, situation, moment }: StatusSources): MeterStatus {
  const { readingAt, measurements } = meter;
  if (readingAt === undefined) return { state: settings.hasMeter ? 'unknown' : 'none' };
  const ageMs = Math.round(moment.now - readingAt);
  if (!meter.view(moment).fresh) return { state: 'stale', ageMs };
  const amperes = perPhase((phase) => measurements.fresh(phase, moment.now) ?? null);
  return {
    state: 'fresh',
    ageMs,
    watts: measurements.fresh(POWER, moment.now),
    amperes: amperes.some((each) => each !== null) ? amperes : undefined,
    surplusWatts: Math.floor(situation.surplus.now),
  };
}

function deviceOf(device: Device, target: Target | undefined, sources: StatusSources): DeviceStatus {
  const { moment, situation, departures } = sources;
  const { name, account, asked } = device;
  const common = {
    name,
    state: stateOf(device, moment),
    inControl: !device.fixed && !!account.confirmed,
    setpoint: setpointOf(device, account.last),
    confirmed: setpointOf(device, account.confirmed),
    counted: levelOf(device, device.counted),
    phases: device.wiring.slice(0, device.phaseCount).map((phase) => PHASES[phase] ?? ''),
    reason: target && asked !== undefined ? reasonFor(target, asked, situation) : reasonWithout(device),
  };
  if (!(device instanceof Charger)) {
    const kind = device.direction === 'consume' ? 'load' : 'inverter';
    return { ...common, kind, measuredWatts: device.measurements.fresh(POWER, moment.now) };
  }
  const { settings, car } = device;
  const measuredWatts = device.watts(moment.now);
  return {
    ...common,
    kind: 'charger',
    measuredWatts,
    mode: settings.mode,
    car,
    ...departures.statusOf(device, moment),
  };
}

function stateOf(device: Device, moment: Moment): DeviceStatus['state'] {
  if (device.link !== 'ready') return STATES[device.link];
  if (device.fixed) return 'uncontrolled';
  if (device.asked === undefined) return 'starting';
  if (device.asked === 0) return 'paused';
  return device instanceof Charger && device.appetite.asleep(moment) ? 'idle' : 'active';
}

function setpointOf(device: Device, setpoint: Setpoint | undefined): SetpointStatus | undefined {
  if (!setpoint) return undefined;
  const { level, recommended, watts } = setpoint;
  const unlimited = device instanceof Charger ? undefined : level >= device.peak;
  return { ...levelOf(device, level), watts, recommendedAmperes: recommended, unlimited };
}

function levelOf(device: Device, level: number): Level {
  return { amperes: rounded(level * device.amperesPerUnit), watts: wattsOf(device, level) };
}

function perPhase<T>(valueOf: (phase: 0 | 1 | 2) => T): PerPhase<T> {
  return [valueOf(0), valueOf(1), valueOf(2)];
}

function rounded(amperes: number): number {
  return Math.round(amperes * 100) / 100;
}
