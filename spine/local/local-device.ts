import { Subject, concat, defer, from } from 'rxjs';
import type { Observable } from 'rxjs';
import type { Clock, Environment, Logger } from '../environment';
import { entityKey, isWithin } from '../message/address';
import type { DeviceType, EntityType, FeatureAddress } from '../model/common';
import type { Data } from '../model/functions';
import { Peer } from '../remote/peer';
import type { Channel } from '../remote/peer';
import { LocalEntity } from './local-entity';
import type { LocalFeature } from './local-feature';
import { NodeManagement } from './node-management';

export interface LocalDeviceOptions extends Environment {
  /** Such as `d:_n:Vendor_Model-1234`. It should stay the same for life. */
  readonly address: string;
  readonly type: DeviceType;
  readonly manufacturer?: Data<'deviceClassificationManufacturerData'>;
}

/** Our own SPINE device: its entities, and the peers that are connected to it. */
export class LocalDevice {
  readonly address: string;
  readonly type: DeviceType;
  readonly clock: Clock;
  readonly log: Logger;
  /** @internal */
  readonly nodeManagement: NodeManagement;
  private readonly entitiesByKey = new Map<string, LocalEntity>();
  private readonly connected = new Set<Peer>();
  private readonly arrivals = new Subject<Peer>();
  /** Every connected peer, then each that connects. */
  readonly peers$: Observable<Peer> = defer(() => concat(from(this.peers), this.arrivals));

  constructor({ address, type, manufacturer, clock, log }: LocalDeviceOptions) {
    this.address = address;
    this.type = type;
    this.clock = clock;
    this.log = log;
    const information = new LocalEntity(this, [0], 'DeviceInformation');
    this.entitiesByKey.set(entityKey(information.path), information);
    this.nodeManagement = new NodeManagement(this, information.addFeature('NodeManagement', 'special', 0));
    if (manufacturer) {
      information
        .server('DeviceClassification')
        .provide('deviceClassificationManufacturerData', { data: manufacturer });
    }
  }

  get entities(): readonly LocalEntity[] {
    return [...this.entitiesByKey.values()];
  }

  get peers(): readonly Peer[] {
    return [...this.connected];
  }

  /** Peers hear of it when the calling code has run to its end, so features added right away arrive with it. */
  addEntity(type: EntityType, parent?: LocalEntity): LocalEntity {
    const base = parent?.path ?? [];
    let number = 1;
    while (this.entitiesByKey.has(entityKey([...base, number]))) number++;
    const entity = new LocalEntity(this, [...base, number], type);
    this.entitiesByKey.set(entityKey(entity.path), entity);
    this.nodeManagement.entityAdded(entity);
    return entity;
  }

  /** Starts to speak SPINE on a channel. `id` says who is at the other end; over SHIP it is the SKI. */
  connect(id: string, channel: Channel): Peer {
    const peer = new Peer(this, id, channel);
    this.connected.add(peer);
    peer.closed$.subscribe(() => this.connected.delete(peer));
    this.arrivals.next(peer);
    peer.start();
    return peer;
  }

  /** Stops every timer and use case. The channels stay with whoever opened them. */
  close(): void {
    for (const peer of this.peers) peer.end();
    for (const entity of this.entities.toReversed()) entity.end();
    this.arrivals.complete();
  }

  /** @internal */
  get features(): LocalFeature[] {
    return this.entities.flatMap((entity) => entity.features);
  }

  /** @internal */
  feature(address: FeatureAddress | undefined): LocalFeature | undefined {
    const entity = this.entitiesByKey.get(entityKey(address?.entity));
    return entity?.features.find((feature) => feature.address.feature === address?.feature);
  }

  /** @internal */
  entityChanged(entity: LocalEntity): void {
    if (entity.path[0] !== 0) this.nodeManagement.entityChanged(entity);
  }

  /** @internal */
  removeEntity(entity: LocalEntity): void {
    if (this.entitiesByKey.get(entityKey(entity.path)) !== entity) return;
    const doomed = this.entities.filter(({ path }) => isWithin(path, entity.path)).reverse();
    for (const each of doomed) {
      this.entitiesByKey.delete(entityKey(each.path));
      each.end();
      this.nodeManagement.entityRemoved(each);
    }
  }
}
