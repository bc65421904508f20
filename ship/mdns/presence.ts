import { addressRank } from './addresses';
import type { Endpoint } from './channel';
import { startClaimMachine } from './claim-machine';
import type { ClaimActor } from './claim-machine';
import { compareProbes, isAddress, MDNS_PORT, message, nameKey, recordKey } from './dns';
import type { DnsRecord, Message, Name } from './dns';
import { LIMITS } from './limits';
import type { Link } from './link';
import { packResponse } from './packing';
import { Responder } from './responder';
import type { Surroundings } from './timing';
import { listsServiceType, Zone } from './zone';
import type { OwnService } from './zone';

/** What all links have in common: the names, which are the same everywhere (RFC 6762 §14). */
export interface Owner {
  readonly host: Name;
  readonly services: readonly OwnService[];
  /** On any link, now or a moment ago. Our own packets come back to us. */
  isOwn(record: DnsRecord): boolean;
  retire(zone: Zone): void;
  probeDelay(): number;
  /** Another host uses a name of ours. If it said so in reply to our probe, the name is lost. */
  conflict(name: Name, link: Link, isLost: boolean): void;
  probeSucceeded(): void;
}

const TIE_BREAK_WAIT_MS = 1000;

/** Our names on one link: probes for them, announces them, watches for conflicts and says goodbye. */
export class Presence {
  /** All that we want to publish. The responder gets only what has been won. */
  zone: Zone;
  /** By name key. A name that is not here waits for its first probe. */
  private readonly standing = new Map<string, 'probed' | 'won'>();
  /** What caches on the link may hold. */
  private announced: readonly DnsRecord[] = [];
  private readonly responder: Responder;
  private readonly machine: ClaimActor;

  constructor(
    private readonly link: Link,
    private readonly owner: Owner,
    surroundings: Surroundings,
  ) {
    this.zone = this.zoneOf([]);
    this.responder = new Responder(link, this.zone, surroundings);
    this.machine = startClaimMachine(
      { probe: (isFirst) => this.probe(isFirst), won: () => this.won(), announce: () => this.announce() },
      surroundings.clock,
    );
  }

  /** Takes up the owner's present names and data, and says goodbye to what has gone. */
  async update(): Promise<void> {
    const before = this.zone;
    this.owner.retire(before);
    this.zone = this.zoneOf(this.owner.services);
    for (const key of this.standing.keys()) if (!this.zone.claims.has(key)) this.standing.delete(key);
    this.serve();
    if ([...this.zone.claims.keys()].some((key) => !before.claims.has(key))) this.startProbing();
    else if (this.zone.records.some((record) => !before.find(recordKey(record)))) {
      this.machine.send({ type: 'announce' });
    }

    // New SRV or TXT data replaces the old by the cache-flush bit; ship-go would take a goodbye for the service's end.
    // The list of types is shared with other hosts, and not all of them would rescue it.
    const hasGone = (record: DnsRecord): boolean =>
      !this.zone.find(recordKey(record)) &&
      !listsServiceType(record) &&
      (isAddress(record) || !this.zone.claims.has(nameKey(record.name)));
    const goodbyes = this.announced.filter(hasGone).map((record) => ({ ...record, ttl: 0, flush: false }));
    this.announced = this.announced.filter((record) => !hasGone(record));
    await Promise.all(packResponse(goodbyes).map((packet) => this.link.send(packet)));
  }

  /** After a change of link, no name is certain (RFC 6762 §8). */
  restart(): void {
    this.standing.clear();
    this.startProbing();
    void this.update();
  }

  /** A goodbye for a name that another host has won would remove that host's service from caches. */
  abandon(name: Name): void {
    const key = nameKey(name);
    this.announced = this.announced.filter(
      (record) => nameKey(record.type === 'PTR' ? record.target : record.name) !== key,
    );
  }

  receive(received: Message, source: Endpoint): void {
    if (this.zone.claims.size === 0) return;
    if (received.kind === 'query') {
      if (source.port === MDNS_PORT) this.breakTies(received.authorities);
      this.responder.answer(received, source);
      return;
    }
    for (const record of [...received.answers, ...received.authorities, ...received.additionals]) {
      if (this.owner.isOwn(record)) this.responder.overhear(record);
      else if (record.ttl > 0) this.checkForConflict(record);
    }
  }

  stop(): void {
    this.owner.retire(this.zone);
    this.machine.stop();
    this.responder.stop();
  }

  private zoneOf(services: readonly OwnService[]): Zone {
    const { subnets } = this.link.networkInterface;
    const addresses = subnets
      .map(({ address }) => address)
      .sort((a, b) => addressRank(a, subnets) - addressRank(b, subnets))
      .slice(0, LIMITS.ownAddressesPerInterface);
    return new Zone(this.owner.host, addresses, services);
  }

  private serve(): void {
    const isWon = (name: Name): boolean => this.standing.get(nameKey(name)) === 'won';
    const services = isWon(this.owner.host) ? this.owner.services.filter(({ name }) => isWon(name)) : [];
    this.responder.serve(this.zoneOf(services));
  }

  private startProbing(delayMs: number = this.owner.probeDelay()): void {
    this.machine.send({ type: 'probe', delayMs });
  }

  private probe(isFirst: boolean): void {
    for (const [key, { name, records }] of this.zone.claims) {
      if (this.standing.get(key) === 'won') continue;
      this.standing.set(key, 'probed');
      const authorities = records.map((record) => ({ ...record, flush: false }));
      void this.link.send(message('query', { questions: [{ name, type: 'ANY' }], authorities }));
      // ship-go does not defend its name against a probe, but it does answer a plain question.
      if (isFirst && records.some(({ type }) => type === 'SRV')) {
        void this.link.send(message('query', { questions: [{ name, type: 'SRV' }] }));
      }
    }
  }

  private won(): void {
    for (const key of this.standing.keys()) this.standing.set(key, 'won');
    this.owner.probeSucceeded();
    this.serve();
  }

  private announce(): void {
    this.announced = this.zone.records;
    this.responder.announce();
  }

  /** §8.2 */
  private breakTies(proposed: readonly DnsRecord[]): void {
    for (const [key, { records }] of this.zone.claims) {
      if (this.standing.get(key) !== 'probed') continue;
      const theirs = proposed.filter(({ name }) => nameKey(name) === key);
      if (theirs.every((record) => this.owner.isOwn(record))) continue;
      if (compareProbes(records, theirs) < 0) this.startProbing(Math.max(TIE_BREAK_WAIT_MS, this.owner.probeDelay()));
    }
  }

  /** §8.1 and §9. Before the first probe, a response may be stale and counts for nothing. */
  private checkForConflict(record: DnsRecord): void {
    const key = nameKey(record.name);
    const standing = this.standing.get(key);
    if (standing === 'probed') this.owner.conflict(record.name, this.link, true);
    else if (standing === 'won' && (isAddress(record) || record.type === 'SRV' || record.type === 'TXT')) {
      this.owner.conflict(record.name, this.link, false);
      this.standing.delete(key);
      this.serve();
      this.startProbing();
    }
  }
}
