import { Heartbeat } from '../../spine';
import { collect } from '../support/bench';
import { collectGarbage } from '../support/garbage';
import { LIMITS, ScriptedPeer, car, charger, entity, limits, meet, serve, times, watch } from './scripted-peer';

const carLeaves = { entityInformation: [entity('1.1', undefined, 'removed')] };
const SILENT = { [`write ${LIMITS}`]: 'silent' } as const;

/** How many of the objects something still holds on to. */
async function survivors(references: WeakRef<object>[]) {
  await collectGarbage();
  return references.filter((reference) => reference.deref()).length;
}

describe('when something goes', () => {
  type Scene = Awaited<ReturnType<typeof meet>>;
  test.each<[string, (scene: Scene) => void, number, number]>([
    ['the remote entity', ({ other }) => other.notifyTree(carLeaves), 4, 1],
    ['our own entity', ({ cem }) => cem.remove(), 4, 1],
    ['the channel', ({ other }) => other.inbox.complete(), 5, 0],
    ['the channel, by an error', ({ other }) => other.inbox.error(new Error('lost')), 5, 0],
    ['the peer, by `close`', ({ peer }) => peer.close('bye'), 5, 0],
    ['the device', ({ device }) => device.close(), 5, 0],
  ])(
    '%s: open requests fail at once, no more are sent and their timers are gone',
    async (_, end, errorNumber, timers) => {
      const scene = await meet({ tree: charger(car()), script: SILENT });
      const client = scene.clientOf();
      await client.bind();
      const open = watch(client.write(LIMITS, { data: {} }));
      end(scene);
      const count = scene.other.heard.length;
      const later = [
        client.write(LIMITS, { data: {} }),
        client.bind(),
        client.server.clientFor(scene.cem).read(LIMITS),
      ].map(watch);
      await scene.settle();
      expect(open).toMatchObject({ state: 'unanswered', errorNumber });
      expect(later).toMatchObject(times(3, () => ({ state: 'refused', errorNumber })));
      expect([client.isBound, scene.other.heard.length, scene.clock.pendingTimers]).toEqual([false, count, timers]);
    },
  );

  test('a lost connection says so first, then drops its entities and relations', async () => {
    const { other, peer, server, device } = await serve([]);
    other.subscribe('1/2');
    other.bind('1/2');
    const order: string[] = [];
    peer.entity([1])!.removed$.subscribe(() => order.push('removed'));
    peer.closed$.subscribe(() => order.push('closed'));
    other.inbox.complete();
    expect(order).toEqual(['closed', 'removed']);
    expect([peer.entities, server.subscriptions.all, server.bindings.all, device.peers]).toEqual([[], [], [], []]);
  });

  test('a peer that is closed in the middle of a discovery update stays empty', async () => {
    const { other, peer } = await meet({ tree: charger(car()) });
    peer.entity([1, 1])!.removed$.subscribe(() => peer.close('bye'));
    other.notifyTree({ entityInformation: [...carLeaves.entityInformation, entity('2', 'EV')] });
    expect(peer.entities).toEqual([]);
  });

  test('a closed device has no timers, leaves its channels open, and takes on nothing new', async () => {
    const { device, cem, other, clock, settle } = await meet();
    cem.shared(Heartbeat);
    const peers = collect(device.peers$);
    device.close();
    const late = new ScriptedPeer(device, { id: 'late' });
    await settle();
    expect([clock.pendingTimers, other.closings, other.inbox.observed]).toEqual([0, [], false]);
    expect([late.closings.length, late.heard, peers.length]).toEqual([1, [], 1]);
    expect(() => device.addEntity('EV')).toThrow('closed');
  });
});

describe('nothing piles up', () => {
  const CYCLES = 2000;
  /** The engine itself may still hold the last few. */
  const FEW = 5;

  test("over 2000 plug cycles of a peer's car", async () => {
    const { other, peer, clientOf, clock, server, settle } = await serve([]);
    const cars: WeakRef<object>[] = [];
    for (let cycle = 0; cycle < CYCLES; cycle++) {
      other.notifyTree(car());
      cars.push(new WeakRef(peer.entity([1, 1])!));
      other.subscribe('1/2', '1.1/9');
      await clientOf().subscribe();
      other.notifyTree(carLeaves);
    }
    await settle();
    expect([clock.pendingTimers, server.subscriptions.all]).toEqual([1, []]);
    expect(await survivors(cars)).toBeLessThan(FEW);
  });

  test('over 2000 plug cycles of our own car', async () => {
    const { other, peer, device, cem, clock, settle } = await meet({ tree: charger(car()) });
    const cars: WeakRef<object>[] = [];
    for (let cycle = 0; cycle < CYCLES; cycle++) {
      const ev = device.addEntity('EV', cem);
      cars.push(new WeakRef(ev));
      ev.shared(Heartbeat);
      await peer.entity([1, 1])!.features[0].clientFor(ev).subscribe();
      other.subscribe('1.1/1');
      ev.remove();
    }
    await settle();
    expect([clock.pendingTimers, other.read('0/0', 'nodeManagementSubscriptionData')]).toEqual([1, []]);
    expect(await survivors(cars)).toBeLessThan(FEW);
  });

  test('over 2000 connections, cut at every stage', async () => {
    const { other, device, cem, server, clock, settle, logged } = await serve([]);
    other.inbox.complete();
    const peers: WeakRef<object>[] = [];
    for (let cycle = 0; cycle < CYCLES; cycle++) {
      const next = new ScriptedPeer(device, { tree: charger(car()) });
      peers.push(new WeakRef(next.peer));
      next.bind('1/2');
      for (let turn = 0; turn < cycle % 20; turn++) await null;
      next.peer.entity([1, 1])?.features[0].clientFor(cem).refresh(LIMITS);
      next.inbox.complete();
    }
    await settle();
    expect([clock.pendingTimers, device.peers, server.bindings.all]).toEqual([0, [], []]);
    // The stack of a logged error holds the objects that were on it.
    logged.length = 0;
    expect(await survivors(peers)).toBeLessThan(FEW);
  });
});

test('a channel that cannot send ends its own connection, and the next subscriber is still notified', async () => {
  const { other, device, server, bench } = await serve([]);
  const second = new ScriptedPeer(device, { id: 'second' });
  for (const each of [other, second]) each.subscribe('1/2');
  other.isBroken = true;
  server.set(LIMITS, limits({ limitId: 1 }));
  expect([other.closings.length, device.peers.length, second.all('notify').length]).toEqual([1, 1, 1]);
  expect(bench.logged.filter(({ level }) => level === 'error')).toHaveLength(1);
});
