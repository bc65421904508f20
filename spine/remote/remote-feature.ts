import { Subject } from 'rxjs';
import type { Observable, Subscription } from 'rxjs';
import { isFiltered } from '../data/filters';
import { sizeOf } from '../data/size';
import { StoredData } from '../data/stored-data';
import { parseDuration } from '../data/time';
import { LIMITS, TIMES } from '../limits';
import type { LocalEntity } from '../local/local-entity';
import type { RelationKind } from '../local/relation-manager';
import { fits } from '../message/address';
import type { Command } from '../message/command';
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

interface Copy {
  readonly stored: unknown;
  readonly bytes: number;
  /** False while it holds only what partial updates have brought. */
  readonly isComplete: boolean;
}

/** A feature of a peer, with our copy of its data. */
export class RemoteFeature {
  readonly address: FeatureAddress;
  readonly type: FeatureType;
  readonly role: Role;
  private readonly updates = new Subject<Update>();
  /** Completes when the feature is gone. */
  readonly updates$: Observable<Update> = this.updates.asObservable();
  private readonly copies = new Map<FunctionName, Copy>();
  private readonly clients = new Map<LocalEntity, FeatureClient>();
  private readonly leavings = new Map<LocalEntity, Subscription>();
  private ended = false;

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
    return this.copyOf(name)?.get();
  }

  entries<F extends FunctionName>(name: F): readonly Entry<F>[] {
    return entriesIn(name, this.get(name));
  }

  /** The means for one of our entities to read, write, subscribe and bind here. Its use cases share it. */
  clientFor(local: LocalEntity): FeatureClient {
    const known = this.clients.get(local);
    if (known) return known;
    const client = new FeatureClient(local.client(), this);
    if (this.ended || local.isRemoved) {
      client.end();
    } else {
      this.clients.set(local, client);
      const leaving = local.removed$.subscribe(() => this.release(local));
      this.leavings.set(local, leaving);
    }
    return client;
  }

  /** @internal */
  copyOf<F extends FunctionName>(name: F): StoredData<F> | undefined {
    return this.copies.get(name)?.stored as StoredData<F> | undefined;
  }

  /** @internal */
  hasAll(name: FunctionName): boolean {
    return this.copies.get(name)?.isComplete ?? false;
  }

  /** @internal */
  get responseMs(): number {
    const announced = parseDuration(this.description.maxResponseDelay) ?? 0;
    return Math.min(Math.max(announced, TIMES.response), TIMES.longestResponse);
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
    const { peer } = this.entity;
    const old = this.copies.get(name);
    const stored = this.copyOf(name) ?? new StoredData(name, peer.local.clock);
    const data = stored.after(change);
    const otherBytes = peer.heldBytes - (old?.bytes ?? 0);
    const bytes = sizeOf(data, LIMITS.heldBytes - otherBytes);
    peer.heldBytes = otherBytes + bytes;
    stored.replace(data);
    this.copies.set(name, { stored, bytes, isComplete: !isFiltered(change) || this.hasAll(name) });
    for (const client of this.clients.values()) client.copyChanged(name, change);
    this.updates.next({ name, classifier, change });
  }

  /** @internal */
  readAgain(name: FunctionName): void {
    const [client] = this.clients.values();
    client?.refresh(name);
  }

  /** @internal Whether one of our clients held it. */
  relationEnded(kind: RelationKind, pattern: FeatureAddress | undefined): boolean {
    const meant = [...this.clients.values()].filter(({ local }) => fits(local.address, pattern));
    return meant.filter((client) => client.relationEnded(kind)).length > 0;
  }

  /** @internal */
  end(): void {
    this.ended = true;
    for (const { bytes } of this.copies.values()) this.entity.peer.heldBytes -= bytes;
    for (const local of this.clients.keys()) this.release(local);
    this.updates.complete();
  }

  private release(local: LocalEntity): void {
    this.clients.get(local)?.end();
    this.clients.delete(local);
    this.leavings.get(local)?.unsubscribe();
    this.leavings.delete(local);
  }
}
