import { combineLatest, pairwise, takeUntil } from 'rxjs';
import type { Observable } from 'rxjs';
import {
  ErrorNumber,
  Heartbeat,
  SpineError,
  formatDuration,
  fromScaled,
  parseDuration,
  parseTimeFromNow,
  toScaled,
} from '../../../spine';
import type { Entry } from '../../../spine';
import type { KeyValue } from '../../../spine/model/device';
import { Partner } from '../client-actor';
import { BeatDetector, HEARTBEAT } from '../heartbeats';
import { KEYS, KEY_DESCRIPTIONS, keyOf } from '../keys';
import { LIMITS, LIMIT_DESCRIPTIONS } from '../limit-server';
import type { LimitEntry } from '../limit-server';
import { derived, runMachine } from '../machines';
import type { RunningMachine } from '../machines';
import type { Need, Partnership } from '../partnership';
import { CHARACTERISTICS, characteristicOf } from '../permitted-values';
import { guardMachine } from './guard-machine';
import { FAILSAFE_DURATION_KEY, requireFailsafe, requireLimit } from './kind';
import type { Failsafe, PowerLimit, PowerLimitKind } from './kind';

const HEARTBEAT_TIMEOUT_MS = 120_000;
/** A limit that ends this near its time has expired by the device's clock. */
const EXPIRY_SLACK_MS = 5000;

/** @internal */
export const POWER_LIMIT_NEEDS: readonly Need[] = [
  { type: 'LoadControl', required: [LIMIT_DESCRIPTIONS], optional: [LIMITS], bind: true },
  { type: 'DeviceConfiguration', optional: [KEY_DESCRIPTIONS, KEYS], bind: true },
  { type: 'DeviceDiagnosis', optional: [HEARTBEAT] },
  { type: 'ElectricalConnection', optional: [CHARACTERISTICS] },
];

export interface GuardControl {
  /** Whether limits can be written and will count. */
  readonly takesLimits: boolean;
  /** Why the held limit is not in force. */
  readonly problem: string | undefined;
}

/** A Controllable System, as its Energy Guard sees it. */
export class ControlledSystem extends Partner {
  readonly control$: Observable<GuardControl>;
  /** The limit that it reports as active. */
  readonly limit$: Observable<PowerLimit | undefined>;
  readonly failsafe$: Observable<Partial<Failsafe>>;
  readonly nominalWatts$: Observable<number | undefined>;
  private readonly machine: RunningMachine<typeof guardMachine>;
  private readonly detector = new BeatDetector();
  private lastBeat = -Infinity;
  private wasMute = false;
  private wroteEnd = false;

  /** @internal */
  constructor(
    link: Partnership,
    scenarios: readonly number[],
    private readonly kind: PowerLimitKind,
    heldLimit: (() => PowerLimit | undefined) | undefined,
  ) {
    super(link, scenarios);
    const { local, remote } = link;
    this.limit$ = link.watch([LIMIT_DESCRIPTIONS, LIMITS], () => this.limit);
    this.failsafe$ = link.watch([KEY_DESCRIPTIONS, KEYS], () => this.failsafe);
    this.nominalWatts$ = link.watch([CHARACTERISTICS], () => this.nominalWatts);
    const writeHeldLimit = heldLimit && ((): Promise<void> => this.writeLimit(heldLimit()));
    this.machine = runMachine(local, guardMachine, { writeHeldLimit }, link.ended$);
    this.control$ = derived(this.machine.snapshot$, () => {
      const snapshot = this.machine.snapshot();
      return { takesLimits: snapshot.matches('controlling'), problem: snapshot.context.problem };
    });

    const isReady$ = link.watch([LIMIT_DESCRIPTIONS], () => this.status.state === 'ready' && this.entry !== undefined);
    combineLatest([isReady$, local.server('DeviceDiagnosis').subscriptions.all$])
      .pipe(takeUntil(link.ended$))
      .subscribe(([isReady, subscriptions]) => {
        this.machine.send({ type: isReady ? 'ready' : 'notReady' });
        if (!isReady || !this.machine.snapshot().matches('awaitingListener')) return;
        if (!subscriptions.some(({ peer }) => peer === remote.peer)) return;
        const heartbeat = local.shared(Heartbeat);
        if (heartbeat.isRunning) heartbeat.start();
        this.machine.send({ type: 'listening' });
      });
    link.updatesOf(HEARTBEAT).subscribe((update) => {
      if (this.detector.isBeat(link, update)) this.takeBeat();
    });
    this.limit$.pipe(pairwise()).subscribe(([before, now]) => {
      const held = before && !now ? heldLimit?.() : undefined;
      if (held && (held.durationMs ?? Infinity) > EXPIRY_SLACK_MS) this.machine.send({ type: 'dropped' });
    });
  }

  /** Whether its own heartbeat has come within the last 120 s. */
  get isAlive(): boolean {
    return this.link.local.device.clock.elapsed() - this.lastBeat <= HEARTBEAT_TIMEOUT_MS;
  }

  get limit(): PowerLimit | undefined {
    const { isLimitActive, value, timePeriod } = this.entry ?? {};
    const watts = fromScaled(value);
    if (!isLimitActive || watts === undefined) return undefined;
    const durationMs = parseTimeFromNow(timePeriod?.endTime, this.link.local.device.clock.now());
    return { watts: Math.abs(watts), ...(durationMs === undefined ? {} : { durationMs: Math.max(0, durationMs) }) };
  }

  get failsafe(): Partial<Failsafe> {
    const durationMs = parseDuration(keyOf(this.link, FAILSAFE_DURATION_KEY)?.value?.duration);
    return {
      watts: fromScaled(keyOf(this.link, this.kind.failsafeKey)?.value?.scaledNumber),
      durationMs: durationMs && Math.max(0, durationMs),
    };
  }

  get nominalWatts(): number | undefined {
    return characteristicOf(this.link, this.kind.nominalMax, 'W');
  }

  /** One attempt, sent at once. It resolves only if the limit is applied. Undefined lifts the limit. */
  async writeLimit(limit: PowerLimit | undefined): Promise<void> {
    if (limit) requireLimit(limit);
    const { entry } = this;
    if (!entry) throw unsupported(`a ${this.kind.direction} limit`);
    const { limitId } = entry;
    const endTime =
      limit?.durationMs === undefined ? undefined : formatDuration(Math.ceil(limit.durationMs / 1000) * 1000);
    const value = limit && toScaled(this.kind.sign * Math.floor(limit.watts));
    // A partial write would keep the end time of an earlier limit, also of one that is still on its way.
    const mayHaveEnd = entry.timePeriod !== undefined || this.wroteEnd;
    const deletes = !endTime && mayHaveEnd ? [{ selectors: [{ limitId }], elements: { timePeriod: {} } }] : undefined;
    this.wroteEnd ||= endTime !== undefined;
    const written = {
      limitId,
      isLimitActive: limit !== undefined,
      timePeriod: endTime ? { endTime } : undefined,
      value,
    };
    await this.link.writer(LIMITS).write(LIMITS, { data: { loadControlLimitData: [written] }, deletes, partial: {} });
  }

  /** A Controllable System takes these only after it has accepted a limit, active or not. */
  async writeFailsafe({ watts, durationMs }: Partial<Failsafe>): Promise<void> {
    requireFailsafe({ watts, durationMs });
    const entryFor = (name: string, value: KeyValue): Entry<typeof KEYS> => {
      const keyId = keyOf(this.link, name)?.keyId;
      if (keyId === undefined) throw unsupported(name);
      return { keyId, value };
    };
    const entries = [
      ...(watts === undefined ? [] : [entryFor(this.kind.failsafeKey, { scaledNumber: toScaled(Math.floor(watts)) })]),
      ...(durationMs === undefined ? [] : [entryFor(FAILSAFE_DURATION_KEY, { duration: formatDuration(durationMs) })]),
    ];
    if (entries.length === 0) return;
    await this.link.writer(KEYS).write(KEYS, { data: { deviceConfigurationKeyValueData: entries }, partial: {} });
  }

  /** @internal */
  writeHeldAgain(): void {
    this.machine.send({ type: 'writeAgain' });
  }

  /** After a long silence, its own or ours, it has gone to its failsafe state, which only a new limit ends. */
  private takeBeat(): void {
    const { local } = this.link;
    const wasSilent = this.wasMute || (this.lastBeat > -Infinity && !this.isAlive);
    this.lastBeat = local.device.clock.elapsed();
    this.wasMute = !local.shared(Heartbeat).isRunning;
    if (wasSilent && !this.wasMute) this.writeHeldAgain();
  }

  private get entry(): LimitEntry | undefined {
    const limitId = this.link
      .entries(LIMIT_DESCRIPTIONS)
      .find(
        ({ scopeType, limitDirection, limitCategory = 'obligation', unit = 'W' }) =>
          scopeType === 'activePowerLimit' &&
          limitDirection === this.kind.direction &&
          limitCategory === 'obligation' &&
          unit === 'W',
      )?.limitId;
    if (limitId === undefined) return undefined;
    return this.link.entries(LIMITS).find((entry) => entry.limitId === limitId) ?? { limitId };
  }
}

function unsupported(what: string): SpineError {
  return new SpineError(ErrorNumber.commandNotSupported, `The device does not describe ${what}.`);
}
