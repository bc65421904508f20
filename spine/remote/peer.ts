import { ReplaySubject, Subject, Subscription } from 'rxjs';
import type { Observable } from 'rxjs';
import { deepEqual, isFiltered } from '../data/filters';
import type { LocalDevice } from '../local/local-device';
import type { RelationKind } from '../local/relation-manager';
import { NODE_MANAGEMENT_ADDRESS, entityKey, featureKey, fits } from '../message/address';
import { Exchange } from '../message/exchange';
import type { DeviceType, FeatureAddress } from '../model/common';
import type { Change } from '../model/functions';
import type { UseCaseInformation } from '../model/node-management';
import { afterRemovals, applyDiscovery, isFragment, isInexact } from './device-tree';
import type { DeviceTree } from './device-tree';
import { Discovery, TREE, USE_CASES } from './discovery';
import { receive } from './inbox';
import { RemoteEntity } from './remote-entity';
import type { RemoteFeature } from './remote-feature';

/** Carries SPINE payloads in plain JSON form. A ShipLink is one. */
export interface Channel {
  /** Completes when the channel ends. */
  readonly received$: Observable<unknown>;
  send(payload: object): void;
  close(reason: string): void;
}

/** The device at the other end of one connection. Nothing about it outlives the connection. */
export class Peer {
  /** Its SPINE device address, known from its first message. */
  address: string | undefined;
  deviceType: DeviceType | undefined;
  /** As it announces them, faults included. Undefined until it has answered; empty if it has refused. */
  useCases: readonly UseCaseInformation[] | undefined;
  /** Empty until it is read. */
  tree: DeviceTree = [];
  /** @internal */
  readonly exchange: Exchange;
  /** @internal */
  readonly discovery: Discovery;
  /** @internal The size of our copies of its data. */
  heldBytes = 0;

  private readonly changes = new Subject<void>();
  /** Emits when its entities, features or use cases have changed, or it has ended a relation of ours. */
  readonly changes$: Observable<void> = this.changes.asObservable();
  private readonly closing = new ReplaySubject<void>(1);
  /** Emits once, when the connection has ended. */
  readonly closed$: Observable<void> = this.closing.asObservable();

  private entitiesByKey = new Map<string, RemoteEntity>();
  private featuresByKey = new Map<string, RemoteFeature>();
  private readonly running = new Subscription();

  /** @internal */
  constructor(
    readonly local: LocalDevice,
    readonly id: string,
    private readonly channel: Channel,
  ) {
    this.exchange = new Exchange((payload) => this.transmit(payload), local.clock);
    this.discovery = new Discovery(this);
  }

  get entities(): readonly RemoteEntity[] {
    return [...this.entitiesByKey.values()];
  }

  entity(path: readonly number[] | undefined): RemoteEntity | undefined {
    return this.entitiesByKey.get(entityKey(path));
  }

  /** Ends the connection. */
  close(reason: string): void {
    if (this.running.closed) return;
    this.end();
    this.channel.close(reason);
  }

  /** @internal */
  start(): void {
    const end = (): void => this.end();
    this.running.add(
      this.channel.received$.subscribe({ next: (payload) => receive(this, payload), error: end, complete: end }),
    );
    if (!this.running.closed) this.discovery.start();
  }

  /** @internal */
  end(): void {
    if (this.running.closed) return;
    this.running.unsubscribe();
    this.discovery.stop();
    this.exchange.close();
    // Said first, so that nobody takes the entities' removal for a car that has left.
    this.closing.next();
    this.closing.complete();
    this.changes.complete();
    this.local.nodeManagement.relations.forget(this);
    this.setTree([]);
  }

  /** @internal */
  feature(address: FeatureAddress | undefined): RemoteFeature | undefined {
    return this.featuresByKey.get(featureKey(address));
  }

  /** @internal The peer has ended relations that we hold on it. */
  relationEnded(kind: RelationKind, server: FeatureAddress | undefined, client: FeatureAddress | undefined): void {
    if (kind === 'subscriptions' && fits(NODE_MANAGEMENT_ADDRESS, server) && fits(NODE_MANAGEMENT_ADDRESS, client)) {
      this.discovery.subscriptionEnded();
    }
    const meant = [...this.featuresByKey.values()].filter(({ address }) => fits(address, server));
    if (meant.filter((feature) => feature.relationEnded(kind, client)).length > 0) this.changes.next();
  }

  /** @internal */
  takeTree(received: Change<typeof TREE>, isNotification: boolean): void {
    const lacksFilter = isNotification && isFragment(this.tree, received);
    const change = lacksFilter ? { ...received, partial: {} } : received;
    const tree = applyDiscovery(this.tree, change);
    const description = change.data.deviceInformation?.description;
    if (description?.deviceAddress?.device) this.address ??= description.deviceAddress.device;
    this.deviceType = description?.deviceType ?? this.deviceType;
    if (!isNotification && deepEqual(tree, this.tree)) return;

    // Removals come first: one message can take a car away and bring the next to the same address.
    if (isNotification) this.setTree(afterRemovals(this.tree, change));
    const grew = tree.some(({ path, type }) => this.entity(path)?.type !== type);
    if (this.running.closed) return;
    this.setTree(tree);
    this.changes.next();
    if (!isNotification) return;
    if (lacksFilter || isInexact(change)) this.discovery.readAgain(TREE);
    // Not every device announces the use cases of a car that has just come.
    if (grew) this.discovery.readAgain(USE_CASES);
  }

  /** @internal */
  takeUseCases(change: Change<typeof USE_CASES>, isNotification: boolean): void {
    // The list has no keys by which a part of it could be merged.
    if (isNotification && isFiltered(change)) return this.discovery.readAgain(USE_CASES);
    const useCases = change.data.useCaseInformation ?? [];
    if (deepEqual(useCases, this.useCases)) return;
    this.useCases = useCases;
    this.changes.next();
  }

  /** One broken channel must not stop a notification on its way to the other subscribers. */
  private transmit(payload: object): void {
    try {
      this.channel.send(payload);
    } catch (err) {
      this.local.log.error({ peer: this.id, err }, 'Failed to send a SPINE message; disconnecting');
      this.close('A message could not be sent.');
    }
  }

  private setTree(tree: DeviceTree): void {
    const before = { entities: this.entities, features: this.featuresByKey };
    const entities = tree.map(({ path, type, features }) => {
      const known = this.entity(path);
      return { entity: known?.type === type ? known : new RemoteEntity(this, path, type), features };
    });
    this.tree = tree;
    this.entitiesByKey = new Map(entities.map(({ entity }) => [entityKey(entity.path), entity]));
    const removedFeatures = entities.flatMap(({ entity, features }) => entity.update(features));
    this.featuresByKey = new Map(
      this.entities.flatMap(({ features }) => features).map((feature) => [featureKey(feature.address), feature]),
    );

    const removed = before.entities.filter((entity) => this.entity(entity.path) !== entity);
    for (const feature of removedFeatures) feature.end();
    for (const entity of removed.toReversed()) entity.end();
    this.local.nodeManagement.relations.forget(
      this,
      (client) =>
        removed.some(({ path }) => entityKey(path) === entityKey(client.entity)) ||
        (before.features.has(featureKey(client)) && !this.feature(client)),
    );
  }
}
