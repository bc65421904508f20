import { ErrorNumber, SpineError } from '../errors';
import type { LocalFeature } from '../local/local-feature';
import type { RelationKind } from '../local/relation-manager';
import { encodeCommand } from '../message/command';
import { unsent } from '../message/exchange';
import type { OnSettled, Request } from '../message/exchange';
import { SharedRequests } from '../message/shared-requests';
import type { Change, Data, FunctionName, Selection } from '../model/functions';
import { FullWriter } from './full-writer';
import type { Peer } from './peer';
import type { RemoteFeature } from './remote-feature';

/** One of our entities as a client of one remote feature. A request that fails rejects with a SpineError. */
export class FeatureClient {
  private readonly granted = new Set<RelationKind>();
  private readonly shared = new SharedRequests<RelationKind | FunctionName>();
  private readonly fullWriters = new Map<FunctionName, unknown>();
  private readonly peer: Peer;
  private ended = false;

  /** @internal */
  constructor(
    /** @internal */
    readonly local: LocalFeature,
    readonly server: RemoteFeature,
  ) {
    this.peer = server.entity.peer;
  }

  get isSubscribed(): boolean {
    return this.granted.has('subscriptions');
  }

  get isBound(): boolean {
    return this.granted.has('bindings');
  }

  /** Asks once, however often it is called, and again only after a failure or when the server has ended it. */
  subscribe(): Promise<void> {
    return this.relate('subscriptions');
  }

  /** Asks once, however often it is called, and again only after a failure or when the server has ended it. */
  bind(): Promise<void> {
    return this.relate('bindings');
  }

  /** Updates our copy and returns it. A selection is used only if the server offers partial reads. */
  async read<F extends FunctionName>(name: F, selection?: Selection<F>): Promise<Data<F>> {
    const data = {} as Data<F>;
    if (selection && this.server.operations(name)?.read?.partial) {
      const request = this.requestFor('read', name, { data, partial: selection });
      await this.send({ ...request, selection });
    } else {
      await this.shared.run(name, (release) => this.send(this.requestFor('read', name, { data }, release)));
    }
    return this.server.get(name) ?? data;
  }

  /** A read whose result is wanted only through `updates$`. */
  refresh(name: FunctionName): void {
    this.read(name).catch((err: unknown) => {
      this.peer.local.log.debug({ peer: this.peer.id, name, err }, 'A read failed');
    });
  }

  /**
   * Sends at once. For a server without partial writes, a filtered change is applied here and sent in full; that
   * waits for a read if we have no full copy yet.
   */
  async write<F extends FunctionName>(name: F, change: Change<F>): Promise<void> {
    if (this.server.operations(name)?.write?.partial) return this.sendWrite(name, change);
    if (!this.fullWriters.has(name)) this.fullWriters.set(name, new FullWriter(this, name));
    return (this.fullWriters.get(name) as FullWriter<F>).write(change);
  }

  /** @internal */
  sendWrite<F extends FunctionName>(name: F, change: Change<F>, onSettled?: OnSettled): Promise<void> {
    const request = this.requestFor('write', name, change, (error) => {
      onSettled?.(error);
      if (error?.errorNumber !== ErrorNumber.bindingNeeded) return;
      this.peer.relationEnded('bindings', this.server.address, this.local.address);
    });
    // The answer to an earlier read does not show this write.
    this.shared.outdate(name);
    return this.send(request);
  }

  /** @internal */
  copyChanged<F extends FunctionName>(name: F, change: Change<F>): void {
    (this.fullWriters.get(name) as FullWriter<F> | undefined)?.copyChanged(change);
  }

  /** @internal Whether we held it. */
  relationEnded(kind: RelationKind): boolean {
    return this.granted.delete(kind);
  }

  /** @internal Either address may soon belong to another feature, so nothing more is sent. */
  end(): void {
    this.ended = true;
    this.granted.clear();
    this.peer.exchange.abandon(this, gone('unanswered'));
  }

  private requestFor<F extends FunctionName>(
    classifier: 'read' | 'write',
    name: F,
    change: Change<F>,
    onSettled?: OnSettled,
  ): Request {
    const route = { from: this.local.address, to: this.server.address };
    const command = encodeCommand(name, change);
    return { classifier, route, name, command, timeoutMs: this.server.responseMs, onSettled };
  }

  private relate(kind: RelationKind): Promise<void> {
    if (this.granted.has(kind)) return Promise.resolve();
    return this.shared.run(kind, (release) =>
      this.send(
        this.peer.discovery.relationRequest(kind, this.local.address, this.server, (error) => {
          release();
          if (!error) this.granted.add(kind);
        }),
      ),
    );
  }

  /** Peers drop a request from a feature that they have not heard of, so it follows the announcement. */
  private send(request: Request): Promise<void> {
    const { nodeManagement } = this.peer.local;
    if (!nodeManagement.isUnannounced(this.local.entity)) return this.sendNow(request);
    return new Promise((resolve) => nodeManagement.afterAnnouncement(() => resolve(this.sendNow(request))));
  }

  private sendNow(request: Request): Promise<void> {
    const { exchange } = this.peer;
    return this.ended && !exchange.isClosed ? unsent(request, gone('refused')) : exchange.request(request, this);
  }
}

function gone(code: SpineError['code']): SpineError {
  return new SpineError(ErrorNumber.destinationUnknown, 'The feature has been removed.', code);
}
