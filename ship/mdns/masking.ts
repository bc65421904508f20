/*
 * The codec inside multicast-dns joins and splits names at dots, so a dot within a label would change the name. It
 * also trusts record lengths, and gives up on a whole packet over one record that it cannot parse. So packets are
 * patched on their way in and out, byte for byte, which leaves compression pointers valid.
 */
import { TYPE_CODES } from './dns';

/** Stands for a dot within a label while the codec has the name. No valid label holds it. */
export const MASKED_DOT = '\0';
/** Set in the type of what the codec shall leave as bytes. No assigned type has this bit. */
export const OPAQUE_BIT = 0x4000;
export const HEADER_BYTES = 12;

const DOT = 0x2e;
const MAX_POINTERS_PER_NAME = 32;
const MAX_NAME_BYTES = 255;
const KNOWN_CODES: readonly number[] = Object.values(TYPE_CODES);

/** Prepares a received packet for the codec. Throws if its structure is broken. */
export function maskPacket(packet: Buffer): Buffer {
  // A real NUL becomes another control character, so that its name stays invalid.
  return new Patcher(packet, (byte) => (byte === DOT ? 0 : byte || 1), OPAQUE_BIT).patch();
}

/** Puts the dots back into a packet that the codec wrote. */
export function unmaskPacket(packet: Buffer): Buffer {
  return new Patcher(packet, (byte) => byte || DOT, 0).patch();
}

class Patcher {
  private readonly patched: Buffer;

  constructor(
    private readonly packet: Buffer,
    private readonly mapLabelByte: (byte: number) => number,
    private readonly opaqueBit: number,
  ) {
    this.patched = Buffer.from(packet);
  }

  patch(): Buffer {
    const { packet } = this;
    const questions = packet.readUInt16BE(4);
    const entries = questions + packet.readUInt16BE(6) + packet.readUInt16BE(8) + packet.readUInt16BE(10);
    let offset = HEADER_BYTES;
    for (let index = 0; index < entries; index++) {
      const typeAt = this.name(offset);
      if (typeAt === undefined) throw new RangeError(`The name at byte ${offset} is broken.`);
      const code = packet.readUInt16BE(typeAt);
      const isQuestion = index < questions;
      offset = isQuestion ? typeAt + 4 : typeAt + 10 + packet.readUInt16BE(typeAt + 8);
      if (offset > packet.length) throw new RangeError('The packet ends within an entry.');
      const parsable = isQuestion ? KNOWN_CODES.includes(code) : this.data(code, typeAt + 10, offset);
      if (!parsable) this.patched.writeUInt16BE(code | this.opaqueBit, typeAt);
    }
    return this.patched;
  }

  /** Whether the record is of a type that we read, and its data fills its length exactly. */
  private data(code: number, start: number, end: number): boolean {
    switch (code) {
      case TYPE_CODES.A:
        return end - start === 4;
      case TYPE_CODES.AAAA:
        return end - start === 16;
      case TYPE_CODES.PTR:
        return this.name(start, end) === end;
      case TYPE_CODES.SRV:
        return this.name(start + 6, end) === end;
      case TYPE_CODES.TXT: {
        let offset = start;
        while (offset < end) offset += 1 + this.packet.readUInt8(offset);
        return offset === end;
      }
      default:
        return false;
    }
  }

  /** Patches a name and returns the offset after it, or nothing if it is broken. */
  private name(start: number, limit: number = this.packet.length): number | undefined {
    const labelBytes: number[] = [];
    let [offset, earliest, pointers, size] = [start, start, 0, 1];
    let after: number | undefined;
    while (offset < limit && size <= MAX_NAME_BYTES && pointers <= MAX_POINTERS_PER_NAME) {
      const length = this.packet.readUInt8(offset);
      if (length === 0) {
        for (const at of labelBytes) this.patched[at] = this.mapLabelByte(this.packet.readUInt8(at));
        return after ?? offset + 1;
      }
      if (length < 0x40) {
        for (let at = offset + 1; at <= offset + length; at++) labelBytes.push(at);
        offset += 1 + length;
        size += 1 + length;
        continue;
      }
      if (length < 0xc0 || offset + 2 > limit) break;
      after ??= offset + 2;
      offset = this.packet.readUInt16BE(offset) & 0x3fff;
      if (offset >= earliest) break;
      earliest = offset;
      pointers++;
    }
    return undefined;
  }
}
