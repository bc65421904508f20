import { inspect } from 'node:util';
import { createIdentity, type Identity } from '../../../certs';
import { ShipNode, type FoundService, type PeerStatus, type ShipLink, type ShipNodeOptions } from '../../../ship';
import { Mdns } from '../../../ship/mdns';
import { RealClock } from './real-clock';

export const DEVICE = { brand: 'Keel', type: 'EnergyManagementSystem', model: 'Node', serial: '42', categories: [2] };

const LINES_SHOWN = 40;

export type KeelOptions = Partial<Pick<ShipNodeOptions, 'identity' | 'pin' | 'pairingService'>> & { mdns?: boolean };

export interface WatchedLink {
  readonly link: ShipLink;
  readonly received: unknown[];
  ended: boolean;
}

/** An identity whose SKI is higher or lower than another. */
export function identityThatIs(order: 'higher' | 'lower', than: string): Identity {
  for (;;) {
    const identity = createIdentity();
    if (identity.ski > than === (order === 'higher')) return identity;
  }
}

/** Keel's SHIP node on real sockets, with a record of its links, frames and log. */
export class KeelShip {
  readonly clock = new RealClock();
  readonly identity: Identity;
  readonly node: ShipNode;
  readonly links: WatchedLink[] = [];
  readonly logged: { level: string; message: string }[] = [];
  port = 0;

  private readonly frames: { direction: 'in' | 'out'; text: string }[] = [];
  private readonly history: string[] = [];
  private readonly discovery: Mdns | undefined;

  constructor({ mdns, identity = createIdentity(), ...options }: KeelOptions) {
    const logAs = (level: string) => (fields: object, message: string) => {
      this.logged.push({ level, message });
      this.note(`${level}: ${message} ${inspect(fields, { breakLength: Infinity })}`);
    };
    const log = { debug: logAs('debug'), info: logAs('info'), warn: logAs('warn'), error: logAs('error') };
    this.identity = identity;
    this.discovery = mdns ? new Mdns({ clock: this.clock, log }) : undefined;
    this.node = new ShipNode({
      ...options,
      identity,
      device: DEVICE,
      listen: { port: 0 },
      discovery: this.discovery,
      clock: this.clock,
      log,
      onFrame: ({ direction, bytes }) => {
        const text = bytes.subarray(1).toString();
        this.frames.push({ direction, text });
        this.note(`${direction} ${bytes[0] === 0 ? 'init' : text}`);
      },
    });
    this.node.links$.subscribe((link) => {
      const watched: WatchedLink = { link, received: [], ended: false };
      this.links.push(watched);
      link.received$.subscribe({
        next: (payload) => watched.received.push(payload),
        complete: () => (watched.ended = true),
      });
    });
  }

  get ski(): string {
    return this.identity.ski;
  }

  async start(): Promise<this> {
    this.port = (await this.node.start()).port;
    return this;
  }

  async stop(): Promise<void> {
    this.clock.suspend(false);
    await this.node.stop();
    await this.discovery?.close();
  }

  statusOf({ ski }: { ski: string }): PeerStatus | undefined {
    return this.node.peers().find((peer) => peer.ski === ski);
  }

  /** The one open link to a peer. Throws if there is none or more. */
  linkTo({ ski }: { ski: string }): WatchedLink {
    const [only, ...others] = this.links.filter(({ link, ended }) => link.ski === ski && !ended);
    if (!only || others.length > 0) throw new Error(`Keel has ${only ? others.length + 1 : 0} links to ${ski}.`);
    return only;
  }

  /** The texts of the SHIP messages in one direction, without their type bytes. */
  texts(direction: 'in' | 'out'): string[] {
    return this.frames.filter((frame) => frame.direction === direction).map(({ text }) => text);
  }

  /** The SHIP IDs of the control units whose Pairing Service requests Keel's mDNS holds now. */
  pairingRequestsSeen(): (string | undefined)[] {
    let seen: readonly FoundService[] = [];
    this.discovery
      ?.browse('_shippairing._tcp')
      .subscribe((services) => (seen = services))
      .unsubscribe();
    return seen.map(({ txt }) => txt.get('trustid'));
  }

  lastLog(): string {
    return ["Keel's last frames and log lines:", ...this.history.slice(-LINES_SHOWN)].join('\n  ');
  }

  private note(line: string): void {
    this.history.push(`${new Date().toISOString().slice(11, -1)} ${line}`);
  }
}
