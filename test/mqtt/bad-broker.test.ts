import { once } from 'node:events';
import { createServer } from 'node:net';
import type { AddressInfo, Socket } from 'node:net';
import { generate } from 'mqtt-packet';
import type { RunningMqtt } from '../../src/cli/node/mqtt';
import { Commands } from '../../src/mqtt/commands';
import { httpOf } from '../http/support';
import { freePort } from '../support/command';
import { MINUTE, useRig } from '../support/site-rig';
import { spinUntil } from '../support/wait';

const current = useRig();
const CONNACK = Buffer.from([0x20, 2, 0, 0]);
const cleanUps: (() => unknown)[] = [];
afterEach(() => cleanUps.splice(0).forEach((cleanUp) => cleanUp()));

/** A broker that does one thing when a client speaks, and nothing more. */
async function brokerThat(react: (socket: Socket) => void) {
  const sockets: Socket[] = [];
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    sockets.push(socket);
    socket.on('error', () => undefined).once('data', () => react(socket));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  cleanUps.push(
    () => server.close(),
    () => sockets.forEach((socket) => socket.destroy()),
  );
  return { sockets, port: (server.address() as AddressInfo).port };
}

async function startWith(port: number) {
  const rig = current();
  rig.config = { mqtt: { url: `mqtt://alice:hunter2@127.0.0.1:${port}` } };
  const wallbox = rig.wallbox();
  await rig.start();
  const status = () => (rig.node.adapter('mqtt') as RunningMqtt).status();
  const problem = async () => {
    await rig.loopback.until('there is a problem', () => rig.node.status().problems.length > 0);
    return rig.node.status().problems[0].text;
  };
  return { rig, wallbox, status, problem };
}

test('a dead broker is reported once and without credentials, and control goes on', async () => {
  const { rig, wallbox, problem } = await startWith(await freePort());
  expect(await problem()).toMatch(/MQTT broker mqtt:\/\/127.*ECONNREFUSED/);
  wallbox.plugIn();
  await rig.run(20_000);
  expect(wallbox.amperes).toEqual([16, 16, 16]);
  expect(rig.logged.filter(({ message }) => message.includes('MQTT'))).toHaveLength(1);
  expect(JSON.stringify([rig.logged, rig.node.status()])).not.toMatch(/alice|hunter2/);
});

test('a burst of commands is handled 16 messages at a time, with a turn for everything else between', async () => {
  const payloads = Array.from({ length: 2000 }, (_, index) => `${20_000 - index}`);
  const burst = payloads.map((payload) => generate({ cmd: 'publish', topic: 'keel/site/set/limit', payload } as any));
  const { sockets, port } = await brokerThat((socket) => socket.write(CONNACK));
  const { rig, status } = await startWith(port);
  rig.config.mqtt.topic = 'keel';
  await rig.writeConfig();
  await rig.node.reload();
  await rig.loopback.until('it is connected', () => status().connected && status().topic === 'keel');
  const taken = jest.spyOn(Commands.prototype, 'forSite');
  cleanUps.push(() => taken.mockRestore());
  sockets.at(-1)!.write(Buffer.concat(burst));
  const counts = [0];
  await spinUntil(() => counts.push(taken.mock.calls.length) && counts.at(-1) === payloads.length);
  // One turn can hold the end of a portion that the socket brought, and the next portion.
  expect(Math.max(...counts.slice(1).map((count, index) => count - counts[index]))).toBeLessThanOrEqual(32);
  expect(rig.node.status().limits).toMatchObject([{ source: 'mqtt', watts: 18_001 }]);
});

test('neither the start nor the stop waits for a broker that never answers', async () => {
  const { sockets, port } = await brokerThat(() => undefined);
  const { rig, status } = await startWith(port);
  await rig.loopback.until('it has dialled', () => sockets.length === 1);
  expect(status().connected).toBe(false);
  expect(rig.node.status().problems).toEqual([]);
  await rig.node.stop();
  await rig.loopback.until('it has hung up', () => sockets[0].readableEnded || sockets[0].destroyed);
});

test('a corrected URL is dialled at once, although the old one is still being tried', async () => {
  const [silent, working] = [await brokerThat(() => undefined), await brokerThat((socket) => socket.write(CONNACK))];
  const { rig, status } = await startWith(silent.port);
  rig.config.mqtt.url = `mqtt://127.0.0.1:${working.port}`;
  await rig.writeConfig();
  await rig.node.reload();
  await rig.loopback.until('it is connected', () => status().connected);
  expect(working.sockets).toHaveLength(1);
});

test('a certificate that is missing at a reload is reported, and the rest applies', async () => {
  const { port } = await brokerThat((socket) => socket.write(CONNACK));
  const { rig, status } = await startWith(port);
  rig.config = { mqtt: { url: `mqtts://127.0.0.1:${port}`, ca: 'gone.pem', topic: 'new' } };
  await rig.writeConfig();
  await rig.node.reload();
  expect(rig.node.status().problems).toEqual([
    { code: 'mqtt', text: expect.stringMatching(/as before.*gone\.pem \(ENOENT\)/) },
  ]);
  expect(status()).toMatchObject({ broker: `mqtt://127.0.0.1:${port}`, topic: 'new' });
});

test('deleting the mqtt section lifts its limit, which nobody could clear any more', async () => {
  const { rig } = await startWith(await freePort());
  await (rig.node.adapter('mqtt') as RunningMqtt).limits.set({ direction: 'consume', watts: 0 });
  expect(rig.node.status().limits).toHaveLength(1);
  delete rig.config.mqtt;
  await rig.writeConfig();
  await rig.node.reload();
  expect(rig.node.status().limits).toEqual([]);
});

test.each(['runs', 'is stopped'])('the limit of a section deleted while the node %s does not return', async (state) => {
  const { rig } = await startWith(await freePort());
  await (rig.node.adapter('mqtt') as RunningMqtt).limits.set({ direction: 'consume', watts: 0 });
  for (const config of [{}, rig.config]) {
    rig.config = config;
    await rig.writeConfig();
    await (state === 'runs' ? rig.node.reload() : rig.node.stop().then(() => rig.start()));
  }
  expect(rig.node.adapter('mqtt')).toBeDefined();
  expect(rig.node.status().limits).toEqual([]);
});

test('rules 4 and 7: after a flood of commands a lower limit acts at once, and is stored in its turn', async () => {
  const { sockets, port } = await brokerThat((socket) => socket.write(CONNACK));
  const { rig, wallbox, status } = await startWith(port);
  await rig.loopback.until('it is connected', () => status().connected);
  wallbox.plugIn();
  await rig.run(10_000);
  const topic = `${status().topic}/site/set/limit`;
  const packet = (text: string) =>
    Buffer.from([0x30, 2 + topic.length + text.length, 0, topic.length, ...Buffer.from(topic + text)]);
  const heard = jest.spyOn(Commands.prototype, 'forSite');
  cleanUps.push(() => heard.mockRestore());
  for (const texts of [Array(25).fill('20000'), ['4830', '6900', '4830']]) {
    heard.mockClear();
    sockets[0].write(Buffer.concat(texts.map(packet)));
    await spinUntil(() => heard.mock.calls.length >= texts.length);
    await rig.settle();
  }
  const stored = () => (httpOf(rig).host.store.getState('mqtt-limits') as any).limits[0].steps[0].watts;
  // 4830 W / (3 × 230 V)
  expect([wallbox.amperes[0], stored()]).toEqual([7, 20_000]);
  await rig.run(1000);
  expect([wallbox.amperes[0], stored()]).toEqual([7, 4830]);
});

test('rule 4: a reduction does not build the status, and a broker that acknowledges nothing piles nothing up', async () => {
  const { port } = await brokerThat((socket) => socket.write(CONNACK));
  const { rig, wallbox, status } = await startWith(port);
  await rig.loopback.until('it is connected', () => status().connected);
  wallbox.plugIn();
  await rig.run(10_000);
  const { waiting } = status();
  const built = jest.spyOn(rig.node, 'status');
  await rig.node.manualLimits.set({ direction: 'consume', watts: 4830 });
  await rig.settle();
  expect([wallbox.amperes[0], built.mock.calls.length]).toEqual([7, 0]);
  await rig.run(MINUTE);
  expect([status().waiting, built.mock.calls.length]).toEqual([waiting, 12]);
});

test.each([
  ['speaks HTTP', Buffer.from('HTTP/1.1 400 Bad Request\r\n\r\n'.repeat(9)), /does not speak MQTT/],
  ['refuses the login', Buffer.from([0x20, 2, 0, 5]), /mqtt\.password/],
  ['sends 256 MB', Buffer.concat([CONNACK, Buffer.from([0x30, 255, 255, 255, 127]), Buffer.alloc(17 << 20)]), /16 MiB/],
])('a broker that %s is left, and the cause is named', async (_, answer, cause) => {
  const { port } = await brokerThat((socket) => socket.write(answer));
  expect(await (await startWith(port)).problem()).toMatch(cause);
});

test('the wait before the next attempt doubles up to 30 s', async () => {
  const { sockets, port } = await brokerThat((socket) => socket.destroy());
  const { rig, problem } = await startWith(port);
  await problem();
  const timers = jest.spyOn(rig.clock, 'setTimeout');
  const waits = [1000, 2000, 4000, 8000, 16_000, 30_000, 30_000];
  for (const [index, wait] of waits.slice(0, -1).entries()) {
    rig.clock.advance(wait);
    timers.mockClear();
    await rig.loopback.until('it waits again', () => timers.mock.calls.some(([, ms]) => ms === waits[index + 1]));
    expect(sockets).toHaveLength(index + 2);
  }
});
