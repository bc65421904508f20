import { Subject, concat, defer, from, startWith, takeUntil } from 'rxjs';
import type { Observable } from 'rxjs';
import type { LocalEntity, Peer, RemoteEntity } from '../../spine';
import { announce } from '../catalog';
import type { UseCase } from '../catalog';
import { useCasesOf } from '../resolve';
import { Partnership } from './partnership';
import type { Need, PartnerStatus } from './partnership';

export interface ClientOptions {
  /** Which peers to work with. Default: all. It is asked when a peer connects. */
  readonly accept?: (peer: Peer) => boolean;
  /** @internal Calls `begin`, now or later, for a partner that has been found. Until then it is sent nothing. */
  readonly inTurn?: (peer: Peer, begin: () => void) => void;
}

/** A remote entity that plays the other side of a use case. Its observables complete when it is gone. */
export class Partner {
  readonly entity: RemoteEntity;
  readonly status$: Observable<PartnerStatus>;
  /** Emits once, when the entity leaves or the connection ends. */
  readonly gone$: Observable<void>;
  /** @internal */
  readonly link: Partnership;

  /** @internal */
  constructor(
    link: Partnership,
    private announced: readonly number[],
  ) {
    this.link = link;
    this.entity = link.remote;
    this.status$ = link.status$;
    this.gone$ = link.ended$;
  }

  get status(): PartnerStatus {
    return this.link.status;
  }

  /** The scenarios that it last announced. Devices announce more than they deliver. */
  get scenarios(): readonly number[] {
    return this.announced;
  }

  /** @internal */
  takeScenarios(scenarios: readonly number[]): void {
    this.announced = scenarios;
  }
}

/** @internal */
export interface ClientDefinition<P> {
  readonly useCase: UseCase;
  readonly actor?: string;
  readonly needs: readonly Need[];
  readonly create: (link: Partnership, scenarios: readonly number[]) => P;
}

/** The client side of a use case: it finds the other side on every connected peer. */
export class ClientActor<P extends Partner> {
  private readonly current = new Map<RemoteEntity, P>();
  /** Partners that wait for their turn, with the scenarios that they last announced. */
  private readonly waiting = new WeakMap<RemoteEntity, readonly number[]>();
  private readonly arrivals = new Subject<P>();
  /** Every present partner, then each that appears. */
  readonly partners$: Observable<P> = defer(() => concat(from(this.partners), this.arrivals));

  /** @internal */
  constructor(
    readonly entity: LocalEntity,
    definition: ClientDefinition<P>,
    { accept = () => true, inTurn = (_, begin) => begin() }: ClientOptions = {},
  ) {
    entity.client();
    announce(entity, definition.useCase, 'client', { actor: definition.actor });
    entity.removed$.subscribe(() => this.arrivals.complete());
    entity.device.peers$.pipe(takeUntil(entity.removed$)).subscribe((peer) => {
      if (!accept(peer)) return;
      peer.changes$
        .pipe(startWith(undefined), takeUntil(entity.removed$))
        .subscribe(() => this.match(peer, definition, inTurn));
    });
  }

  get partners(): readonly P[] {
    return [...this.current.values()];
  }

  /** A partner stays for as long as its entity: devices empty and refill their use-case list around a plug-in. */
  private match(peer: Peer, definition: ClientDefinition<P>, inTurn: NonNullable<ClientOptions['inTurn']>): void {
    for (const { name, side, entity: path, scenarios } of useCasesOf(peer)) {
      const remote = name === definition.useCase.name && side === 'server' ? peer.entity(path) : undefined;
      if (!remote) continue;
      this.current.get(remote)?.takeScenarios(scenarios);
      if (this.current.has(remote)) continue;
      const isNew = !this.waiting.has(remote);
      this.waiting.set(remote, scenarios);
      if (isNew) inTurn(peer, () => this.begin(remote, definition));
    }
  }

  private begin(remote: RemoteEntity, { needs, create }: ClientDefinition<P>): void {
    const scenarios = this.waiting.get(remote) ?? [];
    this.waiting.delete(remote);
    const { peer } = remote;
    if (this.entity.isRemoved || peer.exchange.isClosed || peer.entity(remote.path) !== remote) return;
    const link = new Partnership(this.entity, remote, needs);
    const partner = create(link, scenarios);
    this.current.set(remote, partner);
    link.ended$.subscribe(() => this.current.delete(remote));
    this.arrivals.next(partner);
    link.start();
  }
}
