import type { Entry, LocalFeature, WriteRequest } from '../../spine';
import { deepEqual, sameKeys } from '../../spine/data/filters';
import { rejection } from '../../spine/errors';
import { dataOf, definitionOf, entriesIn } from '../../spine/model/functions';

type WritableList = 'loadControlLimitListData' | 'deviceConfigurationKeyValueListData';

const MAX_WAITING_WRITES = 32;

/** Carries out an accepted write. The result waits for its promise. */
export type Commit = () => void | Promise<void>;

/** The use case to which some entries of a writable list belong. */
export interface Owner<F extends WritableList> {
  /** Something that must end before a write can be judged, if there is anything. */
  readonly waitFor?: () => Promise<unknown> | undefined;
  /** Sees its entries as the write would leave them, and what the client sent of them. Throws to refuse. */
  readonly review: (proposed: readonly Entry<F>[], sent: readonly Entry<F>[]) => Commit;
}

/**
 * A writable list whose entries belong to several use cases. A write is carried out only if every owner that it
 * touches accepts it. Clients can neither add nor remove entries.
 */
export class OwnedList<F extends WritableList> {
  private readonly owners: (Owner<F> | undefined)[] = [];
  private waiting: Promise<unknown> | undefined;
  private waitingWrites = 0;

  constructor(
    private readonly feature: LocalFeature,
    private readonly name: F,
    private readonly idOf: (entry: Entry<F>) => number | undefined,
  ) {}

  /** The id for a new entry. */
  claim(owner?: Owner<F>): number {
    return this.owners.push(owner) - 1;
  }

  /** Replaces entries. Subscribers get the whole list, since a merge could not tell them of a removed element. */
  replace(entries: readonly Entry<F>[]): void {
    const next = this.feature.entries(this.name).map((old) => entries.find((entry) => this.same(entry, old)) ?? old);
    this.feature.set(this.name, dataOf(this.name, next));
  }

  takeWrite(request: WriteRequest<F>): void | Promise<void> {
    const touched = this.touchedBy(request);
    const wait = this.waiting ?? [...touched.keys()].map((owner) => owner.waitFor?.()).find(Boolean);
    if (!wait) return this.carryOut(request, touched);
    if (this.waitingWrites >= MAX_WAITING_WRITES) throw rejection('Too many writes are waiting.');
    // Writes keep their order, and each is judged on what the one before it left.
    this.waiting = wait;
    this.waitingWrites++;
    return wait.then(() => {
      if (--this.waitingWrites === 0) this.waiting = undefined;
      const again = request.again();
      return this.carryOut(again, this.touchedBy(again));
    });
  }

  /** The entries that a write names or changes, as it would leave them. Throws if no owner could accept it. */
  private touchedBy({ change, current, proposed }: WriteRequest<F>): Map<Owner<F>, Entry<F>[]> {
    const before = entriesIn(this.name, current);
    const after = entriesIn(this.name, proposed);
    const sent = entriesIn(this.name, change.data);
    const isFull = !change.partial && !change.deletes;
    const stranger = after.find(
      (entry) => this.idOf(entry) === undefined || !before.some((old) => this.same(old, entry)),
    );
    if (stranger) throw rejection(`There is no entry ${this.idOf(stranger) ?? 'without an id'}.`);
    // A full write that leaves an entry out is taken to leave it alone.
    if (!isFull && after.length < before.length) throw rejection('Entries cannot be deleted.');

    const touched = new Map<Owner<F>, Entry<F>[]>();
    for (const entry of after) {
      const isChanged = !before.some((old) => deepEqual(old, entry));
      const isNamed = !change.partial?.selectors && sent.some((update) => this.same(update, entry));
      const isSelected = change.partial?.selectors?.some((selector) => this.same(selector, entry));
      const owner = this.owners[this.idOf(entry) ?? -1];
      if (!owner && isChanged) throw rejection(`Entry ${this.idOf(entry) ?? ''} is not changeable.`);
      if (owner && (isChanged || isNamed || isSelected)) touched.set(owner, [...(touched.get(owner) ?? []), entry]);
    }
    return touched;
  }

  private carryOut({ change }: WriteRequest<F>, touched: Map<Owner<F>, Entry<F>[]>): void | Promise<void> {
    const sent = entriesIn(this.name, change.data);
    const commits = [...touched].map(([owner, entries]) =>
      owner.review(
        entries,
        sent.filter((update) => entries.some((entry) => this.same(update, entry))),
      ),
    );
    const pending = commits.flatMap((commit) => commit() ?? []);
    if (pending.length > 0) return Promise.all(pending).then(() => undefined);
  }

  private same(a: Entry<F>, b: Entry<F>): boolean {
    return sameKeys(definitionOf(this.name).keys, a, b);
  }
}
