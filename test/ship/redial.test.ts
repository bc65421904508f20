import { problem } from '../../ship/problems';
import * as f from './frames';
import { endpoint, HIGH_SKI, LOW_SKI, service, socketlessNode } from './memory';

const trust = (node, more = {}) => node.table.grant(LOW_SKI, { dial: true, ...more });
const fail = (node, code = 'unreachable') => node.dials.at(-1).failed(problem(code, 'test'));
const ports = (node) => node.dials.map(({ endpoint }) => endpoint.port);
const advertise = (node, ...ports) => node.table.advertise(ports.map((port) => service(LOW_SKI, {}, { port })));

function dialling(settings = {}) {
  const node = socketlessNode(settings);
  trust(node, { endpoint: endpoint(1) });
  return node;
}

function pauseUntilNextDial(node) {
  const [count, since] = [node.dials.length, node.clock.elapsed()];
  while (node.dials.length === count && node.clock.elapsed() < since + 60_000) node.clock.advance(500);
  return node.dials.length === count ? Infinity : node.dials.at(-1).at - since;
}

describe('back-off', () => {
  test.each([
    [0, [1000, 3000, 10_000, 20_000, 20_000]],
    [0.5, [2000, 6500, 15_000, 25_000, 25_000]],
    [1, [3000, 10_000, 20_000, 30_000, 30_000]],
  ])('field report 5: with the random number %p the pauses are %j', (random, expected) => {
    const node = dialling({ random: () => random });
    const pauses = expected.map(() => {
      fail(node);
      return pauseUntilNextDial(node);
    });
    expect([node.dials[0].at, pauses]).toEqual([0, expected]);
  });

  test('grows while links break early, and starts anew after one that lasted 30 s', () => {
    const node = dialling();
    const pauses = [0, 29_999, 30_000].map((lifetime) => {
      const transport = node.answerDial().receive(...f.AS_SERVER);
      node.clock.advance(lifetime);
      transport.hangUp();
      return pauseUntilNextDial(node);
    });
    expect(pauses).toEqual([1000, 3000, 1000]);
  });

  test('leaves the state steady, and logs a problem once', async () => {
    const node = dialling();
    expect(node.status().state).toBe('connecting');
    for (let round = 0; round < 3; round++) {
      fail(node);
      pauseUntilNextDial(node);
      expect(node.status()).toMatchObject({ state: 'unreachable', problem: { code: 'unreachable' } });
      await Promise.resolve();
    }
    expect(node.log.lines).toEqual([expect.objectContaining({ level: 'warn', ski: LOW_SKI, code: 'unreachable' })]);
  });

  test('field report 7: a peer that refused is dialled again, and may dial in meanwhile', () => {
    const node = dialling();
    node.answerDial().receive(f.INIT, f.PENDING).hangUp();
    expect([pauseUntilNextDial(node), node.status().state]).toEqual([1000, 'refused']);
    node.accept().receive(...f.AS_CLIENT);
    expect(node.status().state).toBe('connected');
  });
});

describe('addresses', () => {
  test('field report 12: the fixed one, then each advertised one; the most telling failure is shown', () => {
    const node = socketlessNode();
    advertise(node, 2, 1, 3);
    trust(node, { endpoint: endpoint(1) });
    for (const code of ['unreachable', 'wrongDevice', 'unreachable']) fail(node, code);
    expect([ports(node), node.status().problem.code]).toEqual([[1, 2, 3], 'wrongDevice']);
  });

  test('field report 4: the last one is kept when the advertisement goes', () => {
    const node = socketlessNode();
    trust(node);
    expect(node.status()).toMatchObject({ state: 'unreachable', problem: { code: 'noAddress' } });
    advertise(node, 2, 3);
    fail(node);
    const transport = node.answerDial();
    advertise(node);
    transport.hangUp();
    pauseUntilNextDial(node);
    expect(ports(node)).toEqual([2, 3, 3]);
  });

  test('the one that worked is still tried when false advertisements crowd it out', () => {
    const node = socketlessNode();
    trust(node);
    advertise(node, 2);
    const transport = node.answerDial();
    advertise(node, ...Array.from({ length: 50 }, (_, index) => 100 + index));
    transport.hangUp();
    pauseUntilNextDial(node);
    for (let tries = 0; tries < 16; tries++) fail(node);
    expect(ports(node).slice(-2)).toEqual([115, 2]);
  });

  test('a new advertisement cuts the pause short, but not below a second', () => {
    const node = dialling({ random: () => 1 });
    fail(node);
    advertise(node, 1);
    expect(pauseUntilNextDial(node)).toBe(1000);
    fail(node);
    node.clock.advance(2000);
    advertise(node, 1);
    expect(ports(node)).toEqual([1, 1]);
    advertise(node, 1, 2);
    expect(ports(node)).toEqual([1, 1, 1]);
  });

  test('trusting again changes nothing; a changed address is dialled at once', () => {
    const node = dialling();
    trust(node, { endpoint: endpoint(1) });
    expect(node.dials.map(({ cancelled }) => cancelled)).toEqual([false]);
    trust(node, { endpoint: endpoint(2) });
    expect([ports(node), node.dials[0].cancelled]).toEqual([[1, 2], true]);
  });

  test('a changed address leaves the link alone, and replaces the old one afterwards', () => {
    const node = dialling();
    const transport = node.answerDial().receive(...f.AS_SERVER);
    trust(node, { endpoint: endpoint(2) });
    expect([node.events, node.status().addresses]).toEqual([['link'], ['127.0.0.1:2']]);
    transport.hangUp();
    pauseUntilNextDial(node);
    expect(ports(node)).toEqual([1, 2]);
  });
});

describe('no dial', () => {
  test('field report 41: goes to a connected peer', () => {
    const node = socketlessNode();
    trust(node);
    node.accept().receive(...f.AS_CLIENT);
    advertise(node, 2);
    trust(node, { endpoint: endpoint(1) });
    expect([pauseUntilNextDial(node), node.dials]).toEqual([Infinity, []]);
  });

  test.each([
    ['as it arrives, if the peer has not seen it', false, true],
    ['only by its link, if the peer has seen it', true, false],
  ])("field report 41: outlives the peer's own: it is taken back %s", (_name, reachedPeer, cancelledEarly) => {
    const node = dialling();
    node.dials[0].reachedPeer = reachedPeer;
    const transport = node.accept();
    expect(node.dials[0].cancelled).toBe(cancelledEarly);
    transport.receive(...f.AS_CLIENT);
    expect(node.dials[0].cancelled).toBe(true);
  });

  test.each([
    ['distrust', (node) => node.table.revoke(LOW_SKI)],
    ['dial: false', (node) => trust(node, { endpoint: endpoint(1), dial: false })],
    ['stop', (node) => node.table.stop()],
  ])('follows %s', (_name, act) => {
    const [busy, resting] = [dialling(), dialling()];
    fail(resting);
    [busy, resting].forEach(act);
    expect([busy.dials[0].cancelled, busy.clock.pendingTimers, resting.clock.pendingTimers]).toEqual([true, 0, 0]);
  });

  test('is made with dial: false, until that is changed', () => {
    const node = socketlessNode();
    advertise(node, 2);
    trust(node, { dial: false });
    expect([node.dials, node.status().state, node.status().problem.code]).toEqual([[], 'discovered', 'notDialledIn']);
    trust(node);
    expect(ports(node)).toEqual([2]);
  });
});

describe('advertisements', () => {
  test('list a stranger with its description, made printable, until it goes', () => {
    const node = socketlessNode();
    const txt = { brand: 'Elli\x1b[2J', type: 'Wallbox', model: 'Pro', serial: '7', cat: '3, 7,x', register: 'TRUE' };
    node.table.advertise([service(LOW_SKI, txt, { addresses: ['127.0.0.1', '::1'] })]);
    expect(node.table.statuses()).toEqual([
      {
        ski: LOW_SKI,
        shipId: 'box',
        brand: 'Elli [2J',
        type: 'Wallbox',
        model: 'Pro',
        serial: '7',
        categories: [3, 7],
        addresses: ['127.0.0.1:4712', '[::1]:4712'],
        trusted: false,
        state: 'discovered',
      },
    ]);
    node.table.advertise([]);
    expect([node.table.statuses(), node.dials]).toEqual([[], []]);
  });

  test.each([
    { txtvers: '2' },
    { id: undefined },
    { path: undefined },
    { ski: 'abc' },
    { ski: HIGH_SKI },
    { register: 'maybe' },
    { register: undefined },
  ])('with %p are ignored', (txt) => {
    const node = socketlessNode();
    node.table.advertise([service(LOW_SKI, txt)]);
    expect(node.table.statuses()).toEqual([]);
  });

  test.each([
    ['ship/', '/ship/'],
    ['', '/'],
    ['/a\r\nHost: b', '/ship/'],
    ['@localhost/#', '/ship/'],
  ])('with the path %j are dialled at %j', (path, expected) => {
    const node = socketlessNode();
    node.table.advertise([service(LOW_SKI, { path })]);
    trust(node);
    expect(node.dials[0].endpoint.path).toBe(expected);
  });
});
