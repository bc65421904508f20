import { familyOf } from './addresses';
import { Channel } from './channel';
import type { Endpoint, MulticastDnsFactory } from './channel';
import { MDNS_PORT } from './dns';
import type { HostNetwork, NetworkInterface } from './host-network';
import { LIMITS } from './limits';
import { SocketLink } from './link';
import type { LinkUser, MdnsInterfaceStatus } from './link';
import { Alarm, RateLimit, RecentKeys } from './timing';
import type { Surroundings } from './timing';

const POLL_MS = 2000;
/** Well below the 250 ms between two probes, which are the closest packets that are meant to be alike. */
const DUPLICATE_MS = 100;
const REMEMBERED_PACKETS = 128;

/** Keeps a link for each interface and address family in use, and hands each packet once to the links it came from. */
export class Links {
  private readonly links = new Map<string, SocketLink>();
  private readonly closing = new Set<Promise<void>>();
  private readonly heard: RecentKeys;
  private readonly dropLog: RateLimit;
  private poll?: Alarm;
  private warnings: readonly string[] = [];
  private starting?: Promise<void>;
  private closed = false;

  constructor(
    private readonly network: HostNetwork,
    private readonly names: readonly string[] | undefined,
    private readonly users: readonly LinkUser[],
    private readonly surroundings: Surroundings,
  ) {
    this.heard = new RecentKeys(surroundings.clock, DUPLICATE_MS, REMEMBERED_PACKETS);
    this.dropLog = new RateLimit(surroundings.clock, 10, 60_000);
  }

  get status(): MdnsInterfaceStatus[] {
    return [...this.links.values()].map((link) => link.status);
  }

  start(): void {
    const { clock, log } = this.surroundings;
    this.starting ??= import('multicast-dns').then(
      ({ default: create }) => {
        if (this.closed) return;
        this.poll = new Alarm(clock, () => this.follow(create));
        this.follow(create);
      },
      (error: unknown) =>
        log.error({ code: 'mdnsNotLoaded', err: error }, 'mDNS is off: multicast-dns did not load. Reinstall it.'),
    );
  }

  async close(): Promise<void> {
    this.closed = true;
    this.poll?.cancel();
    for (const [key, link] of this.links) this.remove(key, link);
    await Promise.all([this.starting, ...this.closing]);
  }

  private follow(create: MulticastDnsFactory): void {
    const { clock, log } = this.surroundings;
    this.poll?.setNoLaterThan(clock.elapsed() + POLL_MS);
    const chosen = this.choose();
    if (!chosen) return;

    const gone = new Map(this.links);
    const changed: SocketLink[] = [];
    for (const current of chosen) {
      for (const family of new Set(current.subnets.map(({ address }) => familyOf(address)))) {
        const key = `${current.name} ${family}`;
        let link = this.links.get(key);
        if (!link) {
          const onPacket = (packet: Buffer, source: Endpoint): void => this.receive(packet, source);
          link = new SocketLink(
            current,
            family,
            (options) => new Channel(create, this.network.createSocket(family), { ...options, onPacket }),
            this.surroundings,
          );
          this.links.set(key, link);
          log.debug({ interface: current.name, family }, 'mDNS uses an interface');
        }
        gone.delete(key);
        if (link.refresh(current)) changed.push(link);
      }
    }
    for (const [key, link] of gone) this.remove(key, link);
    for (const link of changed) for (const user of this.users) user.linkChanged(link);
  }

  private remove(key: string, link: SocketLink): void {
    this.links.delete(key);
    for (const user of this.users) user.linkRemoved(link);
    const closed: Promise<void> = link.close().then(() => void this.closing.delete(closed));
    this.closing.add(closed);
  }

  private choose(): NetworkInterface[] | undefined {
    let present: NetworkInterface[];
    try {
      present = this.network.interfaces().filter(({ subnets }) => subnets.length > 0);
    } catch (error) {
      this.warnOnce([`The interfaces cannot be listed (${String(error)}). Allow the process netlink sockets.`]);
      return undefined;
    }
    const hasIPv4 = ({ subnets }: NetworkInterface): number =>
      Number(subnets.some(({ address }) => familyOf(address) === 'IPv4'));
    // On a container host, most interfaces are bridge ports with nothing but a link-local IPv6 address.
    const wanted = present
      .filter(({ name, suitable }) => this.names?.includes(name) ?? suitable)
      .sort((a, b) => hasIPv4(b) - hasIPv4(a));

    const known = present.map(({ name }) => name);
    const warnings = (this.names ?? [])
      .filter((name) => !known.includes(name))
      .map((name) => `mDNS waits for the interface ${name}, which is absent, down or has no address. Check its name.`);
    if (!this.names && wanted.length === 0) warnings.push('mDNS waits for an interface. Connect the network.');
    if (wanted.length > LIMITS.interfaces) {
      warnings.push(`mDNS uses only ${LIMITS.interfaces} interfaces. Name the ones that it shall use.`);
    }
    this.warnOnce(warnings);
    return wanted.slice(0, LIMITS.interfaces);
  }

  private warnOnce(warnings: readonly string[]): void {
    for (const warning of warnings) {
      if (!this.warnings.includes(warning)) this.surroundings.log.warn({ code: 'mdnsInterfaceUnused' }, warning);
    }
    this.warnings = warnings;
  }

  /** On Linux each of our sockets hears the multicasts of all interfaces, and any one of them gets a unicast. */
  private receive(packet: Buffer, { address, port }: Endpoint): void {
    const source = { address, port };
    const drop = (reason: string): void => {
      if (this.dropLog.take()) this.surroundings.log.debug({ source: address, reason }, 'Ignored an mDNS packet');
    };
    if (packet.length > LIMITS.receivedPacketBytes) return drop('It is too large.');
    const key = `${address} ${port} ${packet.toString('latin1')}`;
    if (this.heard.has(key)) return;
    this.heard.add(key);

    const links = [...this.links.values()].filter((link) => link.reaches(source));
    if (links.length === 0) return drop('Its source is on no subnet of the interfaces in use.');
    for (const link of links) {
      let message;
      try {
        message = link.accept(packet, source);
      } catch (error) {
        return drop(String(error));
      }
      // RFC 6762 §6: a response from another port is not mDNS.
      if (!message || (message.kind === 'response' && port !== MDNS_PORT)) continue;
      for (const user of this.users) user.receive(link, message, source);
    }
  }
}
