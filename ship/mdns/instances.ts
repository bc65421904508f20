/* Reads service instances out of caches. */
import { addressRank, isDialable, needsZone } from './addresses';
import type { Cache, Cached } from './cache';
import { nameKey } from './dns';
import type { DnsRecord, Name, RecordOf } from './dns';
import type { NetworkInterface } from './host-network';
import { parseTxt } from './offer';
import type { FoundService } from './service-discovery';

/** As much as one link has told of an instance. */
export interface Instance {
  readonly type: Name;
  readonly name: Name;
  readonly ptr?: Cached<RecordOf<'PTR'>>;
  readonly srv?: Cached<RecordOf<'SRV'>>;
  readonly txt?: Cached<RecordOf<'TXT'>>;
  readonly addresses: readonly Cached<RecordOf<'A' | 'AAAA'>>[];
}

export interface Sighting {
  readonly instance: Instance;
  readonly networkInterface: NetworkInterface;
}

/** Some responders send a dot in an instance name as the end of a label, so there may be more than one. */
export function isInstanceOf(name: Name, type: Name): boolean {
  return name.length > type.length && nameKey(name.slice(-type.length)) === nameKey(type);
}

function newest<Held extends DnsRecord>(entries: readonly (Cached<Held> | undefined)[]): Cached<Held> | undefined {
  return entries
    .filter((entry) => entry !== undefined)
    .sort((a, b) => Number(!a.doomedBy) - Number(!b.doomedBy) || a.receivedAt - b.receivedAt)
    .at(-1);
}

export function instancesIn(cache: Cache, type: Name): Instance[] {
  const listed = new Map<string, Pick<Instance, 'name' | 'ptr'>>();
  for (const { record } of cache.all()) {
    if (record.type === 'SRV' && isInstanceOf(record.name, type)) listed.set(nameKey(record.name), record);
  }
  for (const ptr of cache.get(type, 'PTR')) listed.set(nameKey(ptr.record.target), { name: ptr.record.target, ptr });
  return [...listed.values()].map(({ name, ptr }) => {
    const srv = newest(cache.get(name, 'SRV'));
    const addresses = srv ? [...cache.get(srv.record.target, 'A'), ...cache.get(srv.record.target, 'AAAA')] : [];
    return { type, name, ptr, srv, txt: newest(cache.get(name, 'TXT')), addresses };
  });
}

interface Candidate {
  readonly address: string;
  readonly rank: number;
  readonly firstSeenAt: number;
}

type Resolved = Omit<FoundService, 'addresses'> & { readonly candidates: readonly Candidate[] };

function groupBy<Item>(items: readonly Item[], keyOf: (item: Item) => string): [Item, ...Item[]][] {
  const groups = new Map<string, [Item, ...Item[]]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return [...groups].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, group]) => group);
}

/** Joins what IPv4 and IPv6 tell of one name on one interface. Where they differ, the later word counts. */
function resolve(sightings: readonly [Sighting, ...Sighting[]]): Resolved | undefined {
  const [{ instance, networkInterface }] = sightings;
  const { subnets, zone } = networkInterface;
  const instances = sightings.map((sighting) => sighting.instance);
  const srv = newest(instances.map((each) => each.srv))?.record;
  const txt = newest(instances.map((each) => each.txt))?.record;
  if (!srv || !txt || !instances.some(({ ptr }) => ptr)) return undefined;
  const candidates = instances
    .flatMap(({ addresses }) => addresses)
    .filter(({ record }) => nameKey(record.name) === nameKey(srv.target) && isDialable(record.address, subnets))
    .map(({ record: { address }, firstSeenAt }) => ({
      address: needsZone(address) ? `${address}%${zone}` : address,
      rank: addressRank(address, subnets),
      firstSeenAt,
    }));
  if (candidates.length === 0) return undefined;
  const name = instance.name.slice(0, -instance.type.length).join('.');
  return { name, host: srv.target.join('.'), port: srv.port, txt: parseTxt(txt.strings), candidates };
}

/** One name on two interfaces is one service only if all else agrees, since each link has names of its own. */
export function foundServices(sightings: readonly Sighting[]): FoundService[] {
  const resolved = groupBy(
    sightings,
    ({ instance, networkInterface }) => `${nameKey(instance.name)}\t${networkInterface.name}`,
  ).flatMap((group) => resolve(group) ?? []);
  const identity = ({ name, host, port, txt }: Resolved): string =>
    `${nameKey([name, host])}\t${port}\t${JSON.stringify([...txt].sort())}`;
  return groupBy(resolved, identity).map((group) => {
    const [{ name, host, port, txt }] = group;
    // Of two equals the newer comes first, since not every responder flushes the address it has left.
    const candidates = group
      .flatMap((each) => each.candidates)
      .sort((a, b) => a.rank - b.rank || b.firstSeenAt - a.firstSeenAt || (a.address < b.address ? -1 : 1));
    return { name, host, port, addresses: [...new Set(candidates.map(({ address }) => address))], txt };
  });
}
