import { execFile } from 'node:child_process';
import { requireNamespace } from '../../support/namespace';
import { WAIT_MS } from '../support/form';

const PATH = `${process.env.PATH}:/usr/sbin:/sbin`;
const NEEDS = 'These tests need iproute2 and nftables, and bridges in the kernel.';

function run([tool, ...args]: string[], input: string[]) {
  return new Promise<string>((resolve, reject) => {
    const child = execFile(tool, args, { env: { PATH }, timeout: WAIT_MS, killSignal: 'SIGKILL' }, (error, out) =>
      error ? reject(new Error(`${error.message}\n${error.killed ? 'It did not end.' : NEEDS}`)) : resolve(out),
    );
    child.stdin!.on('error', () => undefined).end(`${input.join('\n')}\n`);
  });
}

const ip = (...commands: string[]) => run(['ip', '-batch', '-'], commands);

/** Which packets are dropped, as nftables matches: of those that come to a host, and of those that it sends. */
export const DROPS = {
  partition: { to: '', from: '' },
  deaf: { to: '' },
  mute: { from: '' },
  'every fourth packet lost': { to: 'numgen inc mod 4 0', from: 'numgen inc mod 4 0' },
  'random loss of 30 %': { to: 'numgen random mod 100 < 30', from: 'numgen random mod 100 < 30' },
} satisfies Record<string, { to?: string; from?: string }>;
export type Drop = keyof typeof DROPS;

/** A machine with a network namespace of its own. It has no IPv6, whose link-local address would hide a move. */
export class Host {
  address: string;
  readonly mac: string;
  private boots = 0;

  constructor(
    private readonly lan: Lan,
    private readonly number: number,
  ) {
    this.address = lan.newAddress();
    this.mac = ['02:00:00:00', ...[lan.number, number].map((byte) => byte.toString(16).padStart(2, '0'))].join(':');
  }

  /** Goes before a command that is to run on this host. */
  get prefix() {
    return ['ip', 'netns', 'exec', this.namespace];
  }

  async boot() {
    this.boots++;
    await ip(
      `netns add ${this.namespace}`,
      `link add ${this.namespace} type veth peer name eth0 address ${this.mac} netns ${this.namespace}`,
      `link set ${this.namespace} addrgenmode none master ${this.lan.bridge}`,
      `link set ${this.namespace} up`,
    );
    await this.ip('link set lo up', 'link set eth0 addrgenmode none', 'link set eth0 up', this.adding());
  }

  /** Its sockets go with it, and nobody is told. */
  async vanish() {
    await ip(`link delete ${this.namespace}`, `netns delete ${this.namespace}`);
  }

  async move() {
    this.address = this.lan.newAddress();
    await this.ip('address flush dev eth0', this.adding());
  }

  /** The smallest that the kernel allows, so that what a peer does not read piles up in the program at once. */
  async shrinkSendBuffers() {
    await run([...this.prefix, 'tee', '/proc/sys/net/ipv4/tcp_wmem'], ['4096 4096 4096']);
  }

  /** Packets are dropped where they arrive, since a sender would be told of a drop at its own end. */
  async dropIncoming(matches: string[]) {
    const rules = matches.map((match) => `iifname eth0 ${match} drop`);
    const table = ['table inet faults {', 'chain input {', 'type filter hook input priority 0', ...rules, '}', '}'];
    await run([...this.prefix, 'nft', '-f', '-'], ['flush ruleset', ...table]);
  }

  private get namespace() {
    return `h${this.lan.number}-${this.number}-${this.boots}`;
  }

  private adding() {
    return `address add ${this.address}/24 dev eth0`;
  }

  private ip(...commands: string[]) {
    return run(['ip', '-netns', this.namespace, '-batch', '-'], commands);
  }
}

/** Hosts on a bridge inside the test's own namespace, in a network that RFC 2544 sets aside for tests. */
export class Lan {
  private static count = 0;
  readonly number = ++Lan.count;
  readonly bridge = `switch${this.number}`;
  private lastAddress = 0;
  /** Where the test itself is on this network. */
  readonly testAddress = this.newAddress();
  private readonly hosts: Host[] = [];
  private readonly drops = new Map<Host, { to?: string; from?: string }>();

  static async create() {
    requireNamespace();
    const lan = new Lan();
    await ip(
      `link add ${lan.bridge} address 02:00:00:01:00:01 type bridge mcast_snooping 0`,
      `address add ${lan.testAddress}/24 dev ${lan.bridge}`,
      `link set ${lan.bridge} up`,
      // Or the kernel would take in megabytes for a socket of the test that has stopped reading.
      `route replace 198.18.${lan.number}.0/24 dev ${lan.bridge} window 16384`,
    );
    return lan;
  }

  newAddress() {
    return `198.18.${this.number}.${++this.lastAddress}`;
  }

  async add() {
    const host = new Host(this, this.hosts.length + 1);
    this.hosts.push(host);
    await host.boot();
    return host;
  }

  /** Without a drop the host is healed. */
  async set(host: Host, drop?: Drop) {
    if (drop) this.drops.set(host, DROPS[drop]);
    else this.drops.delete(host);
    for (const each of this.hosts) await this.apply(each);
  }

  apply(host: Host) {
    const matches = [...this.drops].flatMap(([faulty, { to, from }]) =>
      faulty === host ? (to ?? []) : from === undefined ? [] : `ether saddr ${faulty.mac} ${from}`,
    );
    return host.dropIncoming(matches);
  }

  async remove() {
    for (const host of this.hosts) await host.vanish();
    await ip(`link delete ${this.bridge}`);
  }
}
