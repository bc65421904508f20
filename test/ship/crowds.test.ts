import { connect } from 'node:net';
import { createIdentity } from '../../certs';
import * as f from './frames';
import { LOW_SKI, service, socketlessNode } from './memory';
import { until, useBench } from './support';

const skiNumber = (index) => index.toString(16).padStart(40, '0');
const range = (length) => Array.from({ length }, (_, index) => index);

describe('strangers', () => {
  test('have 32 connections; a flooding host displaces only itself, and no trusted peer', () => {
    const node = socketlessNode();
    node.table.grant(LOW_SKI, { dial: false });
    const trusted = node.accept(LOW_SKI, '192.0.2.66');
    const patient = node.accept('a'.repeat(40), '192.0.2.7').receive(f.INIT);
    const flood = range(200).map((index) => node.accept(skiNumber(index), '192.0.2.66'));
    expect(flood.filter(({ closeCode }) => closeCode === undefined)).toEqual(flood.slice(-31));
    expect([trusted.closeCode, patient.closeCode]).toEqual([undefined, undefined]);
    expect(node.status('a'.repeat(40)).state).toBe('awaitingOurApproval');
    trusted.receive(...f.AS_CLIENT);
    expect(node.status().state).toBe('connected');
  });

  test('are remembered up to 128, the latest, and do not flood the log', async () => {
    const node = socketlessNode();
    for (const index of range(200)) node.accept(skiNumber(index)).receive(f.INIT).hangUp();
    expect(node.table.statuses().map(({ ski }) => ski)).toEqual(range(200).slice(-128).map(skiNumber));
    expect(node.clock.pendingTimers).toBe(0);
    await Promise.resolve();
    expect(node.log.lines.filter(({ level }) => level !== 'debug')).toHaveLength(1);
  });

  test("are listed from 1024 advertisements, beyond which a trusted peer's still counts", () => {
    const node = socketlessNode();
    node.table.grant(LOW_SKI, { dial: true });
    node.table.advertise([...range(1100).map((index) => service(skiNumber(index))), service(LOW_SKI)]);
    expect(node.table.statuses()).toHaveLength(1025);
    expect(node.dials.map(({ ski }) => ski)).toEqual([LOW_SKI]);
  });
});

test('2000 peers can be trusted, and one more is an error', () => {
  const { table } = socketlessNode();
  for (const index of range(2000)) table.grant(skiNumber(index), { dial: false });
  table.grant(skiNumber(0), { dial: true });
  expect(() => table.grant(LOW_SKI, { dial: false })).toThrow(expect.objectContaining({ code: 'tooManyPeers' }));
});

describe('over TLS', () => {
  const bench = useBench();

  test('idle sockets are held to 1024, and a trusted peer gets in past them', async () => {
    const node = await bench.started();
    const idle = [];
    bench.cleanups.push(() => idle.forEach((socket) => socket.destroy()));
    while (idle.length < 1024) {
      idle.push(...range(64).map(() => connect(node.port, '127.0.0.1').resume()));
      await until(() => bench.clock.pendingTimers === idle.length);
    }
    await bench.linkedClient(node);
    await until(() => idle[0].destroyed);
    expect(idle.filter(({ destroyed }) => destroyed)).toHaveLength(1);
  });

  test('500 trusted peers that dial in at once are all served', async () => {
    const node = await bench.started();
    node.ship.links$.subscribe((link) => link.received$.subscribe((payload) => link.send(payload)));
    const identities = range(500).map(() => createIdentity());
    for (const { ski } of identities) node.ship.trust({ ski });
    const peers = await Promise.all(identities.map((identity) => bench.dialIn(node, identity)));
    peers.forEach((peer, index) => peer.send(...f.AS_CLIENT, f.data(index)));
    await until(() => peers.every((peer, index) => peer.frames.includes(f.data(index))));
    expect(node.ship.peers().map(({ state }) => state)).toEqual(Array(500).fill('connected'));
  });
});
