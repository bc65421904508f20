/** TPKT (RFC 1006) and COTP class 0 (ISO 8073): messages over a stream of bytes. */
import { ensure } from './ber';

const TPKT_VERSION = 3;
const TPKT_HEADER = 4;
const DATA_HEADER = 3;
const [CONNECT, CONFIRM, DISCONNECT, DATA] = [0xe0, 0xd0, 0x80, 0xf0];
const END_OF_MESSAGE = 0x80;
const [SIZE, CALLING, CALLED] = [0xc0, 0xc1, 0xc2];
/** Sizes of a packet, as powers of two. */
const [DEFAULT_SIZE, LARGEST_SIZE] = [7, 13];

function packet(...parts: Uint8Array[]): Buffer {
  const bytes = Buffer.concat([Uint8Array.of(TPKT_VERSION, 0, 0, 0), ...parts]);
  bytes.writeUInt16BE(bytes.length, 2);
  return bytes;
}

export class Transport {
  private unread: Buffer = Buffer.alloc(0);
  private parts: Buffer[] = [];
  private partsSize = 0;
  /** Undefined until the connection is confirmed. */
  private packetSize: number | undefined;

  constructor(
    private readonly write: (bytes: Buffer) => void,
    private readonly maxMessageSize: number,
  ) {}

  /** The messages that these bytes complete. `undefined` is the peer's request to disconnect. */
  *receive(bytes: Buffer): Generator<Buffer | undefined> {
    this.unread = Buffer.concat([this.unread, bytes]);
    while (this.unread.length >= TPKT_HEADER) {
      const length = this.unread.readUInt16BE(2);
      ensure(this.unread[0] === TPKT_VERSION, 'this is not TPKT; the client may be using TLS, or another protocol');
      ensure(length >= TPKT_HEADER + DATA_HEADER, 'a packet is too short');
      ensure(length <= TPKT_HEADER + DATA_HEADER + 2 ** LARGEST_SIZE, 'a packet is too long');
      if (this.unread.length < length) return;
      const unit = this.unread.subarray(TPKT_HEADER, length);
      this.unread = this.unread.subarray(length);
      const code = unit.readUInt8(1) & 0xf0;
      if (code === DISCONNECT) yield undefined;
      else if (code === CONNECT && this.packetSize === undefined) this.confirm(unit);
      else {
        ensure(code === DATA && unit[0] === 2 && this.packetSize, 'a transport packet is out of place');
        const message = this.join(unit);
        if (message) yield message;
      }
    }
  }

  send(message: Buffer): void {
    const room = (this.packetSize ?? 2 ** DEFAULT_SIZE) - DATA_HEADER;
    const packets: Buffer[] = [];
    for (let at = 0; at < message.length; at += room) {
      const mark = at + room >= message.length ? END_OF_MESSAGE : 0;
      packets.push(packet(Uint8Array.of(2, DATA, mark), message.subarray(at, at + room)));
    }
    this.write(Buffer.concat(packets));
  }

  private join(unit: Buffer): Buffer | undefined {
    const part = unit.subarray(DATA_HEADER);
    this.partsSize += part.length;
    ensure(this.partsSize <= this.maxMessageSize, `a message is longer than ${this.maxMessageSize} bytes`);
    // A copy, so that a small part does not keep a whole chunk of the stream alive.
    if (part.length > 0) this.parts.push(Buffer.from(part));
    if (!(unit.readUInt8(2) & END_OF_MESSAGE)) return undefined;
    const message = Buffer.concat(this.parts);
    [this.parts, this.partsSize] = [[], 0];
    return message;
  }

  private confirm(unit: Buffer): void {
    const end = unit.readUInt8(0) + 1;
    ensure(end >= 7 && end <= Math.min(unit.length, 128), 'the connection request is malformed');
    let size = DEFAULT_SIZE;
    const selectors: Buffer[] = [];
    for (let at = 7; at < end;) {
      const [code, length = Infinity, value = 0] = unit.subarray(at, end);
      ensure(at + 2 + length <= end, 'a parameter of the connection request is cut short');
      if (code === SIZE) size = Math.max(DEFAULT_SIZE, Math.min(LARGEST_SIZE, value));
      if (code === CALLING || code === CALLED) selectors.push(unit.subarray(at, at + 2 + length));
      at += 2 + length;
    }
    this.packetSize = 2 ** size;
    const header = Buffer.concat([
      Uint8Array.of(CONFIRM, unit.readUInt8(4), unit.readUInt8(5), 0, 1, 0, SIZE, 1, size),
      ...selectors,
    ]);
    this.write(packet(Uint8Array.of(header.length), header));
  }
}
