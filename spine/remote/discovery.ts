import { createActor } from 'xstate';
import type { Actor } from 'xstate';
import { ErrorNumber, SpineError } from '../errors';
import { TIMES } from '../limits';
import type { RelationKind } from '../local/relation-manager';
import { NODE_MANAGEMENT_ADDRESS } from '../message/address';
import { encodeCommand } from '../message/command';
import { Silence } from '../message/exchange';
import type { OnSettled, Request } from '../message/exchange';
import { SharedRequests } from '../message/shared-requests';
import type { FeatureAddress, FeatureType } from '../model/common';
import type { Data, FunctionName } from '../model/functions';
import { discoveryMachine } from './discovery-machine';
import type { DiscoverySteps } from './discovery-machine';
import type { Peer } from './peer';

export const TREE = 'nodeManagementDetailedDiscoveryData';
export const USE_CASES = 'nodeManagementUseCaseData';
export type Description = typeof TREE | typeof USE_CASES;

/** Our side as the client of a peer's NodeManagement. */
export class Discovery implements DiscoverySteps {
  isSubscribed = false;
  private readonly reads = new SharedRequests<Description>();
  private readonly machine: Actor<typeof discoveryMachine>;
  private hasWarned = false;
  /** A description has been read with no subscription to keep it current. */
  private hasReadAhead = false;

  constructor(private readonly peer: Peer) {
    this.machine = createActor(discoveryMachine, { input: this, clock: peer.local.clock });
  }

  get knowsTree(): boolean {
    return this.peer.tree.length > 0;
  }

  start(): void {
    this.machine.start();
  }

  stop(): void {
    this.machine.stop();
  }

  async readTree(): Promise<void> {
    try {
      await this.read(TREE);
    } catch (err) {
      if (!this.hasWarned && !(err instanceof Silence) && !this.peer.exchange.isClosed) {
        this.hasWarned = true;
        this.peer.local.log.warn({ peer: this.peer.id, err }, 'The device does not describe itself; asking again');
      }
      throw err;
    }
  }

  async readUseCases(): Promise<void> {
    try {
      await this.read(USE_CASES);
    } catch (error) {
      if (!(error instanceof SpineError) || error.code !== 'refused') throw error;
      if (!this.peer.useCases) this.peer.takeUseCases({ data: {} }, false);
      // Older devices have no use cases at all.
      if (error.errorNumber !== ErrorNumber.commandNotSupported) throw error;
    }
  }

  /** The reads do not wait for the subscription, because a car draws until it is found and limited. */
  async catchUp(): Promise<void> {
    this.hasReadAhead = false;
    const wasSubscribed = this.isSubscribed;
    const subscription = this.subscribe();
    // One that is under way was sent before the subscription.
    if (!wasSubscribed) for (const name of [USE_CASES, TREE] as const) this.reads.outdate(name);
    const reads = Promise.all([this.readUseCases(), this.readTree()]);
    await Promise.allSettled([subscription, reads]);
    await (this.mayHaveMissedChange ? this.catchUp() : reads);
  }

  /** With a peer that answers in order, this is never so. */
  private get mayHaveMissedChange(): boolean {
    return this.isSubscribed && this.hasReadAhead;
  }

  private async subscribe(): Promise<void> {
    if (this.isSubscribed) return;
    const server = { address: this.address, type: 'NodeManagement' };
    await this.peer.exchange.request(
      this.relationRequest('subscriptions', this.peer.local.nodeManagement.feature.address, server, (error) => {
        this.isSubscribed = !error;
      }),
    );
  }

  subscriptionEnded(): void {
    this.isSubscribed = false;
    this.machine.send({ type: 'subscriptionEnded' });
  }

  giveUp(): void {
    this.peer.local.log.warn({ peer: this.peer.id }, 'The device does not answer SPINE discovery; disconnecting');
    this.peer.close('The device does not answer SPINE discovery.');
  }

  readAgain(name: Description): void {
    this.read(name).catch((err: unknown) => {
      this.peer.local.log.debug({ peer: this.peer.id, name, err }, 'A read failed');
    });
  }

  relationRequest(
    kind: RelationKind,
    clientAddress: FeatureAddress,
    server: { readonly address: FeatureAddress; readonly type: FeatureType },
    onSettled: OnSettled,
  ): Request {
    const request = { clientAddress, serverAddress: server.address, serverFeatureType: server.type };
    return kind === 'bindings'
      ? this.requestFor('call', 'nodeManagementBindingRequestCall', { bindingRequest: request }, onSettled)
      : this.requestFor('call', 'nodeManagementSubscriptionRequestCall', { subscriptionRequest: request }, onSettled);
  }

  private get address(): FeatureAddress {
    return { device: this.peer.address, ...NODE_MANAGEMENT_ADDRESS };
  }

  private read(name: Description): Promise<void> {
    return this.reads.run(name, (release) => {
      const onSettled = (): void => {
        release();
        this.hasReadAhead ||= !this.isSubscribed;
      };
      return this.peer.exchange.request(this.requestFor('read', name, {}, onSettled));
    });
  }

  private requestFor<F extends FunctionName>(
    classifier: 'read' | 'call',
    name: F,
    data: Data<F>,
    onSettled: OnSettled,
  ): Request {
    const route = { from: this.peer.local.nodeManagement.feature.address, to: this.address };
    const timeoutMs = this.peer.feature(NODE_MANAGEMENT_ADDRESS)?.responseMs ?? TIMES.response;
    return { classifier, route, name, command: encodeCommand(name, { data }), timeoutMs, onSettled };
  }
}
