import { PAIRING_SERVICE, writeRequest } from '../../../../ship/pairing/request';
import { SHIP_SERVICE, shipOffer } from '../../../../ship/peers/advertisement';
import { BOX, OURS, withTtl } from '../../../ship/mdns/memory-network';
import { COMPRESSED, RESPONSE, TRUNCATED, encode } from '../../../ship/mdns/packets';
import type { Packet } from '../../../ship/mdns/packets';
import type { Random } from '../../../support/random';
import { HOSTILE_KEYS, mutateBytes, mutateList, severalTimes } from '../mutations';

export const US = { shipId: 'k', fingerprint: 'A'.repeat(64) };
export const SECRET = Buffer.alloc(16, 7);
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

const STARTS = [COMPRESSED, COMPRESSED, ...SAMPLES];

/** The samples know the receiver as `Keel` on `keel.local`. `rename` puts its true names into an entry. */
export function damagedPacket(random: Random, rename = (entry: string) => entry): Buffer {
  const write = (packet: Packet | Buffer) => {
    if (Buffer.isBuffer(packet)) return packet;
    const sections = Object.entries(packet).map(([key, all]) => [key, key === 'flags' ? all : all.map(rename)]);
    return encode(Object.fromEntries(sections));
  };
  if (random.chance(0.65)) return mutateBytes(random, write(random.pick(STARTS)));
  return write(severalTimes(random, random.pick(SAMPLES), (packet) => mutatePacket(random, packet)));
}
