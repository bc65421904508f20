import type { Clock } from '../../site/clock';
import type { Direction, Limit, LimitStep } from '../../site/limit';
import type { SitePort, StateStore } from '../../site/port';
import { CommandError } from '../command-error';

const SOURCE = 'manual';
const STATE_KEY = 'manual-limits';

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
}

interface Stored {
  readonly storedAt: number;
  readonly limits: readonly Limit[];
}

/** Its own prefix keeps a hand-set limit from replacing or clearing anyone else's. */
const idOf = (name: string | undefined): string =>
  name === undefined || name === SOURCE ? SOURCE : name.startsWith(`${SOURCE}-`) ? name : `${SOURCE}-${name}`;

/** The limits that are set by hand. They take effect first, and are stored before they are acknowledged. */
export class ManualLimits {
  constructor(
    private readonly site: SitePort,
    private readonly store: StateStore,
    private readonly clock: Clock,
  ) {
    const { storedAt = 0, limits = [] } = (store.getState(STATE_KEY) ?? {}) as Partial<Stored>;
    // On a board that boots in 1970, a limit that had begun must not seem to lie in the future.
    const setBack = Math.min(0, clock.now() - storedAt);
    for (const limit of limits) {
      const shift = ({ start }: LimitStep): number =>
        limit.timing === 'elapsed' ? start + setBack : start <= storedAt && setBack < 0 ? 0 : start;
      site.handle({
        type: 'limitSet',
        limit: { ...limit, steps: limit.steps.map((step) => ({ ...step, start: shift(step) })) },
      });
    }
  }

  async set({ name, direction, device, watts, amperes, from, until, durationMs }: ManualLimit): Promise<string> {
    const start = from ?? this.clock.now();
    const end = durationMs === undefined ? until : start + durationMs;
    if (end !== undefined && end <= Math.max(start, this.clock.now())) {
      throw new CommandError(
        'limit-invalid',
        'The limit would end before it begins, or has already. Give a later end.',
        2,
      );
    }
    const timing = from === undefined && until === undefined ? 'elapsed' : 'wall';
    // One that holds from now on must go on holding if the clock is set back.
    const steps = [
      { start: timing === 'wall' && from === undefined ? 0 : start, watts, amperes },
      ...(end === undefined ? [] : [{ start: end }]),
    ];
    const id = idOf(name);
    this.site.handle({ type: 'limitSet', limit: { id, source: SOURCE, direction, device, steps, timing } });
    await this.save();
    return id;
  }

  /** Without a name, all of them. Returns their ids. */
  async clear(name: string | undefined): Promise<string[]> {
    const ids = this.own.map(({ id }) => id).filter((id) => name === undefined || id === idOf(name));
    if (ids.length === 0 && name !== undefined) {
      throw new CommandError(
        'limit-unknown',
        `No limit "${name}" was set by hand. "keel limit" lists them; the guard's is not yours to clear.`,
        2,
      );
    }
    for (const id of ids) this.site.handle({ type: 'limitCleared', id });
    await this.save();
    return ids;
  }

  /** Also at a stop, since the wall clock may have been set since the limits were. */
  async save(): Promise<void> {
    // The reductions reach the sockets first (rule 4).
    await new Promise((resolve) => setImmediate(resolve));
    this.store.putState(STATE_KEY, { storedAt: this.clock.now(), limits: this.own } satisfies Stored);
  }

  get own(): Limit[] {
    return this.site.limits().filter(({ source }) => source === SOURCE);
  }
}
