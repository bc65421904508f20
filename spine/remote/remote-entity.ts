import { ReplaySubject } from 'rxjs';
import type { Observable } from 'rxjs';
import type { EntityPath } from '../message/address';
import type { EntityType, FeatureType } from '../model/common';
import type { FunctionName } from '../model/functions';
import type { FeatureDescription } from '../model/node-management';
import type { Peer } from './peer';
import { RemoteFeature } from './remote-feature';

/** An entity of a peer. One that leaves and comes back, as the next car does, is a new object. */
export class RemoteEntity {
  private readonly removal = new ReplaySubject<void>(1);
  /** Emits once, when the entity is removed or the connection ends. */
  readonly removed$: Observable<void> = this.removal.asObservable();
  private featureList: readonly RemoteFeature[] = [];

  /** @internal */
  constructor(
    readonly peer: Peer,
    readonly path: EntityPath,
    readonly type: EntityType,
  ) {}

  get features(): readonly RemoteFeature[] {
    return this.featureList;
  }

  /** The server that holds a function: one that lists it, on a feature of this type or a generic one, if any does. */
  server(type: FeatureType, name: FunctionName): RemoteFeature | undefined {
    const servers = this.featureList.filter(({ role }) => role !== 'client');
    return (
      servers.find((feature) => feature.type === type && feature.operations(name)) ??
      servers.find((feature) => feature.type === 'Generic' && feature.operations(name)) ??
      servers.find((feature) => feature.type === type)
    );
  }

  /** @internal Features that stay keep their data and relations. Returns those that have gone. */
  update(descriptions: readonly FeatureDescription[]): RemoteFeature[] {
    const before = this.featureList;
    this.featureList = descriptions.map(
      (description) => before.find((feature) => feature.adopt(description)) ?? new RemoteFeature(this, description),
    );
    return before.filter((feature) => !this.featureList.includes(feature));
  }

  /** @internal */
  end(): void {
    this.removal.next();
    this.removal.complete();
    for (const feature of this.update([])) feature.end();
  }
}
