import type { SitePort } from '../site/port';
import { DEVICE_ENTITIES, siteEntities } from './entities';
import type { Entity, Value } from './entities';
import type { Message } from './in-slices';
import type { MqttSettings, NodeReport } from './settings';
import { deviceId, stateTopic } from './topics';

/** Home Assistant refuses a longer state. */
const MAX_STATE_CHARACTERS = 255;

function tidy(value: Value): Value | null {
  if (typeof value === 'number') return Number(value.toFixed(3));
  if (typeof value !== 'string' || value.length <= MAX_STATE_CHARACTERS) return value ?? null;
  return `${value.slice(0, MAX_STATE_CHARACTERS - 1).replace(/\p{Cs}$/u, '')}…`;
}

function valuesOf<Facts>(entities: readonly Entity<Facts>[], facts: Facts): object {
  return Object.fromEntries(entities.flatMap(({ key, value }) => (value ? [[key, tidy(value(facts))]] : [])));
}

/** The payload of each state topic. */
export function* stateMessages(
  settings: MqttSettings,
  report: NodeReport,
  site: Pick<SitePort, 'settings' | 'summaries'>,
): Generator<Message> {
  const summaries = site.summaries();
  const reports = new Map(report.devices.map((device) => [device.name, device]));
  const consumers = new Map([...site.settings.chargers, ...site.settings.loads].map((each) => [each.name, each]));
  yield [stateTopic(settings), JSON.stringify(valuesOf(siteEntities(settings), report))];
  for (const { name, role } of settings.devices) {
    const session = summaries.get(name);
    const values = valuesOf(DEVICE_ENTITIES[role], { ...reports.get(name), settings: consumers.get(name), session });
    yield [stateTopic(settings, deviceId(name)), JSON.stringify({ name, role, ...values })];
  }
}
