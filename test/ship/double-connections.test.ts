import fc from 'fast-check';
import { VirtualClock } from '../../src/sim/virtual-clock';
import * as f from './frames';
import { endpoint, HIGH_SKI, LOW_SKI, socketlessNode } from './memory';
import { ModelPeer, RULES } from './model-peer';
import { orderedIdentities, until, useBench } from './support';

const ANNOUNCE = f.closeAnnounce('unspecific');
const skis = (we) => (we === 'higher' ? [HIGH_SKI, LOW_SKI] : [LOW_SKI, HIGH_SKI]);

/** A linked connection, and a second one that the peer has just opened. */
function doubled(we, { rule = 'specification', first = 'theirs' } = {}) {
  const [ownSki, ski] = skis(we);
  const node = socketlessNode({ ownSki, rule });
  node.table.grant(ski, { dial: first === 'ours', endpoint: endpoint(1) });
  const older = first === 'ours' ? node.answerDial().receive(...f.AS_SERVER) : node.accept(ski).receive(...f.AS_CLIENT);
  older.sent = [];
  return { node, ski, older, newer: node.accept(ski) };
}

describe('SHIP-TS-CONN-01: with the higher SKI', () => {
  test('the newest is kept once its handshake is done, and the old link ends first', () => {
    const { node, older, newer } = doubled('higher', { first: 'ours' });
    older.receive(f.data(1));
    expect(older.sent).toEqual([]);
    newer.receive(...f.AS_CLIENT, f.data(2));
    older.receive(f.data(3));
    expect(older.sent).toEqual([ANNOUNCE]);
    expect(node.events).toEqual(['link', 'end', 'link']);
    expect(node.payloads).toEqual([f.payload(1), f.payload(2)]);
  });

  test('the older is closed within 3 s even if the newest is slow', () => {
    const { node, older, newer } = doubled('higher');
    node.clock.advance(2999);
    expect([older.closeCode, newer.closeCode]).toEqual([4001, undefined]);
  });

  test('the link is untouched if the peer closes the newest itself', () => {
    const { node, ski, older, newer } = doubled('higher');
    newer.hangUp(4001);
    node.clock.advance(10_000);
    expect([older.sent, node.events, node.status(ski).problem]).toEqual([[], ['link'], undefined]);
  });
});

describe('SHIP 12.2.2: with the lower SKI', () => {
  test("the choice is the peer's, and the new connection's data is kept for its link", () => {
    const { node, older, newer } = doubled('lower');
    newer.receive(...f.AS_CLIENT, f.data(1));
    node.clock.advance(2999);
    expect([older.sent, node.payloads]).toEqual([[], []]);
    older.receive(ANNOUNCE);
    expect([node.events, node.payloads]).toEqual([['link', 'end', 'link'], [f.payload(1)]]);
  });

  test.each([
    ['both', 'newer'],
    ['neither', 'newer'],
    ['newer', 'newer'],
    ['older', 'older'],
  ])('after 3 s both are pinged; if %s answers, the %s is kept', (alive, kept) => {
    const { node, older, newer } = doubled('lower');
    newer.receive(...f.AS_CLIENT);
    node.clock.advance(3000);
    expect([older.pings, newer.pings]).toEqual([2, 1]);
    for (const [name, transport] of Object.entries({ older, newer })) {
      if (alive === name || alive === 'both') transport.listener.pong();
    }
    node.clock.advance(1500);
    expect([older.closeCode, newer.closeCode]).toEqual(kept === 'older' ? [undefined, 4001] : [4001, undefined]);
  });
});

describe('under the rule openedByHigherSki', () => {
  const start = () => doubled('higher', { rule: 'openedByHigherSki', first: 'ours' });

  test('our own connection is kept if it is alive', () => {
    const { node, older, newer } = start();
    older.listener.pong();
    expect([older.closeCode, newer.closeCode, node.events]).toEqual([undefined, 4001, ['link']]);
  });

  test('a restarted peer replaces it', () => {
    const { node, newer } = start();
    newer.receive(...f.AS_CLIENT);
    node.clock.advance(2000);
    expect([newer.closeCode, node.events]).toEqual([undefined, ['link', 'end', 'link']]);
  });
});

test('a peer has three connections at most, and its link is not the one to go', () => {
  const { node, ski, older, newer } = doubled('lower');
  const all = [older, newer, node.accept(ski), node.accept(ski)];
  expect(all.map(({ closeCode }) => closeCode)).toEqual([undefined, 1006, undefined, undefined]);
});

const CASES = Object.keys(RULES).flatMap((theirs) =>
  ['higher', 'lower'].flatMap((we) => ['specification', 'openedByHigherSki'].map((rule) => [theirs, we, rule])),
);

describe.each(CASES)('against the rule of %s, with the %s SKI, under %s', (theirs, we, rule) => {
  function world(latencies) {
    const [ownSki, ski] = skis(we);
    const clock = new VirtualClock();
    let next = 0;
    const latency = () => latencies[next++ % latencies.length];
    const peer = new ModelPeer({ ski, isHigher: we === 'lower', rule: RULES[theirs], clock, latency });
    const node = socketlessNode({ ownSki, rule, clock, dial: peer.answer, random: () => latency() / 41 });
    return { node, peer, clock, trust: () => node.table.grant(ski, { dial: true, endpoint: endpoint(1) }) };
  }

  function expectSettled({ node, peer, clock }, within) {
    clock.advance(within);
    const [events, lines] = [[...node.events], peer.lines.length];
    expect(peer.live.map(({ exchanging }) => exchanging)).toEqual([true]);
    expect(peer.lines.filter(({ ours }) => ours.closeCode === undefined)).toEqual(peer.live);
    expect(events.join(' ')).toMatch(/^(link end )*link$/);
    expect(node.payloads.at(-1)).toEqual(f.payload(peer.lines.indexOf(peer.live[0])));
    clock.advance(120_000);
    expect([node.events, peer.lines.length]).toEqual([events, lines]);
  }

  const latencies = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 11, maxLength: 23 });

  test('one connection is left when both dial at once', () => {
    let doubles = 0;
    const property = fc.property(latencies, fc.nat(60), fc.nat(60), (latencies, ourDelay, theirDelay) => {
      const scene = world(latencies);
      scene.clock.setTimeout(scene.trust, ourDelay);
      scene.clock.setTimeout(() => scene.peer.dial(scene.node.table), theirDelay);
      expectSettled(scene, 15_000);
      if (scene.peer.lines.length > 1) doubles++;
    });
    fc.assert(property, { seed: 1, numRuns: 15 });
    expect(doubles).toBeGreaterThan(10);
  });

  test.each([
    ['answers the old connection with a reset', true, 1000],
    ['leaves the old connection unanswered', false, 5000],
  ])('a restarted peer that %s is linked again', (_name, resets, within) => {
    const scene = world([5, 9, 7]);
    scene.trust();
    scene.clock.advance(60_000);
    scene.peer.restart({ resets });
    scene.peer.dial(scene.node.table);
    expectSettled(scene, within);
    expect(scene.node.events).toEqual(['link', 'end', 'link']);
  });
});

describe('over TLS', () => {
  const bench = useBench();

  test('field report 14: a second connection replaces the link of the higher SKI', async () => {
    const [lower, higher] = orderedIdentities();
    const node = await bench.started({ identity: higher });
    const first = await bench.linkedClient(node, lower);
    const second = await bench.linkedClient(node, lower);
    await first.receives(ANNOUNCE);
    second.send(f.data(1));
    await until(() => node.payloads.length > 0);
    expect(node.events).toEqual(['link', 'end', 'link']);
  });
});
