import { BehaviorSubject, distinctUntilChanged } from 'rxjs';
import type { Observable } from 'rxjs';
import { Heartbeat, formatDuration, fromScaled, parseTimeFromNow, toScaled } from '../../../spine';
import type { LocalEntity, Peer, ScaledNumber } from '../../../spine';
import { deepEqual } from '../../../spine/data/filters';
import { rejection } from '../../../spine/errors';
import { announce } from '../../catalog';
import { restrictBinding } from '../binding';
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
import { MemoryStore, restoreMemory } from './guard-memory';
import type { GuardMemory } from './guard-memory';
import { requireFailsafe, requireWatts } from './kind';
import type { Failsafe, PowerLimit, PowerLimitKind } from './kind';

export type { GuardMemory };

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
  /** Called after a change has taken effect, never twice at once. The guard gets its answer when this has finished. */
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
const MAX_WATTS = 1e9;
/** More than the two clocks drift apart unnoticed. */
const JUMP_MS = 1000;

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
  private readonly memoryStore: MemoryStore | undefined;
  private isWriting = false;
  /** When the guard's limit expires, in elapsed time. */
  private endsAt: number | undefined;

  /** @internal */
  constructor(
    private readonly entity: LocalEntity,
    private readonly kind: PowerLimitKind,
    private readonly options: ControllableSystemOptions,
  ) {
    const { failsafe, nominalWatts, restored = {}, accept, store } = options;
    const now = entity.device.clock.now();
    requireFailsafe(failsafe);
    requireWatts(nominalWatts);
    this.defaults = failsafe;
    this.memory = restoreMemory(restored, now);
    this.memoryStore = store && new MemoryStore(this.memory, store, entity.device.log);

    entity.shared(Heartbeat);
    this.limits = entity.shared(LimitServer);
    this.keys = entity.shared(KeyServer);
    const { bindings } = this.limits.feature;
    restrictBinding(this.limits.feature, accept);
    restrictBinding(this.keys.feature, accept);
    // The failsafe values belong to whoever sets the limit.
    restrictBinding(this.keys.feature, ({ id }) => bindings.all.every(({ peer }) => peer.id === id));
    const guard = new ControllerWatch(this.limits.feature, kind.useCase);
    this.setNominalWatts(nominalWatts);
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
      // A guard may activate its old limit again without repeating the value.
      toScaled(kind.sign * Math.floor(Math.min(this.memory.limit?.watts ?? nominalWatts, MAX_WATTS))),
      {
        // A guard that writes at once has not failed to send a heartbeat: we have not finished reading it.
        waitFor: () => (this.takesLimits ? undefined : guard.firstRead),
        review: ([proposed = {}], sent) => this.reviewLimit(proposed, sent),
      },
    );
    // Failsafe values must not overtake the limit that was sent before them.
    const waitFor = (): Promise<unknown> | undefined => (this.isControlled ? undefined : guard.firstRead);
    this.failsafeKeyId = this.keys.add({ keyName: kind.failsafeKey, valueType: 'scaledNumber', unit: 'W' }, undefined, {
      waitFor,
      review: ([entry]) => this.reviewFailsafeWatts(entry?.value?.scaledNumber),
    });
    this.duration = entity.shared(FailsafeDuration);
    this.duration.share(
      {
        waitFor,
        isControlled: () => this.isControlled,
        defaultMs: () => this.defaults.durationMs,
        durationWritten: (durationMs) => this.remember({ durationMs }),
      },
      this.memory.failsafe?.durationMs,
    );

    this.machine = runMachine(entity, controllableSystemMachine, {
      failsafeDurationMs: () => this.duration.ms,
      restoredMs: (this.memory.limit?.until ?? Infinity) - now,
    });
    this.allowances = new BehaviorSubject(this.currentAllowance());
    this.allowance$ = this.allowances.pipe(distinctUntilChanged<PowerAllowance>(deepEqual));
    this.setDefaultFailsafe(failsafe);
    this.machine.snapshot$.subscribe({ next: () => this.follow(), complete: () => this.allowances.complete() });
    guard.beats$.subscribe(() => {
      this.machine.send({ type: 'heartbeat' });
      this.followWallClock();
    });
    announce(entity, kind.useCase, 'server');
  }

  get allowance(): PowerAllowance {
    return this.allowances.value;
  }

  /** @internal What `store` has been given, or is about to be. */
  get remembered(): GuardMemory {
    return this.memory;
  }

  get failsafe(): Failsafe {
    return { watts: this.memory.failsafe?.watts ?? this.defaults.watts, durationMs: this.duration.ms };
  }

  /** Changes the failsafe values that apply where the guard has written none. */
  setDefaultFailsafe(failsafe: Failsafe): void {
    requireFailsafe(failsafe);
    this.defaults = failsafe;
    this.duration.publish();
    this.keys.set(this.failsafeKeyId, { scaledNumber: toScaled(this.failsafe.watts) });
    this.allowances.next(this.currentAllowance());
  }

  setNominalWatts(watts: number): void {
    requireWatts(watts);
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
    const keepsLimit = state === 'init' ? !this.machine.snapshot().context.hasRestoredExpired : state === 'limited';
    if (!keepsLimit) this.memory = { ...this.memory, limit: undefined };
    const before = this.allowance.state;
    this.allowances.next(this.currentAllowance());
    if (this.isWriting || state === before) return;
    if (before === 'limited') {
      this.limits.replace([{ ...this.limits.get(this.limitId), isLimitActive: false, timePeriod: undefined }]);
    }
    // A failure has been logged, and the next change tries again.
    this.store()?.catch(() => undefined);
  }

  /** An end that was worked out before the clock was set forward would seem to be over after a restart. */
  private followWallClock(): void {
    const { limit } = this.memory;
    if (limit?.until === undefined || this.endsAt === undefined) return;
    const { clock } = this.entity.device;
    const until = Math.round(clock.now() + this.endsAt - clock.elapsed());
    if (until < limit.until + JUMP_MS) return;
    this.memory = { ...this.memory, limit: { ...limit, until } };
    this.allowances.next(this.currentAllowance());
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
      this.endsAt = durationMs === undefined ? undefined : this.entity.device.clock.elapsed() + durationMs;
      this.isWriting = true;
      try {
        this.machine.send(isActive ? { type: 'activate', durationMs } : { type: 'deactivate' });
      } finally {
        this.isWriting = false;
      }
      // The application may have suspended the limit on seeing it.
      const isLimitActive = this.state === 'limited';
      const timePeriod = durationMs && isLimitActive === isActive ? { endTime: formatDuration(durationMs) } : undefined;
      this.limits.replace([{ ...proposed, isLimitActive, timePeriod }]);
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
    if (watts === undefined || watts < 0 || watts > MAX_WATTS) {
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
    return this.memoryStore?.save(this.memory);
  }
}
