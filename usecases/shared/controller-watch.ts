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
import type { LocalFeature, Peer, RemoteEntity } from '../../spine';
import type { UseCase } from '../catalog';
import { useCasesOf } from '../resolve';
import { BeatDetector, HEARTBEAT } from './heartbeats';
import { Partnership } from './partnership';
import type { Need } from './partnership';

const STATE = 'deviceDiagnosisStateData';
const HEARTBEAT_NEED: Need = { type: 'DeviceDiagnosis', required: [HEARTBEAT] };
const STATE_NEED: Need = { type: 'DeviceDiagnosis', optional: [STATE] };

export interface WatchOptions {
  /** How often to read, should the subscription be refused. */
  readonly pollMs?: number;
  /** Whether the use case has an error state. */
  readonly followsState?: boolean;
}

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
  private readonly detector = new BeatDetector();

  constructor(
    private readonly feature: LocalFeature,
    private readonly useCase: UseCase,
    private readonly options: WatchOptions = {},
  ) {
    const { entity } = feature;
    entity.client();
    const peerChanges$ = entity.device.peers$.pipe(mergeMap((peer) => merge(peer.changes$, peer.closed$)));
    merge(feature.bindings.all$, peerChanges$)
      .pipe(takeUntil(entity.removed$))
      .subscribe(() => this.follow(this.controller()));
  }

  /** While the first read of a controller's heartbeat is under way, a promise of its end or of a beat. */
  get firstRead(): Promise<unknown> | undefined {
    if (this.link?.status.state !== 'preparing') return undefined;
    const settled$ = this.link.status$.pipe(filter(({ state }) => state !== 'preparing'));
    return firstValueFrom(merge(settled$, this.beats$).pipe(takeUntil(this.link.ended$)), { defaultValue: undefined });
  }

  private controller(): RemoteEntity | undefined {
    const [binding] = this.feature.bindings.all;
    if (binding) return heartbeatSource(binding.peer, binding.peer.entity(binding.client.entity));
    const peers = this.feature.entity.device.peers.filter((peer) => this.feature.mayBind(peer));
    const candidates = peers.flatMap((peer) =>
      useCasesOf(peer)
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
    const { pollMs, followsState } = this.options;
    const needs = followsState ? [HEARTBEAT_NEED, STATE_NEED] : [HEARTBEAT_NEED];
    this.link = new Partnership(this.feature.entity, remote, needs, pollMs);
    this.listen(this.link);
  }

  /** A beat is held back until the state is known, or a controller that has failed would be trusted for a moment. */
  private listen(link: Partnership): void {
    let isBeatHeld = false;
    const passOn = (): void => {
      if (link.isAwaiting(STATE)) return;
      this.failure.next(link.entries(STATE)[0]?.operatingState === 'failure');
      if (!isBeatHeld) return;
      isBeatHeld = false;
      this.beats.next();
    };
    link.updatesOf(HEARTBEAT).subscribe((update) => {
      if (this.detector.isBeat(link, update) && this.feature.mayBind(link.remote.peer)) isBeatHeld = true;
    });
    merge(link.updatesOf(HEARTBEAT, STATE), link.status$).subscribe(passOn);
    link.start();
  }
}

function heartbeatSource(peer: Peer, preferred: RemoteEntity | undefined): RemoteEntity | undefined {
  const entities = preferred ? [preferred, ...peer.entities] : [];
  return entities.find((entity) => entity.server('DeviceDiagnosis', HEARTBEAT)?.operations(HEARTBEAT));
}
