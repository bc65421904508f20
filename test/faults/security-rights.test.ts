import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createIdentity } from '../../certs';
import type { Identity } from '../../certs';
import { ask } from '../../src/cli/control/client';
import { identityIn } from '../../src/cli/node/data-folder';
import { SimulatedControlBox } from '../../src/sim/control-box';
import { SimulatedMeter } from '../../src/sim/meter';
import type { EebusDevice } from '../../stack';
import { localDevice } from '../support/peers';
import { CappedNode, PASSWORD } from './limits/capped-node';
import { until } from './limits/case';
import { command } from './limits/mqtt';
import { station } from './limits/ocpp';
import { callOf } from './limits/ocpp-queues';
import { MANAGEMENT, ShipPeer } from './limits/ship-peer';
import { publication } from './support/broker';
import { TIMEOUT_MS } from './support/form';

// The table "Rights" of docs/security.md, for those who have a say in what the chargers get.
jest.setTimeout(TIMEOUT_MS);

let node: CappedNode;
const devices: EebusDevice[] = [];

/** Without the stations and loads that are out of reach, which would count against every limit. */
async function start(adjust: (config: any) => void = () => undefined): Promise<void> {
  node = new CappedNode();
  await node.open((config) => {
    config.devices = config.devices.slice(0, 1);
    adjust(config);
  });
}

afterEach(async () => {
  node.closeKept();
  for (const device of devices.splice(0)) await device.stop();
  await node.close();
});

const address = () => `127.0.0.1:${node.ports.eebus}`;
const gets = (amperes: number) => until(() => expect(node.amperes).toBe(amperes));
const limits = async () =>
  (await node.status()).limits.map(({ source, watts, amperes }) => `${source} ${watts ?? amperes}`).sort();
const limitByHand = (amperes: number) => ask(node.dataDir, 'setLimit', { direction: 'consume', amperes });

function deviceOf(kind: 'meter' | 'controlBox', identity: Identity, mdns: false | string[] = false): EebusDevice {
  const device = localDevice(kind, { identity, mdns });
  devices.push(device);
  return device;
}

async function connect(device: EebusDevice): Promise<void> {
  device.trust({ ski: (await node.status()).ski, address: address() });
  await device.start();
}

test('the grid reading comes from the meter and from no other paired device, and limits the chargers', async () => {
  const [meter, other] = [createIdentity(), createIdentity()];
  await start((config) => {
    config.site.fuse = 35;
    config.devices.push({ name: 'meter', role: 'meter', ski: meter.ski });
    config.devices.push({ name: 'other', role: 'load', ski: other.ski, maxPower: 100 });
  });
  const reports = async (identity: Identity, watts: number) => {
    const device = deviceOf('meter', identity);
    new SimulatedMeter(device.spine, 200).setHousehold(watts);
    await connect(device);
  };
  await reports(other, -50_000);
  await until(async () =>
    expect((await node.status()).devices.find(({ name }) => name === 'other')?.state).toBe('connected'),
  );
  await node.expectHeartbeats();
  await node.expectHeartbeats();
  expect((await node.status()).meter.state).toBe('unknown');
  await reports(meter, 50_000);
  await gets(0);
  expect((await node.status()).meter).toMatchObject({ state: 'fresh', watts: 50_000 });
});

test('the meter may read the grid limit and the failsafe values, and only the guard may write them', async () => {
  const [meter, guard] = [createIdentity(), createIdentity()];
  await start((config) => {
    config.site.failsafe = { power: 1e6 };
    config.devices.push(
      { name: 'meter', role: 'meter', ski: meter.ski },
      { name: 'box', role: 'guard', ski: guard.ski },
    );
  });
  const peer = await ShipPeer.paired(node, {}, meter);
  for (const [type, name] of [
    ['LoadControl', 'loadControlLimitListData'],
    ['DeviceConfiguration', 'deviceConfigurationKeyValueListData'],
  ]) {
    const featureAddress = peer.nodesFeature('server', type);
    const bindingRequest = { clientAddress: MANAGEMENT, serverAddress: featureAddress };
    peer.destination = MANAGEMENT;
    expect(await peer.ask(peer.frame('call', { nodeManagementBindingRequestCall: { bindingRequest } }))).toBe(7);
    peer.destination = featureAddress;
    expect(await peer.ask(peer.frame('read', { [name]: {} }))).toBe('reply');
    expect(await peer.ask(peer.frame('write', peer.lastReply))).toBe(9);
  }
  const device = deviceOf('controlBox', guard);
  new SimulatedControlBox(device.spine).consumption.hold({ watts: 6900 });
  await connect(device);
  await gets(10);
});

describe('the Pairing Service', () => {
  const SECRET = 'A1'.repeat(16);

  /** A control unit that asks to be paired, and then wants 10 A. */
  async function request(secret: string): Promise<string> {
    const { ski, shipId, fingerprint } = identityIn(node.dataDir);
    const identity = createIdentity();
    const device = deviceOf('controlBox', identity, ['lan0']);
    new SimulatedControlBox(device.spine).consumption.hold({ watts: 6900 });
    await device.start();
    device.ship.requestPairing({ ski, shipId, fingerprint, secret, address: address() });
    return identity.ski;
  }

  const startWith = (pairingService: boolean, ...more: object[]) =>
    start((config) => {
      node.write('pairing-secret', `${SECRET}\n`);
      Object.assign(config.eebus, { pairingService });
      config.devices.push(...more);
      config.site.failsafe = { power: 1e6 };
    });

  async function expectUnpaired(ski: string): Promise<void> {
    await until(async () =>
      expect((await node.status()).unpaired).toContainEqual(
        expect.objectContaining({ ski, problems: [expect.objectContaining({ code: 'not-approved-by-us' })] }),
      ),
    );
    for (let beats = 0; beats < 3; beats++) await node.expectHeartbeats();
    expect([(await node.status()).devices.length, node.amperes]).toEqual([1, 16]);
  }

  test('makes a control unit the guard only if it knows the secret', async () => {
    await startWith(true);
    await expectUnpaired(await request('B2'.repeat(16)));
    const ski = await request(SECRET);
    await gets(10);
    expect((await node.status()).devices.slice(1)).toMatchObject([{ role: 'guard', ski }]);
    expect(node.output).not.toContain(SECRET);
  });

  test('does not replace a guard that was paired by hand', async () => {
    const guard = { name: 'box', role: 'guard', ski: createIdentity().ski };
    await startWith(true, guard);
    await request(SECRET);
    await until(async () =>
      expect((await node.status()).problems.map(({ text }) => text).join()).toContain('"box" is the guard'),
    );
    for (let beats = 0; beats < 3; beats++) await node.expectHeartbeats();
    expect([(await node.status()).devices.slice(1), node.amperes]).toMatchObject([[guard], 16]);
  });

  test('admits nobody while it is off, even with a secret from before', async () => {
    await startWith(false);
    await expectUnpaired(await request(SECRET));
  });
});

describe('the CSMS', () => {
  test('lowers what the chargers get, and lifts no limit but its own', async () => {
    await start();
    const csms = await node.csms.connectionOf('site');
    const setProfile = async (limit: number) => {
      const schedule = { id: 1, chargingRateUnit: 'A', startSchedule: '2026-01-01T00:00:00Z' };
      const chargingProfile = {
        ...{
          id: 1,
          stackLevel: 100,
          chargingProfilePurpose: 'ChargingStationMaxProfile',
          chargingProfileKind: 'Absolute',
        },
        chargingSchedule: [{ ...schedule, chargingSchedulePeriod: [{ startPeriod: 0, limit }] }],
      };
      expect((await csms.call(callOf('SetChargingProfile', { evseId: 0, chargingProfile })))?.[2]).toEqual({
        status: 'Accepted',
      });
    };
    await limitByHand(12);
    await setProfile(8);
    await gets(8);
    await setProfile(500);
    await gets(12);
    await csms.call(callOf('ClearChargingProfile', {}));
    expect([await limits(), node.amperes]).toEqual([['manual 12'], 12]);
  });

  test('hears the cards of a station and commands it, and cannot change the settings of the node', async () => {
    await start((config) => config.devices.push({ name: 'yard', role: 'charger', ocppId: 'yard', password: PASSWORD }));
    const box = await station(node);
    const card = { idToken: { idToken: '04A1B2C3', type: 'ISO14443' } };
    await box.call(callOf('Authorize', card));
    const csms = await node.csms.connectionOf('yard');
    expect(csms.calls).toContainEqual(['Authorize', card]);
    await csms.call(callOf('Reset', { type: 'Immediate' }));
    expect(box.calls).toContainEqual(['Reset', { type: 'Immediate' }]);

    const site = await node.csms.connectionOf('site');
    const setting = { component: { name: 'SmartChargingCtrlr' }, variable: { name: 'LimitChangeSignificance' } };
    const answer = await site.call(callOf('SetVariables', { setVariableData: [{ ...setting, attributeValue: '50' }] }));
    expect(answer?.[2]).toMatchObject({ setVariableResult: [{ attributeStatus: 'Rejected' }] });
    expect((await site.call(callOf('Reset', { type: 'Immediate' })))?.slice(0, 3)).toEqual([4, 'x', 'NotSupported']);
  });
});

describe('the broker', () => {
  const COMMANDS = [
    ['keel/site/set/limit', '6900'],
    ['keel/device/garage/set/priority', '3'],
    ['keel/device/garage/set/target', '20'],
    ['keel/device/garage/set/mode', 'plan'],
  ];
  const settings = () => readFileSync(join(node.dataDir, 'keel.yaml'), 'utf8');

  test('a subscriber sees the state and no secret; a publisher sets what is listed, and nothing else', async () => {
    await start((config) => {
      Object.assign(config.mqtt, { discovery: true, username: 'keel', password: 'the-password-at-the-broker' });
      Object.assign(config.ocpp, { csmsPassword: 'the-password-at-the-csms' });
    });
    await limitByHand(12);
    expect(await command(node, '6900')).toBe('ok');
    await gets(10);
    expect(await command(node, 'none')).toBe('ok');
    await gets(12);
    for (const [topic, payload] of COMMANDS) expect(await command(node, payload, topic)).toBe('ok');
    const { devices } = await node.json('check');
    expect(devices).toMatchObject([{ mode: 'plan', priority: 3, target: { energy: expect.anything() } }]);

    const before = settings();
    for (const topic of ['keel/site/set/fuse', 'keel/device/garage/set/maxCurrent', 'keel/device/garage/set/role'])
      expect(await command(node, '63', topic)).toBe('unknown-command');
    expect([settings(), await limits()]).toEqual([before, ['manual 12', 'mqtt 6900']]);
    await until(() => expect(node.broker.published.get('keel/device/garage')).toContain('"mode":"plan"'));
    expect([...node.broker.published].join()).not.toContain('the-password');
  });

  test('with commands: false a publisher changes nothing but the reading of a meter on MQTT', async () => {
    await start((config) => {
      config.mqtt.commands = false;
      Object.assign(config.site, { fuse: 35, meter: { power: 'grid/power' } });
    });
    const [socket, before] = [await node.broker.connection(), settings()];
    // This broker also delivers what the node has not subscribed to.
    for (const [topic, payload] of [...COMMANDS, ['grid/power', '50000']]) socket.write(publication(topic, payload));
    await gets(0);
    await node.expectHeartbeats();
    expect((await node.status()).meter).toMatchObject({ state: 'fresh', watts: 50_000 });
    expect([settings(), await limits(), node.broker.results]).toEqual([before, [], []]);
  });
});
