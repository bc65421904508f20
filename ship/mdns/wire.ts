/* Converts between our messages and the packet objects of multicast-dns. */
import type { FullPacket, QueryOutgoingPacket, ResponseOutgoingPacket } from 'multicast-dns';
import { canonicalIPv6 } from './addresses';
import { isValidLabel, TYPE_CODES, typeCode } from './dns';
import type { DnsRecord, Message, Name, OpaqueType, Question } from './dns';
import { MASKED_DOT, OPAQUE_BIT } from './masking';

type WireRecord = FullPacket['answers'][number];
type WireQuestion = FullPacket['questions'][number];

const TRUNCATED = 0x0200;
const OPCODE_AND_RCODE = 0x780f;
/** The codec does not know the QU bit, and reports it as part of the class. */
const MULTICAST_CLASSES = ['IN', 'ANY'];
const UNICAST_CLASSES = ['UNKNOWN_32769', 'UNKNOWN_33023'];

/** Leaves out the entries that we cannot use. Nothing is left of a message that RFC 6762 §18.3 or §18.11 rejects. */
export function fromWire(packet: FullPacket): Message | undefined {
  if (packet.flags & OPCODE_AND_RCODE) return undefined;
  const records = (section: WireRecord[]): DnsRecord[] => section.flatMap((record) => readRecord(record) ?? []);
  return {
    kind: packet.type,
    id: packet.id,
    truncated: (packet.flags & TRUNCATED) !== 0,
    questions: packet.questions.flatMap((question) => readQuestion(question) ?? []),
    answers: records(packet.answers),
    authorities: records(packet.authorities),
    additionals: records(packet.additionals),
  };
}

export function toWire(message: Message): QueryOutgoingPacket & ResponseOutgoingPacket {
  return {
    id: message.id,
    flags: message.truncated ? TRUNCATED : 0,
    questions: message.questions.map(({ name, type }) => ({ name: writeName(name), type }) as WireQuestion),
    answers: message.answers.map(writeRecord),
    authorities: message.authorities.map(writeRecord),
    additionals: message.additionals.map(writeRecord),
  };
}

function readName(text: string): Name | undefined {
  const labels = text.split('.').map((label) => label.replaceAll(MASKED_DOT, '.'));
  // Bytes that are not UTF-8 have grown in decoding.
  return labels.every(isValidLabel) && Buffer.byteLength(text) <= 253 ? labels : undefined;
}

function writeName(name: Name): string {
  return name.map((label) => label.replaceAll('.', MASKED_DOT)).join('.');
}

/** A type that we read is only ever masked when its record is broken. */
function unmaskType(masked: string): OpaqueType | undefined {
  const code = typeCode(masked as OpaqueType) & ~OPAQUE_BIT;
  return Object.values<number>(TYPE_CODES).includes(code) ? undefined : `UNKNOWN_${code}`;
}

function readQuestion(question: WireQuestion): Question | undefined {
  const name = readName(question.name);
  const type = question.type in TYPE_CODES ? (question.type as Question['type']) : unmaskType(question.type);
  const wantsUnicast = UNICAST_CLASSES.includes(String(question.class));
  if (!name || !type || !(wantsUnicast || MULTICAST_CLASSES.includes(String(question.class)))) return undefined;
  return { name, type, wantsUnicast };
}

function readRecord(record: WireRecord): DnsRecord | undefined {
  const name = readName(record.name);
  if (!name || record.type === 'OPT' || record.class !== 'IN') return undefined;
  const head = { name, ttl: record.ttl ?? 0, flush: record.flush ?? false };
  switch (record.type) {
    case 'A':
      return { ...head, type: 'A', address: record.data };
    case 'AAAA':
      return { ...head, type: 'AAAA', address: canonicalIPv6(record.data) };
    case 'PTR': {
      const target = readName(record.data);
      return target && { ...head, type: 'PTR', target };
    }
    case 'SRV': {
      const { priority = 0, weight = 0, port } = record.data;
      const target = readName(record.data.target);
      return target && { ...head, type: 'SRV', priority, weight, port, target };
    }
    case 'TXT':
      // Copied, so that a cached record does not hold on to its packet.
      return { ...head, type: 'TXT', strings: (record.data as Buffer[]).map((bytes) => Buffer.from(bytes)) };
    default: {
      const type = unmaskType(record.type);
      return type && { ...head, type, data: record.data as Buffer };
    }
  }
}

function writeRecord(record: DnsRecord): WireRecord {
  const head = { name: writeName(record.name), ttl: record.ttl, flush: record.flush };
  switch (record.type) {
    case 'A':
    case 'AAAA':
      return { ...head, type: record.type, data: record.address };
    case 'PTR':
      return { ...head, type: 'PTR', data: writeName(record.target) };
    case 'SRV': {
      const { priority, weight, port } = record;
      return { ...head, type: 'SRV', data: { priority, weight, port, target: writeName(record.target) } };
    }
    case 'TXT':
      return { ...head, type: 'TXT', data: [...record.strings] };
    default:
      return { ...head, type: record.type, data: record.data } as unknown as WireRecord;
  }
}
