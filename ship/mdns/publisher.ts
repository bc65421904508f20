import { isInAny, needsZone } from './addresses';
import type { Endpoint } from './channel';
import { nameKey, recordKey } from './dns';
import type { DnsRecord, Message, Name } from './dns';
import { LIMITS } from './limits';
import type { Link, LinkUser } from './link';
import { checkedPort, fitLabel, instanceLabel, MdnsError, serviceTypeName, txtStrings } from './offer';
import { Presence } from './presence';
import type { Owner } from './presence';
import type { Announcement, ServiceOffer } from './service-discovery';
import { Alarm, between, RateLimit, RecentKeys } from './timing';
import type { Surroundings } from './timing';
import type { OwnService, Zone } from './zone';

interface Service extends OwnService {
  name: Name;
  txt: readonly Buffer[];
  readonly wantedLabel: string;
  attempt: number;
  readonly txtUpdate: Alarm;
}

/** How long a packet of ours may take to come back. */
const ECHO_MS = 5000;
const REMEMBERED_RECORDS = 2048;
/** RFC 6762 §8.1: from the fifteenth conflict in ten seconds on, five seconds pass before each try. */
const CONFLICTS_AT_FULL_SPEED = 14;
const SLOW_PROBE_DELAY_MS = 5000;

/** Holds our host name and services, and finds other names when they are taken. */
export class Publisher implements LinkUser, Owner {
  host: Name;
  services: readonly Service[] = [];
  private hostAttempt = 1;
  private readonly presences = new Map<Link, Presence>();
  private readonly retired: RecentKeys;
  private readonly conflicts: RateLimit;
  private isSlowed = false;

  constructor(
    private readonly wantedHostLabel: string,
    private readonly surroundings: Surroundings,
  ) {
    this.host = [wantedHostLabel, 'local'];
    this.retired = new RecentKeys(surroundings.clock, ECHO_MS, REMEMBERED_RECORDS);
    this.conflicts = new RateLimit(surroundings.clock, CONFLICTS_AT_FULL_SPEED, 10_000);
  }

  announce(offer: ServiceOffer): Announcement {
    const { clock } = this.surroundings;
    if (this.services.length >= LIMITS.ownServices) {
      const text = `${LIMITS.ownServices} services are announced already. Withdraw one first.`;
      throw new MdnsError('tooManyServices', text);
    }
    const wantedLabel = instanceLabel(offer.name);
    const updates = new RateLimit(clock, LIMITS.txtUpdatesPerMinute, 60_000);
    let latestTxt = txtStrings(offer.txt);
    const publishTxt = (): void => {
      const isSame = (bytes: Buffer, index: number): boolean => latestTxt[index]?.equals(bytes) === true;
      if (!this.services.includes(service)) return;
      if (latestTxt.length === service.txt.length && service.txt.every(isSame)) return;
      // RFC 6762 §8.4
      if (!updates.take()) return service.txtUpdate.setNoLaterThan(updates.freeAt);
      service.txt = latestTxt;
      void this.update();
    };
    const service: Service = {
      name: [wantedLabel, ...serviceTypeName(offer.type)],
      port: checkedPort(offer.port),
      txt: latestTxt,
      wantedLabel,
      attempt: 1,
      txtUpdate: new Alarm(clock, publishTxt),
    };
    if (this.serviceNamed(service.name)) this.rename(service);
    this.services = [...this.services, service];
    void this.update();

    let withdrawn: Promise<void> | undefined;
    return {
      updateTxt: (txt) => {
        latestTxt = txtStrings(txt);
        publishTxt();
      },
      withdraw: () => (withdrawn ??= this.withdraw([service])),
    };
  }

  withdraw(services: readonly Service[] = this.services): Promise<void> {
    for (const service of services) service.txtUpdate.cancel();
    this.services = this.services.filter((service) => !services.includes(service));
    return this.update();
  }

  linkChanged(link: Link): void {
    const presence = this.presences.get(link) ?? new Presence(link, this, this.surroundings);
    this.presences.set(link, presence);
    presence.restart();
  }

  linkRemoved(link: Link): void {
    this.presences.get(link)?.stop();
    this.presences.delete(link);
  }

  receive(link: Link, message: Message, source: Endpoint): void {
    this.presences.get(link)?.receive(message, source);
  }

  isOwn(record: DnsRecord): boolean {
    const key = recordKey(record);
    return this.retired.has(key) || [...this.presences.values()].some(({ zone }) => zone.find(key));
  }

  retire(zone: Zone): void {
    for (const key of zone.keys) this.retired.add(key);
  }

  probeDelay(): number {
    return this.isSlowed ? SLOW_PROBE_DELAY_MS : between(this.surroundings.random, 0, 250);
  }

  probeSucceeded(): void {
    this.isSlowed = false;
  }

  conflict(name: Name, link: Link, isLost: boolean): void {
    if (!this.conflicts.take()) this.isSlowed = true;
    if (!isLost) return;
    const contested = link.networkInterface;
    for (const [{ networkInterface: other }, presence] of this.presences) {
      const sharesSubnet = other.subnets.some(
        ({ address }) => !needsZone(address) && isInAny(address, contested.subnets),
      );
      if (other.name === contested.name || sharesSubnet) presence.abandon(name);
    }
    const service = this.serviceNamed(name);
    if (service) this.rename(service);
    else this.host = [fitLabel(this.wantedHostLabel, `-${++this.hostAttempt}`), 'local'];
    this.surroundings.log[this.isSlowed ? 'debug' : 'info'](
      { taken: name[0], next: (service?.name ?? this.host)[0], interface: link.networkInterface.name },
      'Another host has our mDNS name, so we take the next one',
    );
    void this.update();
  }

  private serviceNamed(name: Name): Service | undefined {
    return this.services.find((service) => nameKey(service.name) === nameKey(name));
  }

  /** RFC 6763 Appendix D. */
  private rename(service: Service): void {
    let name: Name;
    do name = service.name.with(0, fitLabel(service.wantedLabel, ` (${++service.attempt})`));
    while (this.serviceNamed(name));
    service.name = name;
  }

  private async update(): Promise<void> {
    await Promise.all([...this.presences.values()].map((presence) => presence.update()));
  }
}
