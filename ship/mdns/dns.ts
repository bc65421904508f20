import { addressBytes } from './addresses';

/** A name as its labels, since an instance name may hold dots (RFC 6763 §4.3). */
export type Name = readonly string[];

export const MDNS_PORT = 5353;
export const MAX_LABEL_BYTES = 63;
export const TYPE_CODES = { A: 1, PTR: 12, TXT: 16, AAAA: 28, SRV: 33, ANY: 255 } as const;

/** Any other type, by number. Its data stays as bytes. */
export type OpaqueType = `UNKNOWN_${number}`;
export type QuestionType = keyof typeof TYPE_CODES | OpaqueType;

export interface Question {
  readonly name: Name;
  readonly type: QuestionType;
  /** The QU bit. We never set it, since a unicast reply may reach another stack on the port (RFC 6762 §15.1). */
  readonly wantsUnicast?: boolean;
}

interface RecordHead {
  readonly name: Name;
  /** In seconds. */
  readonly ttl: number;
  /** The cache-flush bit, which marks a record as unique to its owner. */
  readonly flush: boolean;
}

export type DnsRecord = RecordHead &
  (
    | { readonly type: 'A' | 'AAAA'; readonly address: string }
    | { readonly type: 'PTR'; readonly target: Name }
    | {
        readonly type: 'SRV';
        readonly priority: number;
        readonly weight: number;
        readonly port: number;
        readonly target: Name;
      }
    | { readonly type: 'TXT'; readonly strings: readonly Buffer[] }
    | { readonly type: OpaqueType; readonly data: Buffer }
  );

export type RecordOf<Type extends DnsRecord['type']> = DnsRecord & { readonly type: Type };

export interface Message {
  readonly kind: 'query' | 'response';
  readonly id: number;
  readonly truncated: boolean;
  readonly questions: readonly Question[];
  readonly answers: readonly DnsRecord[];
  readonly authorities: readonly DnsRecord[];
  readonly additionals: readonly DnsRecord[];
}

export function message(kind: Message['kind'], parts: Partial<Message>): Message {
  return { kind, id: 0, truncated: false, questions: [], answers: [], authorities: [], additionals: [], ...parts };
}

export function isAddress(record: DnsRecord): record is RecordOf<'A' | 'AAAA'> {
  return record.type === 'A' || record.type === 'AAAA';
}

/** RFC 6763 §4.1.1 forbids control characters. Line separators would upset the encoder. */
export function isValidLabel(label: string): boolean {
  return /^[^\p{Cc}\u2028\u2029]+$/u.test(label) && Buffer.byteLength(label) <= MAX_LABEL_BYTES;
}

/** Only ASCII letters have no case in a name (RFC 6762 §16). */
export function asciiLowerCase(text: string): string {
  return text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

/** Equal for names that are the same. */
export function nameKey(name: Name): string {
  return asciiLowerCase(name.join('\n'));
}

/** Equal for the questions and records of one name and type. */
export function setKey({ name, type }: Question): string {
  return `${type}\t${nameKey(name)}`;
}

/** Equal for records that differ at most in TTL and cache-flush bit. */
export function recordKey(record: DnsRecord): string {
  const folded = 'target' in record ? { ...record, target: record.target.map(asciiLowerCase) } : record;
  return `${setKey(record)}\t${recordData(folded).toString('latin1')}`;
}

export function typeCode(type: QuestionType): number {
  return type in TYPE_CODES ? TYPE_CODES[type as keyof typeof TYPE_CODES] : Number(type.slice('UNKNOWN_'.length));
}

function withLengths(strings: readonly Buffer[]): Buffer {
  return Buffer.concat(strings.flatMap((bytes) => [Buffer.of(bytes.length), bytes]));
}

export function nameBytes(name: Name): Buffer {
  return withLengths([...name, ''].map((label) => Buffer.from(label)));
}

/** The uncompressed RDATA. */
export function recordData(record: DnsRecord): Buffer {
  switch (record.type) {
    case 'A':
    case 'AAAA':
      return addressBytes(record.address);
    case 'PTR':
      return nameBytes(record.target);
    case 'SRV': {
      const numbers = [record.priority, record.weight, record.port].flatMap((value) => [value >> 8, value & 0xff]);
      return Buffer.concat([Buffer.from(numbers), nameBytes(record.target)]);
    }
    case 'TXT':
      return withLengths(record.strings);
    default:
      return record.data;
  }
}

/** The tie-break between simultaneous probes (RFC 6762 §8.2): positive if the first set wins, 0 if they are equal. */
export function compareProbes(first: readonly DnsRecord[], second: readonly DnsRecord[]): number {
  const sorted = (records: readonly DnsRecord[]): Buffer[] =>
    records
      .map((record) => {
        const code = typeCode(record.type);
        return Buffer.concat([Buffer.of(code >> 8, code & 0xff), recordData(record)]);
      })
      .sort((a, b) => a.compare(b));
  const others = sorted(second);
  for (const [index, bytes] of sorted(first).entries()) {
    const order = bytes.compare(others[index] ?? Buffer.alloc(0));
    if (order !== 0) return order;
  }
  return first.length - second.length;
}
