import { isDeepStrictEqual } from 'node:util';
import { createActor, type Actor } from 'xstate';
import { Connection, type ConnectionEnvironment } from '../connection';
import { PinGate } from '../handshake/pin-gate';
import type { Role, Verdict } from '../handshake/port';
import { LIMITS } from '../limits';
import type { ShipLink } from '../link';
import { problem, type Problem } from '../problems';
import { printable } from '../text';
import type { Dial, DialRequest } from '../transport/dialler';
import { addressOf, type Endpoint } from '../transport/endpoint';
import type { PeerCertificate, Transport } from '../transport/transport';
import { AddressBook } from './address-book';
import type { Advertisement } from './advertisement';
import { doubleConnections, type DoubleConnectionRule } from './double-connections';
import type { PeerState, PeerStatus } from './peer-status';
import { redial } from './redial';

/** Trust in an SKI, given by the caller. */
export interface Grant {
  readonly endpoint?: Endpoint;
  readonly shipId?: string;
  readonly pin?: string;
  readonly dial: boolean;
}

/** Trust in one certificate, given by the Pairing Service. */
export interface Admission {
  readonly fingerprint: string;
  readonly shipId: string;
  /** Absent until a connection has shown that certificate. */
  readonly ski?: string;
}

export interface PeerEnvironment extends ConnectionEnvironment {
  readonly ownSki: string;
  readonly ownPin: string | undefined;
  readonly rule: DoubleConnectionRule;
  random(): number;
  isRunning(): boolean;
  dial(request: DialRequest): Dial;
  /** A dial has opened. The connection comes back through `Peer.adopt`. */
  opened(transport: Transport): void;
  linked(link: ShipLink, connection: Connection): void;
  changed(peer: Peer): void;
}

/** All that we know and do about one SKI: trust, addresses, dialling, and its connections, of which one has the link. */
export class Peer {
  private grant: Grant | undefined;
  private admission: Admission | undefined;
  private rejected = false;
  private pinGate: PinGate | undefined;
  private advertisement: Advertisement | undefined;
  private isAdvertised = false;
  private reportedShipId: string | undefined;
  private remoteHost: string | undefined;
  private lastProblem: Problem | undefined;
  private cachedStatus: PeerStatus | undefined;
  private readonly addresses = new AddressBook();
  /** Oldest first, without those that are closing. */
  private connections: readonly Connection[] = [];
  private linked: Connection | undefined;
  private readonly dialler: Actor<typeof redial>;
  private readonly arbiter: Actor<typeof doubleConnections>;

  constructor(
    readonly ski: string,
    private readonly environment: PeerEnvironment,
  ) {
    const { clock, rule, ownSki } = environment;
    this.dialler = createActor(redial, {
      clock,
      input: {
        clock,
        random: () => environment.random(),
        endpoints: () => (this.isToBeDialled() ? this.addresses.all() : []),
        hasConnection: () => this.hasConnection,
        hasLink: () => this.hasLink,
        dial: (endpoint, ended) => this.dial(endpoint, ended),
        failed: (why) => this.update(why),
      },
    }).start();
    this.dialler.subscribe(() => this.invalidateStatus());
    this.arbiter = createActor(doubleConnections, {
      clock,
      input: { rule, weAreHigher: ownSki > ski, connections: () => this.connections },
    }).start();
  }

  get isTrusted(): boolean {
    return this.grant !== undefined || this.admission?.ski === this.ski;
  }

  /** Nobody has asked for this peer. */
  get isStranger(): boolean {
    return this.grant === undefined && this.admission === undefined;
  }

  get hasConnection(): boolean {
    return this.connections.length > 0;
  }

  get hasLink(): boolean {
    return this.linked !== undefined;
  }

  get isMissed(): boolean {
    return this.isToBeDialled() && !this.hasConnection;
  }

  trusts({ fingerprint }: PeerCertificate): boolean {
    return this.grant !== undefined || this.admission?.fingerprint === fingerprint;
  }

  setGrant(grant: Grant | undefined): void {
    if (isDeepStrictEqual(grant, this.grant)) return;
    const mayNowSucceed = this.addresses.setFixed(grant?.endpoint) || !this.grant || grant?.pin !== this.grant.pin;
    if (!this.grant || !grant) this.forgetHistory();
    this.grant = grant;
    this.applyTrust(mayNowSucceed);
  }

  setAdmission(admission: Admission | undefined): void {
    if (isDeepStrictEqual(admission, this.admission)) return;
    const isNew = !this.admission;
    this.admission = admission;
    this.applyTrust(isNew && !this.grant);
  }

  reject(): void {
    this.rejected = true;
    this.applyTrust(false);
    this.update(problem('rejectedByUs'));
  }

  advertise(advertisement: Advertisement | undefined): void {
    if (isDeepStrictEqual(advertisement, this.isAdvertised ? this.advertisement : undefined)) return;
    this.isAdvertised = advertisement !== undefined;
    this.advertisement = advertisement ?? this.advertisement;
    if (this.addresses.setAdvertised(advertisement?.endpoints ?? [])) this.dialler.send({ type: 'advertised' });
    this.update();
  }

  /** Takes an open socket. The caller starts the connection. */
  adopt(transport: Transport, role: Role): Connection {
    const { ownPin, clock } = this.environment;
    const pinGate = (): PinGate | undefined =>
      ownPin === undefined ? undefined : (this.pinGate ??= new PinGate(ownPin, clock));
    const connection: Connection = new Connection(
      transport,
      role,
      {
        verdict: () => this.verdictOn(transport.certificate),
        pin: () => this.grant?.pin,
        expectedShipId: () => this.grant?.shipId ?? this.admission?.shipId,
        get pinGate() {
          return pinGate();
        },
        changed: (hindrance) => this.update((this.linked ?? connection) === connection ? hindrance : undefined),
        identified: (shipId) => {
          this.reportedShipId = shipId;
          this.update();
        },
        ended: (why) => this.release(connection, why),
      },
      this.environment,
    );
    this.remoteHost = transport.remoteHost;
    this.connections = [...this.connections, connection];
    if (this.connections.length > LIMITS.connectionsPerPeer) {
      this.connections.find((other) => other !== this.linked)?.terminate();
    }
    return connection;
  }

  hangUpIfKeptWaiting(): void {
    for (const connection of this.connections) if (connection.stage === 'awaitingTheirApproval') connection.close();
  }

  /** The certificates of the open connections. */
  certificates(): PeerCertificate[] {
    return this.connections.map(({ transport }) => transport.certificate);
  }

  /** Acts on whatever has changed. Calling it again, also from within, does no harm. */
  update(news?: Problem): void {
    if (news) this.lastProblem = news;
    if (this.environment.isRunning()) {
      this.arbiter.send({ type: 'review' });
      this.linkIfSettled();
      this.dialler.send({ type: 'review' });
    }
    this.invalidateStatus();
  }

  /** For a peer that is forgotten, or a node that stops. */
  dispose(): void {
    this.dialler.stop();
    this.arbiter.stop();
    for (const connection of this.connections) connection.close();
  }

  status(): PeerStatus {
    const shipId = this.reportedShipId ?? this.grant?.shipId ?? this.advertisement?.shipId;
    return (this.cachedStatus ??= {
      ski: this.ski,
      shipId: shipId && printable(shipId),
      ...this.advertisement?.device,
      addresses: this.addresses.all().map(addressOf),
      remoteHost: this.remoteHost,
      trusted: this.isTrusted,
      state: this.state(),
      problem: this.lastProblem ?? this.standingProblem(),
    });
  }

  private state(): PeerState {
    if (this.linked) return 'connected';
    const stage = this.connections.at(-1)?.stage;
    if (stage !== undefined && stage !== 'connecting' && stage !== 'connected') return stage;
    // The state does not flicker with each further try.
    const code = this.lastProblem?.code;
    if (code === 'refused' || code === 'removedByPeer' || code === 'ourShipIdRefused' || code === 'rejectedByUs') {
      return 'refused';
    }
    if (stage !== undefined) return 'connecting';
    if (code === 'unreachable' || code === 'notShip' || code === 'wrongDevice') return 'unreachable';
    if (this.dialler.getSnapshot().matches('dialling')) return 'connecting';
    return this.isAdvertised ? 'discovered' : 'unreachable';
  }

  private standingProblem(): Problem | undefined {
    if (!this.isTrusted || this.hasConnection) return undefined;
    if (this.grant?.dial === false) return problem('notDialledIn');
    return this.addresses.all().length === 0 ? problem('noAddress') : undefined;
  }

  private verdictOn(certificate: PeerCertificate): Verdict {
    if (this.trusts(certificate)) return 'trusted';
    return this.rejected ? 'rejected' : 'undecided';
  }

  private isToBeDialled(): boolean {
    return this.environment.isRunning() && (this.grant?.dial ?? this.admission !== undefined);
  }

  private forgetHistory(): void {
    this.rejected = false;
    this.lastProblem = undefined;
    if (!this.admission) this.pinGate = undefined;
  }

  private applyTrust(dialNow: boolean): void {
    for (const connection of this.connections) connection.review();
    if (dialNow && this.environment.isRunning()) this.dialler.send({ type: 'readdressed' });
    this.update();
  }

  private dial(endpoint: Endpoint, ended: (why?: Problem) => void): Dial {
    return this.environment.dial({
      endpoint,
      ski: this.ski,
      fingerprint: this.grant ? undefined : this.admission?.fingerprint,
      failed: ended,
      opened: (transport) => {
        this.addresses.noteOpened(endpoint);
        this.environment.opened(transport);
        ended();
      },
    });
  }

  private release(connection: Connection, why: Problem | undefined): void {
    this.connections = this.connections.filter((other) => other !== connection);
    if (this.linked === connection) this.linked = undefined;
    // The loser of a double connection is no news.
    this.update(this.hasConnection ? undefined : why);
  }

  /** While it is open which connection stays, none gets a new link; its data is held meanwhile. */
  private linkIfSettled(): void {
    const [connection, ...others] = this.connections;
    if (this.linked || others.length > 0 || !connection?.isReadyForLink) return;
    this.linked = connection;
    this.lastProblem = undefined;
    this.invalidateStatus();
    connection.link((link) => this.environment.linked(link, connection));
  }

  private invalidateStatus(): void {
    this.cachedStatus = undefined;
    this.environment.changed(this);
  }
}
