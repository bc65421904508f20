import fc from 'fast-check';
import { discoveryMessages } from '../../src/mqtt/discovery';
import { stateMessages } from '../../src/mqtt/state';
import { deviceId } from '../../src/mqtt/topics';
import { device, siteFor } from './support';

const devices = ['guard', 'meter', 'charger', 'load', 'inverter'].map((role, index) => device(role, role, index));

function published(written: object = {}, texts: string[] = []) {
  const problems = texts.map((text) => ({ code: 'prices', text }));
  const { site, settings } = siteFor({ devices, ...written });
  const parsed = (messages: Iterable<readonly [string, string]>) =>
    [...messages].map(([topic, text]) => [topic, JSON.parse(text)]);
  const state = () => {
    const status = site.status();
    const reports = status.devices.map((control) => ({ name: control.name, state: 'unreachable', control }));
    return Object.fromEntries(parsed(stateMessages(settings, { ...status, devices: reports, problems }, site)));
  };
  return { site, state, entities: parsed(discoveryMessages(settings)) };
}

test('no name can leave its level of a topic, or meet another name', () => {
  const name = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.string({ unit: fc.constantFrom(...'aA -_/+#ä$'), maxLength: 3 }),
  );
  const property = fc.property(fc.uniqueArray(name, { selector: (each) => each.toLowerCase() }), (names) => {
    const ids = names.map(deviceId);
    for (const id of ids) expect(id).toMatch(/^[a-z\d_-]+$/);
    expect(new Set(ids).size).toBe(names.length);
  });
  fc.assert(property, { seed: 7, numRuns: 300 });
});

test("ids never change, since Home Assistant's history hangs on them", () => {
  // printf 'wärme pumpe' | sha256sum
  expect(['Garage', 'Wärme Pumpe'].map(deviceId)).toEqual(['garage', 'warme-pumpe_025b3342e2']);
  expect(
    Object.fromEntries(published().entities)['homeassistant/select/keel_0123456789abcdef/device_charger_mode/config'],
  ).toMatchObject({
    unique_id: 'keel_0123456789abcdef_device_charger_mode',
    state_topic: 'keel/01234567/device/charger',
    command_topic: 'keel/01234567/device/charger/set/mode',
    options: ['fast', 'solar', 'min-solar', 'plan', 'off'],
    device: { identifiers: ['keel_0123456789abcdef_charger'], via_device: 'keel_0123456789abcdef' },
  });
});

/** From Home Assistant's pages on the MQTT integration and on the sensor entity. */
const REQUIRED: Record<string, string[]> = {
  sensor: ['state_topic'],
  binary_sensor: ['state_topic'],
  number: ['command_topic'],
  select: ['command_topic', 'options'],
  text: ['command_topic'],
  button: ['command_topic'],
};
const UNITS: Record<string, string> = { power: 'W', current: 'A', energy: 'kWh', battery: '%', monetary: 'EUR' };

test.each([true, false])(
  "with commands: %s, each entity keeps to Home Assistant's rules and finds its value",
  (commands) => {
    const { entities, state } = published({ mqtt: { commands } });
    const states = state();
    expect(new Set(entities.map(([, { unique_id }]) => unique_id)).size).toBe(entities.length);
    expect(entities.some(([, entity]) => entity.command_topic)).toBe(commands);
    for (const [topic, entity] of entities) {
      const [, component] = /^homeassistant\/(\w+)\/[\w-]+\/[\w-]+\/config$/.exec(topic)!;
      expect(Object.keys(entity)).toEqual(expect.arrayContaining(REQUIRED[component]));
      if (entity.device_class in UNITS) expect(entity.unit_of_measurement).toBe(UNITS[entity.device_class]);
      if (['energy', 'monetary'].includes(entity.device_class)) expect(entity.state_class).not.toBe('measurement');
      if (component.endsWith('sensor')) expect(entity.entity_category).not.toBe('config');
      if (component === 'button') continue;
      expect(states[entity.state_topic]).toHaveProperty(/value_json\.(\w+)/.exec(entity.value_template)![1]);
    }
  },
);

test('rule 6: what is unknown is null, never zero or off', () => {
  const states = published().state();
  expect(states['keel/01234567/site']).toMatchObject({ grid_power: null, grid_current_l1: null, meter: 'unknown' });
  expect(states['keel/01234567/device/charger']).toMatchObject({ power: null, car: null, session_energy: null });
});

test("rule 1: the site shows the lowest of its own limits, and a long text is cut to Home Assistant's 255", () => {
  const { site, state } = published({ site: { fuse: 100 } }, [`!${'🔌'.repeat(200)}`]);
  expect(state()['keel/01234567/site'].problem_text).toBe(`!${'🔌'.repeat(126)}…`);
  const limit = (source: string, watts: number, more: object = {}) =>
    site.handle({
      type: 'limitSet',
      limit: { id: source, source, direction: 'consume', timing: 'wall', steps: [{ start: 0, watts }], ...more },
    });
  limit('mqtt', 10_000);
  limit('guard', 4200, { expectedEnd: Date.UTC(2026, 5, 1, 2) });
  limit('manual', 100, { device: 'charger' });
  limit('api', 0, { direction: 'produce' });
  const shown = state()['keel/01234567/site'];
  expect(shown).toMatchObject({ power_limit: 4200, limit_source: 'guard', limit_end: '2026-06-01T02:00:00Z' });
  expect(shown).toMatchObject({ mqtt_limit: 10_000, production_limit: 0, problem: true });
});
