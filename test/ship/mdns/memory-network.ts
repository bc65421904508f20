import { EventEmitter } from 'node:events';
import { parseSubnet } from '../../../ship/mdns/addresses';
import type { HostNetwork } from '../../../ship/mdns/host-network';
import { Mdns } from '../../../ship/mdns';
import type { FoundService, MdnsOptions } from '../../../ship/mdns';
import { VirtualClock } from '../../../src/sim/virtual-clock';
import { decode, encode, RESPONSE } from './packets';
import type { Packet } from './packets';

export interface Port {
  /** Interfaces with the same one hear each other. */
  cable: string;
  addresses: string[];
  identity?: string;
  suitable?: boolean;
}

export interface Sent extends Required<Packet> {
  at: number;
  from: string;
  to: string;
  bytes: number;
}

const isV6 = (address: string) => address.includes(':');
const isGroup = (address: string) => address === '224.0.0.251' || address === 'ff02::fb';

class MemorySocket extends EventEmitter {
  via = '';

  constructor(
    readonly machine: Machine,
    readonly v6: boolean,
  ) {
    super();
  }

  bind(_port, _address, bound) {
    const error = this.machine.fault('bind', this.v6);
    queueMicrotask(() => (error ? this.emit('error', error) : bound()));
  }

  addMembership() {
    const error = this.machine.fault('join', this.v6);
    if (error) throw error;
  }

  setMulticastInterface(via) {
    this.via = via;
  }

  setMulticastLoopback() {}
  setMulticastTTL() {}
  setTTL() {}

  send(packet, port, address, sent) {
    const { machine, via } = this;
    const [name, out] =
      Object.entries(machine.ports).find(
        ([name, { addresses }]) => via === `::%${name}` || addresses.some((cidr) => cidr.startsWith(`${via}/`)),
      ) ?? [];
    const error = machine.fault('send', this.v6) ?? (out ? null : new Error('send ENETUNREACH'));
    if (out && !error) {
      const from = this.v6 ? parseSubnet(out.addresses.find((cidr) => cidr.startsWith('fe80'))!).address : via;
      const to = isGroup(address) ? `${name} ${this.v6 ? 'IPv6' : 'IPv4'}` : `${address}:${port}`;
      machine.sent.push({ ...decode(packet), at: machine.world.clock.elapsed(), from, to, bytes: packet.length });
      if (isGroup(address)) machine.world.inject(packet, from, { cable: out.cable });
    }
    queueMicrotask(() => sent(error));
  }

  close(closed) {
    this.machine.sockets.delete(this);
    queueMicrotask(closed);
  }
}

/** A host whose sockets, as on Linux, each hear the multicasts of all its interfaces, its own included. */
export class Machine implements HostNetwork {
  readonly sockets = new Set<MemorySocket>();
  readonly sent: Sent[] = [];
  readonly logged: { level: string; text: string; code?: string }[] = [];
  readonly mdns: Mdns;
  fault: (call: 'bind' | 'join' | 'send' | 'list' | 'create', v6?: boolean) => Error | undefined = () => undefined;

  constructor(
    readonly world: World,
    readonly ports: Record<string, Port>,
    options: Partial<MdnsOptions>,
  ) {
    const at = (level: string) => (fields: object, text: string) => void this.logged.push({ ...fields, level, text });
    const log = { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
    // With 0.5, a probe waits 125 ms and a shared answer or a first question 70 ms.
    this.mdns = new Mdns({ clock: world.clock, log, hostName: 'keel', random: () => 0.5, network: this, ...options });
  }

  get warnings() {
    return this.logged.filter(({ level }) => level === 'warn' || level === 'error');
  }

  interfaces() {
    const error = this.fault('list');
    if (error) throw error;
    return Object.entries(this.ports).map(([name, { addresses, identity = name, suitable = true }]) => {
      return { name, zone: name, identity, suitable, subnets: addresses.map(parseSubnet) };
    });
  }

  createSocket(family) {
    const error = this.fault('create', family === 'IPv6');
    if (error) throw error;
    const socket = new MemorySocket(this, family === 'IPv6');
    this.sockets.add(socket);
    return socket;
  }

  /** Subscribes, and collects every list. */
  watch(type = '_ship._tcp') {
    const lists: (readonly FoundService[])[] = [];
    const subscription = this.mdns.browse(type).subscribe((list) => lists.push(list));
    return { lists, subscription, now: () => lists.at(-1)!, names: () => lists.at(-1)!.map(({ name }) => name) };
  }

  /** Lets time pass, and returns what was sent meanwhile, with times counted from the start. */
  async during(ms: number): Promise<Sent[]> {
    const [count, start] = [this.sent.length, this.world.clock.elapsed()];
    await this.world.clock.run(ms);
    return this.sent.slice(count).map((packet) => ({ ...packet, at: packet.at - start }));
  }
}

export class World {
  readonly clock = new VirtualClock();
  readonly machines: Machine[] = [];
  /** Sees every multicast, as a scripted peer would. */
  onMulticast: (packet: Buffer) => void = () => {};

  /** A list of addresses stands for one interface, eth0, on the cable `lan`. */
  machine(ports: string[] | Record<string, Port> = ['192.0.2.1/24'], options: Partial<MdnsOptions> = {}) {
    const machine = new Machine(
      this,
      Array.isArray(ports) ? { eth0: { cable: 'lan', addresses: ports } } : ports,
      options,
    );
    this.machines.push(machine);
    return machine;
  }

  inject(packet: Packet | Buffer, from = '192.0.2.7', { cable = 'lan', port = 5353 } = {}) {
    const bytes = Buffer.isBuffer(packet) ? packet : encode(packet);
    queueMicrotask(() => {
      for (const machine of this.machines) {
        for (const [name, attached] of Object.entries(machine.ports)) {
          if (attached.cable !== cable) continue;
          const address = from.startsWith('fe80') ? `${from}%${name}` : from;
          for (const socket of [...machine.sockets]) {
            if (socket.v6 === isV6(from)) socket.emit('message', bytes, { address, port });
          }
        }
      }
      this.onMulticast(bytes);
    });
  }

  respond(answers: string[], from?: string, where?: { cable?: string; port?: number }) {
    this.inject({ flags: RESPONSE, answers }, from, where);
  }
}

/** A fresh world for each test. After each, closing must leave no timer and no socket. */
export function eachWorld(assign: (world: World) => void) {
  let world: World;
  beforeEach(() => assign((world = new World())));
  afterEach(async () => {
    await Promise.all(world.machines.map(({ mdns }) => mdns.close()));
    expect(world.clock.pendingTimers).toBe(0);
    expect(world.machines.flatMap(({ sockets }) => [...sockets])).toEqual([]);
  });
}

export const OFFER = { type: '_ship._tcp', name: 'Keel', port: 4712, txt: { txtvers: '1', id: 'k' } };

/** The records of `OFFER` on the default machine. */
export const OURS = {
  ptr: '_ship._tcp.local 4500 PTR Keel._ship._tcp.local',
  srv: 'Keel._ship._tcp.local 120 SRV! 4712 keel.local',
  txt: 'Keel._ship._tcp.local 4500 TXT! txtvers=1|id=k',
  types: '_services._dns-sd._udp.local 4500 PTR _ship._tcp.local',
  a: 'keel.local 120 A! 192.0.2.1',
  /** Window 0, one byte, bit 1: only A. */
  onlyA: 'keel.local 120 NSEC! keel.local 000140',
};

/** The records of a wallbox. */
export const BOX = {
  ptr: '_ship._tcp.local 4500 PTR Box._ship._tcp.local',
  srv: 'Box._ship._tcp.local 120 SRV! 82 box.local',
  txt: 'Box._ship._tcp.local 4500 TXT! txtvers=1',
  a: 'box.local 120 A! 192.0.2.7',
};

export const withTtl = (ttl: number) => (record: string) => record.replace(/ \d+ (?=[A-Z]+!? )/, ` ${ttl} `);
export const goodbye = (record: string) => withTtl(0)(record).replace('! ', ' ');
export const responses = (packets: Sent[]) => packets.filter(({ flags }) => flags & 0x8000);
export const probes = (packets: Sent[]) => packets.filter(({ authorities }) => authorities.length > 0);
export const times = (packets: Sent[]) => packets.map(({ at }) => at);
