import { applyChange } from '../data/filters';
import { ErrorNumber, SpineError } from '../errors';
import type { LocalFeature } from '../local/local-feature';
import type { RelationKind } from '../local/relation-manager';
import { encodeCommand } from '../message/command';
import type { Change, Data, FunctionName, Selection } from '../model/functions';
import type { RemoteFeature } from './remote-feature';

/** A write that our copy of the server's data may not show yet. */
interface RecentWrite {
  readonly name: FunctionName;
  readonly change: Change;
  isOpen: boolean;
}

const MAX_RECENT_WRITES = 64;

/** One of our entities as a client of one remote feature. Every request fails with a SpineError. */
export class FeatureClient {
  private readonly requested = new Map<RelationKind, Promise<void>>();
  private readonly granted = new Set<RelationKind>();
  private readonly openReads = new Map<FunctionName, Promise<void>>();
  private recentWrites: RecentWrite[] = [];
  private ended = false;

  /** @internal */
  constructor(
    private readonly local: LocalFeature,
    readonly server: RemoteFeature,
  ) {}

  get isSubscribed(): boolean {
    return this.granted.has('subscriptions');
  }

  get isBound(): boolean {
    return this.granted.has('bindings');
  }

  /** Asks once, however often it is called, and again only after a failure. */
  subscribe(): Promise<void> {
    return this.relate('subscriptions');
  }

  /** Asks once, however often it is called, and again only after a failure. */
  bind(): Promise<void> {
    return this.relate('bindings');
  }

  /** Updates our copy and returns it. A selection is used only if the server offers partial reads. */
  async read<F extends FunctionName>(name: F, selection?: Selection<F>): Promise<Data<F>> {
    const data = {} as Data<F>;
    if (selection && this.server.operations(name)?.read?.partial) {
      await this.request('read', name, { data, partial: selection });
    } else {
      const open = this.openReads.get(name) ?? this.request('read', name, { data });
      this.openReads.set(name, open);
      await open.finally(() => this.openReads.delete(name));
    }
    return this.server.get(name) ?? data;
  }

  /** A read whose result is wanted only through `updates$`. */
  refresh(name: FunctionName): void {
    this.read(name).catch((error: unknown) => {
      this.local.entity.device.log.debug({ peer: this.server.entity.peer.id, name, error }, 'A read failed');
    });
  }

  /** Sends at once. For a server without partial writes, a filtered change is applied here and sent in full. */
  async write<F extends FunctionName>(name: F, change: Change<F>): Promise<void> {
    try {
      if (this.server.operations(name)?.write?.partial) await this.request('write', name, change);
      else await this.writeInFull(name, change);
    } catch (error) {
      if (error instanceof SpineError && error.errorNumber === ErrorNumber.bindingNeeded) {
        this.server.entity.peer.relationEnded('bindings', this.server.address);
      }
      throw error;
    }
  }

  /** @internal */
  copyChanged(name: FunctionName): void {
    if (this.recentWrites.length === 0) return;
    this.recentWrites = this.recentWrites.filter((write) => write.isOpen || write.name !== name);
  }

  /** @internal */
  relationEnded(kind: RelationKind): void {
    this.requested.delete(kind);
    this.granted.delete(kind);
  }

  /** @internal Its address may soon belong to another feature, so nothing more is sent there. */
  end(): void {
    this.ended = true;
    this.granted.clear();
  }

  /** Builds on our own recent writes too; built on the copy alone, it would undo them. */
  private async writeInFull<F extends FunctionName>(name: F, change: Change<F>): Promise<void> {
    const write: RecentWrite = { name, change, isOpen: true };
    this.recentWrites.push(write);
    const data = this.recentWrites
      .filter((recent) => recent.name === name)
      .reduce((stored, recent) => applyChange(name, stored, recent.change as Change<F>), this.server.get(name));
    try {
      await this.request('write', name, { data: data as Data<F> });
    } catch (error) {
      this.recentWrites = this.recentWrites.filter((recent) => recent !== write);
      throw error;
    }
    write.isOpen = false;
    // A server that never notifies would let the list grow.
    if (this.recentWrites.length > MAX_RECENT_WRITES) this.refresh(name);
  }

  private request<F extends FunctionName>(classifier: 'read' | 'write', name: F, change: Change<F>): Promise<void> {
    if (this.ended) return Promise.reject(gone());
    const { address, entity, responseMs } = this.server;
    const route = { from: this.local.address, to: address };
    return entity.peer.exchange.request(classifier, route, encodeCommand(name, change), responseMs);
  }

  private relate(kind: RelationKind): Promise<void> {
    if (this.ended) return Promise.reject(gone());
    let request = this.requested.get(kind);
    if (!request) {
      request = this.server.entity.peer.requestRelation(kind, this.local.address, this.server).then(
        () => void this.granted.add(kind),
        (error: unknown) => {
          this.requested.delete(kind);
          throw error;
        },
      );
      this.requested.set(kind, request);
    }
    return request;
  }
}

function gone(): SpineError {
  return new SpineError(ErrorNumber.destinationUnknown, 'The feature has been removed.');
}
