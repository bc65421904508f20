import { Subject } from 'rxjs';
import type { Observable } from 'rxjs';
import { StoredData } from '../data/stored-data';
import { parseDuration } from '../data/time';
import type { LocalEntity } from '../local/local-entity';
import type { RelationKind } from '../local/relation-manager';
import type { Command } from '../message/command';
import { DEFAULT_RESPONSE_MS } from '../message/exchange';
import type { FeatureAddress, FeatureType, Role } from '../model/common';
import { entriesIn } from '../model/functions';
import type { Change, Data, Entry, FunctionName } from '../model/functions';
import type { FeatureDescription, PossibleOperations } from '../model/node-management';
import { FeatureClient } from './feature-client';
import type { RemoteEntity } from './remote-entity';

/** A reply or notification, after it has been applied to our copy. */
export interface Update<F extends FunctionName = FunctionName> {
  readonly name: F;
  readonly classifier: 'reply' | 'notify';
  /** What arrived. */
  readonly change: Change<F>;
}

const MAX_RESPONSE_MS = 120_000;

/** A feature of a peer, with our copy of its data. */
export class RemoteFeature {
  readonly address: FeatureAddress;
  readonly type: FeatureType;
  readonly role: Role;
  private readonly updates = new Subject<Update>();
  /** Completes when the feature is gone. */
  readonly updates$: Observable<Update> = this.updates.asObservable();
  private readonly copies = new Map<FunctionName, unknown>();
  private readonly clients = new Map<LocalEntity, FeatureClient>();

  /** @internal */
  constructor(
    readonly entity: RemoteEntity,
    private description: FeatureDescription,
  ) {
    this.address = { device: entity.peer.address, entity: entity.path, feature: description.featureAddress?.feature };
    this.type = description.featureType ?? 'Generic';
    this.role = description.role ?? 'server';
  }

  /** What the peer allows on a function; undefined if it does not list it. */
  operations(name: FunctionName): PossibleOperations | undefined {
    const listed = this.description.supportedFunction?.find((supported) => supported.function === name);
    return listed && (listed.possibleOperations ?? {});
  }

  /** Undefined until the first reply or notification. */
  get<F extends FunctionName>(name: F): Data<F> | undefined {
    return (this.copies.get(name) as StoredData<F> | undefined)?.get();
  }

  entries<F extends FunctionName>(name: F): readonly Entry<F>[] {
    return entriesIn(name, this.get(name));
  }

  /** The means for one of our entities to read, write, subscribe and bind here. Its use cases share it. */
  clientFor(local: LocalEntity): FeatureClient {
    let client = this.clients.get(local);
    if (!client) {
      client = new FeatureClient(local.client(), this);
      this.clients.set(local, client);
      const leaving = local.removed$.subscribe(() => this.clients.delete(local));
      this.updates.subscribe({ complete: () => leaving.unsubscribe() });
    }
    return client;
  }

  /** @internal */
  get responseMs(): number {
    const announced = parseDuration(this.description.maxResponseDelay) ?? 0;
    return Math.min(Math.max(announced, DEFAULT_RESPONSE_MS), MAX_RESPONSE_MS);
  }

  /** @internal Takes the description if it is of this same feature. */
  adopt(description: FeatureDescription): boolean {
    const same =
      description.featureAddress?.feature === this.address.feature &&
      description.featureType === this.description.featureType &&
      description.role === this.description.role;
    if (same) this.description = description;
    return same;
  }

  /** @internal */
  receive<F extends FunctionName>(classifier: Update['classifier'], change: Command<F>): void {
    const { name } = change;
    if (!this.copies.has(name)) this.copies.set(name, new StoredData(name, this.entity.peer.local.clock));
    (this.copies.get(name) as StoredData<F>).apply(change);
    for (const client of this.clients.values()) client.copyChanged(name);
    this.updates.next({ name, classifier, change });
  }

  /** @internal After a notification that could not be applied, our copy is only right again once it is read. */
  readAgain(name: FunctionName): void {
    const [client] = this.clients.values();
    client?.refresh(name);
  }

  /** @internal */
  relationEnded(kind: RelationKind): void {
    for (const client of this.clients.values()) client.relationEnded(kind);
  }

  /** @internal */
  end(): void {
    for (const client of this.clients.values()) client.end();
    this.updates.complete();
  }
}
