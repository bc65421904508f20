import { BehaviorSubject, distinctUntilChanged } from 'rxjs';
import type { Observable } from 'rxjs';
import {
  ErrorNumber,
  Heartbeat,
  SpineError,
  formatDuration,
  fromScaled,
  parseTimeFromNow,
  toScaled,
} from '../../../spine';
import type { LocalEntity, Peer, ScaledNumber } from '../../../spine';
import { deepEqual } from '../../../spine/data/filters';
import { rejection } from '../../../spine/errors';
import { announce } from '../../catalog';
import { ControllerWatch } from '../controller-watch';
import { ElectricalServer } from '../electrical-server';
import { KeyServer } from '../keys';
import { LimitServer } from '../limit-server';
import type { LimitEntry } from '../limit-server';
import { runMachine } from '../machines';
import type { RunningMachine } from '../machines';
import type { Commit } from '../owned-list';
import { controllableSystemMachine } from './controllable-system-machine';
import type { ControllableSystemState } from './controllable-system-machine';
import { FailsafeDuration, NOT_CONTROLLED } from './failsafe-duration';
import { requireFailsafe } from './kind';
import type { Failsafe, PowerLimit, PowerLimitKind } from './kind';

/** What must survive a restart. It is plain JSON. */
export interface GuardMemory {
  /** The guard's limit, with its end in wall time. */
  readonly limit?: { readonly watts: number; readonly until?: number };
  /** The failsafe values that the guard has written. */
  readonly failsafe?: Partial<Failsafe>;
}

export interface ControllableSystemOptions {
  /** Applies until the guard writes its own. */
  readonly failsafe: Failsafe;
  /** The most that the device can draw or produce; for an energy manager, what the contract allows. */
  readonly nominalWatts: number;
  /** Which peers may act as the guard. Default: the first that binds. */
  readonly accept?: (peer: Peer) => boolean;
  /** Whether a limit can be kept. One that cannot is refused. */
  readonly canApply?: (limit: PowerLimit) => boolean;
  /** What `store` was last given before a restart. */
  readonly restored?: GuardMemory;
  /** Called after a change has taken effect. The guard gets its answer when this has finished. */
  readonly store?: (memory: GuardMemory) => void | Promise<void>;
}

/** What a Controllable System must keep to now. */
export interface PowerAllowance {
  readonly state: ControllableSystemState;
  /** Undefined: not limited. */
  readonly watts: number | undefined;
  /** Whose figure it is. In `init` it is the lower of the failsafe limit and the guard's last one. */
  readonly source: 'guard' | 'failsafe' | undefined;
  /** When the guard's limit expires, in wall time. */
  readonly until: number | undefined;
}

/** A limit for longer than a century is one without an end. */
const LONGEST_DURATION_MS = 100 * 365 * 86_400_000;
const MAX_FAILSAFE_WATTS = 1e9;

/** The Controllable System of LPC or LPP. */
export class ControllableSystem {
  /** The present allowance, then each new one: emitted before the guard is answered or anything is stored. */
  readonly allowance$: Observable<PowerAllowance>;
  private readonly allowances: BehaviorSubject<PowerAllowance>;
  private readonly machine: RunningMachine<typeof controllableSystemMachine>;
  private readonly limits: LimitServer;
  private readonly keys: KeyServer;
  private readonly duration: FailsafeDuration;
  private readonly limitId: number;
  private readonly failsafeKeyId: number;
  private defaults: Failsafe;
  private memory: GuardMemory;
  private stored: GuardMemory | undefined;
  private storing: Promise<void> | undefined;
  private isWriting = false;

  /** @internal */
  constructor(
    private readonly entity: LocalEntity,
    private readonly kind: PowerLimitKind,
    private readonly options: ControllableSystemOptions,
  ) {
    const { failsafe, restored = {}, accept } = options;
    requireFailsafe(failsafe);
    const isExpired = (restored.limit?.until ?? Infinity) <= entity.device.clock.now();
    this.defaults = failsafe;
    this.memory = { limit: isExpired ? undefined : restored.limit, failsafe: restored.failsafe };
    this.stored = this.memory;

    entity.shared(Heartbeat);
    this.limits = entity.shared(LimitServer);
    this.keys = entity.shared(KeyServer);
    if (accept) this.limits.feature.mayBind = this.keys.feature.mayBind = accept;
    const guard = new ControllerWatch(this.limits.feature, kind.useCase);
    this.setNominalWatts(options.nominalWatts);
    this.limitId = this.limits.add(
      {
        limitType: 'signDependentAbsValueLimit',
        limitCategory: 'obligation',
        limitDirection: kind.direction,
        // Guards built on KEO send no limit without it.
        measurementId: entity.shared(ElectricalServer).parameter('acPowerTotal'),
        unit: 'W',
        scopeType: 'activePowerLimit',
      },
      toScaled(kind.sign * options.nominalWatts, 0),
      {
        // A guard that writes at once has not failed to send a heartbeat: we have not finished reading it.
        waitFor: () => (this.takesLimits ? undefined : guard.firstRead),
        review: ([proposed = {}], sent) => this.reviewLimit(proposed, sent),
      },
    );
    this.failsafeKeyId = this.keys.add({ keyName: kind.failsafeKey, valueType: 'scaledNumber', unit: 'W' }, undefined, {
      review: ([entry]) => this.reviewFailsafeWatts(entry?.value?.scaledNumber),
    });
    this.duration = entity.shared(FailsafeDuration);
    this.duration.share({
      isControlled: () => this.isControlled,
      durationWritten: (durationMs) => this.remember({ durationMs }),
    });

    this.machine = runMachine(entity, controllableSystemMachine, { failsafeDurationMs: () => this.duration.ms });
    this.allowances = new BehaviorSubject(this.currentAllowance());
    this.allowance$ = this.allowances.pipe(distinctUntilChanged<PowerAllowance>(deepEqual));
    this.setDefaultFailsafe(failsafe);
    this.machine.snapshot$.subscribe({ next: () => this.follow(), complete: () => this.allowances.complete() });
    guard.beats$.subscribe(() => this.machine.send({ type: 'heartbeat' }));
    announce(entity, kind.useCase, 'server');
  }

  get allowance(): PowerAllowance {
    return this.allowances.value;
  }

  get failsafe(): Failsafe {
    return { watts: this.memory.failsafe?.watts ?? this.defaults.watts, durationMs: this.duration.ms };
  }

  /** Changes the failsafe values that apply where the guard has written none. */
  setDefaultFailsafe(failsafe: Failsafe): void {
    requireFailsafe(failsafe);
    this.defaults = failsafe;
    this.duration.set(this.memory.failsafe?.durationMs ?? failsafe.durationMs);
    this.keys.set(this.failsafeKeyId, { scaledNumber: toScaled(this.failsafe.watts) });
    this.allowances.next(this.currentAllowance());
  }

  setNominalWatts(watts: number): void {
    const [appliance, manager] = this.kind.nominalMax;
    this.entity
      .shared(ElectricalServer)
      .setCharacteristic(this.entity.type === 'CEM' ? manager : appliance, watts, 'W');
  }

  /** Ends the guard's limit for a cause that the standard permits, such as safety. The guard sees it go inactive. */
  suspendLimit(): void {
    this.machine.send({ type: 'exception' });
  }

  private get state(): ControllableSystemState {
    const { mode } = this.machine.snapshot().value;
    return typeof mode === 'string' ? mode : 'limited' in mode ? 'limited' : 'failsafe';
  }

  private get isControlled(): boolean {
    return this.state === 'limited' || this.state === 'unlimitedControlled';
  }

  private get takesLimits(): boolean {
    return this.isControlled || this.machine.snapshot().value.heartbeat === 'recent';
  }

  private currentAllowance(): PowerAllowance {
    const { state } = this;
    const { limit } = this.memory;
    const { watts } = this.failsafe;
    if (limit && (state === 'limited' || (state === 'init' && limit.watts < watts))) {
      return { state, watts: limit.watts, source: 'guard', until: limit.until };
    }
    if (state === 'init' || state === 'failsafe') return { state, watts, source: 'failsafe', until: undefined };
    return { state, watts: undefined, source: undefined, until: undefined };
  }

  /** After every step of the machine. What a write changes, the write itself publishes and stores. */
  private follow(): void {
    const { state } = this;
    if (state !== 'limited' && state !== 'init') this.memory = { ...this.memory, limit: undefined };
    const before = this.allowance.state;
    this.allowances.next(this.currentAllowance());
    if (this.isWriting || state === before) return;
    if (before === 'limited') {
      this.limits.replace([{ ...this.limits.get(this.limitId), isLimitActive: false, timePeriod: undefined }]);
    }
    // A failure has been logged, and the next change tries again.
    this.store()?.catch(() => undefined);
  }

  private reviewLimit(proposed: LimitEntry, sent: readonly LimitEntry[]): Commit {
    if (!this.takesLimits) throw rejection('A limit counts only within 60 s after a heartbeat.');
    let limit: PowerLimit | undefined;
    try {
      limit = this.readLimit(proposed, sent);
    } catch (error) {
      this.machine.send({ type: 'cannotApply' });
      throw error;
    }
    return () => {
      const isActive = proposed.isLimitActive === true && limit?.durationMs !== 0;
      const { watts = 0, durationMs } = limit ?? {};
      const until = durationMs === undefined ? undefined : this.entity.device.clock.now() + durationMs;
      if (isActive) this.memory = { ...this.memory, limit: { watts, until } };
      this.isWriting = true;
      try {
        this.machine.send(isActive ? { type: 'activate', limit: { watts, durationMs } } : { type: 'deactivate' });
      } finally {
        this.isWriting = false;
      }
      const timePeriod = durationMs ? { endTime: formatDuration(durationMs) } : undefined;
      this.limits.replace([{ ...proposed, isLimitActive: isActive, timePeriod }]);
      return this.store();
    };
  }

  /** Undefined for an inactive limit without a value. Throws if the limit cannot be applied. */
  private readLimit(
    { isLimitActive, value, timePeriod }: LimitEntry,
    sent: readonly LimitEntry[],
  ): PowerLimit | undefined {
    const number = fromScaled(value);
    if (number === undefined) {
      if (isLimitActive) throw rejection('An active limit needs a value.');
      return undefined;
    }
    const watts = number * this.kind.sign + 0;
    if (watts < 0) throw rejection(`This limit must not be ${this.kind.sign > 0 ? 'negative' : 'positive'}.`);

    const remaining = parseTimeFromNow(timePeriod?.endTime, this.entity.device.clock.now());
    if (timePeriod?.endTime !== undefined && remaining === undefined) throw rejection('endTime is not a time.');
    // An old end time that has run out must not end a new limit that came without one.
    const isLeftOver = remaining === 0 && !sent.some((entry) => entry.timePeriod?.endTime !== undefined);
    const lasts = remaining === undefined || isLeftOver || remaining > LONGEST_DURATION_MS;
    const limit = lasts ? { watts } : { watts, durationMs: Math.max(0, remaining) };
    if (isLimitActive && this.options.canApply?.(limit) === false) throw rejection('This limit cannot be applied.');
    return limit;
  }

  private reviewFailsafeWatts(scaledNumber: ScaledNumber | undefined): Commit {
    const watts = fromScaled(scaledNumber);
    if (!this.isControlled) throw rejection(NOT_CONTROLLED);
    if (watts === undefined || watts < 0 || watts > MAX_FAILSAFE_WATTS) {
      throw rejection('The failsafe limit must be 0 W to 1 GW.');
    }
    return () => {
      this.keys.set(this.failsafeKeyId, { scaledNumber });
      return this.remember({ watts });
    };
  }

  private remember(failsafe: Partial<Failsafe>): Promise<void> | undefined {
    this.memory = { ...this.memory, failsafe: { ...this.memory.failsafe, ...failsafe } };
    return this.store();
  }

  private store(): Promise<void> | undefined {
    const { memory, options } = this;
    if (!options.store) return undefined;
    if (deepEqual(memory, this.stored)) return this.storing;
    this.stored = memory;
    this.storing = (async () => options.store?.(memory))().catch((error: unknown) => {
      this.stored = undefined;
      this.entity.device.log.error({ err: error }, "The guard's limit is in force but could not be stored");
      throw new SpineError(ErrorNumber.general, 'The value is in force but could not be stored.');
    });
    return this.storing;
  }
}
