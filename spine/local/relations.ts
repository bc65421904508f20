import { BehaviorSubject } from 'rxjs';
import type { Observable } from 'rxjs';
import { featureKey } from '../message/address';
import type { FeatureAddress } from '../model/common';
import type { Peer } from '../remote/peer';

/** A peer's subscription or binding to one of our features. */
export interface Relation {
  readonly id: number;
  readonly peer: Peer;
  readonly client: FeatureAddress;
}

/** The subscriptions, or the bindings, of one feature. */
export class Relations {
  private readonly current = new BehaviorSubject<readonly Relation[]>([]);
  /** The present list, then the list after each change. Completes when the feature is removed. */
  readonly all$: Observable<readonly Relation[]> = this.current.asObservable();

  get all(): readonly Relation[] {
    return this.current.value;
  }

  /** @internal */
  find(peer: Peer, client: FeatureAddress): Relation | undefined {
    const key = featureKey(client);
    return this.all.find((relation) => relation.peer === peer && featureKey(relation.client) === key);
  }

  /** @internal */
  add(relation: Relation): void {
    this.current.next([...this.all, relation]);
  }

  /** @internal */
  remove(matches: (relation: Relation) => boolean): void {
    const kept = this.all.filter((relation) => !matches(relation));
    if (kept.length < this.all.length) this.current.next(kept);
  }

  /** @internal */
  end(): void {
    this.remove(() => true);
    this.current.complete();
  }
}
