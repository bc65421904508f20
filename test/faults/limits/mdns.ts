import { setTimeout as pause } from 'node:timers/promises';
import { sized } from '../support/form';
import type { CappedNode } from './capped-node';
import { times, until } from './case';
import type { LimitCase } from './case';
import { LAN, announce, answersOn, listed, mostSince, multicast, query, record, recordsOf } from './mdns-peer';
import { response, skiOf, socketOn, spareAddress, withInterfaces } from './mdns-peer';

const SPARE = spareAddress(0);

function padded(number: number, size: number): Buffer {
  const withPadding = (length: number) => response([...recordsOf(number), record('pad', 10, Buffer.alloc(length))]);
  return withPadding(size - withPadding(0).length);
}

/** Packets that announce devices with the numbers from `first`. */
function crowd(first: number, count: number, addresses = [LAN]): Buffer[] {
  const devices = times(count, (index) => recordsOf(first + index, { addresses }));
  return times(Math.ceil(count / 11), (packet) => response(devices.slice(packet * 11, packet * 11 + 11).flat()));
}

const hosts = (first: number, count: number) => times(count, (index) => spareAddress(0, first + index));
const shown = (node: CappedNode, number: number) => async () => expect(await listed(node)).toContain(skiOf(number));
const addressesOf = async (node: CappedNode, number: number) =>
  (await node.status()).unpaired.find(({ ski }) => ski === skiOf(number))?.addresses ?? [];

const onSpare = (name: string, work: (node: CappedNode) => Promise<void>, made = {}): LimitCase => ({
  name,
  isOnce: true,
  run: (node) => withInterfaces(node, made, () => work(node)),
});

const SPARE_CASES: LimitCase[] = [
  onSpare(
    '32 interfaces, of which lan0 is one',
    async (node) => {
      await until(() => expect(node.output).toContain('mDNS uses only 32 interfaces'));
      let rounds = 0;
      for (const index of times(31, Number)) await answersOn(spareAddress(index));
      expect(await answersOn(spareAddress(31), () => ++rounds === 20)).toEqual([]);
    },
    { count: 32 },
  ),
  onSpare(
    '12 own addresses on an interface',
    async () => {
      // The length of an A record's data, and the subnet.
      const own = (packet: Buffer) => new Set(packet.toString('hex').match(/00040a4d00../g)).size;
      const answers = await answersOn(SPARE, (all) => all.some((packet) => own(packet) >= 12));
      expect(Math.max(...answers.map(own))).toBe(12);
    },
    { addresses: 20 },
  ),
  onSpare('1000 packets a second', async (node) => {
    const [socket, began] = [await socketOn(5353, SPARE), performance.now()];
    // Every tenth announces a device, and so shows whether it was read.
    for (let index = 0; index < 10_000; index++) {
      await multicast(
        socket,
        response(index % 10 ? [record(`n${index}`, 10, Buffer.of())] : recordsOf(10_000 + index)),
      );
      if (index % 20 === 0) await pause(1);
    }
    socket.close();
    await announce([response(recordsOf(7000))], shown(node, 7000), SPARE);
    const read = 10 * (await listed(node)).filter((ski) => /1\d{4}$/.test(ski)).length;
    expect(read).toBeGreaterThan(0);
    expect(read).toBeLessThanOrEqual(mostSince(began, 1000));
  }),
  onSpare('8192 records', async (node) => {
    const count = async () => (await listed(node)).filter((ski) => /7\d{3}$/.test(ski)).length;
    // Sixteen records each. The node's own take a few addresses from the last.
    await announce(crowd(7000, 512, hosts(10, 13)), async () => expect(await count()).toBe(512), SPARE);
    const isFull = async () => expect(node.output).toMatch(/cache-full interface=spare0/);
    await announce([response(recordsOf(7999))], isFull, SPARE);
    expect(await count()).toBe(512);
  }),
  onSpare('16 addresses of a host, the latest, and 16 of a peer with two hosts', async (node) => {
    const packets = [
      recordsOf(7000, { addresses: hosts(100, 30) }),
      recordsOf(7001, { addresses: hosts(10, 10) }),
      recordsOf(7002, { addresses: hosts(20, 10), ski: skiOf(7001) }),
    ].map(response);
    const counts = async () => [(await addressesOf(node, 7000)).length, (await addressesOf(node, 7001)).length];
    await announce(packets, async () => expect(await counts()).toEqual([16, 16]), SPARE);
    expect((await addressesOf(node, 7000)).toSorted()).toEqual(hosts(114, 16).map((address) => `${address}:4712`));
  }),
  onSpare('a TXT record of 4096 bytes', async (node) => {
    const packets = [4097, 4096].map((txtBytes) => response(recordsOf(txtBytes, { txtBytes })));
    await announce(packets, shown(node, 4096), SPARE);
    expect(await listed(node)).not.toContain(skiOf(4097));
  }),
  onSpare('a TTL of 75 minutes, as the known answers of a query show', async (node) => {
    const [socket, ttls] = [await socketOn(5353, SPARE), [] as number[]];
    socket.on('message', (packet) => {
      // Type, class, TTL, length, and the instance's own label.
      const [, ttl] = /000c0001(.{8}).{4}07626f7837353030/.exec(packet.toString('hex')) ?? [];
      if (packet[2] < 0x80 && ttl) ttls.push(parseInt(ttl, 16));
    });
    await announce([response(recordsOf(7500, { ttl: 2 ** 31 - 1 }))], shown(node, 7500), SPARE);
    await until(() => expect(ttls).not.toEqual([])).finally(() => socket.close());
    expect(ttls[0]).toBeGreaterThan(4000);
    expect(ttls[0]).toBeLessThanOrEqual(4500);
  }),
];

export const MDNS: LimitCase[] = [
  {
    name: 'a packet of 9000 bytes',
    async run(node) {
      await announce([padded(9001, 9001), padded(0, 9000)], shown(node, 0));
      expect(await listed(node)).not.toContain(skiOf(9001));
    },
  },
  {
    name: 'a flood of queries gets 20 unicast replies a second from each identity, and afterwards one is answered again',
    async run() {
      const [socket, began] = [await socketOn(0), performance.now()];
      const answered = { node: [] as number[], offered: [] as number[] };
      socket.on('message', (packet) =>
        answered[packet.includes('Keel-EVSE') ? 'offered' : 'node'].push(packet.readUInt16BE(0)),
      );
      try {
        for (let id = 1; id <= sized(5000, 60_000); id++) {
          await multicast(socket, query(id));
          if (id % 50 === 0) await pause(5);
        }
        await until(async () => {
          await multicast(socket, query(0));
          for (const ids of Object.values(answered)) expect(ids).toContain(0);
        });
      } finally {
        socket.close();
      }
      for (const { length } of Object.values(answered)) {
        expect(length).toBeGreaterThanOrEqual(20);
        expect(length).toBeLessThanOrEqual(mostSince(began, 20));
      }
    },
  },
  ...SPARE_CASES,
  {
    name: 'instances that do not resolve cost 4 queries a second, of 64 questions, in packets of 1440 bytes',
    isOnce: true,
    async run() {
      const [socket, began, queries] = [await socketOn(5353), performance.now(), [] as Buffer[]];
      const questions = () => queries.map((packet) => packet.readUInt16BE(4));
      // A query may take more than one packet.
      const total = () => questions().reduce((sum, count) => sum + count, 0);
      socket.on('message', (packet) => packet[2] < 0x80 && queries.push(packet));
      const packets = times(10, (packet) => response(times(100, (index) => recordsOf(packet * 100 + index)[0])));
      await announce(packets, async () => expect(total()).toBeGreaterThan(1900)).finally(() => socket.close());
      const sizes = queries.map(({ length }) => length);
      expect(Math.max(...questions())).toBeLessThanOrEqual(64);
      expect(Math.max(...sizes)).toBeGreaterThan(1300);
      expect(Math.max(...sizes)).toBeLessThanOrEqual(1440);
      // The node and its offered charger both ask.
      expect(total()).toBeLessThanOrEqual(mostSince(began, 2 * 4 * 64));
    },
  },
  {
    name: '1024 instances, of which the node itself is two',
    async run(node) {
      await announce(crowd(0, 1022), async () => expect(await listed(node)).toHaveLength(1022));
      await announce([response(recordsOf(5000))], async () => expect(node.output).toMatch(/cache-full interface=lan0/));
      expect(await listed(node)).toHaveLength(1022);
      expect((await node.status()).unpaired.filter(({ brand }) => brand === 'Keel')).toEqual([]);
    },
  },
  onSpare('1024 advertised strangers, from all interfaces', async (node) => {
    const count = async () => (await node.status()).unpaired.filter(({ state }) => state === 'discovered').length;
    await announce(crowd(0, 1022), async () => expect(await listed(node)).toHaveLength(1022));
    await announce(crowd(2000, 100), shown(node, 2099), SPARE);
    // The offered charger may be among them, and is not shown.
    expect([1023, 1024]).toContain(await count());
  }),
];
