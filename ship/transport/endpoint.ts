import { isIP, isIPv6 } from 'node:net';
import { ShipError } from '../ship-error';
import { printable } from '../text';

export const DEFAULT_PATH = '/ship/';
const USUAL_PORT = 4712;

/** Where a peer can be dialled. */
export interface Endpoint {
  readonly host: string;
  readonly port: number;
  readonly path: string;
  /** The host's name, for SNI. */
  readonly name?: string;
}

export function addressOf({ host, port }: Pick<Endpoint, 'host' | 'port'>): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

export function isPort(port: number): boolean {
  return Number.isInteger(port) && port >= 1 && port <= 65_535;
}

/** Reads `host:port` or `[IPv6]:port`. Without a port it is 4712. */
export function parseAddress(address: string): Endpoint {
  const text = address.trim();
  const match = /^(?:\[(?<v6>[^\]]+)\]|(?<name>[\w.-]+))(?::(?<port>\d+))?$/.exec(isIPv6(text) ? `[${text}]` : text);
  const { v6, name, port = USUAL_PORT } = match?.groups ?? {};
  const host = v6 !== undefined && isIPv6(v6) ? v6 : name;
  if (host === undefined || !isPort(Number(port)) || (/^[\d.]+$/.test(host) && !isIP(host))) {
    throw new ShipError(
      'invalidAddress',
      `"${printable(address)}" is not an address. Write host:port, such as 192.0.2.5:4712 or [2001:db8::5]:4712.`,
    );
  }
  return { host, port: Number(port), path: DEFAULT_PATH, name: host };
}

/** Strict TLS servers end the handshake over a name that is not letters, digits and hyphens. */
export function serverNameOf({ name = '' }: Endpoint): string | undefined {
  const bare = name.replace(/\.$/, '');
  const isLabel = (label: string): boolean => /^(?!-)[a-z\d-]{1,63}(?<!-)$/i.test(label);
  return bare.length <= 253 && !isIP(bare) && bare.split('.').every(isLabel) ? bare : undefined;
}
