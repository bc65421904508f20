import { ErrorNumber, SpineError } from '../errors';
import { encodeCommand } from '../message/command';
import type { Command } from '../message/command';
import { SPECIFICATION_VERSION } from '../message/datagram';
import type { Data, FunctionName } from '../model/functions';
import type { EntityDescription, FeatureDescription, RelationRequest } from '../model/node-management';
import type { Peer } from '../remote/peer';
import type { LocalDevice } from './local-device';
import type { LocalEntity } from './local-entity';
import type { LocalFeature } from './local-feature';
import { RelationManager } from './relation-manager';

type Discovery = Data<'nodeManagementDetailedDiscoveryData'>;
type StateChange = 'added' | 'modified' | 'removed';

const READABLE = [
  'nodeManagementDetailedDiscoveryData',
  'nodeManagementUseCaseData',
  'nodeManagementSubscriptionData',
  'nodeManagementBindingData',
  'nodeManagementDestinationListData',
] as const;

const CALLABLE = [
  'nodeManagementSubscriptionRequestCall',
  'nodeManagementSubscriptionDeleteCall',
  'nodeManagementBindingRequestCall',
  'nodeManagementBindingDeleteCall',
] as const;

/** The server side of our NodeManagement feature: it describes the device and tells subscribers what changes. */
export class NodeManagement {
  readonly relations: RelationManager;
  private readonly unannounced = new Map<LocalEntity, StateChange>();
  private readonly waiting: (() => void)[] = [];
  /** How many changes of structure there have been, and how many each peer had seen at its last read. */
  private changeCount = 0;
  private readonly readAt = new WeakMap<Peer, number>();
  private useCasesUnannounced = false;
  private announcementDue = false;

  constructor(
    private readonly device: LocalDevice,
    readonly feature: LocalFeature,
  ) {
    this.relations = new RelationManager(device);
  }

  answerRead(peer: Peer, { name }: Command): object {
    // A reader must not learn of an entity first and hear that it was added afterwards.
    this.announce();
    if (name === 'nodeManagementDetailedDiscoveryData') this.readAt.set(peer, this.changeCount);
    return encodeCommand(name, { data: this.dataFor(peer, name) });
  }

  takeCall(peer: Peer, { name, data }: Command): void {
    const call = data as Data<'nodeManagementSubscriptionRequestCall'> &
      Data<'nodeManagementSubscriptionDeleteCall'> &
      Data<'nodeManagementBindingRequestCall'> &
      Data<'nodeManagementBindingDeleteCall'>;
    const { subscriptionDelete: subscription = {}, bindingDelete: binding = {} } = call;
    switch (name) {
      case 'nodeManagementSubscriptionRequestCall':
        return this.subscribe(peer, call.subscriptionRequest ?? {});
      case 'nodeManagementBindingRequestCall':
        return this.relations.add('bindings', peer, call.bindingRequest ?? {});
      case 'nodeManagementSubscriptionDeleteCall':
        return this.relations.remove('subscriptions', peer, { ...subscription, id: subscription.subscriptionId });
      case 'nodeManagementBindingDeleteCall':
        return this.relations.remove('bindings', peer, { ...binding, id: binding.bindingId });
      default:
        throw new SpineError(ErrorNumber.commandNotSupported, `${name} cannot be called.`);
    }
  }

  entityAdded(entity: LocalEntity): void {
    this.unannounced.set(entity, 'added');
    this.announceSoon();
  }

  entityChanged(entity: LocalEntity): void {
    if (!this.unannounced.has(entity)) this.unannounced.set(entity, 'modified');
    this.announceSoon();
  }

  entityRemoved(entity: LocalEntity): void {
    const known = this.unannounced.get(entity) !== 'added';
    this.unannounced.delete(entity);
    if (known) this.notifyEntity(entity, 'removed');
    this.useCasesChanged();
  }

  useCasesChanged(): void {
    this.useCasesUnannounced = true;
    this.announceSoon();
  }

  isUnannounced(entity: LocalEntity): boolean {
    return this.unannounced.has(entity);
  }

  /** Runs `next` as soon as the changes so far have gone out. */
  afterAnnouncement(next: () => void): void {
    this.waiting.push(next);
  }

  /** Stacks read first and subscribe afterwards. A car that came in between would stay unknown to them. */
  private subscribe(peer: Peer, request: RelationRequest): void {
    const { subscriptions, address } = this.feature;
    const before = subscriptions.all;
    this.relations.add('subscriptions', peer, request);
    const added = subscriptions.all.find((relation) => !before.includes(relation));
    if (!added || (this.readAt.get(peer) ?? this.changeCount) === this.changeCount) return;
    this.announce();
    for (const name of ['nodeManagementDetailedDiscoveryData', 'nodeManagementUseCaseData'] as const) {
      peer.exchange.notify(
        { from: address, to: added.client },
        encodeCommand(name, { data: this.dataFor(peer, name) as Data<typeof name> }),
      );
    }
  }

  private announceSoon(): void {
    if (this.announcementDue) return;
    this.announcementDue = true;
    queueMicrotask(() => this.announce());
  }

  private announce(): void {
    this.announcementDue = false;
    const changes = [...this.unannounced];
    this.unannounced.clear();
    for (const [entity, change] of changes) this.notifyEntity(entity, change);
    if (this.useCasesUnannounced) {
      this.useCasesUnannounced = false;
      this.feature.notify('nodeManagementUseCaseData', { data: this.useCases() });
    }
    for (const next of this.waiting.splice(0)) next();
  }

  private notifyEntity(entity: LocalEntity, change: StateChange): void {
    this.changeCount++;
    this.feature.notify('nodeManagementDetailedDiscoveryData', { data: this.discovery([entity], change), partial: {} });
  }

  private dataFor(peer: Peer, name: FunctionName): Data<FunctionName> {
    switch (name) {
      case 'nodeManagementDetailedDiscoveryData':
        return this.discovery(this.device.entities);
      case 'nodeManagementUseCaseData':
        return this.useCases();
      case 'nodeManagementSubscriptionData':
        return {
          subscriptionEntry: this.relations
            .table('subscriptions', peer)
            .map((row) => ({ ...row, subscriptionId: row.id })),
        };
      case 'nodeManagementBindingData':
        return { bindingEntry: this.relations.table('bindings', peer).map((row) => ({ ...row, bindingId: row.id })) };
      case 'nodeManagementDestinationListData':
        return { nodeManagementDestinationData: [{ deviceDescription: this.deviceInformation().description }] };
      default:
        throw new SpineError(ErrorNumber.commandNotSupported, `NodeManagement has no readable ${name}.`);
    }
  }

  private useCases(): Data<'nodeManagementUseCaseData'> {
    return { useCaseInformation: this.device.entities.flatMap((entity) => entity.describeUseCases()) };
  }

  private deviceInformation(): NonNullable<Discovery['deviceInformation']> {
    const { address, type } = this.device;
    return { description: { deviceAddress: { device: address }, deviceType: type, networkFeatureSet: 'smart' } };
  }

  private discovery(entities: readonly LocalEntity[], lastStateChange?: StateChange): Discovery {
    const describe = ({ path, type }: LocalEntity): EntityDescription => ({
      entityAddress: { device: this.device.address, entity: path },
      entityType: type,
      lastStateChange,
    });
    const features = lastStateChange === 'removed' ? [] : entities.flatMap((entity) => entity.features);
    return {
      specificationVersionList: { specificationVersion: [SPECIFICATION_VERSION] },
      deviceInformation: this.deviceInformation(),
      entityInformation: entities.map((entity) => ({ description: describe(entity) })),
      featureInformation: features.map((feature) => ({ description: this.describeFeature(feature) })),
    };
  }

  private describeFeature(feature: LocalFeature): FeatureDescription {
    if (feature !== this.feature) return feature.describe();
    const supportedFunction = [
      ...READABLE.map((name) => ({ function: name, possibleOperations: { read: {} } })),
      ...CALLABLE.map((name) => ({ function: name, possibleOperations: {} })),
    ];
    return { ...feature.describe(), supportedFunction };
  }
}
