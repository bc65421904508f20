import { createServer } from 'node:net';
import { inspect } from 'node:util';
import { map } from 'rxjs';
import { createIdentity } from '../../certs';
import * as f from './frames';
import { FakeDiscovery, orderedIdentities, until, useBench } from './support';

const bench = useBench();
const coded = (code) => expect.objectContaining({ name: 'ShipError', code });

describe('two nodes over TLS', () => {
  test('exchange payloads both ways and learn their SHIP IDs', async () => {
    const [a, b] = await bench.pair();
    const big = { datagram: { header: { msgCounter: 2n ** 63n }, payload: { cmd: [{ label: 'a[{}]' }] } } };
    a.links[0].send(big);
    b.links[0].send(f.payload(2));
    await until(() => a.payloads.length > 0 && b.payloads.length > 0);
    expect([a.payloads, b.payloads]).toEqual([[f.payload(2)], [big]]);
    expect([a.links[0].ski, b.links[0].ski]).toEqual([b.ski, a.ski]);
    await until(() => a.status(b).shipId !== undefined);
    expect(a.status(b)).toEqual({
      ski: b.ski,
      shipId: b.identity.shipId,
      addresses: [b.address],
      remoteHost: '127.0.0.1',
      trusted: true,
      state: 'connected',
    });
  });

  test('field report 10: a waiting peer is listed, and connects when it is approved', async () => {
    const [a, b] = [await bench.started(), await bench.started()];
    a.ship.trust({ ski: b.ski, address: b.address });
    await a.reaches(b, 'awaitingTheirApproval');
    expect(a.status(b).problem.nextStep).toMatch(/Approve this node's SKI/);
    expect(b.status(a)).toMatchObject({ trusted: false, state: 'awaitingOurApproval' });
    expect([a.links, b.links]).toEqual([[], []]);
    b.ship.trust({ ski: a.ski.toUpperCase().replace(/..../g, '$& ') });
    await Promise.all([a.reaches(b, 'connected'), b.reaches(a, 'connected')]);
    expect(a.status(b).problem).toBeUndefined();
  });

  test('a rejected peer is told so at each try, until it is trusted', async () => {
    const [a, b] = [await bench.started(), await bench.started()];
    a.ship.trust({ ski: b.ski, address: b.address });
    await b.reaches(a, 'awaitingOurApproval');
    b.ship.reject(a.ski);
    await a.reaches(b, 'refused');
    expect(b.status(a)).toMatchObject({ trusted: false, state: 'refused', problem: { code: 'rejectedByUs' } });
    const again = (await bench.dialIn(b, a.identity)).send(f.INIT);
    expect(await again.closed()).toBe(4452);
    expect(again.frames).toEqual([f.INIT, f.ABORTED]);

    b.ship.trust({ ski: a.ski });
    bench.clock.advance(3000);
    await a.reaches(b, 'connected');
  });

  test('SHIP-TS-TERM-01: distrust ends the link and tells the peer that it was removed', async () => {
    const [a, b] = await bench.pair();
    b.ship.distrust(a.ski);
    expect(b.events).toEqual(['link', 'end']);
    expect(b.ship.peers()).toEqual([]);
    await a.reports(b, 'removedByPeer');
    bench.clock.advance(3000);
    await b.reaches(a, 'awaitingOurApproval');
  });

  test('a closed link is dialled again, and ignores what is sent to it', async () => {
    const [a, b] = await bench.pair();
    a.links[0].close('test');
    a.links[0].send(f.payload(1));
    await b.reports(a, 'closedByPeer');
    bench.clock.advance(3000);
    await until(() => a.links.length === 2 && b.links.length === 2);
    a.links[0].send(f.payload(2));
    a.links[1].send(f.payload(3));
    await until(() => b.payloads.length > 0);
    expect(b.payloads).toEqual([f.payload(3)]);
    expect(b.events).toEqual(['link', 'end', 'link']);
  });

  test('field report 6: stop makes the close exchange with no time passing, and completes the observables', async () => {
    const frames = [];
    const [a, b] = await bench.pair({ onFrame: ({ direction, bytes }) => frames.push(`${direction} ${bytes}`) });
    const completed = jest.fn();
    for (const source of [a.ship.links$, a.ship.peers$, a.ship.controlUnits$])
      source.subscribe({ complete: completed });
    await Promise.all([a.ship.stop(), a.ship.stop()]);
    expect(frames).toContain(`out ${f.closeAnnounce('unspecific')}`);
    expect(frames.at(-1)).toBe(`in ${f.CLOSE_CONFIRM}`);
    expect(completed).toHaveBeenCalledTimes(3);
    await b.reports(a, 'closedByPeer');
    expect(() => a.ship.trust({ ski: b.ski })).toThrow(coded('stopped'));
    await expect(a.ship.start()).rejects.toEqual(coded('stopped'));
  });

  test('every frame that one sends is seen by the other, with the PIN masked', async () => {
    const frames = [];
    const onFrame = (frame) => frames.push({ ...frame, bytes: frame.bytes.toString() });
    const [a, b] = [await bench.started({ onFrame }), await bench.started({ onFrame, pin: 'c0ffee12' })];
    b.ship.trust({ ski: a.ski });
    a.ship.trust({ ski: b.ski, address: b.address });
    await a.reaches(b, 'awaitingOurPin');
    await b.reaches(a, 'awaitingTheirPin');
    a.ship.trust({ ski: b.ski, address: b.address, pin: 'C0FF EE13' });
    await a.reports(b, 'pinWrong');
    a.ship.trust({ ski: b.ski, address: b.address, pin: 'C0FF EE12' });
    await Promise.all([a.reaches(b, 'connected'), b.reaches(a, 'connected')]);
    a.links[0].send(f.payload(1));
    await Promise.all([a.ship.stop(), b.ship.stop()]);

    const seen = (ski, direction) =>
      frames.filter((x) => x.ski === ski && x.direction === direction).map((x) => x.bytes);
    expect(seen(b.ski, 'out')).toEqual(seen(a.ski, 'in'));
    expect(seen(a.ski, 'out')).toEqual(seen(b.ski, 'in'));
    expect(seen(b.ski, 'out')).toEqual(expect.arrayContaining([f.INIT, f.pinInput('********'), f.data(1)]));
    const shown = [frames, a.log.lines, b.log.lines, a.ship, b.ship, a.ship.peers()];
    expect(inspect(shown, { depth: 9, showHidden: true })).not.toMatch(/c0ffee|PRIVATE KEY/i);
  });

  test.each(['specification', 'openedByHigherSki'])('that dial at once settle on one link (%s)', async (rule) => {
    const [a, b] = await Promise.all(
      orderedIdentities().map((identity) => bench.started({ identity, doubleConnections: rule })),
    );
    a.ship.trust({ ski: b.ski, address: b.address });
    b.ship.trust({ ski: a.ski, address: a.address });
    await until(() => a.links.length > 0 && b.links.length > 0);
    a.links[0].send(f.payload(1));
    b.links[0].send(f.payload(2));
    await until(() => a.payloads.length > 0 && b.payloads.length > 0);
    expect([a.events, b.events]).toEqual([['link'], ['link']]);
  });
});

describe('start', () => {
  test('names a port that is in use, and can be tried again', async () => {
    const blocker = createServer();
    const port = await bench.listen(blocker);
    const node = bench.node({ listen: { host: '127.0.0.1', port } });
    await expect(node.start()).rejects.toMatchObject({
      code: 'portInUse',
      message: expect.stringContaining(`${port}`),
    });
    await new Promise((resolve) => blocker.close(resolve));
    expect((await node.start()).port).toBe(port);
    await expect(node.start()).rejects.toEqual(coded('alreadyStarted'));
  });

  test('refuses a port that does not exist', async () => {
    await expect(bench.started({ listen: { port: 70_000 } })).rejects.toEqual(coded('cannotListen'));
  });

  test('listens on IPv4 too when no host is given, and shows such a peer by its IPv4 address', async () => {
    const node = await bench.started({ listen: { port: 0 } });
    expect(node.status(await bench.linkedClient(node)).remoteHost).toBe('127.0.0.1');
  });

  test('field report 44: trust given before it holds from the first hello, and dialling waits for it', async () => {
    const box = createIdentity();
    const server = await bench.rawServer(createIdentity());
    const node = bench.node();
    node.ship.trust({ ski: box.ski });
    node.ship.trust(server);
    expect(node.status(server).state).toBe('unreachable');
    await node.start();
    const peer = (await bench.dialIn(node, box)).send(f.INIT);
    await peer.receives(f.READY);
    expect(peer.frames).toEqual([f.INIT, f.READY]);
    await node.reaches(server, 'connected');
  });

  test('leaves nothing open if discovery fails', async () => {
    const discovery = new FakeDiscovery();
    discovery.browse = () => {
      throw new Error('closed');
    };
    const node = bench.node({ discovery });
    await expect(node.start()).rejects.toThrow('closed');
    expect(discovery.offers.value).toEqual([]);
    await expect(node.start()).rejects.toEqual(coded('stopped'));
  });

  test('may be overtaken by stop', async () => {
    const node = bench.node();
    const starting = node.start();
    const stopping = node.ship.stop();
    await expect(starting).rejects.toEqual(coded('stopped'));
    await stopping;
  });
});

describe('wrong calls', () => {
  const ski = 'a'.repeat(40);
  test.each([
    ['invalidSki', { ski: 'abc' }],
    ['invalidPin', { ski, pin: '1234' }],
    ['invalidAddress', { ski, address: 'wss://box:4712' }],
    ['invalidAddress', { ski, address: 'box:99999' }],
    ['invalidAddress', { ski, address: '127.0.1:4712' }],
    ['invalidAddress', { ski, address: '' }],
  ])('%s for %j, and nothing is trusted', (code, peer) => {
    const { ship } = bench.node();
    expect(() => ship.trust(peer)).toThrow(coded(code));
    expect(ship.peers()).toEqual([]);
  });

  test.each([
    [' localhost ', 'localhost:4712'],
    ['127.0.0.1:82', '127.0.0.1:82'],
    ['::1', '[::1]:4712'],
    ['[::1%lo]:60398', '[::1%lo]:60398'],
  ])('the address %j is read as %s', (address, expected) => {
    const { ship } = bench.node();
    ship.trust({ ski, address });
    expect(ship.peers()[0].addresses).toEqual([expected]);
  });

  test("the node's own SKI, a copied identity and a short PIN are refused", () => {
    const node = bench.node();
    expect(() => node.ship.trust(node)).toThrow(coded('ownSki'));
    expect(() => bench.node({ identity: { ...node.identity } })).toThrow(coded('invalidIdentity'));
    expect(() => bench.node({ pin: '1234' })).toThrow(coded('invalidPin'));
  });
});

describe('subscribers', () => {
  const fail = () => {
    throw new Error('a fault in the application');
  };

  test.each([
    ['on the link', fail],
    ['on a payload', (link) => link.received$.subscribe(fail)],
    ['in an observer behind an operator', (link) => link.received$.pipe(map(String)).subscribe({ next: fail })],
    ['in an operator', (link) => link.received$.pipe(map(fail)).subscribe()],
  ])('an exception %s ends that connection only', async (_where, handle) => {
    const node = await bench.started();
    const bystander = await bench.linkedClient(node);
    node.ship.links$.subscribe(handle);
    const peer = (await bench.linkedClient(node)).send(f.data(1));
    await peer.receives(f.closeAnnounce('unspecific'));
    expect(await peer.send(f.CLOSE_CONFIRM).closed()).toBe(1011);
    expect(node.status(peer).problem.code).toBe('internalError');
    expect(node.log.lines).toContainEqual(expect.objectContaining({ level: 'error', ski: peer.ski }));
    bystander.send(f.data(7));
    await until(() => node.payloads.at(-1)?.datagram.header.msgCounter === 7);
  });

  test('an exception in onFrame or on peers$ disturbs nothing', async () => {
    const node = await bench.started({ onFrame: fail });
    node.ship.peers$.subscribe(fail);
    expect(node.status(await bench.linkedClient(node)).state).toBe('connected');
  });

  test('peers$ gives the present list, then changes only, and may be answered with trust', async () => {
    const [a, b] = [await bench.started(), await bench.started()];
    const lists = [];
    b.ship.peers$.subscribe((peers) => {
      lists.push(peers);
      for (const { ski, state } of peers) if (state === 'awaitingOurApproval') b.ship.trust({ ski });
    });
    a.ship.trust({ ski: b.ski, address: b.address });
    await until(() => lists.at(-1)[0]?.shipId !== undefined);
    const states = lists.map((peers) => peers[0]?.state);
    expect([...new Set(states)]).toEqual([undefined, 'connecting', 'awaitingOurApproval', 'connected']);
    lists.slice(1).forEach((peers, index) => expect(peers).not.toEqual(lists[index]));
  });

  test('one that distrusts the peer on its link gets none of its data', async () => {
    const node = await bench.started();
    node.ship.links$.subscribe(({ ski }) => node.ship.distrust(ski));
    const identity = createIdentity();
    node.ship.trust({ ski: identity.ski });
    const peer = (await bench.dialIn(node, identity)).send(...f.AS_CLIENT.toSpliced(4, 0, f.data(1)), f.data(2));
    await peer.receives(f.closeAnnounce('removedConnection'));
    expect(await peer.send(f.CLOSE_CONFIRM).closed()).toBe(4001);
    expect([node.events, node.payloads]).toEqual([['link', 'end'], []]);
  });
});
