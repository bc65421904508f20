import { applyWrite, deepEqual, identify, isFiltered, sameKeys, select } from '../data/filters';
import { sizeOf } from '../data/size';
import { StoredData } from '../data/stored-data';
import { ErrorNumber, SpineError, rejection } from '../errors';
import { encodeCommand } from '../message/command';
import type { Command } from '../message/command';
import type { FeatureAddress, FeatureType, Role } from '../model/common';
import { dataOf, definitionOf, entriesIn } from '../model/functions';
import type { Change, Data, Entry, FunctionName } from '../model/functions';
import type { FeatureDescription, PossibleOperations } from '../model/node-management';
import type { Plain } from '../model/schema';
import type { Peer } from '../remote/peer';
import type { LocalEntity } from './local-entity';
import { Relations } from './relations';

export interface WriteRequest<F extends FunctionName> {
  readonly peer: Peer;
  /** What the client sent. */
  readonly change: Change<F>;
  readonly current: Data<F>;
  /** The function as it would be after the write. */
  readonly proposed: Data<F>;
  /** The same write on the data as it is by now, for a handler that has waited. Throws if it is no longer allowed. */
  again(): WriteRequest<F>;
}

/**
 * Decides on a write from the bound client. It throws a SpineError to refuse, and stores what it accepts with `set`.
 * The result is sent when it returns, or when its promise settles.
 */
export type WriteHandler<F extends FunctionName> = (request: WriteRequest<F>) => void | Promise<void>;

export interface FunctionOptions<F extends FunctionName> {
  readonly data?: Data<F>;
  /** Makes the function writable. */
  readonly onWrite?: WriteHandler<F>;
  /** Whether reads and writes may carry filters. Default: true for list functions. */
  readonly partial?: boolean;
}

interface Provided<F extends FunctionName> {
  readonly stored: StoredData<F>;
  readonly onWrite: WriteHandler<F> | undefined;
  readonly partial: boolean;
}

/** A feature of our own device. A server holds data, notifies its subscribers and takes writes from one client. */
export class LocalFeature {
  readonly address: FeatureAddress;
  readonly subscriptions = new Relations();
  readonly bindings = new Relations();
  /** Who may bind, and so write. Default: every connected peer. */
  mayBind: (peer: Peer) => boolean = () => true;
  private readonly functions = new Map<FunctionName, unknown>();

  /** @internal */
  constructor(
    readonly entity: LocalEntity,
    number: number,
    readonly type: FeatureType,
    readonly role: Role,
  ) {
    this.address = { device: entity.device.address, entity: entity.path, feature: number };
  }

  provides(name: FunctionName): boolean {
    return this.functions.has(name);
  }

  /** Offers a function to clients. */
  provide<F extends FunctionName>(name: F, { data, onWrite, partial }: FunctionOptions<F> = {}): void {
    if (this.provides(name)) throw new Error(`${name} is already provided by this ${this.type} feature.`);
    const provided: Provided<F> = {
      stored: new StoredData(name, this.entity.device.clock),
      onWrite,
      partial: partial ?? definitionOf(name).listName !== undefined,
    };
    provided.stored.replace(normalized(name, data ?? ({} as Data<F>)));
    this.functions.set(name, provided);
    this.entity.structureChanged();
  }

  /** Makes a function writable that was provided without `onWrite`. */
  allowWrites<F extends FunctionName>(name: F, onWrite: WriteHandler<F>): void {
    this.functions.set(name, { ...this.provided(name), onWrite });
    this.entity.structureChanged();
  }

  get<F extends FunctionName>(name: F): Data<F> {
    return this.provided(name).stored.exact() as Data<F>;
  }

  entries<F extends FunctionName>(name: F): readonly Entry<F>[] {
    return entriesIn(name, this.get(name));
  }

  /** Replaces the data and, if that changed anything, sends subscribers all of it. */
  set<F extends FunctionName>(name: F, data: Data<F>): void {
    const { stored } = this.provided(name);
    const next = normalized(name, data);
    if (deepEqual(next, stored.exact())) return;
    stored.replace(next);
    this.notify(name, { data: stored.get() as Data<F> });
  }

  /** Merges entries by key, and sends subscribers only those, changed or not; all data if `partial` is off. */
  merge<F extends FunctionName>(name: F, entries: readonly Entry<F>[]): void {
    const change: Change<F> = { data: normalized(name, dataOf(name, entries)), partial: {} };
    const { stored, partial } = this.provided(name);
    stored.apply(change);
    this.notify(name, partial ? change : { data: stored.get() as Data<F> });
  }

  /** @internal */
  get isWritable(): boolean {
    return [...this.functions.keys()].some((name) => this.provided(name).onWrite);
  }

  /** @internal */
  describe(): FeatureDescription {
    const supportedFunction = [...this.functions.keys()].map((name) => {
      const { onWrite, partial } = this.provided(name);
      const operation = partial ? { partial: {} } : {};
      const possibleOperations: PossibleOperations = { read: operation, write: onWrite && operation };
      return { function: name, possibleOperations };
    });
    return { featureAddress: this.address, featureType: this.type, role: this.role, supportedFunction };
  }

  /** @internal A filter that we do not support gets the full answer, as the standard allows. */
  answerRead<F extends FunctionName>({ name, partial: selection }: Command<F>): object {
    const { stored, partial } = this.provided(name);
    const data = stored.get() as Data<F>;
    if (!partial || !(selection?.selectors ?? selection?.elements)) return encodeCommand(name, { data });
    return encodeCommand(name, { data: select(name, data, selection), partial: {} });
  }

  /** @internal */
  takeWrite<F extends FunctionName>(peer: Peer, client: FeatureAddress, change: Command<F>): void | Promise<void> {
    const { name } = change;
    const { onWrite, partial } = this.provided(name);
    if (!onWrite) throw new SpineError(ErrorNumber.commandNotSupported, `${name} cannot be written.`);
    const request = (): WriteRequest<F> => {
      if (!this.bindings.find(peer, client) || !this.mayBind(peer)) {
        throw new SpineError(ErrorNumber.bindingNeeded, `Bind to this ${this.type} feature before writing.`);
      }
      if (change.filterProblem) throw new SpineError(ErrorNumber.filterNotSupported, change.filterProblem);
      if (!partial && isFiltered(change)) {
        throw new SpineError(ErrorNumber.filterNotSupported, `${name} can only be written in full.`);
      }
      const current = this.get(name);
      const proposed = keepChangeability(name, current, applyWrite(name, current, change));
      sizeOf(proposed);
      return { peer, change, current, proposed, again: request };
    };
    return onWrite(request());
  }

  private provided<F extends FunctionName>(name: F): Provided<F> {
    const provided = this.functions.get(name) as Provided<F> | undefined;
    if (provided) return provided;
    throw new SpineError(ErrorNumber.commandNotSupported, `This ${this.type} feature has no ${name}.`);
  }

  /** @internal */
  notify<F extends FunctionName>(name: F, change: Change<F>): void {
    const subscriptions = this.subscriptions.all;
    if (subscriptions.length === 0) return;
    const command = encodeCommand(name, change);
    for (const { peer, client } of subscriptions) peer.exchange.notify({ from: this.address, to: client }, command);
  }
}

/** As a subscriber will see it, so that its copy equals ours. */
function normalized<F extends FunctionName>(name: F, data: Data<F>): Data<F> {
  return definitionOf(name).data.encode(data) as Data<F>;
}

/** Refuses a write that touches a locked entry. The lock itself is the server's, whatever the client sends. */
function keepChangeability<F extends FunctionName>(name: F, current: Data<F>, proposed: Data<F>): Data<F> {
  const { changeableFlag: flag, keys } = definitionOf(name);
  if (flag === undefined) return proposed;
  const before = entriesIn(name, current) as readonly Plain[];
  const after = (entriesIn(name, proposed) as readonly Plain[]).map((entry) => {
    const changeable = before.find((old) => sameKeys(keys, old, entry))?.[flag];
    if (changeable === entry[flag]) return entry;
    const others = Object.entries(entry).filter(([element]) => element !== flag);
    return Object.fromEntries(changeable === undefined ? others : [...others, [flag, changeable]]) as Plain;
  });
  for (const locked of before.filter((old) => old[flag] === false)) {
    const [kept, twin] = after.filter((entry) => sameKeys(keys, locked, entry));
    if (twin || !deepEqual(kept, locked))
      throw rejection(`The entry with ${identify(keys, locked)} is not changeable.`);
  }
  return dataOf(name, after as Entry<F>[]);
}
