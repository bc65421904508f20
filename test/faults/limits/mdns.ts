import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { setTimeout as pause } from 'node:timers/promises';
import type { CappedNode } from './capped-node';
import { times, until } from './case';
import type { LimitCase } from './case';

/** The one address of lan0, which leads nowhere outside the namespace. */
const LAN = '192.0.2.1';
const SERVICE = '_ship._tcp.local';

const texts = (parts: string[]) => Buffer.concat(parts.map((part) => Buffer.from([part.length, ...Buffer.from(part)])));
const nameOf = (name: string) => texts([...name.split('.'), '']);
const word = (value: number) => Buffer.of(value >> 8, value & 0xff);
const record = (name: string, type: number, data: Buffer) =>
  Buffer.concat([nameOf(name), word(type), word(1), word(0), word(4500), word(data.length), data]);
const response = (records: Buffer[]) => Buffer.concat([...[0, 0x8400, 0, records.length, 0, 0].map(word), ...records]);
const skiOf = (number: number) => String(number).padStart(40, 'd');

function recordsOf(number: number): Buffer[] {
  const [instance, host] = [`box${number}.${SERVICE}`, `box${number}.local`];
  return [
    record(SERVICE, 12, nameOf(instance)),
    record(instance, 33, Buffer.concat([word(0), word(0), word(4712), nameOf(host)])),
    record(instance, 16, texts(['txtvers=1', `id=box${number}`, 'path=/', `ski=${skiOf(number)}`, 'register=false'])),
    record(host, 1, Buffer.of(192, 0, 2, 1)),
  ];
}

function padded(number: number, size: number): Buffer {
  const withPadding = (length: number) => response([...recordsOf(number), record('pad', 10, Buffer.alloc(length))]);
  return withPadding(size - withPadding(0).length);
}

const listed = async (node: CappedNode) =>
  (await node.status()).unpaired.map(({ ski }) => ski).filter((ski) => ski.startsWith('dddddddd'));

/** UDP may lose packets, so they are sent until the check holds. */
async function announce(packets: Buffer[], check: () => Promise<void>): Promise<void> {
  const socket = createSocket({ type: 'udp4', reuseAddr: true });
  await once(socket.bind(5353), 'listening');
  socket.setMulticastInterface(LAN);
  await until(async () => {
    for (const packet of packets) {
      await new Promise((resolve) => socket.send(packet, 5353, '224.0.0.251', resolve));
      await pause(5);
    }
    await check();
  }).finally(() => socket.close());
}

export const MDNS: LimitCase[] = [
  {
    name: 'a packet of 9000 bytes',
    async run(node) {
      await announce([padded(9001, 9001), padded(0, 9000)], async () => expect(await listed(node)).toContain(skiOf(0)));
      expect(await listed(node)).not.toContain(skiOf(9001));
    },
  },
  {
    name: '1024 instances, of which the node itself is one',
    async run(node) {
      const packets = times(93, (packet) => response(times(11, (index) => recordsOf(packet * 11 + index)).flat()));
      await announce(packets, async () => expect(await listed(node)).toHaveLength(1023));
      await announce([response(recordsOf(5000))], async () => expect(node.log).toContain('mdnsCacheFull'));
      expect(await listed(node)).toHaveLength(1023);
    },
  },
];
