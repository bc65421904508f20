import type { Socket } from 'node:dgram';
import { EventEmitter } from 'node:events';
import type createMulticastDns from 'multicast-dns';
import type { Family } from './addresses';
import { MDNS_PORT } from './dns';
import type { Message } from './dns';
import type { DatagramSocket } from './host-network';
import { maskPacket, unmaskPacket } from './masking';
import { fromWire, toWire } from './wire';

export type MulticastDnsFactory = typeof createMulticastDns;

export interface Endpoint {
  readonly address: string;
  readonly port: number;
}

export interface ChannelOptions {
  readonly family: Family;
  /** Names the interface to the socket: an IPv4 address of it, or `::%zone`. */
  readonly via: string;
  /** The socket heard a packet, which may have come in on any interface. */
  readonly onPacket: (packet: Buffer, source: Endpoint) => void;
  /** The socket is of no more use. */
  readonly onFailure: (error: NodeJS.ErrnoException) => void;
}

const FAMILIES = {
  IPv4: { type: 'udp4', ip: '224.0.0.251', bind: '0.0.0.0' },
  IPv6: { type: 'udp6', ip: 'ff02::fb', bind: '::' },
} as const;

/**
 * The socket as multicast-dns sees it. The library calls it from event handlers, where an exception would end the
 * process, so nothing here throws.
 */
class GuardedSocket extends EventEmitter {
  constructor(
    private readonly socket: DatagramSocket,
    private readonly fail: (error: Error) => void,
  ) {
    super();
  }

  bind(port: number, address: string, bound: () => void): void {
    const onBound = (): void => {
      // RFC 6762 §11 asks for 255 in unicast replies too.
      attempt(() => this.socket.setTTL(255), this.fail);
      this.emit('listening');
      bound();
    };
    attempt(() => this.socket.bind(port, address, onBound), this.fail);
  }

  addMembership(group: string, via: string): void {
    attempt(() => this.socket.addMembership(group, via), this.fail);
  }

  dropMembership(): void {
    // Closing the socket leaves the group.
  }

  setMulticastInterface(via: string): void {
    attempt(() => this.socket.setMulticastInterface(via), this.fail);
  }

  setMulticastTTL(ttl: number): void {
    attempt(() => this.socket.setMulticastTTL(ttl), this.fail);
  }

  setMulticastLoopback(on: boolean): void {
    attempt(() => this.socket.setMulticastLoopback(on), this.fail);
  }

  send(packet: Buffer, _from: 0, _length: number, port: number, to: string, sent: (error: Error | null) => void): void {
    attempt(() => this.socket.send(unmaskPacket(packet), port, to, sent), sent);
  }

  close(closed: () => void): void {
    attempt(() => this.socket.close(closed), closed);
  }
}

function attempt(action: () => unknown, onError: (error: Error) => void): void {
  try {
    action();
  } catch (error) {
    onError(error as Error);
  }
}

/** One multicast-dns instance, which sends on one interface in one address family. */
export class Channel {
  private readonly socket: GuardedSocket;
  private readonly mdns: createMulticastDns.MulticastDNS;
  /** Settles once the socket is bound or has failed, and all that was sent so far has left. */
  private drained: Promise<unknown>;
  private failed = false;
  private onDecoded?: (parsed: createMulticastDns.FullPacket) => void;

  constructor(
    create: MulticastDnsFactory,
    socket: DatagramSocket,
    private readonly options: ChannelOptions,
  ) {
    let opened: (value?: undefined) => void;
    this.drained = new Promise((resolve) => (opened = resolve));
    const fail = (error: Error): void => {
      opened();
      this.fail(error);
    };
    socket.on('error', fail);
    socket.on('message', options.onPacket);
    this.socket = new GuardedSocket(socket, fail);
    this.mdns = create({
      ...FAMILIES[options.family],
      interface: options.via,
      socket: this.socket as unknown as Socket,
    });
    this.mdns.on('ready', () => opened());
    this.mdns.on('packet', (parsed: createMulticastDns.FullPacket) => this.onDecoded?.(parsed));
  }

  /** Throws if the packet is malformed. */
  decode(packet: Buffer): Message | undefined {
    let decoded: Message | undefined;
    this.onDecoded = (parsed) => (decoded = fromWire(parsed));
    this.socket.emit('message', maskPacket(packet));
    return decoded;
  }

  /** Multicasts unless told where to. Resolves once the packet has left or is lost; never rejects. */
  async send(message: Message, to?: Endpoint): Promise<void> {
    const destination = to ?? { address: FAMILIES[this.options.family].ip, port: MDNS_PORT };
    await (this.drained = this.drained.then(async () => {
      if (this.failed) return;
      const error = await new Promise<Error | null>((sent) => {
        if (message.kind === 'query') this.mdns.query(toWire(message), destination, sent);
        else this.mdns.respond(toWire(message), destination, sent);
      });
      // A peer that cannot be reached says nothing about the socket.
      if (error && !to) this.fail(error);
    }));
  }

  async close(): Promise<void> {
    await this.drained;
    await new Promise<void>((closed) => this.mdns.destroy(closed));
  }

  private fail(error: Error): void {
    if (this.failed) return;
    this.failed = true;
    // Not at once, since the constructor may still be running.
    queueMicrotask(() => this.options.onFailure(error));
  }
}
