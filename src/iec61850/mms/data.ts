/** Values and types of the model in their MMS form (IEC 61850-8-1, clause 8). */
import type { BasicType, Enumeration, LeafType, Quality, Scalar, Values } from '../model/schema';
import { isLeaf, valueOf } from '../model/variables';
import type { Leaf, Variable } from '../model/variables';
import * as ber from './ber';
import type { Element } from './ber';

/** MMS's DataAccessError. */
export const ACCESS_ERROR = {
  hardwareFault: 1,
  temporarilyUnavailable: 2,
  denied: 3,
  typeInconsistent: 7,
  unsupported: 9,
  nonExistent: 10,
  valueInvalid: 11,
} as const;
export type AccessError = keyof typeof ACCESS_ERROR;

export const STRUCTURE = 0xa2;

interface Codec {
  readonly tag: number;
  readonly description: Buffer;
  readonly encode: (value: Scalar) => Buffer;
  /** Undefined for a value that the type cannot hold. */
  readonly decode: (content: Buffer) => Scalar | undefined;
}

function whole(bits: number, signed: boolean, holds: (value: number) => boolean = () => true): Codec {
  const [tag, min, end] = signed ? [0x85, -(2 ** (bits - 1)), 2 ** (bits - 1)] : [0x86, 0, 2 ** bits];
  return {
    tag,
    description: ber.integer(tag, bits),
    encode: (value) => ber.integer(tag, Number(value)),
    decode: (content) => {
      if (content.length < 1 || content.length > 6) return undefined;
      // Some clients leave out the leading zero of an unsigned number.
      const value = signed ? content.readIntBE(0, content.length) : content.readUIntBE(0, content.length);
      return value >= min && value < end && holds(value) ? value : undefined;
    },
  };
}

function bits(size: number): Codec {
  return {
    tag: 0x84,
    description: ber.integer(0x84, -size),
    encode: (value) => ber.bitString(0x84, size, (bit) => ((Number(value) >> bit) & 1) === 1),
    decode: (content) => ((content[0] ?? 8) < 8 ? ber.toBits(content) & (2 ** size - 1) : undefined),
  };
}

function characters(tag: number, size: number, encoding: BufferEncoding, foreign?: RegExp): Codec {
  const fitted = (value: string): string =>
    Array.from(foreign ? value.replace(foreign, '?') : value)
      .slice(0, size)
      .join('');
  return {
    tag,
    description: ber.integer(tag, -size),
    encode: (value) => ber.encode(tag, Buffer.from(fitted(String(value)), encoding)),
    decode: (content) => {
      const value = content.toString(encoding);
      return fitted(value) === value ? value : undefined;
    },
  };
}

const visible = (size: number): Codec => characters(0x8a, size, 'latin1', /[^ -~]/gu);

/** Validity is in the first two bits, and "old data" is the eighth. */
const QUALITY_BITS: Readonly<Record<Quality, number>> = {
  good: 0,
  invalid: 0b10,
  questionable: 0b11,
  old: 0b1000_0011,
};
const QUALITY = bits(13);

const SINGLE_EXPONENT_BITS = 8;
const FLOAT: Codec = {
  tag: 0x87,
  description: ber.encode(0xa7, ber.integer(0x02, 32), ber.integer(0x02, SINGLE_EXPONENT_BITS)),
  encode: (value) => {
    const content = Buffer.alloc(5, SINGLE_EXPONENT_BITS);
    content.writeFloatBE(Number(value), 1);
    return ber.encode(0x87, content);
  },
  decode: (content) => {
    if (content.length !== 5 || content[0] !== SINGLE_EXPONENT_BITS) return undefined;
    const value = content.readFloatBE(1);
    // The decimal number that the client meant: 4.2, not 4.19999981.
    const decimals = [6, 7, 8].map((digits) => Number(value.toPrecision(digits)));
    return decimals.find((decimal) => Math.fround(decimal) === value) ?? value;
  },
};

const CLOCK_FAILURE = 0x40;
const ACCURACY_UNSPECIFIED = 0x1f;
const TIME: Codec = {
  tag: 0x91,
  description: ber.encode(0x91),
  encode: (value) => {
    const ms = Math.round(Number(value));
    const isKnown = ms >= 0 && ms < 2 ** 32 * 1000;
    const content = Buffer.alloc(8);
    if (isKnown) {
      content.writeUInt32BE(Math.floor(ms / 1000));
      // Rounded up, so that a client that cuts off gets the same millisecond.
      content.writeUIntBE(Math.ceil(((ms % 1000) * 2 ** 24) / 1000), 4, 3);
    }
    content[7] = ACCURACY_UNSPECIFIED | (isKnown ? 0 : CLOCK_FAILURE);
    return ber.encode(0x91, content);
  },
  decode: (content) =>
    content.length === 8
      ? content.readUInt32BE() * 1000 + Math.round((content.readUIntBE(4, 3) * 1000) / 2 ** 24)
      : undefined,
};

const CODECS: Readonly<Record<BasicType, Codec>> = {
  BOOLEAN: {
    tag: 0x83,
    description: ber.encode(0x83),
    encode: (value) => ber.boolean(0x83, value === true),
    decode: (content) => (content.length === 1 ? content[0] !== 0 : undefined),
  },
  INT8U: whole(8, false),
  INT32: whole(32, true),
  INT32U: whole(32, false),
  FLOAT32: FLOAT,
  Quality: { ...QUALITY, encode: (value) => QUALITY.encode(QUALITY_BITS[value as Quality]) },
  Timestamp: TIME,
  VisString129: visible(129),
  VisString255: visible(255),
  ObjRef: visible(129),
  Unicode255: characters(0x90, 255, 'utf8'),
  Octet64: characters(0x89, 64, 'latin1'),
  Check: bits(2),
  OptFlds: bits(10),
  TrgOps: bits(6),
};

const enumerated = ({ literals }: Enumeration): Codec =>
  whole(8, true, (value) => Object.values(literals).includes(value));
const codecOf = (type: LeafType): Codec => (typeof type === 'string' ? CODECS[type] : enumerated(type));

export function encodeScalar(type: LeafType, value: Scalar): Buffer {
  return codecOf(type).encode(value);
}

export function encodeValue(variable: Variable, values: Values): Buffer {
  if (isLeaf(variable)) return encodeScalar(variable.type, valueOf(variable, values));
  return ber.encodeAll(
    STRUCTURE,
    [...variable.values()].map((member) => encodeValue(member, values)),
  );
}

export function describeType(variable: Variable): Buffer {
  if (isLeaf(variable)) return codecOf(variable.type).description;
  const components = [...variable].map(([name, member]) =>
    ber.encode(0x30, ber.text(0x80, name), ber.encode(0xa1, describeType(member))),
  );
  return ber.encode(STRUCTURE, ber.encodeAll(0xa1, components));
}

export type Assignment = readonly [Leaf, Scalar];

/** It follows the variable's type, so no data is nested deeper than the model. */
export function decodeValue(variable: Variable, { tag, content }: Element): Assignment[] | AccessError {
  if (isLeaf(variable)) {
    const codec = codecOf(variable.type);
    if (tag !== codec.tag) return 'typeInconsistent';
    const value = codec.decode(content);
    return value === undefined ? 'valueInvalid' : [[variable, value]];
  }
  const elements = tag === STRUCTURE ? ber.elementsOf(content) : [];
  const assignments: Assignment[] = [];
  for (const member of variable.values()) {
    const element = elements.shift();
    const decoded = element ? decodeValue(member, element) : 'typeInconsistent';
    if (typeof decoded === 'string') return decoded;
    assignments.push(...decoded);
  }
  return elements.length === 0 ? assignments : 'typeInconsistent';
}

const DAY_MS = 86_400_000;
const BINARY_TIME_EPOCH = Date.UTC(1984, 0, 1);

/** The time of a report. */
export function binaryTime(ms: number): Buffer {
  const since = Math.max(0, Math.round(ms) - BINARY_TIME_EPOCH);
  const content = Buffer.alloc(6);
  content.writeUInt32BE(since % DAY_MS);
  content.writeUInt16BE(Math.min(0xffff, Math.floor(since / DAY_MS)), 4);
  return ber.encode(0x8c, content);
}
