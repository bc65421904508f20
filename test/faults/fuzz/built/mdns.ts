import { readFileSync } from 'node:fs';
import { maskPacket } from '../../../../ship/mdns/masking';
import { decode } from '../../../ship/mdns/packets';
import { multicast, query, recordsOf, response, skiOf, socketOn } from '../../limits/mdns-peer';
import { sized } from '../../support/form';
import { damagedPacket } from '../inputs/mdns';
import type { Way } from './campaign';

/** Few enough for the socket's buffer and, with the pauses, for the limit on packets that are read. */
const BURST = 20;

/** By the kernel, for want of room in a socket. */
const droppedPackets = () => /^Udp: \d+ \d+ (\d+)/m.exec(readFileSync('/proc/net/snmp', 'utf8'))![1];

function isWellFormed(packet: Buffer) {
  try {
    return Boolean(maskPacket(packet));
  } catch {
    return false;
  }
}

/** Nothing outside the node shows that it has taken a packet, so accepted is one whose structure is sound. */
export const mdns: Way = {
  inputsPerRound: sized(2500, 5000),
  async play(round, site) {
    const { random } = round;
    const [responder, asker] = await Promise.all([socketOn(5353), socketOn(0)]);
    site.atClose(() => [responder, asker].map((socket) => socket.close()));
    site.config.eebus = { listen: site.ports.eebus, mdns: ['lan0'], pairingService: true };
    await site.begin();

    const ownService = async () => {
      let found: RegExpExecArray | null = null;
      const hear = (packet: Buffer) => {
        const { answers, additionals } = decode(packet);
        const service = new RegExp(`^(.+)\\._ship\\._tcp\\.local \\d+ SRV!? ${site.ports.eebus} (.+)$`, 'm');
        found ??= service.exec([...answers, ...additionals].join('\n'));
      };
      asker.on('message', hear);
      await site.reach('the node answers', () => found ?? multicast(asker, query(1)).then(() => false), 1000);
      asker.off('message', hear);
      return found!;
    };
    const [, instance, host] = await ownService();
    const rename = (entry: string) =>
      entry.replaceAll('Keel._ship', `${instance}._ship`).replaceAll('keel.local', host);

    const droppedBefore = droppedPackets();
    while (round.left > 0) {
      const packet = damagedPacket(random, rename);
      round.feeding(packet);
      await multicast(random.chance(0.9) ? responder : asker, packet);
      await site.digest();
      round.count(isWellFormed(packet));
      if (round.left % BURST === 0) await site.run(random.pick([50, 50, 500]));
    }
    expect(droppedPackets()).toBe(droppedBefore);

    // A conflict may have changed the node's name, and many of them hold the next probe back.
    await site.run(20_000);
    await ownService();
    await multicast(responder, response(recordsOf(1)));
    await site.run(1500);
    expect((await site.status()).unpaired.map(({ ski }) => ski)).toContain(skiOf(1));
  },
};
