import { ErrorNumber, SpineError } from '../../../spine';
import type { Logger } from '../../../spine';
import { deepEqual } from '../../../spine/data/filters';
import { isFailsafeDuration, isWatts } from './kind';
import type { Failsafe } from './kind';

/** What must survive a restart. It is plain JSON. */
export interface GuardMemory {
  /** The guard's limit, with its end in wall time. */
  readonly limit?: { readonly watts: number; readonly until?: number };
  /** The failsafe values that the guard has written. */
  readonly failsafe?: Partial<Failsafe>;
}

/** Without a limit that has expired. Throws on damage: to carry on would lift a limit without a word. */
export function restoreMemory({ limit, failsafe }: GuardMemory, now: number): GuardMemory {
  const isSound =
    (!limit || (isWatts(limit.watts) && (limit.until === undefined || Number.isFinite(limit.until)))) &&
    (failsafe?.watts === undefined || isWatts(failsafe.watts)) &&
    (failsafe?.durationMs === undefined || isFailsafeDuration(failsafe.durationMs));
  if (!isSound)
    throw new RangeError("The guard's restored values are damaged. Pass what `store` was given, or nothing.");
  return { limit: (limit?.until ?? Infinity) > now ? limit : undefined, failsafe };
}

/** Hands memories to the application's store, one at a time, so that an older one never lands on a newer. */
export class MemoryStore {
  private hasFailed = false;
  private running: Promise<void> | undefined;
  private queued: Promise<void> | undefined;

  constructor(
    private latest: GuardMemory,
    private readonly store: (memory: GuardMemory) => void | Promise<void>,
    private readonly log: Logger,
  ) {}

  /** Settles once this memory or a later one is stored. Undefined if it already is. */
  save(memory: GuardMemory): Promise<void> | undefined {
    if (this.queued) {
      this.latest = memory;
      return this.queued;
    }
    if (!this.hasFailed && deepEqual(memory, this.latest)) return this.running;
    this.latest = memory;
    if (!this.running) return this.start();
    const next = (): Promise<void> => {
      this.queued = undefined;
      return this.start();
    };
    this.queued = this.running.then(next, next);
    return this.queued;
  }

  private start(): Promise<void> {
    this.hasFailed = false;
    this.running = (async () => this.store(this.latest))().then(
      () => {
        this.running = undefined;
      },
      (error: unknown) => {
        this.running = undefined;
        this.hasFailed = true;
        this.log.error({ err: error }, "The guard's limit is in force but could not be stored");
        throw new SpineError(ErrorNumber.general, 'The value is in force but could not be stored.');
      },
    );
    return this.running;
  }
}
