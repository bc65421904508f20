import { isDeepStrictEqual } from 'node:util';
import { Observable, Subject } from 'rxjs';
import type { Connection } from '../connection';
import { guarded } from '../guarded';
import type { Role } from '../handshake/port';
import { LIMITS } from '../limits';
import type { ShipLink } from '../link';
import type { FoundService } from '../mdns/service-discovery';
import type { Problem } from '../problems';
import { ShipError } from '../ship-error';
import { printable } from '../text';
import { oldestOfBusiestHost } from '../transport/crowding';
import { addressOf } from '../transport/endpoint';
import type { Reception } from '../transport/listener';
import type { PeerCertificate, Transport } from '../transport/transport';
import { readAdvertisements, type Advertisement } from './advertisement';
import { Peer, type Admission, type Grant, type PeerEnvironment } from './peer';
import type { PeerStatus } from './peer-status';
import { StatusLog } from './status-log';

export type PeerTableEnvironment = Omit<PeerEnvironment, 'isRunning' | 'opened' | 'linked' | 'changed'>;

/** Advertisements that claim an admitted control unit's SHIP ID and are dialled to find its certificate. */
const MAX_CLAIMANTS = 4;

/** Every peer that is trusted, advertised or has dialled in, within limits that keep strangers from crowding in. */
export class PeerTable implements Reception {
  readonly links$: Observable<ShipLink>;
  readonly statuses$: Observable<readonly PeerStatus[]>;
  /** The SKI that the admitted certificate has turned out to have. Emits before that peer's link. */
  readonly recognised$ = new Subject<string>();
  /** A link has begun, or has ended. */
  readonly linkChanges$ = new Subject<{ ski: string; linked: boolean }>();

  /** Strangers are in the order in which they were last heard of. */
  private readonly peers = new Map<string, Peer>();
  private readonly granted = new Set<string>();
  private advertisements = new Map<string, Advertisement>();
  private admission: Admission | undefined;
  /** Oldest first, until their sockets are gone. */
  private readonly connections = new Set<Connection>();
  private readonly links = new Subject<ShipLink>();
  private readonly changes = new Subject<void>();
  private readonly changed = new Set<Peer>();
  private readonly statusLog: StatusLog;
  private readonly peerEnvironment: PeerEnvironment;
  private announcing: Connection | undefined;
  private running = false;
  private flushPlanned = false;

  constructor(private readonly environment: PeerTableEnvironment) {
    const logFault = (error: unknown): void => environment.log.error({ err: error }, 'A SHIP subscriber failed');
    this.statusLog = new StatusLog(environment);
    this.links$ = guarded(this.links, (error) => (this.announcing ? this.announcing.crash(error) : logFault(error)));
    this.statuses$ = guarded(this.observeStatuses(), logFault);
    this.peerEnvironment = {
      ...environment,
      isRunning: () => this.running,
      opened: (transport) => this.open(transport, 'client'),
      linked: (link, connection) => this.announce(link, connection),
      changed: (peer) => {
        this.changed.add(peer);
        this.planFlush();
      },
    };
  }

  start(): void {
    this.running = true;
    for (const peer of this.peers.values()) peer.update();
  }

  /** Resolves when every socket is gone. */
  async stop(): Promise<void> {
    this.running = false;
    for (const peer of this.peers.values()) peer.dispose();
    await Promise.all([...this.connections].map(({ closed }) => closed));
    this.flush();
    this.links.complete();
    this.changes.complete();
  }

  statuses(): PeerStatus[] {
    const onlyAdvertised = [...this.advertisements].filter(([ski]) => !this.peers.has(ski));
    return [
      ...Array.from(this.peers.values(), (peer) => peer.status()),
      ...onlyAdvertised.map(([ski, advertisement]) => discoveredStatus(ski, advertisement)),
    ];
  }

  get isRunning(): boolean {
    return this.running;
  }

  get missesAPeer(): boolean {
    return [...this.peers.values()].some(({ isMissed }) => isMissed);
  }

  hasLink(ski: string): boolean {
    return this.peers.get(ski)?.hasLink ?? false;
  }

  hangUpIfKeptWaiting(ski: string): void {
    this.peers.get(ski)?.hangUpIfKeptWaiting();
  }

  grant(ski: string, grant: Grant): void {
    if (!this.granted.has(ski) && this.granted.size >= LIMITS.trustedPeers) {
      throw new ShipError('tooManyPeers', `A node trusts at most ${LIMITS.trustedPeers} peers. Unpair one first.`);
    }
    this.granted.add(ski);
    this.peerFor(ski).setGrant(grant);
  }

  revoke(ski: string): void {
    const peer = this.peers.get(ski);
    if (!peer?.isTrusted) return;
    this.granted.delete(ski);
    peer.setGrant(undefined);
    this.forgetIfIdle(peer);
  }

  reject(ski: string): void {
    if (this.peers.get(ski)?.isTrusted) return;
    this.heardOf(ski).reject();
  }

  /** Trusts one certificate in place of the last, whatever its SKI turns out to be. */
  admit(admission: Admission | undefined): void {
    this.admission = admission;
    for (const peer of [...this.peers.values()]) peer.certificates().forEach((known) => this.recognise(known));
    this.applyAdmission();
  }

  advertise(services: readonly FoundService[]): void {
    let strangers = 0;
    const isListed = ([ski, { shipId }]: [string, Advertisement]): boolean =>
      ski !== this.environment.ownSki &&
      (this.peers.has(ski) || shipId === this.admission?.shipId || ++strangers <= LIMITS.advertisedStrangers);
    this.advertisements = new Map([...readAdvertisements(services)].filter(isListed));
    for (const peer of this.peers.values()) peer.advertise(this.advertisements.get(peer.ski));
    if (this.admission) this.applyAdmission();
    this.planFlush();
  }

  trusts(certificate: PeerCertificate): boolean {
    return this.granted.has(certificate.ski) || certificate.fingerprint === this.admission?.fingerprint;
  }

  accept(transport: Transport): void {
    this.open(transport, 'server');
  }

  noteBadCertificate(ski: string, fault: Problem): void {
    const peer = this.heardOf(ski);
    if (!peer.hasConnection) peer.update(fault);
  }

  private open(transport: Transport, role: Role): void {
    const { certificate } = transport;
    this.recognise(certificate);
    if (!this.running || certificate.ski === this.environment.ownSki) return discard(transport);
    const peer = this.heardOf(certificate.ski);
    const connection = peer.adopt(transport, role);
    this.connections.add(connection);
    void connection.closed.then(() => this.connections.delete(connection));
    connection.start();
    peer.update();
    if (!connection.trusted) this.limitUntrustedConnections();
  }

  private limitUntrustedConnections(): void {
    const untrusted = [...this.connections].filter(({ trusted, terminated }) => !trusted && !terminated);
    if (untrusted.length <= LIMITS.untrustedConnections) return;
    oldestOfBusiestHost(untrusted, ({ transport }) => transport.remoteHost)?.terminate();
  }

  private recognise({ ski, fingerprint }: PeerCertificate): void {
    if (this.admission?.fingerprint !== fingerprint || this.admission.ski !== undefined) return;
    this.admission = { ...this.admission, ski };
    this.recognised$.next(ski);
    this.applyAdmission();
  }

  private applyAdmission(): void {
    const { admission } = this;
    const claimants = [...this.advertisements].filter(([, { shipId }]) => shipId === admission?.shipId);
    const skis = admission?.ski ? [admission.ski] : claimants.slice(0, MAX_CLAIMANTS).map(([ski]) => ski);
    for (const peer of [...this.peers.values()]) {
      if (peer.isStranger || skis.includes(peer.ski)) continue;
      peer.setAdmission(undefined);
      this.forgetIfIdle(peer);
    }
    for (const ski of skis) this.peerFor(ski).setAdmission(admission);
  }

  private peerFor(ski: string): Peer {
    let peer = this.peers.get(ski);
    if (!peer) {
      peer = new Peer(ski, this.peerEnvironment);
      this.peers.set(ski, peer);
      peer.advertise(this.advertisements.get(ski));
    }
    return peer;
  }

  /** As `peerFor`, for an SKI that may be a stranger's. */
  private heardOf(ski: string): Peer {
    const peer = this.peerFor(ski);
    if (!peer.isStranger) return peer;
    this.peers.delete(ski);
    const others = [...this.peers.values()].filter(({ isStranger }) => isStranger);
    const idle = others.filter(({ hasConnection }) => !hasConnection);
    if (others.length >= LIMITS.rememberedStrangers && idle[0]) this.forgetIfIdle(idle[0]);
    this.peers.set(ski, peer);
    return peer;
  }

  private forgetIfIdle(peer: Peer): void {
    if (!peer.isStranger || peer.hasConnection) return;
    this.peers.delete(peer.ski);
    peer.dispose();
    this.planFlush();
  }

  private announce(link: ShipLink, connection: Connection): void {
    const { ski } = link;
    this.linkChanges$.next({ ski, linked: true });
    link.received$.subscribe({ complete: () => this.linkChanges$.next({ ski, linked: false }) });
    const outer = this.announcing;
    this.announcing = connection;
    this.links.next(link);
    this.announcing = outer;
  }

  private observeStatuses(): Observable<readonly PeerStatus[]> {
    return new Observable((subscriber) => {
      let last: readonly PeerStatus[] | undefined;
      const emitIfNew = (): void => {
        const statuses = this.statuses();
        const isAsBefore = (status: PeerStatus, index: number): boolean =>
          status === last?.[index] || isDeepStrictEqual(status, last?.[index]);
        if (statuses.length !== last?.length || !statuses.every(isAsBefore)) subscriber.next((last = statuses));
      };
      emitIfNew();
      return this.changes.subscribe({ next: emitIfNew, complete: () => subscriber.complete() });
    });
  }

  /** Statuses are told after the event that changed them, so that no half-made state shows. */
  private planFlush(): void {
    if (this.flushPlanned) return;
    this.flushPlanned = true;
    queueMicrotask(() => this.flush());
  }

  private flush(): void {
    this.flushPlanned = false;
    for (const peer of this.changed) this.statusLog.note(peer);
    this.changed.clear();
    this.changes.next();
  }
}

function discoveredStatus(ski: string, { shipId, device, endpoints }: Advertisement): PeerStatus {
  const addresses = [...new Set(endpoints.map(addressOf))];
  return { ski, shipId: printable(shipId), ...device, addresses, trusted: false, state: 'discovered' };
}

function discard(transport: Transport): void {
  const ignore = (): void => undefined;
  transport.listen({ frame: ignore, pong: ignore, closed: ignore });
  transport.terminate();
}
