import { setImmediate as nextTurn } from 'node:timers/promises';
import { deepEqual } from '../../../spine/data/filters';
import type { Clock } from '../../site/clock';
import type { Direction, Limit, LimitStep } from '../../site/limit';
import type { SitePort, StateStore } from '../../site/port';
import { devicesOf, renamedBetween } from '../../site/settings';
import { despiteDiskFault, isDiskFault, shape } from '../../site/stored-state';
import { validateLimit } from '../../site/validate';
import { WriteGate } from '../../site/write-gate';
import { CommandError } from '../command-error';
import { heldAgainstSetBack, restoredLimits } from './limit-dates';
import type { StoredLimits } from './limit-dates';
import { LimitWatch } from './limit-watch';

/** Together they fit into one stored value. */
const MAX_OWN_LIMITS = 500;
const MAX_OWN_STEPS = 8000;

/** A limit as `keel limit set` asks for it. Times are wall times. */
export interface ManualLimit {
  readonly name?: string;
  readonly direction: Direction;
  readonly device?: string;
  readonly watts?: number;
  readonly amperes?: number;
  readonly from?: number;
  readonly until?: number;
  readonly durationMs?: number;
  /** In place of the figures and times above. */
  readonly schedule?: readonly LimitStep[];
}

const isLimit = shape.fields({ id: shape.text, source: shape.text, steps: shape.list(shape.fields({})) });
const isValid = shape.takenBy(validateLimit);
const isStored = shape.fields({
  storedAt: shape.number,
  setBackMs: shape.optional(shape.number),
  limits: shape.list((limit) => isLimit(limit) && isValid(limit)),
  devices: shape.optional(shape.list(shape.fields({ name: shape.text, identity: shape.optional(shape.text) }))),
});

/**
 * The limits that the owner sets through one source: `manual` (the command line), `api` or `mqtt`. They take effect
 * first, and are stored before they are acknowledged. Creating it restores the stored ones.
 */
export class ManualLimits {
  private readonly gate: WriteGate;
  private readonly watch: LimitWatch;
  private saving: Promise<void> | undefined;

  constructor(
    private readonly site: SitePort,
    private readonly store: StateStore,
    private readonly clock: Clock,
    private readonly source = 'manual',
  ) {
    this.gate = new WriteGate(clock);
    this.watch = new LimitWatch(clock, () => this.catchUp());
    const {
      storedAt = 0,
      limits = [],
      setBackMs,
      devices = [],
    } = (store.getState(stateKeyOf(source), isStored) ?? {}) as Partial<StoredLimits>;
    const renamed = renamedBetween(devices, devicesOf(site.settings));
    for (const limit of restoredLimits({ storedAt, setBackMs, limits }, clock.now()))
      site.handle({ type: 'limitSet', limit: { ...limit, device: renamed.get(limit.device ?? '') ?? limit.device } });
    this.holdAgainstSetBack();
    this.watch.follow(this.own);
  }

  /** Its own prefix keeps a limit from replacing or clearing anyone else's. */
  idOf(name: string | undefined): string {
    const { source } = this;
    return name === undefined || name === source ? source : name.startsWith(`${source}-`) ? name : `${source}-${name}`;
  }

  /** Returns the limit's id. */
  async set(wanted: ManualLimit): Promise<string> {
    const id = this.hold(wanted);
    await this.save();
    return id;
  }

  /** The same without storing it. */
  hold(wanted: ManualLimit): string {
    const { name, direction, device, schedule } = wanted;
    const id = this.idOf(name);
    const course = schedule ? scheduled(schedule, this.clock.now()) : single(wanted, this.clock.now());
    const others = this.own.filter((limit) => limit.id !== id);
    const stepCount = others.reduce((sum, { steps }) => sum + steps.length, course.steps.length);
    if (others.length >= MAX_OWN_LIMITS || stepCount > MAX_OWN_STEPS) {
      throw new CommandError(
        'too-many-limits',
        `One source may have ${MAX_OWN_LIMITS} limits with ${MAX_OWN_STEPS} steps in all. Clear one first.`,
        2,
      );
    }
    this.site.handle({ type: 'limitSet', limit: { id, source: this.source, direction, device, ...course } });
    return id;
  }

  /** Without a name, all of them. Returns their ids. */
  async clear(name: string | undefined): Promise<string[]> {
    const ids = this.own.map(({ id }) => id).filter((id) => name === undefined || id === this.idOf(name));
    if (ids.length === 0 && name !== undefined) {
      throw new CommandError(
        'limit-unknown',
        `No limit "${name}" was set ${this.source === 'manual' ? 'by hand' : `with the source ${this.source}`}. "keel limit" lists them; the guard's is not yours to clear.`,
        2,
      );
    }
    for (const id of ids) this.site.handle({ type: 'limitCleared', id });
    await this.save();
    return ids;
  }

  /** Stores the limits once more, since the wall clock may have been set since they were. */
  async stop(): Promise<void> {
    this.watch.stop();
    this.gate.open();
    await (this.own.length > 0 ? this.save() : this.saving)?.catch((error: unknown) => {
      if (!isDiskFault(error)) throw error;
    });
  }

  /** For a start that has failed: ends its timer, and stores nothing. */
  abandon(): void {
    this.watch.stop();
  }

  get own(): Limit[] {
    return this.site.limits().filter(({ source }) => source === this.source);
  }

  /** Nobody waits for this write. If it fails, the store raises its alarm and the next one tries again. */
  private catchUp(): void {
    this.holdAgainstSetBack();
    this.save().catch(() => undefined);
  }

  private holdAgainstSetBack(): void {
    for (const limit of this.own.filter(({ timing }) => timing === 'wall')) {
      const held = heldAgainstSetBack(limit, this.clock.now());
      if (!deepEqual(held, limit)) this.site.handle({ type: 'limitSet', limit: held });
    }
  }

  /** Changes that wait together share one write. */
  private save(): Promise<void> {
    return (this.saving ??= this.gate.pass().then(async () => {
      // The reductions reach the sockets first (rule 4).
      await nextTurn();
      this.saving = undefined;
      this.watch.follow(this.own);
      storeLimits(this.site, this.store, this.clock, this.source, this.watch.setBackMs);
    }));
  }
}

const stateKeyOf = (source: string): string => `${source}-limits`;

export function storeLimits(site: SitePort, store: StateStore, clock: Clock, source: string, setBackMs = 0): void {
  const limits = site.limits().filter((limit) => limit.source === source);
  const named = new Set(limits.map(({ device }) => device));
  const devices = devicesOf(site.settings).flatMap(({ name, identity }) => (named.has(name) ? { name, identity } : []));
  store.putState(stateKeyOf(source), { storedAt: clock.now(), setBackMs, limits, devices } satisfies StoredLimits);
}

/** Writes only if something is stored. */
export function forgetLimits(store: StateStore, source: string): void {
  if (store.getState(stateKeyOf(source)) !== undefined) despiteDiskFault(() => store.deleteState(stateKeyOf(source)));
}

type Course = Pick<Limit, 'steps' | 'timing'>;

function ended(): CommandError {
  return new CommandError(
    'limit-invalid',
    'The limit would end before it begins, or has already. Give a later end.',
    2,
  );
}

function single({ watts, amperes, from, until, durationMs }: ManualLimit, now: number): Course {
  const start = from ?? now;
  const end = durationMs === undefined ? until : start + durationMs;
  if (end !== undefined && end <= Math.max(start, now)) throw ended();
  const timing = from === undefined && until === undefined ? 'elapsed' : 'wall';
  // One that has begun must go on holding if the clock is set back.
  const steps = [
    { start: timing === 'wall' && start <= now ? 0 : start, watts, amperes },
    ...(end === undefined ? [] : [{ start: end }]),
  ];
  return { steps, timing };
}

/** Leaves out the steps that are over. The one that holds now goes on holding if the clock is set back. */
function scheduled(schedule: readonly LimitStep[], now: number): Course {
  if (schedule.some(({ start }, index) => start <= (schedule[index - 1]?.start ?? -Infinity))) {
    throw new CommandError('limit-invalid', 'A step does not start after the one before it. Put them in order.', 2);
  }
  const current = schedule.findLastIndex(({ start }) => start <= now);
  const steps = schedule.slice(Math.max(0, current)).map((step) => (step.start <= now ? { ...step, start: 0 } : step));
  if (steps.every(({ watts, amperes }) => (watts ?? amperes) === undefined)) throw ended();
  return { steps, timing: 'wall' };
}
