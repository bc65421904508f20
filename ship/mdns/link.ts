import { familyOf, isInAny } from './addresses';
import type { Family } from './addresses';
import type { Channel, ChannelOptions, Endpoint } from './channel';
import type { Message } from './dns';
import type { NetworkInterface } from './host-network';
import { LIMITS } from './limits';
import { RateLimit } from './timing';
import type { Surroundings } from './timing';

/** An interface in one address family. Each is a `.local` zone of its own (RFC 6762 §14, §20). */
export interface Link {
  readonly networkInterface: NetworkInterface;
  /** Multicasts unless told where to. Never rejects. */
  send(message: Message, to?: Endpoint): Promise<void>;
}

/** A part of the protocol, which knows links but no sockets. */
export interface LinkUser {
  /** The link is new, has other addresses, or works again: it may lead to another network than before. */
  linkChanged(link: Link): void;
  linkRemoved(link: Link): void;
  receive(link: Link, message: Message, source: Endpoint): void;
}

/** How mDNS fares on one interface in one address family. */
export interface MdnsInterfaceStatus {
  readonly name: string;
  readonly family: Family;
  readonly addresses: readonly string[];
  /** From other machines. If it stays 0, multicast does not get here or nobody else is on the link. */
  readonly packetsHeard: number;
  /** Why the socket does not work at present. */
  readonly problem?: string;
}

const FIRST_RETRY_MS = 1000;
const LAST_RETRY_MS = 60_000;

/** A link that keeps a socket open through failures and changes of address. */
export class SocketLink implements Link {
  private channel?: Channel;
  private closing: Promise<unknown> = Promise.resolve();
  private openedAt = 0;
  private retryAt = 0;
  private failures = 0;
  private problem?: string;
  private packetsHeard = 0;
  private readonly inbound: RateLimit;

  constructor(
    public networkInterface: NetworkInterface,
    private readonly family: Family,
    private readonly openChannel: (options: Omit<ChannelOptions, 'onPacket'>) => Channel,
    private readonly surroundings: Surroundings,
  ) {
    this.inbound = new RateLimit(surroundings.clock, LIMITS.receivedPacketsPerSecond, 1000);
  }

  get status(): MdnsInterfaceStatus {
    const { family, packetsHeard, problem } = this;
    const { name } = this.networkInterface;
    return { name, family, addresses: this.addresses, packetsHeard, ...(problem !== undefined && { problem }) };
  }

  private get addresses(): string[] {
    return this.networkInterface.subnets.map(({ address }) => address).filter((own) => familyOf(own) === this.family);
  }

  /** Follows the interface as it is now, and says whether the link has changed. */
  refresh(current: NetworkInterface): boolean {
    const previous = this.networkInterface;
    const [previousAddress] = this.addresses;
    this.networkInterface = current;
    if (current.identity !== previous.identity || (this.family === 'IPv4' && this.addresses[0] !== previousAddress)) {
      void this.close();
      this.retryAt = 0;
    }
    if (!this.channel && this.surroundings.clock.elapsed() >= this.retryAt) {
      this.open();
      return true;
    }
    return JSON.stringify(current.subnets) !== JSON.stringify(previous.subnets);
  }

  /** Node does not tell on which interface a packet came in, so this goes by its source (RFC 6762 §11). */
  reaches(source: Endpoint): boolean {
    const [address = '', zone] = source.address.split('%');
    if (familyOf(address) !== this.family) return false;
    return zone === undefined ? isInAny(address, this.networkInterface.subnets) : zone === this.networkInterface.zone;
  }

  /** Throws if the packet is malformed. */
  accept(packet: Buffer, source: Endpoint): Message | undefined {
    if (!this.inbound.take()) return undefined;
    if (!this.addresses.includes(source.address.replace(/%.*/, ''))) this.packetsHeard++;
    return this.channel?.decode(packet);
  }

  async send(message: Message, to?: Endpoint): Promise<void> {
    await this.channel?.send(message, to);
  }

  async close(): Promise<void> {
    const closed = this.channel?.close();
    this.channel = undefined;
    await (this.closing = this.closing.then(() => closed));
  }

  private open(): void {
    this.openedAt = this.surroundings.clock.elapsed();
    this.problem = undefined;
    try {
      const channel = this.openChannel({
        family: this.family,
        via: this.family === 'IPv4' ? (this.addresses[0] ?? '') : `::%${this.networkInterface.zone}`,
        onFailure: (error) => {
          if (this.channel === channel) this.fail(error);
        },
      });
      this.channel = channel;
    } catch (error) {
      this.fail(error as Error);
    }
  }

  private fail(error: NodeJS.ErrnoException): void {
    const { clock, log } = this.surroundings;
    void this.close();
    if (clock.elapsed() - this.openedAt > LAST_RETRY_MS) this.failures = 0;
    this.retryAt = clock.elapsed() + Math.min(FIRST_RETRY_MS * 2 ** this.failures++, LAST_RETRY_MS);
    this.problem = error.message;
    const fields = { code: 'mdnsSocketFailed', interface: this.networkInterface.name, family: this.family };
    const advice =
      error.code === 'EADDRINUSE'
        ? 'Another program holds UDP port 5353 for itself; with Avahi, set disallow-other-stacks=no.'
        : 'Check that the firewall allows UDP port 5353.';
    // One failure is normal while an interface changes, and one warning is enough.
    log[this.failures === 2 ? 'warn' : 'debug'](
      { ...fields, cause: error.message },
      `mDNS does not work on this interface and keeps trying. ${advice}`,
    );
  }
}
