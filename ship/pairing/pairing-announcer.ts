import { randomBytes } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { createActor, type Actor } from 'xstate';
import type { Announcement } from '../mdns/service-discovery';
import { instanceName } from '../peers/advertisement';
import type { PairingEnvironment } from './pairing-listener';
import { PAIRING_SERVICE, writeRequest, type Party } from './request';
import { requestTimer } from './timers';

export interface PairingOrder extends Party {
  readonly secret: string;
}

interface OpenRequest {
  readonly order: PairingOrder;
  /** Set once the node runs. */
  running?: { readonly announcement: Announcement; readonly timer: Actor<typeof requestTimer> };
}

const NONCE_BYTES = 16;

/** The Pairing Service on a control unit (devZ): asks each target for its trust until the connection has lasted. */
export class PairingAnnouncer {
  private readonly requests = new Map<string, OpenRequest>();
  private readonly goodbyes = new Set<Promise<void>>();
  private port: number | undefined;

  constructor(private readonly environment: PairingEnvironment) {
    environment.peers.linkChanges$.subscribe(({ ski, linked }) => {
      this.requests.get(ski)?.running?.timer.send({ type: linked ? 'linked' : 'unlinked' });
    });
  }

  request(ski: string, order: PairingOrder): void {
    if (isDeepStrictEqual(order, this.requests.get(ski)?.order)) return;
    this.withdraw(ski);
    const request = { order };
    this.requests.set(ski, request);
    this.announce(ski, request);
  }

  withdraw(ski: string): void {
    const running = this.requests.get(ski)?.running;
    this.requests.delete(ski);
    if (!running) return;
    running.timer.stop();
    const goodbye: Promise<void> = running.announcement
      .withdraw()
      .catch((error: unknown) => this.environment.log.warn({ ski, err: error }, 'A pairing request had no goodbye'))
      .finally(() => this.goodbyes.delete(goodbye));
    this.goodbyes.add(goodbye);
  }

  start(port: number): void {
    this.port = port;
    for (const [ski, request] of this.requests) this.announce(ski, request);
  }

  async stop(): Promise<void> {
    for (const ski of this.requests.keys()) this.withdraw(ski);
    await Promise.all(this.goodbyes);
  }

  private announce(ski: string, request: OpenRequest): void {
    if (this.port === undefined) return;
    const { us, discovery, clock, peers } = this.environment;
    const nonce = randomBytes(NONCE_BYTES);
    const announcement = discovery.announce({
      type: PAIRING_SERVICE,
      // A new request is a new instance, so that no cache serves the old one in its place.
      name: instanceName(`pairing-${nonce.toString('hex', 0, 4)}-${us.shipId}`),
      port: this.port,
      txt: writeRequest(us, request.order, Buffer.from(request.order.secret, 'hex'), nonce),
    });
    const input = { hangUpIfKeptWaiting: () => peers.hangUpIfKeptWaiting(ski), withdraw: () => this.withdraw(ski) };
    request.running = { announcement, timer: createActor(requestTimer, { clock, input }).start() };
    if (peers.hasLink(ski)) request.running.timer.send({ type: 'linked' });
  }
}
