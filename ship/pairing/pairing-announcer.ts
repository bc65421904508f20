import { randomBytes } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { createActor, type Actor } from 'xstate';
import type { Announcement } from '../mdns/service-discovery';
import { instanceName } from '../peers/advertisement';
import type { PairingEnvironment } from './pairing-listener';
import { patience } from './patience';
import { PAIRING_SERVICE, writeRequest, type Party } from './request';

export interface PairingOrder extends Party {
  readonly secret: string;
}

interface OpenRequest {
  readonly order: PairingOrder;
  readonly presence: Actor<typeof patience>;
  announcement?: Announcement;
}

const NONCE_BYTES = 16;

/** The Pairing Service on a control unit (devZ): asks each target for its trust until the connection has lasted. */
export class PairingAnnouncer {
  private readonly requests = new Map<string, OpenRequest>();
  private readonly goodbyes = new Set<Promise<void>>();
  private port: number | undefined;

  constructor(private readonly environment: PairingEnvironment) {
    environment.peers.linkChanges$.subscribe(({ ski, linked }) => {
      this.requests.get(ski)?.presence.send({ type: linked ? 'holds' : 'broken' });
    });
  }

  request(ski: string, order: PairingOrder): void {
    if (isDeepStrictEqual(order, this.requests.get(ski)?.order)) return;
    this.withdraw(ski);
    const { clock, peers } = this.environment;
    const presence = createActor(patience, { clock, input: { elapsed: () => this.withdraw(ski) } }).start();
    if (peers.hasLink(ski)) presence.send({ type: 'holds' });
    const request = { order, presence };
    this.requests.set(ski, request);
    this.announce(request);
  }

  withdraw(ski: string): void {
    const request = this.requests.get(ski);
    this.requests.delete(ski);
    request?.presence.stop();
    if (!request?.announcement) return;
    const goodbye: Promise<void> = request.announcement
      .withdraw()
      .catch((error: unknown) => this.environment.log.warn({ ski, err: error }, 'A pairing request had no goodbye'))
      .finally(() => this.goodbyes.delete(goodbye));
    this.goodbyes.add(goodbye);
  }

  start(port: number): void {
    this.port = port;
    for (const request of this.requests.values()) this.announce(request);
  }

  async stop(): Promise<void> {
    for (const ski of this.requests.keys()) this.withdraw(ski);
    await Promise.all(this.goodbyes);
  }

  private announce(request: OpenRequest): void {
    if (this.port === undefined) return;
    const { us, discovery } = this.environment;
    const nonce = randomBytes(NONCE_BYTES);
    request.announcement = discovery.announce({
      type: PAIRING_SERVICE,
      // A new request is a new instance, so that no cache serves the old one in its place.
      name: instanceName(`pairing-${nonce.toString('hex', 0, 4)}-${us.shipId}`),
      port: this.port,
      txt: writeRequest(us, request.order, Buffer.from(request.order.secret, 'hex'), nonce),
    });
  }
}
