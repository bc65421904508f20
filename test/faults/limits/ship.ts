import { createIdentity } from '../../../certs';
import { ACCESS_REQUEST, AS_CLIENT, INIT, PENDING, READY, data, hello } from '../../ship/frames';
import { sized } from '../support/form';
import { KIB, MIB, closedAmong, frameHeader, inTurn, nested, pingWithoutReading } from './case';
import { openLine, repeated, sendUntilClosed, times, until, written } from './case';
import type { LimitCase } from './case';
import { READ, ShipPeer } from './ship-peer';

/** A read with one more member at its root. */
const readWith = (peer: ShipPeer, json: string) => peer.frame('read', READ).toString().replace('{', `{"more":${json},`);

function framed(frame: Buffer): Buffer {
  return Buffer.concat([frameHeader(2, frame.length), frame]);
}

const ANY_PORT: LimitCase[] = [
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
      const peer = (await ShipPeer.dial(node, await node.nextPaired())).send(...AS_CLIENT.slice(0, -1), large, large);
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
      const strangers = await inTurn(32, () => ShipPeer.stranger(node));
      const paired = await ShipPeer.paired(node);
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
      const open = (from: string) => openLine(node, node.ports.eebus, from);
      const slow = await open('127.0.0.1');
      const crowd = await inTurn(1022, () => open('127.0.0.2'));
      (await ShipPeer.paired(node)).socket.terminate();
      expect(closedAmong(crowd)).toEqual([]);
      await refused(() => Promise.all([open('127.0.0.2'), open('127.0.0.2'), crowd[0].closed()]));
      await ShipPeer.paired(node, { socket: slow.socket.removeAllListeners('data') });
      expect(closedAmong(crowd)).toEqual([0]);
    },
  },
  {
    name: '3 connections of one peer, of which the link is not the one to go',
    // Then the rule for double connections closes all but one.
    voidAfterMs: 2000,
    async run(node, refused) {
      const identity = await node.nextPaired();
      const linked = await ShipPeer.paired(node, {}, identity);
      const more = await inTurn(2, () => ShipPeer.dial(node, identity));
      expect(await more[0].answersPing()).toBe(true);
      await refused(() => Promise.all([ShipPeer.dial(node, identity), more[0].closed()]));
      expect(await Promise.all([linked.answersPing(), more[1].answersPing()])).toEqual([true, true]);
    },
  },
  {
    name: 'strangers get one line of the log in 10 s',
    async run(node) {
      const [began, before] = [performance.now(), node.output.length];
      const identities = times(sized(50, 200), () => createIdentity());
      for (const identity of identities) await (await ShipPeer.dial(node, identity)).send(INIT, READY, 'x').closed();
      await node.status();
      const logged = identities.filter(({ ski }) => node.output.includes(ski, before));
      expect(logged.length).toBeLessThanOrEqual(1 + (performance.now() - began) / 10_000);
    },
  },
];

export const SHIP: LimitCase[] = [
  ...ANY_PORT,
  {
    name: '128 strangers are remembered, the latest',
    async run(node) {
      const identities = times(140, () => createIdentity());
      for (const identity of identities) await (await ShipPeer.dial(node, identity)).send(INIT, 'x').closed();
      const listed = (await node.status()).unpaired.map(({ ski }) => ski);
      const skis = identities.map(({ ski }) => ski);
      expect(skis.filter((ski) => listed.includes(ski))).toEqual(skis.slice(-128));
    },
  },
];

export const OFFERED_CHARGER: LimitCase[] = ANY_PORT.map((each) => ({
  ...each,
  run: (node, refused) => each.run(node.atOfferedPort(), refused),
}));
