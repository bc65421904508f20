import { DEVICE_ENTITIES, siteEntities } from './entities';
import type { Entity } from './entities';
import type { Message } from './in-slices';
import type { MqttSettings } from './settings';
import { availabilityTopic, commandTopic, deviceId, discoveryTopic, stateTopic } from './topics';

type Described = Entity<never>;

/** Home Assistant reads `None` as unknown, except in a text, where it would break the pattern. */
function templateOf({ component, key }: Described): string {
  const value = `value_json.${key}`;
  if (component === 'binary_sensor') return `{{ none if ${value} is none else 'ON' if ${value} else 'OFF' }}`;
  return component === 'text' ? `{{ ${value} or '' }}` : `{{ ${value} }}`;
}

/** Without commands a control is shown as a sensor, and a button not at all. */
function readOnly(entity: Described): Described[] {
  const { key, name, command, value, traits } = entity;
  if (!command) return [entity];
  const unit = { unit_of_measurement: traits?.unit_of_measurement };
  return value ? [{ key, name, value, component: 'sensor', traits: unit }] : [];
}

/** The payload of each of Home Assistant's discovery topics. */
export function* discoveryMessages(settings: MqttSettings): Generator<Message> {
  if (!settings.discovery) return;
  const node = `keel_${settings.nodeId}`;
  function* describe(id: string | undefined, device: object, entities: readonly Described[]): Generator<Message> {
    for (const entity of settings.commands ? entities : entities.flatMap(readOnly)) {
      const { key, name, component, traits, command, value } = entity;
      const objectId = id === undefined ? `site_${key}` : `device_${id}_${key}`;
      const payload = {
        name,
        unique_id: `${node}_${objectId}`,
        ...traits,
        ...(traits?.device_class === 'monetary' && { unit_of_measurement: settings.currency }),
        ...(value && { state_topic: stateTopic(settings, id), value_template: templateOf(entity) }),
        ...(command && { command_topic: commandTopic(settings, id, command), qos: 1 }),
        availability_topic: availabilityTopic(settings),
        device,
        origin: { name: 'Keel', sw_version: settings.version },
      };
      yield [discoveryTopic(settings, component, objectId), JSON.stringify(payload)];
    }
  }
  const site = { identifiers: [node], name: 'Keel', model: 'Energy manager', sw_version: settings.version };
  yield* describe(undefined, site, siteEntities(settings));
  for (const { name, role } of settings.devices) {
    const id = deviceId(name);
    yield* describe(id, { identifiers: [`${node}_${id}`], name, model: role, via_device: node }, DEVICE_ENTITIES[role]);
  }
}
