/**
 * The Basic Encoding Rules, as far as MMS needs them. Decoding goes one level at a time and copies nothing, so a message
 * costs only as much as its reader looks at.
 */

/** Only indefinite lengths make the decoder descend by itself. */
const MAX_DEPTH = 32;
const CONSTRUCTED = 0x20;

/** What a peer sent cannot be understood. */
export class ProtocolError extends Error {
  override readonly name = 'ProtocolError';
  readonly code = 'mms-malformed';
}

export function ensure(holds: unknown, fault: string): asserts holds {
  if (!holds) throw new ProtocolError(fault);
}

export interface Element {
  /** The identifier octets as one number, such as 0xa4 or 0xbf48. */
  readonly tag: number;
  readonly content: Buffer;
}

function elementAt(bytes: Buffer, start: number, depth: number): Element & { readonly end: number } {
  let at = start;
  const next = (): number => {
    const byte = bytes[at++];
    ensure(byte !== undefined, 'an element is cut short');
    return byte;
  };
  const first = next();
  let tag = first;
  for (let more = (first & 0x1f) === 0x1f; more; more = (tag & 0x80) !== 0) {
    ensure(tag < 0x10000, 'a tag is too long');
    tag = (tag << 8) | next();
  }
  let length = next();
  if (length === 0x80) {
    ensure(first & CONSTRUCTED, 'a primitive element has no length');
    ensure(depth < MAX_DEPTH, `elements are nested more than ${MAX_DEPTH} deep`);
    let end = at;
    while (bytes[end] !== 0 || bytes[end + 1] !== 0) end = elementAt(bytes, end, depth + 1).end;
    return { tag, content: bytes.subarray(at, end), end: end + 2 };
  }
  if (length > 0x80) {
    let octets = length - 0x80;
    ensure(octets <= 4, 'a length is too long');
    for (length = 0; octets > 0; octets--) length = length * 256 + next();
  }
  ensure(at + length <= bytes.length, 'an element is cut short');
  return { tag, content: bytes.subarray(at, at + length), end: at + length };
}

export const MAX_ELEMENTS = 1024;

export function elementsOf(bytes: Buffer): Element[] {
  const elements: Element[] = [];
  for (let at = 0; at < bytes.length;) {
    ensure(elements.length < MAX_ELEMENTS, `a list has more than ${MAX_ELEMENTS} elements`);
    const element = elementAt(bytes, at, 0);
    elements.push(element);
    at = element.end;
  }
  return elements;
}

/** The one element that the bytes hold. */
export function onlyElement(bytes: Buffer): Element {
  const element = elementAt(bytes, 0, 0);
  ensure(element.end === bytes.length, 'something follows the end of an element');
  return element;
}

export function optional(bytes: Buffer, tag: number): Buffer | undefined {
  return elementsOf(bytes).find((element) => element.tag === tag)?.content;
}

/** The content at the end of a path of tags. */
export function required(bytes: Buffer, ...tags: number[]): Buffer {
  return tags.reduce((outer, tag) => {
    const content = optional(outer, tag);
    ensure(content, `the element with the tag 0x${tag.toString(16)} is missing`);
    return content;
  }, bytes);
}

export function toInteger(content: Buffer): number {
  ensure(content.length >= 1 && content.length <= 6, 'an integer is empty or too long');
  return content.readIntBE(0, content.length);
}

/** The first bit is the lowest of the number. Bits past the 31st are left out. */
export function toBits(content: Buffer): number {
  const [unused = 8] = content;
  ensure(unused < 8, 'a bit string is malformed');
  let bits = 0;
  for (let bit = 0; bit < Math.min(31, (content.length - 1) * 8 - unused); bit++) {
    if ((content[1 + (bit >> 3)] ?? 0) & (0x80 >> (bit & 7))) bits |= 1 << bit;
  }
  return bits;
}

export function encode(tag: number, ...parts: readonly Uint8Array[]): Buffer {
  return encodeAll(tag, parts);
}

/** Nothing that is sent has a tag of more than one octet, or is longer than 16 MB. */
export function encodeAll(tag: number, parts: readonly Uint8Array[]): Buffer {
  const length = parts.reduce((sum, part) => sum + part.length, 0);
  const octets = length < 0x80 ? 0 : length < 0x100 ? 1 : length < 0x10000 ? 2 : 3;
  const bytes = Buffer.allocUnsafe(2 + octets + length);
  bytes[0] = tag;
  bytes[1] = octets === 0 ? length : 0x80 + octets;
  if (octets > 0) bytes.writeUIntBE(length, 2, octets);
  let at = 2 + octets;
  for (const part of parts) {
    bytes.set(part, at);
    at += part.length;
  }
  return bytes;
}

export function integer(tag: number, value: number): Buffer {
  let octets = 1;
  while (octets < 6 && (value >= 2 ** (8 * octets - 1) || value < -(2 ** (8 * octets - 1)))) octets++;
  const content = Buffer.allocUnsafe(octets);
  content.writeIntBE(value, 0, octets);
  return encode(tag, content);
}

export function boolean(tag: number, value: boolean): Buffer {
  return encode(tag, Uint8Array.of(value ? 0xff : 0));
}

export function text(tag: number, value: string): Buffer {
  return encode(tag, Buffer.from(value, 'latin1'));
}

export function bitString(tag: number, size: number, isSet: (bit: number) => boolean): Buffer {
  const content = Buffer.alloc(1 + Math.ceil(size / 8));
  content[0] = (8 - (size % 8)) % 8;
  for (let bit = 0; bit < size; bit++) {
    const at = 1 + (bit >> 3);
    if (isSet(bit)) content[at] = (content[at] ?? 0) | (0x80 >> (bit & 7));
  }
  return encode(tag, content);
}
