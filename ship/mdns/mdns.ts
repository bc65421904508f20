import { defer } from 'rxjs';
import type { Observable } from 'rxjs';
import type { Clock, Logger } from '../environment';
import { Browser } from './browser';
import { systemNetwork } from './host-network';
import type { HostNetwork } from './host-network';
import type { MdnsInterfaceStatus } from './link';
import { Links } from './links';
import { hostLabel, MdnsError, serviceTypeName } from './offer';
import { Publisher } from './publisher';
import type { Announcement, FoundService, ServiceDiscovery, ServiceOffer } from './service-discovery';

export interface MdnsOptions {
  readonly clock: Clock;
  readonly log: Logger;
  /** Interface names. If absent, all that can multicast, except loopback. */
  readonly interfaces?: readonly string[];
  /** Our name in `.local`. If absent, `keel-` and eight random hex digits. Do not give the machine's own name. */
  readonly hostName?: string;
  /** Like `Math.random`. */
  readonly random?: () => number;
  /** @internal */
  readonly network?: HostNetwork;
}

/** Multicast DNS (RFC 6762) and DNS-SD (RFC 6763). Opens no socket before the first announcement or subscription. */
export class Mdns implements ServiceDiscovery {
  private readonly publisher: Publisher;
  private readonly browser: Browser;
  private readonly links: Links;
  private closing?: Promise<unknown>;

  constructor(options: MdnsOptions) {
    const { clock, log, interfaces, hostName, random = Math.random, network = systemNetwork } = options;
    const surroundings = { clock, log, random };
    const digits = Math.floor(random() * 2 ** 32).toString(16);
    this.publisher = new Publisher(hostLabel(hostName ?? `keel-${digits.padStart(8, '0')}`), surroundings);
    this.browser = new Browser(surroundings);
    this.links = new Links(network, interfaces, [this.publisher, this.browser], surroundings);
  }

  announce(offer: ServiceOffer): Announcement {
    if (this.closing) throw new MdnsError('closed', 'This Mdns has been closed. Create a new one.');
    const announcement = this.publisher.announce(offer);
    this.links.start();
    return announcement;
  }

  browse(type: string): Observable<readonly FoundService[]> {
    const name = serviceTypeName(type);
    return defer(() => {
      if (!this.closing) this.links.start();
      return this.browser.browse(name);
    });
  }

  /** @internal */
  askAgain(): void {
    if (!this.closing) this.browser.askAgain();
  }

  /** For diagnosis: one entry for each interface and address family. */
  interfacesInUse(): readonly MdnsInterfaceStatus[] {
    return this.links.status;
  }

  async close(): Promise<void> {
    // The goodbyes are queued first, and a socket closes only when its queue is empty.
    this.closing ??= Promise.all([this.publisher.withdraw(), this.links.close()]);
    this.browser.close();
    await this.closing;
  }
}
