import { Subject, merge } from 'rxjs';
import type { Observable } from 'rxjs';
import { fromScaled, toScaled } from '../../../spine';
import type { LocalEntity, Peer } from '../../../spine';
import { rejection } from '../../../spine/errors';
import { announce } from '../../catalog';
import { restrictBinding } from '../binding';
import { ElectricalServer } from '../electrical-server';
import { LimitServer } from '../limit-server';
import type { LimitEntry } from '../limit-server';
import { derived } from '../machines';
import type { Commit } from '../owned-list';
import type { PermittedRange } from '../permitted-values';
import { PHASE_NAMES, perPhase } from '../phases';
import type { PerPhase, PhaseCount } from '../phases';
import { Supervisor } from '../supervision';
import type { Supervision } from '../supervision';
import { activeAmperes } from './kind';
import type { CurrentLimitKind } from './kind';

const HEARTBEAT_TIMEOUT_MS = 4000;

export interface CurrentRange {
  /** Amperes per phase. */
  readonly min: number;
  readonly max: number;
  /** The value that pauses: 0 by default, 0.1 under ISO 15118. */
  readonly idle?: number;
}

export interface CurrentLimitOptions {
  /** Default: what another use case on the entity has been given, else 3. */
  readonly phases?: PhaseCount;
  /** Which peers may write limits. Default: the first that binds. */
  readonly accept?: (peer: Peer) => boolean;
}

/** A car's currents, for OPEV and OSCEV alike. */
export class CarCurrents {
  readonly changes$ = new Subject<void>();
  range: PermittedRange | undefined;
  private phases: PhaseCount | undefined;

  constructor(private readonly entity: LocalEntity) {}

  parameters(given?: PhaseCount): number[] {
    const electrical = this.entity.shared(ElectricalServer);
    const phases = given ?? this.phases ?? electrical.phaseCount;
    this.phases = phases;
    electrical.setPhaseCount(phases);
    return PHASE_NAMES.slice(0, phases).map((phase) => electrical.parameter('acCurrent', phase));
  }

  setRange({ min, max, idle = 0 }: CurrentRange): void {
    if (!(min >= 0 && min <= max && max < Infinity))
      throw new RangeError(`${min} A to ${max} A is not a range of currents.`);
    if (!(idle >= 0 && idle <= min)) throw new RangeError(`The idle current must be 0 to ${min} A, not ${idle}.`);
    this.range = { min, max, idle };
    this.entity.shared(ElectricalServer).permit(this.parameters(), this.range);
    this.changes$.next();
  }
}

/** The car's side of OPEV or OSCEV: a limit for each phase, which counts while the manager's heartbeat does. */
export class CurrentLimitServer {
  private readonly limits: LimitServer;
  private readonly ids: readonly number[];
  private readonly supervisor: Supervisor;
  private readonly written = new Subject<void>();
  readonly written$: Observable<void> = this.written.asObservable();

  constructor(
    private readonly entity: LocalEntity,
    { useCase, limitCategory, scopeType }: CurrentLimitKind,
    { phases, accept }: CurrentLimitOptions,
  ) {
    this.limits = entity.shared(LimitServer);
    restrictBinding(this.limits.feature, accept);
    const currents = entity.shared(CarCurrents);
    const description = { limitType: 'maxValueLimit', limitCategory, limitDirection: 'consume', unit: 'A', scopeType };
    const owner = { review: (proposed: readonly LimitEntry[]) => this.review(proposed) };
    const initial = toScaled(limitCategory === 'obligation' ? (currents.range?.max ?? 0) : 0);
    this.ids = currents
      .parameters(phases)
      .map((measurementId) => this.limits.add({ ...description, measurementId }, initial, owner));
    this.supervisor = new Supervisor(this.limits.feature, useCase, HEARTBEAT_TIMEOUT_MS);
    entity.removed$.subscribe(() => {
      this.written.complete();
      currents.changes$.complete();
    });
    announce(entity, useCase, 'server');
  }

  get supervision(): Supervision {
    return this.supervisor.state;
  }

  /** For each phase that the car has, `valueOf` its active limit, with a pause as 0. */
  map(valueOf: (limit: number | undefined) => number | undefined): PerPhase {
    return perPhase((phase) => {
      const id = this.ids[phase];
      if (id === undefined) return undefined;
      return valueOf(activeAmperes(this.limits.get(id)));
    });
  }

  watch<T>(read: () => T): Observable<T> {
    return derived(merge(this.written, this.supervisor.changes$, this.entity.shared(CarCurrents).changes$), read);
  }

  private review(proposed: readonly LimitEntry[]): Commit {
    for (const { limitId = 0, isLimitActive, value } of proposed) {
      const amperes = fromScaled(value);
      if (amperes === undefined ? isLimitActive : amperes < 0) {
        throw rejection(`Limit ${limitId} needs a value of 0 A or more.`);
      }
    }
    return () => {
      // These limits do not expire, and must not look as if they did.
      this.limits.replace(proposed.map((entry) => ({ ...entry, timePeriod: undefined })));
      this.written.next();
    };
  }
}
