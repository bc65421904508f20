import assert from 'node:assert/strict';
import { SocketLink } from '../../../../ship/mdns/link';
import { maskPacket } from '../../../../ship/mdns/masking';
import { PAIRING_SERVICE, readRequest, writeRequest } from '../../../../ship/pairing/request';
import { SHIP_SERVICE, readAdvertisements, shipOffer } from '../../../../ship/peers/advertisement';
import { BOX, OFFER, OURS, World, withTtl } from '../../../ship/mdns/memory-network';
import { COMPRESSED, RESPONSE, TRUNCATED, encode } from '../../../ship/mdns/packets';
import type { Packet } from '../../../ship/mdns/packets';
import type { Random } from '../../../support/random';
import { HOSTILE_KEYS, mutateBytes, mutateList, severalTimes } from '../mutations';
import type { Round, Target } from '../round';
import { checkResult } from '../soundness';

const US = { shipId: 'k', fingerprint: 'A'.repeat(64) };
const SECRET = Buffer.alloc(16, 7);
const DEVICE = { brand: 'Acme', type: 'Wallbox', model: 'One', categories: [3] };
const strings = (txt: object) =>
  Object.entries(txt)
    .map((pair) => pair.join('='))
    .join('|');
const SHIP_TXT = strings(shipOffer({ ski: '1'.repeat(40), shipId: 'Box' } as never, DEVICE, 82).txt);
const PAIRING_TXT = strings(writeRequest({ shipId: 'Box', fingerprint: 'B'.repeat(64) }, US, SECRET, SECRET));
const SERVICE = [BOX.ptr, BOX.srv, BOX.txt.replace('txtvers=1', SHIP_TXT), BOX.a, 'box.local 120 AAAA! fe80::7'];
const PAIRING = SERVICE.map((record) =>
  record.replaceAll(SHIP_SERVICE, PAIRING_SERVICE).replace(SHIP_TXT, PAIRING_TXT),
);
const OUR_RECORDS = [OURS.ptr, OURS.srv, OURS.txt, OURS.a];
const RECORDS = [
  ...SERVICE,
  ...PAIRING,
  ...OUR_RECORDS,
  'box.local 120 NSEC! 0xc00c000140',
  'box.local 9 HINFO 0x0000',
];
const SAMPLES: Packet[] = [
  { flags: RESPONSE, answers: SERVICE },
  { flags: RESPONSE, answers: PAIRING.slice(0, 1), additionals: PAIRING.slice(1) },
  { flags: RESPONSE, answers: [BOX.srv] },
  { flags: RESPONSE, answers: [BOX.a] },
  { questions: ['_ship._tcp.local PTR QU', '_services._dns-sd._udp.local PTR'], answers: [BOX.ptr] },
  { flags: TRUNCATED, questions: ['Keel._ship._tcp.local SRV', 'keel.local AAAA'], answers: [OURS.ptr] },
  { questions: ['keel.local ANY', 'Keel._ship._tcp.local ANY QU'], authorities: [OURS.a, OURS.srv] },
];
const WORDS = [...HOSTILE_KEYS, 'Keel', 'keel', 'BOX', 'a\\.b', 'a.b', 'ä', 'İ', '\0', '\t', '=', '|', 'x'.repeat(63)];
const SOURCES = ['192.0.2.7', '192.0.2.7', '192.0.2.8', 'fe80::7'];

function mutateEntry(random: Random, entry: string): string {
  if (random.chance(0.3)) return withTtl(random.pick([0, 0, 1, 2, 2 ** 31, 2 ** 32 - 1]))(entry);
  if (random.chance(0.1)) return entry.replace('! ', ' ');
  // A label of a name, or a key or value of a TXT string.
  const words = [
    ...entry.matchAll(
      entry.includes(' TXT') ? /^\w+|(?<=[ |])\w+(?==)|(?<= TXT.*=)[^|]+/gs : /^\w+|(?<= )[a-z]+(?=\.)|(?<= )Box/g,
    ),
  ];
  if (words.length === 0) return entry;
  const { 0: word, index } = random.pick(words);
  return entry.slice(0, index) + random.pick(WORDS) + entry.slice(index + word.length);
}

function mutatePacket(random: Random, packet: Packet): Packet {
  const section = random.pick(Object.keys(packet).filter((key) => key !== 'flags'));
  const entries: string[] = packet[section];
  const roll = random.fraction();
  if (roll < 0.2 || entries.length === 0) return { ...packet, [section]: mutateList(random, entries) };
  if (roll < 0.3 && section !== 'questions') return { ...packet, [section]: [...entries, random.pick(RECORDS)] };
  const word = random.pick(WORDS);
  if (roll < 0.4) return { ...packet, [section]: entries.map((entry) => entry.replace(/\bbox(?=\.)/gi, word)) };
  const at = random.int(0, entries.length - 1);
  return { ...packet, [section]: entries.with(at, mutateEntry(random, entries[at])) };
}

const ENCODED = [COMPRESSED, COMPRESSED, ...SAMPLES.map(encode)];

function damaged(random: Random): Buffer {
  if (random.chance(0.65)) return mutateBytes(random, random.pick(ENCODED));
  return encode(severalTimes(random, random.pick(SAMPLES), (packet) => mutatePacket(random, packet)));
}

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
      const packet = damaged(random);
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
