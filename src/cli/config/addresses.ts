import { isIP, isIPv4, isIPv6 } from 'node:net';
import { ValueError } from './errors';

/** A port, or `host:port` with an IPv6 host in brackets. */
export type Listen = number | string;

const HOST_AND_PORT = /^(?:(?:\[([^\]]+)\]|([^:[\]]*)):)?(\d+)$/;
const HOST_NAME = /^(?=.{1,253}$)[\w-]+(?:\.[\w-]+)*\.?$/;

/** Splits a `listen` or a device's `address`. With no host, listen on every interface. */
export function listenAddress(listen: Listen): { host?: string; port: number } {
  const [, ipv6, name, digits] = HOST_AND_PORT.exec(String(listen).trim()) ?? [];
  const hostIsValid = ipv6 ? isIPv6(ipv6) : !name || (/^[\d.]+$/.test(name) ? isIPv4(name) : HOST_NAME.test(name));
  if (!digits || !hostIsValid) {
    throw new ValueError(
      'bad-value',
      'This is not a port or a host with a port.',
      'Write the host and port like "192.0.2.5:4712" or "[2001:db8::5]:4712".',
    );
  }
  const [host, port] = [ipv6 ?? name, Number(digits)];
  if (port > 65_535) throw new ValueError('out-of-range', 'The port is above 65535.', 'Choose a lower one.');
  return host ? { host, port } : { port };
}

function join(host: string, port: number): string {
  return isIPv6(host) ? `[${host}]:${port}` : `${host}:${port}`;
}

export function parseListen(text: string): Listen {
  const { host, port } = listenAddress(text);
  return host ? join(host, port) : port;
}

export function parseAddress(text: string): string {
  const { host, port } = listenAddress(text.trim().replace(/^wss:\/\/([^/]+)(?:\/ship)?\/?$/i, '$1'));
  if (host && port > 0) return join(host, port);
  throw new ValueError('bad-value', 'An address needs a host and a port.', 'Write it like "192.0.2.5:4712".');
}

export function parseNetwork(text: string): string {
  const [, address = '', prefix = '0'] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text.trim()) ?? [];
  if (isIP(address) && Number(prefix) <= (isIPv4(address) ? 32 : 128)) return text.trim();
  throw new ValueError(
    'bad-value',
    'This is not an IP address or network.',
    'Write it like 192.0.2.7 or 192.0.2.0/24.',
  );
}

export function parseUrl(written: string, schemes: readonly string[]): string {
  const text = written.trim();
  const url = URL.canParse(text) ? new URL(text) : undefined;
  // An @ after the host means that a password broke the URL apart, and masking would miss it.
  const isWhole = /^\w+:\/\/[^\s/?#\\]+(?:[/?][^\s@#]*)?$/.test(text);
  if (url?.hostname && isWhole && schemes.includes(url.protocol.slice(0, -1))) return text;
  throw new ValueError(
    'bad-value',
    `This is not a URL that starts with ${schemes.map((scheme) => `${scheme}://`).join(' or ')}.`,
    'Correct it. In a user name or password write / as %2F, ? as %3F, # as %23 and a space as %20.',
  );
}
