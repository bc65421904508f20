import assert from 'node:assert/strict';
import { SocketLink } from '../../../../ship/mdns/link';
import { maskPacket } from '../../../../ship/mdns/masking';
import { PAIRING_SERVICE, readRequest } from '../../../../ship/pairing/request';
import { SHIP_SERVICE, readAdvertisements } from '../../../../ship/peers/advertisement';
import { BOX, OFFER, World } from '../../../ship/mdns/memory-network';
import { SECRET, US, damagedPacket } from '../inputs/mdns';
import type { Round, Target } from '../round';
import { checkResult } from '../soundness';

const SOURCES = ['192.0.2.7', '192.0.2.7', '192.0.2.8', 'fe80::7'];

/** The product drops a packet on any error, with a log line that is rationed, so the errors are watched at their source. */
function watchDecoding(round: Round, onMessage: () => void): () => void {
  const { accept } = SocketLink.prototype;
  const checkRefusal = round.watch(({ packet, error }) => {
    assert.throws(() => maskPacket(packet), RangeError, `Not the refusal of a broken structure: ${error.stack}`);
  });
  SocketLink.prototype.accept = function (packet, source) {
    try {
      const message = accept.call(this, packet, source);
      if (message) onMessage();
      return message;
    } catch (error) {
      checkRefusal({ packet, error });
      throw error;
    }
  };
  return () => (SocketLink.prototype.accept = accept);
}

export const mdns: Target = {
  inputsPerRound: 1000,
  async play(round) {
    const { random } = round;
    const world = new World();
    const machine = world.machine(['192.0.2.1/24', 'fe80::1/64'], { log: round.log });
    machine.mdns.announce(OFFER);
    const found = machine.watch();
    machine.mdns
      .browse(SHIP_SERVICE)
      .subscribe(round.watch((all) => checkResult([all, readAdvertisements(all)], 'found')));
    machine.mdns
      .browse(PAIRING_SERVICE)
      .subscribe(round.watch((all) => all.forEach(({ txt }) => checkResult(readRequest(txt, US, SECRET), 'request'))));
    // The codec is loaded on first use.
    while (machine.sockets.size === 0) await world.clock.run(0).then(() => round.check());
    await world.clock.run(random.pick([0, 300, 3000]));

    let isAccepted: boolean;
    const unwatch = watchDecoding(round, () => (isAccepted = true));
    while (round.left > 0) {
      const packet = damagedPacket(random);
      round.feeding(packet);
      isAccepted = false;
      world.inject(packet, random.pick(SOURCES), { port: random.chance(0.9) ? 5353 : 40_000 });
      await Promise.resolve();
      round.count(isAccepted);
      // In bursts, and slow enough for the limit on received packets.
      if (round.left % 100 === 0) await world.clock.run(random.pick([120, 120, 1500]), async () => {});
      round.check();
    }
    unwatch();

    // A conflict may have changed our name, and many of them hold the next probe back.
    await world.clock.run(20_000, async () => {});
    world.respond(Object.values(BOX).map((record) => record.replace(/box/gi, 'sound')));
    world.inject({ questions: ['_ship._tcp.local PTR'] });
    const answers = (await machine.during(1500)).flatMap((packet) => packet.answers);
    assert.ok(
      answers.some((record) => / PTR Keel/.test(record)),
      'We no longer answer.',
    );
    assert.ok(found.names().includes('sound'), 'We no longer find a service.');
    await machine.mdns.close();
    assert.equal(world.clock.pendingTimers, 0, 'A timer is left.');
  },
};
