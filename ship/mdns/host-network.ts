import { createSocket } from 'node:dgram';
import type { RemoteInfo } from 'node:dgram';
import { readFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import type { NetworkInterfaceInfo } from 'node:os';
import { addressBytes, parseSubnet } from './addresses';
import type { Family, Subnet } from './addresses';

/** An interface that is up and has an address. */
export interface NetworkInterface {
  readonly name: string;
  /** What follows the `%` in a link-local IPv6 address. */
  readonly zone: string;
  /** Differs once the interface has been made anew under the same name. */
  readonly identity: string;
  /** Can multicast, and is not loopback. */
  readonly suitable: boolean;
  readonly subnets: readonly Subnet[];
}

/** The part of `dgram.Socket` that is used. */
export interface DatagramSocket {
  on(event: 'message', listener: (packet: Buffer, source: RemoteInfo) => void): unknown;
  on(event: 'error', listener: (error: Error) => void): unknown;
  bind(port: number, address: string, bound: () => void): unknown;
  addMembership(group: string, networkInterface: string): void;
  setMulticastInterface(networkInterface: string): void;
  setMulticastLoopback(on: boolean): unknown;
  setMulticastTTL(ttl: number): unknown;
  setTTL(ttl: number): unknown;
  send(packet: Buffer, port: number, address: string, sent: (error: Error | null) => void): void;
  close(closed: () => void): unknown;
}

/** All that mDNS asks of the operating system. */
export interface HostNetwork {
  interfaces(): NetworkInterface[];
  createSocket(family: Family): DatagramSocket;
}

export const systemNetwork: HostNetwork = {
  interfaces: () => describeInterfaces(networkInterfaces(), readIfPresent, process.platform),
  createSocket: (family) =>
    createSocket({ type: family === 'IPv4' ? 'udp4' : 'udp6', reuseAddr: true, ipv6Only: family === 'IPv6' }),
};

const IFF_MULTICAST = 0x1000;
/** Tentative, deprecated, or found to be a duplicate. */
const IFA_UNUSABLE = 0x40 | 0x20 | 0x08;
const NO_MAC = '00:00:00:00:00:00';

function readIfPresent(path: string): string | undefined {
  try {
    return readFileSync(path, 'latin1').trim();
  } catch {
    return undefined;
  }
}

/** Node does not tell the flags of interfaces and addresses. Linux does, in files; elsewhere all count as usable. */
export function describeInterfaces(
  listed: NodeJS.Dict<NetworkInterfaceInfo[]>,
  read: (path: string) => string | undefined,
  platform: NodeJS.Platform,
): NetworkInterface[] {
  const unusable = (read('/proc/net/if_inet6') ?? '')
    .split('\n')
    .map((line) => line.split(/\s+/))
    .filter((fields) => parseInt(fields[4] ?? '0', 16) & IFA_UNUSABLE)
    .map((fields) => `${fields[0] ?? ''}%${fields[5] ?? ''}`);

  const byName = new Map<string, NetworkInterfaceInfo[]>();
  for (const [label, entries = []] of Object.entries(listed)) {
    // An address with a label such as eth0:1 belongs to eth0.
    const name = platform === 'linux' ? label.replace(/:.*/, '') : label;
    byName.set(name, [...(byName.get(name) ?? []), ...entries]);
  }

  return [...byName].map(([name, entries]) => {
    const mac = entries[0]?.mac ?? NO_MAC;
    const index = entries.find((entry) => entry.scopeid)?.scopeid ?? 0;
    // /sys may show another network namespace, in which the name means another interface.
    const sysMac = read(`/sys/class/net/${name}/address`);
    const sys = (file: string): string | undefined =>
      sysMac === mac || (sysMac === '' && mac === NO_MAC) ? read(`/sys/class/net/${name}/${file}`) : undefined;
    return {
      name,
      zone: platform === 'win32' ? String(index) : name,
      identity: `${mac} ${sys('ifindex') ?? index}`,
      suitable: !entries.some((entry) => entry.internal) && (Number(sys('flags') ?? IFF_MULTICAST) & IFF_MULTICAST) > 0,
      subnets: entries
        .filter(({ address }) => !unusable.includes(`${addressBytes(address).toString('hex')}%${name}`))
        .flatMap(({ cidr }) => (cidr ? parseSubnet(cidr) : [])),
    };
  });
}
