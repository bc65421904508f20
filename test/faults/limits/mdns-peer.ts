// Packets for the mDNS cases, built byte by byte, and the sockets that carry them.
import { execFileSync } from 'node:child_process';
import { createSocket } from 'node:dgram';
import type { Socket } from 'node:dgram';
import { once } from 'node:events';
import { setTimeout as pause } from 'node:timers/promises';
import { SPARE_INTERFACES } from './capped-node';
import type { CappedNode } from './capped-node';
import { times, until } from './case';

/** The one address of lan0, which leads nowhere outside the namespace. */
export const LAN = '192.0.2.1';
const GROUP = '224.0.0.251';
const SERVICE = '_ship._tcp.local';

const texts = (parts: string[]) => Buffer.concat(parts.map((part) => Buffer.from([part.length, ...Buffer.from(part)])));
const nameOf = (name: string) => texts([...name.split('.'), '']);
const word = (value: number) => Buffer.of(value >> 8, value & 0xff);
export const record = (name: string, type: number, data: Buffer, ttl = 4500) =>
  Buffer.concat([nameOf(name), ...[type, 1, ttl >> 16, ttl, data.length].map(word), data]);
export const response = (records: Buffer[]) =>
  Buffer.concat([...[0, 0x8400, 0, records.length, 0, 0].map(word), ...records]);
export const query = (id: number) =>
  Buffer.concat([...[id, 0, 1, 0, 0, 0].map(word), nameOf(SERVICE), word(12), word(1)]);
export const skiOf = (number: number) => String(number).padStart(40, 'd');

interface Instance {
  readonly addresses?: string[];
  readonly ski?: string;
  readonly ttl?: number;
  /** Filled up to this size. */
  readonly txtBytes?: number;
}

/** PTR, SRV, TXT and the addresses of a SHIP device. */
export function recordsOf(
  number: number,
  { addresses = [LAN], ski = skiOf(number), ttl, txtBytes = 0 }: Instance = {},
) {
  const [instance, host] = [`box${number}.${SERVICE}`, `box${number}.local`];
  const pairs = ['txtvers=1', `id=box${number}`, 'path=/', `ski=${ski}`, 'register=false'];
  for (let left; (left = txtBytes - texts(pairs).length) > 0;) pairs.push('x'.repeat(Math.min(left - 1, 250)));
  return [
    record(SERVICE, 12, nameOf(instance), ttl),
    record(instance, 33, Buffer.concat([word(0), word(0), word(4712), nameOf(host)])),
    record(instance, 16, texts(pairs)),
    ...addresses.map((address) => record(host, 1, Buffer.from(address.split('.').map(Number)))),
  ];
}

export const listed = async (node: CappedNode) =>
  (await node.status()).unpaired.map(({ ski }) => ski).filter((ski) => ski.startsWith('dddddddd'));

/** On port 5353 it hears what is multicast. On any other, the node answers it alone. */
export async function socketOn(port: number, lan = LAN): Promise<Socket> {
  const socket = createSocket({ type: 'udp4', reuseAddr: true });
  await once(socket.bind(port), 'listening');
  socket.setMulticastInterface(lan);
  return socket;
}

export const multicast = (socket: Socket, packet: Buffer) =>
  new Promise((done) => socket.send(packet, 5353, GROUP, done));

/** The most that a rate for each second lets pass in the time since `began`. */
export const mostSince = (began: number, rate: number) => rate * Math.ceil((performance.now() - began) / 1000 + 1);

/** UDP may lose packets, so they are sent until the check holds. */
export async function announce(packets: Buffer[], check: () => Promise<void>, lan = LAN): Promise<void> {
  const socket = await socketOn(5353, lan);
  await until(async () => {
    for (const packet of packets) {
      await multicast(socket, packet);
      await pause(5);
    }
    await check();
  }).finally(() => socket.close());
}

export const spareAddress = (index: number, host = 1) => `10.77.${index}.${host}`;

/** Queries on the interface with this address until `enough` holds, and resolves to the answers. */
export async function answersOn(lan: string, enough: (answers: Buffer[]) => unknown = ({ length }) => length > 0) {
  const [socket, answers] = [await socketOn(0, lan), [] as Buffer[]];
  socket.on('message', (packet) => answers.push(packet));
  let id = 0;
  await until(async () => {
    await multicast(socket, query(++id));
    await pause(100);
    expect(enough(answers)).toBeTruthy();
  }).finally(() => socket.close());
  return answers;
}

const ip = (commands: string[]) => execFileSync('ip', ['-batch', '-'], { input: commands.join('\n') });

/** Interfaces that lead nowhere either. Each has a cache of its own in the node, which goes with it. */
export async function withInterfaces(node: CappedNode, { count = 1, addresses = 1 }, work: () => Promise<void>) {
  const [names, before] = [SPARE_INTERFACES.slice(0, count), await listed(node)];
  ip(
    names.flatMap((name, index) => [
      `link add ${name} type veth peer name ${name}-end`,
      ...times(addresses, (host) => `address add ${spareAddress(index, 1 + host)}/24 dev ${name}`),
      ...[name, `${name}-end`].flatMap((end) => [`link set ${end} addrgenmode none`, `link set ${end} up`]),
    ]),
  );
  try {
    await answersOn(spareAddress(0));
    await work();
  } finally {
    ip(names.map((name) => `link delete ${name}`));
    await until(async () => expect(await listed(node)).toEqual(before));
  }
}
