import { createSocket } from 'node:dgram';
import type { Socket } from 'node:dgram';
import { once } from 'node:events';
import { setTimeout as pause } from 'node:timers/promises';
import { sized } from '../support/form';
import type { CappedNode } from './capped-node';
import { times, until } from './case';
import type { LimitCase } from './case';

/** The one address of lan0, which leads nowhere outside the namespace. */
const LAN = '192.0.2.1';
const GROUP = '224.0.0.251';
const SERVICE = '_ship._tcp.local';

const texts = (parts: string[]) => Buffer.concat(parts.map((part) => Buffer.from([part.length, ...Buffer.from(part)])));
const nameOf = (name: string) => texts([...name.split('.'), '']);
const word = (value: number) => Buffer.of(value >> 8, value & 0xff);
const record = (name: string, type: number, data: Buffer) =>
  Buffer.concat([nameOf(name), word(type), word(1), word(0), word(4500), word(data.length), data]);
const response = (records: Buffer[]) => Buffer.concat([...[0, 0x8400, 0, records.length, 0, 0].map(word), ...records]);
const query = (id: number) => Buffer.concat([...[id, 0, 1, 0, 0, 0].map(word), nameOf(SERVICE), word(12), word(1)]);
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

async function socketOn(port: number): Promise<Socket> {
  const socket = createSocket({ type: 'udp4', reuseAddr: true });
  await once(socket.bind(port), 'listening');
  socket.setMulticastInterface(LAN);
  return socket;
}

const multicast = (socket: Socket, packet: Buffer) => new Promise((done) => socket.send(packet, 5353, GROUP, done));

/** The most that a rate for each second lets pass in the time since `began`. */
const mostSince = (began: number, rate: number) => rate * Math.ceil((performance.now() - began) / 1000 + 1);

/** UDP may lose packets, so they are sent until the check holds. */
async function announce(packets: Buffer[], check: () => Promise<void>): Promise<void> {
  const socket = await socketOn(5353);
  await until(async () => {
    for (const packet of packets) {
      await multicast(socket, packet);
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
    name: 'a flood of queries gets 20 unicast replies a second, and afterwards one is answered again',
    async run() {
      const [socket, began, answered] = [await socketOn(0), performance.now(), [] as number[]];
      socket.on('message', (packet) => answered.push(packet.readUInt16BE(0)));
      try {
        for (let id = 1; id <= sized(5000, 60_000); id++) {
          await multicast(socket, query(id));
          if (id % 50 === 0) await pause(5);
        }
        await until(async () => {
          await multicast(socket, query(0));
          expect(answered).toContain(0);
        });
      } finally {
        socket.close();
      }
      expect(answered.length).toBeGreaterThanOrEqual(20);
      expect(answered.length).toBeLessThanOrEqual(mostSince(began, 20));
    },
  },
  {
    name: 'instances that do not resolve cost 4 queries a second, of 64 questions',
    isOnce: true,
    async run() {
      const [socket, began, questions] = [await socketOn(5353), performance.now(), [] as number[]];
      socket.addMembership(GROUP, LAN);
      // A query may take more than one packet.
      const total = () => questions.reduce((sum, count) => sum + count, 0);
      socket.on('message', (packet) => packet[2] < 0x80 && questions.push(packet.readUInt16BE(4)));
      const packets = times(10, (packet) => response(times(100, (index) => recordsOf(packet * 100 + index)[0])));
      await announce(packets, async () => expect(total()).toBeGreaterThan(1000)).finally(() => socket.close());
      expect(Math.max(...questions)).toBeLessThanOrEqual(64);
      expect(total()).toBeLessThanOrEqual(mostSince(began, 4 * 64));
    },
  },
  {
    name: '1024 instances, of which the node itself is one',
    async run(node) {
      const packets = times(93, (packet) => response(times(11, (index) => recordsOf(packet * 11 + index)).flat()));
      await announce(packets, async () => expect(await listed(node)).toHaveLength(1023));
      await announce([response(recordsOf(5000))], async () => expect(node.log).toContain('mdns-cache-full'));
      expect(await listed(node)).toHaveLength(1023);
    },
  },
];
