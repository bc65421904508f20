import { createSecureContext, type SecureContext } from 'node:tls';
import { Subject, type Observable, type Subscription } from 'rxjs';
import { skiOf, type Identity } from '../certs';
import type { Clock, Logger } from './environment';
import { guarded } from './guarded';
import { normalizePin } from './handshake/pin-gate';
import { TIMES } from './limits';
import type { ShipLink } from './link';
import type { Announcement, ServiceDiscovery } from './mdns/service-discovery';
import { PairingAnnouncer } from './pairing/pairing-announcer';
import { PairingListener, type ControlUnitEvent } from './pairing/pairing-listener';
import type { PairingStorage } from './pairing/pairing-state';
import { writeQrText } from './pairing/qr-text';
import { requireHex } from './pairing/request';
import { SHIP_SERVICE, shipOffer, type DeviceDescription } from './peers/advertisement';
import type { DoubleConnectionRule } from './peers/double-connections';
import type { PeerStatus } from './peers/peer-status';
import { PeerTable } from './peers/peer-table';
import { causeOf, ShipError } from './ship-error';
import { requireSki } from './ski';
import { dial } from './transport/dialler';
import { parseAddress } from './transport/endpoint';
import { Listener, type ListenAddress } from './transport/listener';
import type { FrameRecord } from './transport/ship-socket';
import { tlsOptions } from './transport/tls';

export interface ShipNodeOptions {
  readonly identity: Identity;
  readonly device: DeviceDescription;
  readonly listen: ListenAddress;
  /** Absent: no mDNS. Whoever made it closes it. */
  readonly discovery?: ServiceDiscovery;
  readonly clock: Clock;
  readonly log: Logger;
  /** From 0 up to 1, for the jitter of redialling only. */
  readonly random?: () => number;
  /** Default: `specification`, which also settles against peers with another rule. */
  readonly doubleConnections?: DoubleConnectionRule;
  /** 8 to 16 hex digits that every peer must give. Most devices cannot. */
  readonly pin?: string;
  /** Lets a control unit that knows `secret` (32 hex digits) pair by itself. Needs `discovery`. */
  readonly pairingService?: { readonly secret: string; readonly storage: PairingStorage };
  /** Sees every SHIP message in both directions, but no WebSocket ping or close. */
  readonly onFrame?: (frame: FrameRecord) => void;
}

export interface TrustedPeer {
  readonly ski: string;
  /** `host:port`, tried before the advertised addresses. */
  readonly address?: string;
  /** If given, a peer that reports another SHIP ID is disconnected. */
  readonly shipId?: string;
  /** The peer's PIN, sent if it asks for one. */
  readonly pin?: string;
  /** False: only accept its connections. */
  readonly dial?: boolean;
}

/** A home device to ask for its trust by the Pairing Service. What `readQrText` returns fits. */
export interface PairingTarget extends TrustedPeer {
  readonly shipId: string;
  readonly fingerprint?: string;
  readonly secret?: string;
}

/** A SHIP node: listens, announces itself, dials the peers that it trusts, and gives out a link for each. */
export class ShipNode {
  /**
   * Emits before the link's first payload, and after the last link to the same SKI has completed. It replays nothing, so
   * subscribe before `start`. What a subscriber throws, here or on `received$`, ends only that connection.
   */
  readonly links$: Observable<ShipLink>;
  /** The present list on subscription, then the whole list after each change. */
  readonly peers$: Observable<readonly PeerStatus[]>;
  /** Whom the Pairing Service has admitted or dropped. Subscribe before `start`. */
  readonly controlUnits$: Observable<ControlUnitEvent>;

  // Truly private, so that logging a node shows no secret.
  readonly #options: ShipNodeOptions;
  readonly #peers: PeerTable;
  readonly #listener: Listener;
  readonly #controlUnits = new Subject<ControlUnitEvent>();
  readonly #pairingListener: PairingListener | undefined;
  readonly #pairingAnnouncer: PairingAnnouncer | undefined;
  #announcement: Announcement | undefined;
  #browsing: Subscription | undefined;
  #searchTimer: unknown;
  #starting: Promise<unknown> | undefined;
  #stopping: Promise<void> | undefined;

  constructor(options: ShipNodeOptions) {
    const { identity, discovery, pairingService, clock, log } = options;
    const secureContext = secureContextOf(identity);
    const sockets = { clock, log, onFrame: options.onFrame && harmless(options.onFrame, log) };
    this.#options = options;
    this.#peers = new PeerTable({
      ownSki: identity.ski,
      ownShipId: identity.shipId,
      ownPin: options.pin === undefined ? undefined : normalizePin(options.pin),
      rule: options.doubleConnections ?? 'specification',
      clock,
      log,
      random: options.random ?? Math.random,
      dial: (request) => dial(request, secureContext, sockets),
    });
    this.#listener = new Listener(tlsOptions(identity), this.#peers, sockets);
    this.links$ = this.#peers.links$;
    this.peers$ = this.#peers.statuses$;
    this.controlUnits$ = guarded(this.#controlUnits, (error) => log.error({ err: error }, 'A SHIP subscriber failed'));

    const pairing = discovery && { us: identity, peers: this.#peers, discovery, clock, log };
    this.#pairingAnnouncer = pairing && new PairingAnnouncer(pairing);
    if (pairingService) {
      if (!pairing) throw discoveryNeeded();
      const secret = Buffer.from(requireHex('secret', pairingService.secret, 32), 'hex');
      this.#pairingListener = new PairingListener(secret, pairingService.storage, this.#controlUnits, pairing);
    }
  }

  /**
   * Trusts a peer, approves it if it is waiting, and keeps dialling it. A later call replaces these settings.
   * Trust the known peers before `start`: some devices give up if their first try finds them unknown.
   */
  trust(peer: TrustedPeer): void {
    this.#requireNotStopped();
    this.#peers.grant(this.#peerSki(peer.ski), {
      endpoint: peer.address === undefined ? undefined : parseAddress(peer.address),
      shipId: peer.shipId,
      pin: peer.pin === undefined ? undefined : normalizePin(peer.pin),
      dial: peer.dial ?? true,
    });
  }

  /** Takes back trust, however it was given, and tells the peer that it was removed. */
  distrust(ski: string): void {
    const normal = requireSki(ski);
    if (this.#stopping) return;
    this.#pairingAnnouncer?.withdraw(normal);
    this.#peers.revoke(normal);
    this.#pairingListener?.remove(normal);
  }

  /** Refuses a peer that is not trusted, now and when it tries again, until `trust` is called. */
  reject(ski: string): void {
    const normal = this.#peerSki(ski);
    if (!this.#stopping) this.#peers.reject(normal);
  }

  /** As a control unit: trusts a home device, and asks for its trust until 15 minutes of connection have passed. */
  requestPairing(target: PairingTarget): void {
    if (!this.#pairingAnnouncer) throw discoveryNeeded();
    const fingerprint = requireHex('fingerprint (FPH256)', target.fingerprint, 64);
    const secret = requireHex('secret (SPSEC)', target.secret, 32);
    this.trust(target);
    this.#pairingAnnouncer.request(requireSki(target.ski), { shipId: target.shipId, fingerprint, secret });
  }

  peers(): PeerStatus[] {
    return this.#peers.statuses();
  }

  /** The text for this node's QR code. `withSecrets` adds the PIN and the Pairing Service's data, and makes it a secret. */
  qrText({ withSecrets = false }: { readonly withSecrets?: boolean } = {}): string {
    const { identity, device, pin, pairingService } = this.#options;
    const { ski, shipId, fingerprint } = identity;
    const secrets = withSecrets ? { pin, fingerprint, secret: pairingService?.secret } : {};
    return writeQrText({ ...device, ski, shipId, ...secrets });
  }

  /** Listens, announces and dials. If the port could not be opened, it may be called again. */
  async start(): Promise<{ port: number }> {
    this.#requireNotStopped();
    if (this.#starting) throw new ShipError('alreadyStarted', 'This SHIP node is started already. Start it only once.');
    this.#pairingListener?.load();
    const listening = this.#listener.listen(this.#options.listen);
    this.#starting = listening.catch(() => (this.#starting = undefined));
    const port = await listening;
    try {
      this.#begin(port);
    } catch (error) {
      await this.stop();
      throw error;
    }
    return { port };
  }

  /** Closes every connection in good order and says goodbye by mDNS. A stopped node cannot be started again. */
  stop(): Promise<void> {
    // Deferred, since the caller may be a subscriber in the midst of an event.
    return (this.#stopping ??= Promise.resolve(this.#starting).then(() => this.#shutDown()));
  }

  #begin(port: number): void {
    const { identity, device, discovery } = this.#options;
    this.#requireNotStopped();
    this.#peers.start();
    this.#pairingListener?.start();
    this.#announcement = discovery?.announce(shipOffer(identity, device, port));
    this.#browsing = discovery?.browse(SHIP_SERVICE).subscribe((services) => this.#peers.advertise(services));
    this.#pairingAnnouncer?.start(port);
    if (discovery?.askAgain) this.#searchLater();
  }

  /** Queries back off to an hour, and a peer that got its address during a partition has announced it unheard. */
  #searchLater(): void {
    const { clock, discovery } = this.#options;
    this.#searchTimer = clock.setTimeout(() => {
      this.#searchLater();
      if (this.#peers.missesAPeer) discovery?.askAgain?.();
    }, TIMES.search);
  }

  async #shutDown(): Promise<void> {
    this.#browsing?.unsubscribe();
    if (this.#searchTimer !== undefined) this.#options.clock.clearTimeout(this.#searchTimer);
    this.#pairingListener?.stop();
    await Promise.all([
      this.#listener.close(),
      this.#pairingAnnouncer?.stop(),
      this.#peers.stop(),
      this.#announcement?.withdraw().catch((error: unknown) => {
        this.#options.log.warn({ err: error }, 'The mDNS goodbye could not be sent');
      }),
    ]);
    this.#controlUnits.complete();
  }

  #peerSki(text: string): string {
    const ski = requireSki(text);
    if (ski !== this.#options.identity.ski) return ski;
    throw new ShipError('ownSki', `${ski} is this node's own SKI. Use the SKI of the other device.`);
  }

  #requireNotStopped(): void {
    if (this.#stopping) throw new ShipError('stopped', 'This SHIP node has been stopped. Create a new one.');
  }
}

function secureContextOf(identity: Identity): SecureContext {
  try {
    if (!identity.privateKeyPem) throw new Error('it has no private key, as happens to a copy');
    if (skiOf(identity.certificatePem) !== identity.ski) throw new Error("its SKI is not its certificate's");
    return createSecureContext(tlsOptions(identity));
  } catch (cause) {
    const advice = 'Pass the object that loadOrCreateIdentity returned.';
    throw new ShipError('invalidIdentity', `The identity cannot be used: ${causeOf(cause)}. ${advice}`, { cause });
  }
}

/** Watching the traffic must not be able to disturb it. */
function harmless(onFrame: (frame: FrameRecord) => void, log: Logger): (frame: FrameRecord) => void {
  return (frame) => {
    try {
      onFrame(frame);
    } catch (error) {
      log.error({ ski: frame.ski, err: error }, 'The SHIP frame observer failed');
    }
  };
}

function discoveryNeeded(): ShipError {
  return new ShipError('discoveryNeeded', 'The Pairing Service works over mDNS. Switch mDNS on, or pair by SKI.');
}
