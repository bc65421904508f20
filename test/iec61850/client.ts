import { once } from 'node:events';
import { connect } from 'node:net';
import type { Socket } from 'node:net';
import * as ber from '../../src/iec61850/mms/ber';

export const DOMAIN = 'KEELEVSE';
export const hex = (digits: string) => Buffer.from(digits.replace(/\s/g, ''), 'hex');
const tlv = ber.encode;

export function tpkt(unit: Buffer) {
  return Buffer.concat([Uint8Array.of(3, 0, (unit.length + 4) >> 8, (unit.length + 4) & 0xff), unit]);
}

export function packets(message: Buffer, size = 8000) {
  const count = Math.max(1, Math.ceil(message.length / size));
  const packet = (index: number) =>
    tpkt(
      Buffer.concat([
        hex(index === count - 1 ? '02f080' : '02f000'),
        message.subarray(index * size, (index + 1) * size),
      ]),
    );
  return Buffer.concat(Array.from({ length: count }, (_, index) => packet(index)));
}

export interface Proposal {
  pduSize?: number;
  /** As a power of two. */
  packetSize?: number;
  contexts?: [number, number];
}

export const connectionRequest = ({ packetSize = 13 }: Proposal = {}) =>
  tpkt(Buffer.concat([hex('11 e0 0000 0007 00 c001'), Uint8Array.of(packetSize), hex('c2020001 c1020001')]));

export function associateRequest({ pduSize = 65_000, contexts: [acse, mms] = [1, 3] }: Proposal = {}) {
  const initiate = tlv(
    0xa8,
    ber.integer(0x80, pduSize),
    hex('810105 820105 83010a a416 800101 810305f100 820c03ee1c00000408000079ef18'),
  );
  const aarq = tlv(0x60, hex('a107 060528ca220203'), tlv(0xbe, tlv(0x28, ber.integer(2, mms), tlv(0xa0, initiate))));
  const context = (id: number, syntax: string) => tlv(0x30, ber.integer(2, id), hex(syntax), hex('3004 06025101'));
  const list = tlv(0xa4, context(acse, '060452010001'), context(mms, '060528ca220201'));
  const data = tlv(0x61, tlv(0x30, ber.integer(2, acse), tlv(0xa0, aarq)));
  const presentation = tlv(0x31, hex('a003800101'), tlv(0xa2, hex('810400000001 820400000001'), list, data));
  const parameters = Buffer.concat([
    hex('0506130100160102 14020002 33020001 34020001 c1'),
    Uint8Array.of(presentation.length),
    presentation,
  ]);
  return Buffer.concat([Uint8Array.of(13, parameters.length), parameters]);
}

export const wrapped = (pdu: Buffer, context = 3) =>
  Buffer.concat([hex('01000100'), tlv(0x61, tlv(0x30, ber.integer(2, context), tlv(0xa0, pdu)))]);
export const confirmed = (service: Buffer, invokeId = 1) => tlv(0xa0, ber.integer(2, invokeId), service);

/** `FSCH1.SP.NumEntr` stands for `FSCH1$SP$NumEntr`. */
export const named = (item: string) => tlv(0xa1, ber.text(0x1a, DOMAIN), ber.text(0x1a, item.replaceAll('.', '$')));
const listOf = (items: string[]) =>
  ber.encodeAll(
    0xa0,
    items.map((item) => tlv(0x30, tlv(0xa0, named(item)))),
  );

export const request = {
  read: (...items: string[]) => tlv(0xa4, tlv(0xa1, listOf(items))),
  readDataSet: (name: string) => tlv(0xa4, hex('8001ff'), tlv(0xa1, tlv(0xa1, named(name)))),
  write: (values: [string, Buffer][]) =>
    tlv(
      0xa5,
      listOf(values.map(([item]) => item)),
      ber.encodeAll(
        0xa0,
        values.map(([, value]) => value),
      ),
    ),
  type: (item: string) => tlv(0xa6, tlv(0xa0, named(item))),
  members: (name: string) => tlv(0xac, named(name)),
  names: (objectClass: number, after?: string) =>
    tlv(
      0xa1,
      tlv(0xa0, ber.integer(0x80, objectClass)),
      tlv(0xa1, ber.text(0x81, DOMAIN)),
      ...(after ? [ber.text(0x82, after)] : []),
    ),
};

export const data = {
  boolean: (value: boolean) => ber.boolean(0x83, value),
  integer: (value: number) => ber.integer(0x85, value),
  unsigned: (value: number) => ber.integer(0x86, value),
  text: (value: string) => ber.text(0x8a, value),
  structure: (...members: Buffer[]) => tlv(0xa2, ...members),
  /** Such as `010001`. */
  bits: (digits: string) => ber.bitString(0x84, digits.length, (bit) => digits[bit] === '1'),
  float(value: number) {
    const bytes = hex('8705 08 00000000');
    bytes.writeFloatBE(value, 3);
    return bytes;
  },
  time(ms: number) {
    const bytes = hex('9108 00000000 000000 0a');
    bytes.writeUInt32BE(Math.floor(ms / 1000), 2);
    return bytes;
  },
  oper: (value = true, test = false) =>
    tlv(
      0xa2,
      data.boolean(value),
      hex('a207 850103 89026f70 860107'),
      data.time(0),
      data.boolean(test),
      hex('84020600'),
    ),
};

/** Structures are lists, bit strings are digits, and an access error is `{ error }`. */
export function plain({ tag, content }: ber.Element): any {
  if (tag === 0xa2) return ber.elementsOf(content).map(plain);
  if (tag === 0x80) return { error: content[0] };
  if (tag === 0x83) return content[0] !== 0;
  if (tag === 0x85 || tag === 0x86) return ber.toInteger(content);
  if (tag === 0x87) return Number(content.readFloatBE(1).toPrecision(7));
  if (tag === 0x91)
    return content[7] & 0x40
      ? 'no time'
      : content.readUInt32BE() * 1000 + Math.floor((content.readUIntBE(4, 3) * 1000) / 2 ** 24);
  if (tag === 0x8c) return Date.UTC(1984, 0, 1 + content.readUInt16BE(4)) + content.readUInt32BE();
  if (tag !== 0x84) return content.toString();
  const digits = [...content.subarray(1)].map((byte) => byte.toString(2).padStart(8, '0')).join('');
  return digits.slice(0, digits.length - content[0]);
}

export const GOOD = '0000000000000';
export const INVALID = '0100000000000';

/** A bare MMS client, which can also send what no real one would. */
export class Client {
  /** The values of each information report. */
  readonly reports: any[][] = [];
  readonly packetSizes: number[] = [];
  readonly pduSizes: number[] = [];
  readonly closed: Promise<unknown>;
  private readonly messages: Buffer[] = [];
  private wake = () => {};
  private context = 3;

  constructor(readonly socket: Socket) {
    let [unread, message] = [Buffer.alloc(0), Buffer.alloc(0)];
    socket.setNoDelay().on('error', () => undefined);
    this.closed = new Promise((resolve) => socket.on('close', resolve)).then(() => this.wake());
    socket.on('data', (chunk: Buffer) => {
      unread = Buffer.concat([unread, chunk]);
      while (unread.length >= 4 && unread.length >= unread.readUInt16BE(2)) {
        const unit = unread.subarray(4, unread.readUInt16BE(2));
        unread = unread.subarray(unit.length + 4);
        this.packetSizes.push(unit.length);
        message = Buffer.concat([message, unit[1] === 0xf0 ? unit.subarray(3) : unit]);
        if (unit[1] === 0xf0 && unit[2] !== 0x80) continue;
        const pdu = message[0] === 1 ? ber.required(message.subarray(4), 0x61, 0x30, 0xa0) : undefined;
        if (pdu) this.pduSizes.push(pdu.length);
        if (pdu?.[0] === 0xa3)
          this.reports.push(ber.elementsOf(ber.elementsOf(ber.required(pdu, 0xa3, 0xa0))[1].content).map(plain));
        else this.messages.push(pdu ?? message);
        message = Buffer.alloc(0);
      }
      this.wake();
    });
  }

  static async dial(port: number, localAddress = '127.0.0.1') {
    const client = new Client(connect({ port, host: '127.0.0.1', localAddress }));
    await Promise.race([once(client.socket, 'connect').catch(() => undefined), client.closed]);
    return client;
  }

  async associate(proposal: Proposal = {}) {
    this.context = proposal.contexts?.[1] ?? 3;
    await this.exchange(connectionRequest(proposal));
    await this.exchange(packets(associateRequest(proposal)));
    return this;
  }

  /** The next PDU that is no report, or the next message of a lower layer. */
  async next(): Promise<Buffer> {
    while (this.messages.length === 0) {
      if (this.socket.closed) throw new Error('The connection is closed.');
      await new Promise<void>((resolve) => (this.wake = resolve));
    }
    return this.messages.shift()!;
  }

  /** All that `next` would give without waiting. */
  takeMessages(): Buffer[] {
    return this.messages.splice(0);
  }

  exchange(bytes: Buffer) {
    this.socket.write(bytes);
    return this.next();
  }

  pdu(pdu: Buffer) {
    return this.exchange(packets(wrapped(pdu, this.context)));
  }

  /** The content of the service's response. */
  async ask(service: Buffer) {
    return ber.elementsOf(ber.required(await this.pdu(confirmed(service)), 0xa1))[1].content;
  }

  async read(item: string) {
    return plain(ber.onlyElement(ber.required(await this.ask(request.read(item)), 0xa1)));
  }

  /** `ok`, or the number of the access error, for each. */
  async writeAll(values: [string, Buffer][]) {
    return ber
      .elementsOf(await this.ask(request.write(values)))
      .map(({ tag, content }) => (tag === 0x81 ? 'ok' : content[0]));
  }

  async write(item: string, value: Buffer) {
    return (await this.writeAll([[item, value]]))[0];
  }

  /** `ok`, or the AddCause. */
  async operate(control: string, oper = data.oper()) {
    const result = await this.write(`${control.replace('.', '.CO.')}.Oper`, oper);
    return result === 'ok' ? result : this.reports.pop()?.[0][4];
  }

  /** The reports that were sent before now. A round trip makes sure that all have arrived. */
  async takeReports() {
    await this.ask(hex('8200'));
    return this.reports.splice(0);
  }
}
