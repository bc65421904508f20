import {
  BehaviorSubject,
  Subject,
  distinctUntilChanged,
  filter,
  firstValueFrom,
  merge,
  mergeMap,
  takeUntil,
} from 'rxjs';
import type { Observable } from 'rxjs';
import type { LocalFeature, Peer, RemoteEntity, Update } from '../../spine';
import { deepEqual } from '../../spine/data/filters';
import type { UseCase } from '../catalog';
import { resolveUseCases } from '../resolve';
import { Partnership } from './partnership';

const HEARTBEAT = 'deviceDiagnosisHeartbeatData';
const STATE = 'deviceDiagnosisStateData';
/** Often enough for the 4 s of OPEV, should the subscription be refused. */
const POLL_MS = 2000;

/**
 * Follows the heartbeat and the error state of whoever controls a server feature of ours: the entity that is bound
 * to it, or before any binding the only one that announces the opposite actor. Some guards show several alike.
 */
export class ControllerWatch {
  private readonly beats = new Subject<void>();
  readonly beats$: Observable<void> = this.beats.asObservable();
  private readonly failure = new BehaviorSubject(false);
  /** Whether the controller says that it has failed. */
  readonly failure$: Observable<boolean> = this.failure.pipe(distinctUntilChanged());
  private link: Partnership | undefined;
  private lastBeat: unknown;

  constructor(
    private readonly feature: LocalFeature,
    private readonly useCase: UseCase,
  ) {
    const { entity } = feature;
    entity.client();
    const peerChanges$ = entity.device.peers$.pipe(mergeMap((peer) => merge(peer.changes$, peer.closed$)));
    merge(feature.bindings.all$, peerChanges$)
      .pipe(takeUntil(entity.removed$))
      .subscribe(() => this.follow(this.controller()));
  }

  /** While the first read of a controller's heartbeat is under way, a promise of its end. */
  get firstRead(): Promise<unknown> | undefined {
    if (this.link?.status.state !== 'preparing') return undefined;
    const settled$ = this.link.status$.pipe(filter(({ state }) => state !== 'preparing'));
    return firstValueFrom(settled$, { defaultValue: undefined });
  }

  private controller(): RemoteEntity | undefined {
    const [binding] = this.feature.bindings.all;
    if (binding) return heartbeatSource(binding.peer, binding.peer.entity(binding.client.entity));
    const peers = this.feature.entity.device.peers.filter((peer) => this.feature.mayBind(peer));
    const candidates = peers.flatMap((peer) =>
      resolveUseCases(peer.tree, peer.useCases ?? [])
        .filter(({ name, side }) => name === this.useCase.name && side === 'client')
        .flatMap(({ entity }) => peer.entity(entity) ?? []),
    );
    const [only, ...others] = new Set(candidates);
    return only && others.length === 0 ? heartbeatSource(only.peer, only) : undefined;
  }

  private follow(remote: RemoteEntity | undefined): void {
    if (remote === this.link?.remote) return;
    this.link?.end();
    this.link = undefined;
    if (!remote) return;
    const needs = [{ type: 'DeviceDiagnosis', required: [HEARTBEAT], optional: [STATE] }] as const;
    const link = new Partnership(this.feature.entity, remote, needs, POLL_MS);
    this.link = link;
    this.failure.next(false);
    link.updatesOf(HEARTBEAT).subscribe((update) => this.takeHeartbeat(update));
    link.updatesOf(STATE).subscribe(() => this.failure.next(link.entries(STATE)[0]?.operatingState === 'failure'));
    link.start();
  }

  /** A stopped heartbeat can still be read, so a reply counts only if it is news. */
  private takeHeartbeat({ classifier, change: { data } }: Update<typeof HEARTBEAT>): void {
    const isNews = Object.keys(data).length > 0 && !deepEqual(data, this.lastBeat);
    this.lastBeat = data;
    if (classifier === 'notify' || isNews) this.beats.next();
  }
}

function heartbeatSource(peer: Peer, preferred: RemoteEntity | undefined): RemoteEntity | undefined {
  const entities = preferred ? [preferred, ...peer.entities] : [];
  return entities.find((entity) => entity.server('DeviceDiagnosis', HEARTBEAT)?.operations(HEARTBEAT));
}
