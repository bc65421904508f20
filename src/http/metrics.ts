import { setImmediate as nextTurn } from 'node:timers/promises';
import { Gauge, Registry } from 'prom-client';
import { PHASES } from '../site/settings';
import type { Device, Site } from './api/types';
import { send } from './reply';
import type { Reply } from './reply';

/** A value that is unknown has no series; it is never zero. */
type Series = readonly [value: number | null | undefined, labels?: Readonly<Record<string, string>>];

const perDevice =
  (valueOf: (device: Device) => number | undefined) =>
  ({ devices }: Site): Series[] =>
    devices.map((device) => [valueOf(device), { device: device.name, role: device.role }]);

const perLimit =
  (unit: 'watts' | 'amperes') =>
  ({ limits }: Site): Series[] =>
    limits.map(({ id, source, direction, device = '', ...figures }) => [
      figures[unit],
      { id, source, direction, device },
    ]);

export const METRICS: Readonly<Record<string, readonly [help: string, (site: Site) => readonly Series[]]>> = {
  keel_grid_watts: ['Power at the meter. Feed-in is negative.', ({ meter }) => [[meter.watts]]],
  keel_grid_amperes: [
    'Current at the meter.',
    ({ meter }) => PHASES.map((phase, index) => [meter.amperes?.[index], { phase }]),
  ],
  keel_fuse_amperes: [
    'The rating of each fuse. The main fuse has no circuit.',
    ({ fuses }) => fuses.map(({ fuse, circuit = '' }) => [fuse, { circuit }]),
  ],
  keel_fuse_used_amperes: [
    'What may be in use under each fuse.',
    ({ fuses }) =>
      fuses.flatMap(({ total, circuit = '' }) =>
        PHASES.map((phase, index): Series => [total[index], { circuit, phase }]),
      ),
  ],
  keel_limit_watts: ['Each power limit in force.', perLimit('watts')],
  keel_limit_amperes: ['Each current limit in force.', perLimit('amperes')],
  keel_device_connected: [
    '1 while a device is connected.',
    perDevice(({ state }) => Number(state === 'connected' || state === 'in-control')),
  ],
  keel_device_in_control: [
    '1 while it does what its role is for.',
    perDevice(({ state }) => Number(state === 'in-control')),
  ],
  keel_device_watts: ['Its measured power.', perDevice(({ control }) => control?.measuredWatts)],
  keel_device_setpoint_watts: ['Its setpoint.', perDevice(({ control }) => control?.setpoint?.watts)],
  keel_session_watt_hours: [
    'The energy of the running charging session.',
    perDevice(({ session }) => session?.energyWh),
  ],
  keel_alarms: ['How many alarms stand.', ({ alarms }) => [[alarms.length]]],
  keel_problems: ['How many problems the node itself has.', ({ problems }) => [[problems.length]]],
  process_resident_memory_bytes: ['Resident memory.', () => [[process.memoryUsage.rss()]]],
  process_uptime_seconds: ['Time since the start.', () => [[Math.floor(process.uptime())]]],
};

/** From a registry of its own, so that nothing is kept or counted between scrapes. */
export async function metricsOf(site: Site): Promise<Reply> {
  // Looking at a large site has taken this turn already, and no reduction may wait long (rule 4).
  await nextTurn();
  const registry = new Registry();
  for (const [name, [help, seriesOf]] of Object.entries(METRICS)) {
    let gauge: Gauge | undefined;
    for (const [value, labels = {}] of seriesOf(site)) {
      if (typeof value !== 'number') continue;
      gauge ??= new Gauge({ name, help, labelNames: Object.keys(labels), registers: [registry] });
      gauge.set(labels, value);
    }
  }
  const text = await registry.metrics();
  return (response) => send(response, registry.contentType, text);
}
