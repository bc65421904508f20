/*
 * DNS packets as text, written from RFC 1035 apart from the codec under test.
 * A question reads `box.local A` or `box.local A QU`, a record `box.local 120 A! 192.0.2.7`, where `!` is the
 * cache-flush bit. A dot within a label is `\.`, and TXT strings are separated by `|`.
 */
import { SocketAddress } from 'node:net';

export interface Packet {
  id?: number;
  flags?: number;
  questions?: string[];
  answers?: string[];
  authorities?: string[];
  additionals?: string[];
}

export const RESPONSE = 0x8400;
export const TRUNCATED = 0x0200;
const CODES = { A: 1, PTR: 12, HINFO: 13, TXT: 16, AAAA: 28, SRV: 33, NSEC: 47, ANY: 255 };
const TYPES = Object.fromEntries(Object.entries(CODES).map(([type, code]) => [code, type]));

const u16 = (...values: number[]) => Buffer.from(values.flatMap((value) => [(value >>> 8) & 0xff, value & 0xff]));
const counted = (text: string) => Buffer.concat([Buffer.of(Buffer.byteLength(text)), Buffer.from(text)]);
const writeName = (name: string) =>
  Buffer.concat([...name.split(/(?<!\\)\./), ''].map((label) => counted(label.replaceAll('\\.', '.'))));

function writeData(type: string, data: string): Buffer {
  if (data.startsWith('0x')) return Buffer.from(data.slice(2), 'hex');
  if (type === 'A') return Buffer.from(data.split('.').map(Number));
  if (type === 'PTR') return writeName(data);
  if (type === 'TXT') return Buffer.concat(data.split('|').map(counted));
  if (type === 'SRV') return Buffer.concat([u16(0, 0, parseInt(data)), writeName(data.replace(/^\d+ /, ''))]);
  const [head, tail] = data.split('::').map((half) => half.split(':').filter(Boolean));
  return u16(...[...head, ...Array(8 - head.length - tail.length).fill('0'), ...tail].map((hex) => parseInt(hex, 16)));
}

export function encode(packet: Packet): Buffer {
  const { id = 0, flags = 0, questions = [], answers = [], authorities = [], additionals = [] } = packet;
  return Buffer.concat([
    u16(id, flags, questions.length, answers.length, authorities.length, additionals.length),
    ...questions.flatMap((text) => {
      const [, name, type, unicast] = /^(.+?) ([A-Z]+)( QU)?$/.exec(text)!;
      return [writeName(name), u16(CODES[type], unicast ? 0x8001 : 1)];
    }),
    ...[...answers, ...authorities, ...additionals].flatMap((text) => {
      const [, name, ttl, type, flush, data] = /^(.+?) (\d+) ([A-Z]+)(!?) (.*)$/s.exec(text)!;
      const bytes = writeData(type, data);
      return [writeName(name), u16(CODES[type], flush ? 0x8001 : 1, +ttl >>> 16, +ttl, bytes.length), bytes];
    }),
  ]);
}

/** For packets without compression. */
export function decode(bytes: Buffer): Required<Packet> {
  let offset = 0;
  const take = (count: number) => bytes.subarray(offset, (offset += count));
  const number = () => take(2).readUInt16BE();
  const text = () => take(take(1).readUInt8()).toString();
  const name = () => {
    const labels = [];
    for (let label = text(); label; label = text()) labels.push(label.replaceAll('.', '\\.'));
    return labels.join('.');
  };
  const data = (type: string, end: number) => {
    if (type === 'A') return take(4).join('.');
    if (type === 'PTR') return name();
    if (type === 'SRV') return `${take(6).readUInt16BE(4)} ${name()}`;
    if (type === 'NSEC') return `${name()} ${take(end - offset).toString('hex')}`;
    if (type === 'AAAA') {
      const address = take(16).toString('hex').match(/..../g)!.join(':');
      return new SocketAddress({ address, family: 'ipv6' }).address;
    }
    const strings = [];
    while (offset < end) strings.push(text());
    return strings.join('|');
  };
  const question = () => `${name()} ${TYPES[number()]}${number() === 1 ? '' : ' QU'}`;
  const record = () => {
    const [owner, type, flush, ttl] = [name(), TYPES[number()], number() === 0x8001, take(4).readUInt32BE()];
    return `${owner} ${ttl} ${type}${flush ? '!' : ''} ${data(type, number() + offset)}`;
  };
  const [id, flags, ...counts] = Array.from({ length: 6 }, number);
  const [questions, answers, authorities, additionals] = counts.map((length, section) =>
    Array.from({ length }, section === 0 ? question : record),
  );
  if (offset !== bytes.length) throw new Error('The packet does not end with its last entry.');
  return { id, flags, questions, answers, authorities, additionals };
}

export const hex = (...parts: string[]) => Buffer.from(parts.join('').replaceAll(' ', ''), 'hex');

/** The instance `a.b` on `h.local`, with every name compressed that can be. */
export const COMPRESSED = hex(
  '0000 8400 0000 0004 0000 0000',
  // 12: _ship._tcp.local, with "local" at 23; its data at 40
  '05 5f73686970 04 5f746370 05 6c6f63616c 00  000c 0001 00001194 0006  03 612e62 c00c',
  // The SRV target is at 64.
  'c028 0021 8001 00000078 000a  0000 0000 1268 01 68 c017',
  'c028 0010 8001 00001194 0004  03 6b3d2e',
  'c040 0001 8001 00000078 0004  c0 00 02 2e',
);
