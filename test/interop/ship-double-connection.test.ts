import { setTimeout as pause } from 'node:timers/promises';
import { onBench, type Bench } from './support/bench';
import type { GoPeer } from './support/go-peer';
import { identityThatIs, type KeelShip } from './support/keel-ship';
import type { Relay } from './support/relay';
import { crossPayloads, dialKeel, expectConnected } from './support/ship-stacks';

/** Longer than SHIP's 3 s for a double connection with Keel's probe after it, and than either side's first redial. */
const LASTING_MS = 5000;
const PAYLOAD_GAP_MS = 250;

interface Site {
  go: GoPeer;
  keel: KeelShip;
  /** Each side dials through a relay, which counts the connections at TCP level. */
  toGo: Relay;
  toKeel: Relay;
}

async function setUp(bench: Bench, order: 'higher' | 'lower'): Promise<Site> {
  const go = await bench.go('ship', { connect: 'accept' });
  const keel = await bench.keel({ identity: identityThatIs(order, go.ski) });
  keel.node.trust({ ski: go.ski, dial: false });
  await go.trust(keel.ski);
  return { go, keel, toGo: await bench.relay(go.port), toKeel: await bench.relay(keel.port) };
}

function expectOneLastingConnection(bench: Bench, { go, keel, toGo, toKeel }: Site): Promise<void> {
  return bench.eventually(async () => {
    const arrived = toGo.arrived + toKeel.arrived;
    const watched = keel.linkTo(go);
    for (const end = performance.now() + LASTING_MS; performance.now() < end; await pause(PAYLOAD_GAP_MS)) {
      expect(toGo.open + toKeel.open).toBe(1);
      expect(toGo.arrived + toKeel.arrived).toBe(arrived);
      expect(await go.call('state', { ski: keel.ski })).toBe('completed');
      await crossPayloads(bench, go, keel.ski, watched);
    }
  });
}

describe.each(['higher', 'lower'] as const)('SHIP 12.2.2 against ship-go, Keel with the %s SKI', (order) => {
  /** Both dials are under way, and neither has got past its relay. */
  async function bothDial(bench: Bench): Promise<Site> {
    const site = await setUp(bench, order);
    const { go, keel, toGo, toKeel } = site;
    toGo.hold();
    toKeel.hold();
    await dialKeel(go, keel, toKeel.port);
    await bench.eventually(() => expect(toKeel.arrived).toBeGreaterThan(0));
    keel.node.trust({ ski: go.ski, address: toGo.address });
    await bench.eventually(() => expect(toGo.arrived).toBeGreaterThan(0));
    return site;
  }

  test.concurrent(
    'two dials that cross end in one lasting connection',
    onBench(async (bench) => {
      const site = await bothDial(bench);

      site.toGo.release();
      site.toKeel.release();

      await expectOneLastingConnection(bench, site);
    }),
  );

  test.concurrent.each([
    ["ship-go's dial", "Keel's", 'toGo', 'toKeel'],
    ["Keel's dial", "ship-go's", 'toKeel', 'toGo'],
  ] as const)('%s gets through only when %s is complete, and one connection lasts', (_, __, first, second) =>
    onBench(async (bench) => {
      const site = await bothDial(bench);

      site[first].release();
      await expectConnected(bench, site.keel, site.go);
      site[second].release();

      await expectOneLastingConnection(bench, site);
    })(),
  );

  test.concurrent(
    'ship-go loses power and dials again while Keel still holds the dead connection',
    onBench(async (bench) => {
      const site = await setUp(bench, order);
      const { go, keel, toGo, toKeel } = site;
      keel.node.trust({ ski: go.ski, address: toGo.address });
      const dead = await expectConnected(bench, keel, go);

      toGo.silence();
      await go.restart({ crash: true });
      expect(dead.ended).toBe(false);
      await dialKeel(go, keel, toKeel.port);

      await bench.eventually(() => expect(dead.ended).toBe(true));
      await expectOneLastingConnection(bench, site);
      // Had Keel waited for its ping to fail, or closed the new one, there would have been another dial.
      expect([toGo.arrived, toKeel.arrived]).toEqual([1, 1]);
    }),
  );

  test.concurrent(
    'Keel loses power and dials again while ship-go still holds the dead connection',
    onBench(async (bench) => {
      const site = await setUp(bench, order);
      const { go, keel, toGo, toKeel } = site;
      await dialKeel(go, keel, toKeel.port);
      await expectConnected(bench, keel, go);

      toKeel.silence();
      await keel.stop();
      expect(await go.call('state', { ski: keel.ski })).toBe('completed');
      const restarted = await bench.keel({ identity: keel.identity }, ({ node }) =>
        node.trust({ ski: go.ski, address: toGo.address }),
      );
      toKeel.targetPort = restarted.port;

      await expectOneLastingConnection(bench, { ...site, keel: restarted });
    }),
  );

  test.concurrent(
    'ship-go restarts, both sides dial as they please, and one connection lasts',
    onBench(async (bench) => {
      const site = await setUp(bench, order);
      const { go, keel, toGo, toKeel } = site;
      keel.node.trust({ ski: go.ski, address: toGo.address });
      const before = await expectConnected(bench, keel, go);

      await go.restart();
      await dialKeel(go, keel, toKeel.port);

      await bench.eventually(() => expect(before.ended).toBe(true));
      await expectOneLastingConnection(bench, site);
    }),
  );
});
