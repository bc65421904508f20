import { once } from 'node:events';
import { connect } from 'node:net';
import { createEdits } from '../../src/cli/node/http-edits';
import type { RunningIec61850 } from '../../src/cli/node/iec61850';
import { HOUR, useRig } from '../support/site-rig';
import { spinUntil } from '../support/wait';
import { httpOf, open, started } from './support';

const current = useRig();

/** Tells in which turn of the event loop each call of a method came. */
function turnsOf(object: any, method: string) {
  const turns: number[] = [];
  let turn = 0;
  const original = object[method].bind(object);
  jest.spyOn(object, method).mockImplementation((...args) => {
    turns.push(turn);
    const now = turn;
    setImmediate(() => (turn = Math.max(turn, now + 1)));
    return original(...args);
  });
  return turns;
}

async function connection() {
  const { address, credentials } = httpOf(current());
  const token = credentials.createToken('reader', true);
  const socket = connect(Number(new URL(address).port), '127.0.0.1').on('error', () => undefined);
  await once(socket, 'connect');
  const get = (path: string) => `GET ${path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer ${token}\r\n\r\n`;
  let received = '';
  socket.on('data', (chunk) => (received += chunk));
  const closed = new Promise((resolve) => socket.once('close', resolve));
  const answers = () => received.split('HTTP/1.1 200').length - 1;
  const answered = async (count: number) => {
    await spinUntil(() => answers() >= count || socket.destroyed);
    return answers();
  };
  return { socket, get, closed, answered };
}

test('rule 4: control runs between the readers that ask at the same moment', async () => {
  const api = await started(current());
  await api('GET /health');
  const readers = await Promise.all([1, 2, 3, 4].map(connection));
  const turns = turnsOf(current().node, 'status');
  for (const { socket, get } of readers) socket.write(get('/api/v1/site').repeat(3));
  for (const { answered } of readers) expect(await answered(3)).toBe(3);
  // The marker of a turn may run just after the next reader, so two can share a number.
  expect(new Set(turns).size).toBeGreaterThanOrEqual(6);
});

test('16 requests sent ahead are answered, and a connection with more is closed', async () => {
  await started(current());
  const { socket, get, answered } = await connection();
  socket.write(get('/health').repeat(16));
  expect(await answered(16)).toBe(16);
  socket.write(get('/health').repeat(100));
  expect(await answered(116)).toBeLessThan(116);
});

test('streams that waited behind another on a connection that has closed take no place', async () => {
  await started(current());
  for (let round = 0; round < 3; round++) {
    const { socket, get, closed, answered } = await connection();
    socket.write(get('/api/v1/events').repeat(16));
    await answered(1);
    socket.end();
    await closed;
  }
  const { address, credentials } = httpOf(current());
  const Authorization = `Bearer ${credentials.createToken('page', true)}`;
  const stream = await open(`${address}api/v1/events`, 'GET', { Authorization });
  stream.destroy();
  expect(stream.statusCode).toBe(200);
});

test('rule 4: the IEC 61850 model of many chargers comes whole, and control runs between its parts', async () => {
  const rig = current();
  const devices = Array.from({ length: 40 }, (_, index) => ({
    ...{ name: `c${index}`, role: 'charger' },
    ski: `a${String(index).padStart(39, '0')}`,
  }));
  rig.config = { iec61850: { listen: '127.0.0.1:0' }, devices };
  const api = await started(rig);
  const server = rig.node.adapter('iec61850') as RunningIec61850;
  const whole = JSON.parse(JSON.stringify(server.model()));
  const turns = turnsOf(server, 'model');
  expect((await api('GET /iec61850')).json).toEqual(whole);
  expect(new Set(turns).size).toBeGreaterThan(1);
  expect((await api('GET /iec61850?nodes=none')).json.nodes).toEqual({});
});

test('rule 4: a week of readings is read in parts that leave no gap', async () => {
  const rig = current();
  const api = await started(rig);
  const { store } = httpOf(rig).host;
  const turns = turnsOf(store, 'readings');
  await api('GET /history?hours=167.5');
  const spans = jest.mocked(store.readings).mock.calls;
  const now = rig.clock.now();
  expect([...spans.map(([from]) => from), now]).toEqual([now - 167.5 * HOUR, ...spans.map(([, to]) => to)]);
  expect(new Set(turns).size).toBeGreaterThan(40);
});

test('rule 4: keel.yaml is parsed for a reader only when it has changed', async () => {
  const rig = current();
  await rig.start();
  const edits = createEdits(httpOf(rig));
  const { configFile } = rig.node;
  expect((await configFile.read()).config).toBe((await configFile.read()).config);
  rig.config = { site: { fuse: 50 } };
  await rig.writeConfig();
  expect((await edits.settings()).site.fuse).toBe(50);
});
