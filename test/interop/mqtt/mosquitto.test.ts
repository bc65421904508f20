import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadConfig } from '../../../src/cli/config';
import type { RunningMqtt } from '../../../src/cli/node/mqtt';
import { certificate } from '../../support/certificates';
import { freePort, keel, keelJson, spawnKeel, useDataFolders } from '../../support/command';
import { useRig } from '../../support/site-rig';
import { eventually } from '../../support/wait';
import { Mosquitto } from './mosquitto';

const current = useRig();
const folder = useDataFolders();
let broker: Mosquitto;
beforeEach(() => void (broker = new Mosquitto()));
afterEach(() => broker.close());

const mqtt = () => (current().node.adapter('mqtt') as RunningMqtt).status();
const settled = () => eventually(() => expect(mqtt()).toMatchObject({ connected: true, waiting: 0 }));
/** Lets virtual time pass, for the node's retries and its interval. */
const inTime = (check: () => unknown) => eventually(() => current().run(1000).then(check));

async function startSite(config: object = {}) {
  const rig = current();
  if (broker.port === 0) await broker.start();
  rig.config = { mqtt: { url: broker.url, topic: 'keel' }, ...config };
  const wallbox = rig.wallbox();
  await rig.start();
  await settled();
  wallbox.plugIn();
  await rig.run(10_000);
  await settled();
  const home = await broker.observe();
  const command = async (topic: string, payload: string) => {
    const before = home.all('keel/result').length;
    await home.publish(topic, payload);
    await eventually(() => expect(home.all('keel/result').length).toBeGreaterThan(before));
    await rig.settle();
    return home.json('keel/result');
  };
  const entity = (id: string) => home.json(home.heard.find(({ topic }) => topic.endsWith(`/${id}/config`))!.topic);
  return { rig, wallbox, home, command, entity };
}

test('a late Home Assistant finds the entities, their state and the node online', async () => {
  const { home, entity } = await startSite();
  const power = entity('device_garage_power');
  expect(home.all(power.availability_topic)).toEqual(['online']);
  // 3 × 230 V × 16 A
  expect(home.json(power.state_topic)).toMatchObject({ power: 11_040, setpoint_current: 16, car: true, mode: 'fast' });
  expect(home.json('keel/site')).toMatchObject({ limited: false, power_limit: null, problem: false });
});

test('a large site is published over several turns, and a restart meanwhile deletes no entity', async () => {
  const rig = current();
  await broker.start();
  const ski = (index: number) => `${index}`.padStart(40, 'a');
  const devices = Array.from({ length: 60 }, (_, index) => ({ name: `c${index}`, role: 'charger', ski: ski(index) }));
  rig.config = { mqtt: { url: broker.url, topic: 'keel' }, devices };
  const home = await broker.observe();
  await rig.start();
  await settled();
  expect(home.all('keel/availability')).toEqual([]);
  await inTime(() => expect(home.all('keel/availability')).toEqual(['online']));
  expect(home.json('keel/device/c59')).toMatchObject({ name: 'c59' });
  const retained = (await broker.retainedTopics()).filter((topic) => !topic.startsWith('mark/'));

  await rig.node.stop();
  await rig.start();
  // The clock stands, so the broker's copies of all topics come before the node knows its own.
  await eventually(() => expect(mqtt().waiting).toBe(retained.length - 2));
  await inTime(() => expect(home.all('keel/availability')).toEqual(['online', 'offline', 'online']));
  expect(home.heard.filter(({ text }) => text === '')).toEqual([]);
});

test('rules 4 and 7: a limit reaches the wallbox with the clock standing, and outlasts a restart', async () => {
  const { rig, wallbox, home, command, entity } = await startSite();
  expect(await command(entity('site_mqtt_limit').command_topic, '4830')).toMatchObject({ ok: true });
  expect(wallbox.amperes).toEqual([7, 7, 7]);
  await eventually(() => expect(home.json('keel/site')).toMatchObject({ power_limit: 4830, limit_source: 'mqtt' }));

  await rig.node.stop();
  await eventually(() => expect(home.all('keel/availability')).toEqual(['online', 'offline']));
  await rig.start();
  expect(rig.node.status().limits).toMatchObject([{ source: 'mqtt', watts: 4830 }]);
  await settled();

  await rig.node.manualLimits.set({ direction: 'consume', watts: 9000 });
  const button = entity('site_clear_limit');
  await command(button.command_topic, button.payload_press);
  expect(rig.node.status().limits).toMatchObject([{ source: 'manual' }]);

  await command('keel/site/set/limit', '{"amperes": 8, "seconds": 60}');
  await rig.run(59_000);
  expect(wallbox.amperes[0]).toBe(8);
  await rig.run(2000);
  expect(rig.node.status().limits).toMatchObject([{ source: 'manual' }]);
});

test('mode, priority and target go to keel.yaml and take effect, and the connection stays', async () => {
  const { rig, wallbox, home, command, entity } = await startSite();
  const set = (key: string, payload: string) => command(entity(`device_garage_${key}`).command_topic, payload);
  expect(await set('departure', '6:30')).toMatchObject({ ok: false, code: 'no-target' });
  await set('target', '20.5');
  await set('departure', '6:30');
  await set('priority', '-2');
  expect(await set('mode', 'off')).toEqual({ topic: 'keel/device/garage/set/mode', ok: true });
  expect(wallbox.amperes).toEqual([0, 0, 0]);
  const written = () => loadConfig(rig.dataDir).config.devices[0];
  expect(written()).toMatchObject({ mode: 'off', priority: -2, target: { energy: 20.5, departure: '06:30' } });
  const shown = { mode: 'off', priority: -2, target: 20.5, departure: '06:30' };
  await eventually(() => expect(home.json('keel/device/garage')).toMatchObject(shown));
  await set('target', '0');
  expect(written()).not.toHaveProperty('target');
  expect(home.all('keel/availability')).toEqual(['online']);
});

test('a command that cannot be carried out is answered, and changes nothing', async () => {
  const { rig, command } = await startSite();
  const file = join(rig.dataDir, 'keel.yaml');
  const before = readFileSync(file, 'utf8');
  expect((await command('keel/device/garage/set/mode', 'turbo')).code).toBe('bad-payload');
  expect((await command('keel/device/shed/set/mode', 'off')).code).toBe('unknown-device');
  expect((await command('keel/device/garage/set/maxCurrent', '63')).code).toBe('unknown-command');
  expect((await command('keel/site/set/limit', 'unavailable')).code).toBe('bad-payload');
  expect(readFileSync(file, 'utf8')).toBe(before);
  writeFileSync(file, 'site: [');
  const answer = await command('keel/device/garage/set/mode', 'off');
  expect(answer).toMatchObject({ ok: false, code: 'config-invalid' });
  expect(answer.message).not.toContain(rig.dataDir);
  expect(rig.node.status()).toMatchObject({ limits: [], devices: [{ control: { mode: 'fast' } }] });
});

test('rule 6: retained commands and readings are not taken, and live readings are', async () => {
  await broker.start();
  const early = await broker.observe();
  await early.publish('keel/site/set/limit', '0', true);
  await early.publish('keel/device/garage/set/mode', 'off', true);
  await early.publish('tele/meter', '{"SML":{"kW":5}}', true);
  const meter = { power: { topic: 'tele/meter', path: 'SML.kW', unit: 'kW', invert: true }, currents: ['l1'] };
  const { rig, home } = await startSite({ site: { meter, fuse: 20 } });
  await eventually(() =>
    expect(early.all('keel/result').map((text) => JSON.parse(text).code)).toEqual(['retained', 'retained']),
  );
  expect(rig.node.status()).toMatchObject({ limits: [], meter: { state: 'unknown' } });
  expect(rig.node.status().adapters.mqtt.lines[1]).toMatch(/tele\/meter.*only a retained/);
  expect(rig.device('garage').control!.mode).toBe('fast');

  await home.publish('tele/meter', '{"SML":{"kW":-11.04}}', true);
  await home.publish('l1', '26');
  await eventually(() => expect(rig.node.status().meter).toMatchObject({ watts: 11_040, amperes: [26, null, null] }));
  // Of 26 A, 16 are the car's, which leaves it 10 of the fuse's 20.
  expect(rig.device('garage').control!.setpoint!.amperes).toBe(10);

  await broker.kill();
  await eventually(() => expect(rig.node.status().meter.state).toBe('stale'));
});

test('everything is sent again when the broker restarts, and when Home Assistant does', async () => {
  const { rig } = await startSite();
  const before = (await broker.retainedTopics()).sort();
  expect(before.length).toBeGreaterThan(20);
  await broker.kill();
  await eventually(() =>
    expect(rig.node.status().problems).toEqual([{ code: 'mqtt', text: expect.stringContaining('MQTT broker') }]),
  );
  await broker.start();
  await inTime(() => expect(mqtt()).toMatchObject({ connected: true, waiting: 0 }));
  expect((await broker.retainedTopics()).sort()).toEqual(before);
  expect(rig.node.status().problems).toEqual([]);

  const home = await broker.observe();
  home.heard.length = 0;
  await home.publish('homeassistant/status', 'online');
  await eventually(() => expect(home.heard.map(({ topic }) => topic)).toEqual(expect.arrayContaining(before)));
  await home.publish('keel/site/set/limit', '5000');
  await eventually(() => expect(rig.node.status().limits).toHaveLength(1));
});

test("a device's entries are cleared when it goes, the node running or not, and nobody else's", async () => {
  const device = (name: string, digit: number) => ({ name, role: 'load', ski: `a${String(digit).repeat(39)}` });
  const { rig, home } = await startSite({ devices: [device('pump', 1), device('Süd/+#', 2)] });
  const foreign = 'homeassistant/sensor/keel_other/device_pump_power/config';
  await home.publish(foreign, '{}', true);
  const left = async (word: string) => (await broker.retainedTopics()).filter((topic) => topic.includes(word));
  expect(await left('sud_')).toHaveLength(8);

  rig.config.devices.pop();
  await rig.writeConfig();
  await rig.node.reload();
  await settled();
  expect(await left('sud_')).toEqual([]);

  await rig.node.stop();
  rig.config.devices.pop();
  await rig.start();
  await eventually(async () => expect(await left('pump')).toEqual([foreign]));
  expect(await left('garage')).toContain('keel/device/garage');

  rig.config.mqtt.discovery = false;
  await rig.writeConfig();
  await rig.node.reload();
  await eventually(async () => expect(await left('homeassistant')).toEqual([foreign]));
});

test('with commands off nothing is obeyed', async () => {
  await broker.start();
  const { rig, home } = await startSite({
    mqtt: { url: broker.url, topic: 'keel', commands: false },
    site: { meter: { power: 'grid' } },
  });
  await home.publish('keel/site/set/limit', '0');
  await home.publish('grid', '100');
  await eventually(() => expect(rig.node.status().meter.watts).toBe(100));
  expect(rig.node.status().limits).toEqual([]);
  expect(home.heard.filter(({ text }) => text.includes('command_topic'))).toEqual([]);
});

test('a frozen broker delays no reduction, piles nothing up, and gets the newest state when it thaws', async () => {
  const { rig, wallbox, home } = await startSite();
  broker.signal('SIGSTOP');
  for (let watts = 9660; watts >= 4830; watts -= 69) {
    await rig.node.manualLimits.set({ direction: 'consume', watts });
    await rig.settle();
    expect(wallbox.amperes[0]).toBeCloseTo(watts / 690, 1);
    await rig.run(5000);
  }
  // Sixteen on their way, and the two state topics.
  expect(mqtt().waiting).toBe(18);
  broker.signal('SIGCONT');
  await eventually(() => expect(home.json('keel/site').power_limit).toBe(4830));
});

test.each(['mqtts', 'ws'])('a login over %s works, and no credential reaches the log or the status', async (scheme) => {
  const rig = current();
  const [port, password] = [await freePort(), 'p@ss/wörd:1'];
  const authority = certificate('Authority');
  const own = certificate('Broker', authority);
  const [ca, cert, key] = [authority.cert, own.cert, own.key].map((pem, index) => {
    const file = join(broker.folder, `${index}.pem`);
    writeFileSync(file, pem);
    return file;
  });
  const transport = scheme === 'ws' ? ['protocol websockets'] : [`certfile ${cert}`, `keyfile ${key}`];
  await broker.start(`listener ${port} 127.0.0.1`, ...transport, ...broker.loginFor('alice', password));
  const url = (secret: string) => `${scheme}://alice:${encodeURIComponent(secret)}@127.0.0.1:${port}/?token=t0ken`;
  const problem = (pattern: RegExp) => eventually(() => expect(rig.node.status().problems[0]?.text).toMatch(pattern));
  const use = async (section: object) => {
    rig.config.mqtt = section;
    await rig.writeConfig();
    await rig.node.reload();
  };
  await rig.start();
  const trust = scheme === 'ws' ? {} : { ca };
  if (scheme === 'mqtts') await use({ url: url(password) }).then(() => problem(/TLS fails/));
  await use({ url: url('wr0ng'), ...trust }).then(() => problem(/refuses the login/));
  await use({ url: url(password), ...trust }).then(settled);
  await use({ url: url('wr0ng'), password, ...trust }).then(settled);
  expect(JSON.stringify([rig.logged, rig.node.status()])).not.toMatch(/alice|wr0ng|p@ss|p%40ss|t0ken/);
});

test('the broker says offline for a killed node, and the owner can lift its limit with the broker down', async () => {
  await broker.start();
  const home = await broker.observe();
  const listen = async () => `listen: "127.0.0.1:${await freePort()}"`;
  const dataDir = folder(
    `eebus: { ${await listen()}, mdns: false }\nhttp: { ${await listen()} }\nmqtt: { url: "${broker.url}", topic: keel }`,
  );
  let node = spawnKeel('run', '--data', dataDir);
  try {
    await eventually(() => expect(home.all('keel/availability')).toEqual(['online']), { explain: () => node.output });
    await home.publish('keel/site/set/limit', '1000');
    await eventually(() => expect(home.json('keel/result')).toMatchObject({ ok: true }));
    await node.stop('SIGKILL');
    await eventually(() => expect(home.all('keel/availability')).toEqual(['online', 'offline']));

    await broker.kill();
    node = spawnKeel('run', '--data', dataDir);
    await node.printed('Keel is running');
    await keel(dataDir, 'limit', 'clear');
    expect((await keelJson(dataDir, 'limit')).limits).toMatchObject([{ id: 'mqtt', watts: 1000 }]);
    expect((await keelJson(dataDir, 'limit', 'clear', 'mqtt')).limits).toEqual([]);
    expect(await node.stop()).toBe(0);
  } finally {
    await node.stop('SIGKILL');
  }
});
