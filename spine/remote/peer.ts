import { ReplaySubject, Subject, Subscription } from 'rxjs';
import type { Observable } from 'rxjs';
import { createActor } from 'xstate';
import { deepEqual } from '../data/filters';
import type { LocalDevice } from '../local/local-device';
import type { RelationKind } from '../local/relation-manager';
import { NODE_MANAGEMENT_ADDRESS, entityKey, featureKey, fits } from '../message/address';
import { encodeCommand } from '../message/command';
import type { Command } from '../message/command';
import { Exchange } from '../message/exchange';
import type { Route } from '../message/exchange';
import type { DeviceType, FeatureAddress, FeatureType } from '../model/common';
import type { UseCaseInformation } from '../model/node-management';
import { applyDiscovery } from './device-tree';
import type { DeviceTree } from './device-tree';
import { discoveryMachine } from './discovery-machine';
import type { DiscoverySteps } from './discovery-machine';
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

type Description = 'nodeManagementDetailedDiscoveryData' | 'nodeManagementUseCaseData';

/** The device at the other end of one connection. Nothing about it outlives the connection. */
export class Peer {
  /** Its SPINE device address, known from its first message. */
  address: string | undefined;
  deviceType: DeviceType | undefined;
  /** As it announces them, faults included. Undefined until they are read. */
  useCases: readonly UseCaseInformation[] | undefined;
  /** Empty until it is read. */
  tree: DeviceTree = [];
  /** @internal */
  readonly exchange: Exchange;

  private readonly changes = new Subject<void>();
  /** Emits when its entities, features or use cases have changed, or it has ended a relation of ours. */
  readonly changes$: Observable<void> = this.changes.asObservable();
  private readonly closing = new ReplaySubject<void>(1);
  /** Emits once, when the connection has ended. */
  readonly closed$: Observable<void> = this.closing.asObservable();

  private entitiesByKey = new Map<string, RemoteEntity>();
  private featuresByKey = new Map<string, RemoteFeature>();
  private readonly openReads = new Map<Description, Promise<void>>();
  private readonly running = new Subscription();
  private isSubscribed = false;

  /** @internal */
  constructor(
    readonly local: LocalDevice,
    readonly id: string,
    private readonly channel: Channel,
  ) {
    this.exchange = new Exchange((payload) => channel.send(payload), local.clock);
  }

  get entities(): readonly RemoteEntity[] {
    return [...this.entitiesByKey.values()];
  }

  entity(path: readonly number[] | undefined): RemoteEntity | undefined {
    return this.entitiesByKey.get(entityKey(path));
  }

  /** Ends the connection. */
  close(reason: string): void {
    this.end();
    this.channel.close(reason);
  }

  /** @internal */
  start(): void {
    const steps: DiscoverySteps = {
      readTree: () => this.read('nodeManagementDetailedDiscoveryData'),
      readUseCases: () => this.read('nodeManagementUseCaseData'),
      subscribe: async () => {
        if (this.isSubscribed) return;
        const { from, to } = this.nodeManagementRoute;
        await this.requestRelation('subscriptions', from, { address: to, type: 'NodeManagement' });
        this.isSubscribed = true;
      },
      giveUp: () => this.close('The device does not answer SPINE discovery.'),
    };
    const discovery = createActor(discoveryMachine, { input: steps, clock: this.local.clock });
    this.running.add(() => discovery.stop());
    this.running.add(
      this.channel.received$.subscribe({ next: (payload) => receive(this, payload), complete: () => this.end() }),
    );
    if (!this.running.closed) discovery.start();
  }

  /** @internal */
  end(): void {
    if (this.running.closed) return;
    this.running.unsubscribe();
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

  /** @internal */
  requestRelation(
    kind: RelationKind,
    clientAddress: FeatureAddress,
    server: { address: FeatureAddress; type: FeatureType },
  ): Promise<void> {
    const request = { clientAddress, serverAddress: server.address, serverFeatureType: server.type };
    const command =
      kind === 'bindings'
        ? encodeCommand('nodeManagementBindingRequestCall', { data: { bindingRequest: request } })
        : encodeCommand('nodeManagementSubscriptionRequestCall', { data: { subscriptionRequest: request } });
    return this.exchange.request('call', this.nodeManagementRoute, command);
  }

  /** @internal */
  relationEnded(kind: RelationKind, server: FeatureAddress | undefined): void {
    if (kind === 'subscriptions' && fits(NODE_MANAGEMENT_ADDRESS, server)) this.isSubscribed = false;
    for (const feature of this.featuresByKey.values()) if (fits(feature.address, server)) feature.relationEnded(kind);
    this.changes.next();
  }

  /** @internal */
  takeTree(command: Command<'nodeManagementDetailedDiscoveryData'>, isNotification: boolean): void {
    const description = command.data.deviceInformation?.description;
    this.address ??= description?.deviceAddress?.device;
    this.deviceType = description?.deviceType ?? this.deviceType;
    const tree = applyDiscovery(this.tree, command);
    const isNews = isNotification || !deepEqual(tree, this.tree);
    const grew = tree.some(({ path }) => !this.entity(path));
    if (!isNews) return;
    this.setTree(tree);
    this.changes.next();
    // Not every device announces the use cases of a car that has just come.
    if (grew && isNotification) this.readAgain('nodeManagementUseCaseData');
  }

  /** @internal */
  takeUseCases({ data, partial, deletes }: Command<'nodeManagementUseCaseData'>, isNotification: boolean): void {
    // The list has no keys by which a part of it could be merged.
    if (isNotification && (partial ?? deletes)) return this.readAgain('nodeManagementUseCaseData');
    const useCases = data.useCaseInformation ?? [];
    if (deepEqual(useCases, this.useCases)) return;
    this.useCases = useCases;
    this.changes.next();
  }

  /** @internal */
  readAgain(name: Description): void {
    this.read(name).catch((error: unknown) => this.local.log.debug({ peer: this.id, name, error }, 'A read failed'));
  }

  private get nodeManagementRoute(): Route {
    return {
      from: this.local.nodeManagement.feature.address,
      to: { device: this.address, ...NODE_MANAGEMENT_ADDRESS },
    };
  }

  private read(name: Description): Promise<void> {
    let read = this.openReads.get(name);
    if (!read) {
      read = this.exchange
        .request('read', this.nodeManagementRoute, encodeCommand(name, { data: {} }))
        .finally(() => this.openReads.delete(name));
      this.openReads.set(name, read);
    }
    return read;
  }

  private setTree(tree: DeviceTree): void {
    const before = { entities: this.entities, features: this.featuresByKey };
    const entities = tree.map(({ path, type, features }) => {
      const known = this.entity(path);
      return { entity: known?.type === type ? known : new RemoteEntity(this, path, type), features };
    });
    this.tree = tree;
    this.entitiesByKey = new Map(entities.map(({ entity }) => [entityKey(entity.path), entity]));
    for (const { entity, features } of entities) entity.update(features);
    this.featuresByKey = new Map(
      this.entities.flatMap(({ features }) => features).map((feature) => [featureKey(feature.address), feature]),
    );

    const removed = before.entities.filter((entity) => this.entity(entity.path) !== entity);
    for (const entity of removed.toReversed()) entity.end();
    this.local.nodeManagement.relations.forget(
      this,
      (client) =>
        removed.some(({ path }) => entityKey(path) === entityKey(client.entity)) ||
        (before.features.has(featureKey(client)) && !this.feature(client)),
    );
  }
}
