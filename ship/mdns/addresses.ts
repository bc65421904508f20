import { SocketAddress } from 'node:net';

export type Family = 'IPv4' | 'IPv6';

export interface Subnet {
  readonly address: string;
  readonly prefixLength: number;
}

export function familyOf(address: string): Family {
  return address.includes(':') ? 'IPv6' : 'IPv4';
}

export function canonicalIPv6(address: string): string {
  return new SocketAddress({ address, family: 'ipv6' }).address;
}

export function addressBytes(address: string): Buffer {
  if (familyOf(address) === 'IPv4') return Buffer.from(address.split('.').map(Number));
  const groupBytes = (group: string): number[] => {
    if (group.includes('.')) return [...addressBytes(group)];
    const value = parseInt(group, 16);
    return [value >> 8, value & 0xff];
  };
  const [head = [], tail = []] = address.split('::').map((half) => half.split(':').filter(Boolean).flatMap(groupBytes));
  const bytes = Buffer.alloc(16);
  bytes.set(head);
  bytes.set(tail, 16 - tail.length);
  return bytes;
}

function isIn(address: string, subnet: Subnet): boolean {
  if (familyOf(address) !== familyOf(subnet.address)) return false;
  const network = addressBytes(subnet.address);
  return addressBytes(address).every((byte, index) => {
    const bits = Math.min(8, Math.max(0, subnet.prefixLength - 8 * index));
    return (byte ^ network.readUInt8(index)) >> (8 - bits) === 0;
  });
}

export function isInAny(address: string, subnets: readonly Subnet[]): boolean {
  return subnets.some((subnet) => isIn(address, subnet));
}

export function parseSubnet(cidr: string): Subnet {
  const [address = '', prefixLength] = cidr.split('/');
  return { address, prefixLength: Number(prefixLength) };
}

const LINK_LOCAL = ['169.254.0.0/16', 'fe80::/10'].map(parseSubnet);
/** Unspecified, loopback, multicast, broadcast and IPv4-mapped: never another host. */
const NO_PEER = ['0.0.0.0/8', '127.0.0.0/8', '224.0.0.0/3', '::/127', '::ffff:0:0/96', 'ff00::/8'].map(parseSubnet);

export function needsZone(address: string): boolean {
  return familyOf(address) === 'IPv6' && isInAny(address, LINK_LOCAL);
}

/** Whether an address that was heard on an interface with these subnets can be that of a peer. */
export function isDialable(address: string, subnets: readonly Subnet[]): boolean {
  return !isInAny(address, NO_PEER) || isInAny(address, subnets);
}

/** Lower is likelier to connect: our own subnets, then link-local, then what needs a router; IPv4 first in each. */
export function addressRank(address: string, subnets: readonly Subnet[]): number {
  const reach = (isInAny(address, subnets) ? 0 : 2) + (isInAny(address, LINK_LOCAL) ? 1 : 0);
  return 2 * reach + (familyOf(address) === 'IPv4' ? 0 : 1);
}
