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
  private readonly connected = new Map<string, Peer>();
  private closed = false;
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
    return [...this.connected.values()];
  }

  /** Peers hear of it when the calling code has run to its end, so features added right away arrive with it. */
  addEntity(type: EntityType, parent?: LocalEntity): LocalEntity {
    if (this.closed) throw new Error('The device is closed. Make a new one.');
    if (parent?.isRemoved) throw new Error(`The ${parent.type} entity has been removed. Add a new one first.`);
    const base = parent?.path ?? [];
    let number = 1;
    while (this.entitiesByKey.has(entityKey([...base, number]))) number++;
    const entity = new LocalEntity(this, [...base, number], type);
    this.entitiesByKey.set(entityKey(entity.path), entity);
    this.nodeManagement.entityAdded(entity);
    return entity;
  }

  /**
   * Starts to speak SPINE on a channel. `id` says who is at the other end; over SHIP it is the SKI. An earlier
   * connection with the same id is closed, so that its bindings do not lock out the new one.
   */
  connect(id: string, channel: Channel): Peer {
    this.connected.get(id)?.close('The device has connected again.');
    const peer = new Peer(this, id, channel);
    if (this.closed) {
      peer.close('The device is closed.');
      return peer;
    }
    this.connected.set(id, peer);
    peer.closed$.subscribe(() => this.connected.delete(id));
    this.arrivals.next(peer);
    peer.start();
    return peer;
  }

  /** Stops every timer and use case. The channels stay with whoever opened them. */
  close(): void {
    this.closed = true;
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
    if (entity.path[0] !== 0 && !entity.isRemoved) this.nodeManagement.entityChanged(entity);
  }

  /** @internal */
  removeEntity(entity: LocalEntity): void {
    if (entity === this.nodeManagement.feature.entity) throw new Error('Entity [0] stays. Close the device instead.');
    if (entity.isRemoved) return;
    const doomed = this.entities.filter(({ path }) => isWithin(path, entity.path)).reverse();
    for (const each of doomed) {
      // Whoever hears of one removal may remove another.
      if (each.isRemoved) continue;
      this.entitiesByKey.delete(entityKey(each.path));
      each.end();
      this.nodeManagement.entityRemoved(each);
    }
  }
}
