import type { IncomingHttpHeaders } from 'node:http';
import { isIP } from 'node:net';
import { ApiError } from '../api-error';

/** What home routers and mDNS put behind a machine's name. */
const LOCAL_DOMAINS = ['', '.local', '.lan', '.home.arpa', '.internal', '.localdomain', '.fritz.box'];

/** The names under which a machine is its own. */
export function ownNames(hostName: string): string[] {
  const [short = ''] = hostName.split('.');
  return ['localhost', hostName, ...LOCAL_DOMAINS.map((domain) => short + domain)].map((name) => name.toLowerCase());
}

/**
 * Someone else's site can point a name of its own at the node, and the browser then takes the node for that site.
 * It cannot do so with an IP address, so all of those pass, also behind NAT.
 */
export function checkHost({ host = '' }: IncomingHttpHeaders, names: readonly string[]): void {
  const [, ipv6, name] = /^(?:\[([^\]]+)\]|([\w.-]+?)\.?)(?::\d{1,5})?$/.exec(host.toLowerCase()) ?? [];
  if (isIP(ipv6 ?? name ?? '') || (name !== undefined && names.includes(name))) return;
  throw new ApiError('foreign-host', 'The Host header is not a name of this node.');
}

/** Programs send neither header. Another port of the same machine is another site. */
export function checkSameSite({ host = '', origin, 'sec-fetch-site': site }: IncomingHttpHeaders): void {
  // Where the browser says so itself, a proxy in between may have changed the Host.
  if (site === 'same-origin') return;
  const isOwn = origin === undefined || origin.toLowerCase().replace(/^https?:\/\//, '') === host.toLowerCase();
  if (isOwn && (site === undefined || site === 'none')) return;
  throw new ApiError('cross-site', 'The request comes from another site.');
}
