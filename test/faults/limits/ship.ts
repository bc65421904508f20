import { createIdentity } from '../../../certs';
import { ACCESS_REQUEST, AS_CLIENT, INIT, PENDING, READY, data, hello } from '../../ship/frames';
import { sized } from '../support/form';
import { KIB, Line, MIB, closedAmong, frameHeader, inTurn, nested, pingWithoutReading } from './case';
import { repeated, sendUntilClosed, times, until, written } from './case';
import type { LimitCase } from './case';
import { MANAGEMENT, READ, ShipPeer } from './ship-peer';

/** A read with one more member at its root. */
const readWith = (peer: ShipPeer, json: string) => peer.frame('read', READ).toString().replace('{', `{"more":${json},`);

function framed(frame: Buffer): Buffer {
  return Buffer.concat([frameHeader(2, frame.length), frame]);
}

export const SHIP: LimitCase[] = [
  {
    name: 'a message of 1 MiB; a larger one is refused on its header',
    async run(node, refused) {
      const peer = await ShipPeer.paired(node);
      expect(await peer.ask(peer.frame('read', READ).toString().padEnd(MIB))).toBe('reply');
      peer.raw.write(frameHeader(2, MIB + 1));
      expect(await refused(() => peer.closed())).toBe(1009);
    },
  },
  {
    name: 'a control message of 16 KiB',
    async run(node, refused) {
      const peer = (await ShipPeer.paired(node)).send(ACCESS_REQUEST.padEnd(16 * KIB));
      await until(() => expect(peer.controlFrames.at(-1)).toContain('"accessMethods"'));
      expect(await refused(() => peer.send(ACCESS_REQUEST.padEnd(16 * KIB + 1)).closed())).toBe(1002);
    },
  },
  {
    name: '64 levels',
    async run(node, refused) {
      for (const levels of [65, 500_000]) {
        const peer = await ShipPeer.paired(node);
        expect(await peer.ask(readWith(peer, nested(63)))).toBe('reply');
        expect(await refused(() => peer.ask(readWith(peer, nested(levels - 1))))).toBe('closed with 1002');
      }
    },
  },
  {
    name: 'an integer of 40 digits',
    async run(node, refused) {
      const peer = await ShipPeer.paired(node);
      expect(await peer.ask(readWith(peer, '9'.repeat(40)))).toBe('reply');
      expect(await refused(() => peer.ask(readWith(peer, '9'.repeat(41))))).toBe('closed with 1002');
    },
  },
  {
    name: '1000 messages in the handshake',
    voidAfterMs: 60_000,
    async run(node, refused) {
      const peer = (await ShipPeer.stranger(node)).send(...times(998, () => PENDING));
      expect(await peer.answersPing()).toBe(true);
      expect(await refused(() => peer.send(PENDING).closed())).toBe(1008);
    },
  },
  {
    name: '2 MiB of data before the handshake is complete',
    voidAfterMs: 10_000,
    async run(node, refused) {
      const large = data(1).padEnd(MIB - 256);
      const peer = (await ShipPeer.dial(node, node.nextPaired())).send(...AS_CLIENT.slice(0, -1), large, large);
      expect(await peer.answersPing()).toBe(true);
      expect(await refused(() => peer.send(data(2)).closed())).toBe(1008);
    },
  },
  {
    name: 'a burst of messages waits in TCP, and all are answered',
    async run(node) {
      const peer = await ShipPeer.paired(node);
      const [before, count] = [peer.answerCount, sized(3000, 20_000)];
      await written(peer.raw, repeated(count, framed(peer.frame('read', { nodeManagementBindingData: {} }))));
      await until(() => expect(peer.answerCount - before).toBeGreaterThanOrEqual(count));
    },
  },
  {
    name: '4 MiB of answers that are not read',
    async run(node, refused) {
      const peer = await ShipPeer.paired(node);
      peer.socket.pause();
      await refused(() => sendUntilClosed(peer.raw, repeated(200, framed(peer.frame('read', READ))), 128 * MIB));
    },
  },
  {
    name: 'pings of strangers that read no pongs',
    async run(node) {
      const strangers = await inTurn(sized(2, 32), () => ShipPeer.stranger(node));
      // The node then waits as long as it ever does for its owner to pair them.
      for (const stranger of strangers) stranger.send(hello('ready', 240_000));
      await Promise.all(strangers.map(({ socket }) => pingWithoutReading(socket, 200_000)));
    },
  },
  {
    name: '32 strangers, who keep out no paired device of their own address',
    voidAfterMs: 60_000,
    async run(node, refused) {
      const paired = await ShipPeer.paired(node);
      const strangers = await inTurn(32, () => ShipPeer.stranger(node));
      await ShipPeer.paired(node);
      expect(closedAmong(strangers)).toEqual([]);
      await refused(() => Promise.all([ShipPeer.stranger(node), strangers[0].closed()]));
      expect(await paired.ask(paired.frame('read', READ))).toBe('reply');
      expect(closedAmong(strangers)).toEqual([0]);
    },
  },
  {
    name: '1024 unfinished handshakes, which push out no device that is slow with its own',
    voidAfterMs: 10_000,
    async run(node, refused) {
      const open = async (from: string) => node.keep(await Line.open(node.ports.ship, from));
      const slow = await open('127.0.0.1');
      const crowd = await inTurn(1022, () => open('127.0.0.2'));
      await ShipPeer.paired(node);
      expect(closedAmong(crowd)).toEqual([]);
      await refused(() => Promise.all([open('127.0.0.2'), open('127.0.0.2'), crowd[0].closed()]));
      await ShipPeer.paired(node, { socket: slow.socket.removeAllListeners('data') });
      expect(closedAmong(crowd)).toEqual([0]);
    },
  },
  {
    name: 'strangers get one line of the log in 10 s',
    async run(node) {
      const [began, before] = [performance.now(), node.log.length];
      const identities = times(sized(50, 200), () => createIdentity());
      for (const identity of identities) await (await ShipPeer.dial(node, identity)).send(INIT, READY, 'x').closed();
      await node.status();
      const logged = identities.filter(({ ski }) => node.log.includes(ski, before));
      expect(logged.length).toBeLessThanOrEqual(1 + (performance.now() - began) / 10_000);
    },
  },
];

/** What the node answers to a command with `limit` of something, and to one with one more. */
function counted(name: string, limit: number, errorNumber: number, commandOf: (count: number) => object): LimitCase {
  return {
    name: `${limit} ${name}`,
    async run(node, refused) {
      const peer = await ShipPeer.paired(node);
      expect(await peer.ask(peer.frame('notify', commandOf(limit)))).toBe(0);
      expect(await refused(() => peer.ask(peer.frame('notify', commandOf(limit + 1))))).toBe(errorNumber);
      expect(await peer.ask(peer.frame('read', READ))).toBe('reply');
    },
  };
}

const entity = (number: number) => ({ description: { entityAddress: { entity: [number] }, entityType: 'Generic' } });
const feature = (number: number) => ({
  description: { featureAddress: { entity: [1], feature: number }, featureType: 'Generic', role: 'client' },
});
const deletion = (selectors: number) => ({
  cmdControl: { delete: {} },
  nodeManagementDetailedDiscoveryDataSelectors: times(selectors, (index) => ({
    entityInformation: { entityAddress: { entity: [index + 1] } },
  })),
});
const filtered = (filter: object[]) => ({ function: 'nodeManagementDetailedDiscoveryData', filter, ...READ });

/** Sixteen of these fit into 8 MiB, and seventeen do not. */
const LONG_TEXT = 'x'.repeat(500_000);
const partial = (name: string, content: object) => ({
  function: name,
  filter: [{ cmdControl: { partial: {} } }],
  [name]: content,
});

function held(name: string, grow: (peer: ShipPeer) => Promise<(index: number) => object>): LimitCase {
  return {
    name: `8 MiB of ${name}`,
    async run(node, refused) {
      const peer = await ShipPeer.paired(node);
      const commandOf = await grow(peer);
      const notify = (index: number) => peer.ask(peer.frame('notify', commandOf(index)));
      expect(await inTurn(16, notify)).toEqual(times(16, () => 0));
      expect(await refused(() => notify(16))).toBe(3);
      expect(await notify(0)).toBe(0);
    },
  };
}

export const SPINE: LimitCase[] = [
  counted('entries in a list', 4096, 1, (count) => ({
    nodeManagementUseCaseData: { useCaseInformation: times(count, (index) => ({ actor: `Actor${index}` })) },
  })),
  counted('filters in a command', 16, 8, (count) => filtered(times(count, () => deletion(1)))),
  counted('selectors in a filter', 64, 8, (count) => filtered([deletion(count)])),
  counted('entities', 256, 3, (count) => ({
    nodeManagementDetailedDiscoveryData: { entityInformation: times(count, entity) },
  })),
  counted('features of an entity', 128, 3, (count) => ({
    nodeManagementDetailedDiscoveryData: { entityInformation: [entity(1)], featureInformation: times(count, feature) },
  })),
  held("a peer's tree", async () => (index) => {
    const { description } = feature(index);
    return partial('nodeManagementDetailedDiscoveryData', {
      entityInformation: [entity(1)],
      featureInformation: [{ description: { ...description, label: LONG_TEXT } }],
    });
  }),
  held("copies of a peer's data", async (peer) => {
    const tree = peer.lastReply.nodeManagementDetailedDiscoveryData.featureInformation;
    const description = { ...feature(1).description, featureType: 'LoadControl', role: 'server' };
    const own = { entityInformation: [entity(1)], featureInformation: [{ description }] };
    expect(await peer.ask(peer.frame('notify', { nodeManagementDetailedDiscoveryData: own }))).toBe(0);
    peer.source = description.featureAddress;
    peer.destination = tree.find((each: any) => each.description.role === 'client').description.featureAddress;
    return (limitId) =>
      partial('loadControlLimitListData', {
        loadControlLimitData: [{ limitId, timePeriod: { startTime: LONG_TEXT } }],
      });
  }),
  {
    name: '16 subscriptions to a feature',
    async run(node, refused) {
      const peer = await ShipPeer.paired(node);
      const subscribe = (index: number) => {
        const subscriptionRequest = { clientAddress: { entity: [1], feature: index }, serverAddress: MANAGEMENT };
        return peer.ask(peer.frame('call', { nodeManagementSubscriptionRequestCall: { subscriptionRequest } }));
      };
      expect(await inTurn(16, subscribe)).toEqual(times(16, () => 0));
      expect(await refused(() => subscribe(16))).toBe(3);
    },
  },
];
