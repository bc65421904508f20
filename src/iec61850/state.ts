import { setImmediate as nextTurn } from 'node:timers/promises';
import type { z } from 'zod';
import type { Logger } from '../../spine';
import type { Clock } from '../site/clock';
import type { StateStore } from '../site/port';
import { isDiskFault } from '../site/stored-state';
import { WakeTimer } from '../site/wake-timer';

const RETRY_MS = 10_000;
/** Long enough for a request of many writes to be stored once, by its `commit`. */
const GATHER_MS = 500;

export const stateKey = (name: string): string => `iec61850-${name}`;

export function loadState<T>(store: StateStore, name: string, schema: z.ZodType<T>): T | undefined {
  const stored = store.getState(stateKey(name), (value) => schema.safeParse(value).success);
  return stored === undefined ? undefined : schema.parse(stored);
}

/** Writes to the store only after the turn in which something changed, so that no reduction waits for the disk. */
export class StateKeeper {
  private readonly unsaved = new Map<string, () => unknown>();
  private readonly timer: WakeTimer;

  constructor(
    private readonly store: StateStore,
    private readonly clock: Clock,
    private readonly log: Logger,
  ) {
    this.timer = new WakeTimer(clock, () => this.save());
  }

  load<T>(name: string, schema: z.ZodType<T>): T | undefined {
    return loadState(this.store, name, schema);
  }

  changed(name: string, current: () => unknown): void {
    this.unsaved.set(name, current);
    this.timer.wakeBy(this.clock.elapsed() + GATHER_MS);
  }

  /** Resolves to whether everything is stored. */
  async commit(): Promise<boolean> {
    await nextTurn();
    return this.save();
  }

  stop(): void {
    this.save();
    this.unsaved.clear();
    this.timer.cancel();
  }

  /** Whether everything is stored. What is not is tried again later. */
  save(): boolean {
    this.timer.cancel();
    for (const [name, current] of this.unsaved) {
      try {
        this.store.putState(stateKey(name), current());
        this.unsaved.delete(name);
      } catch (error) {
        if (!isDiskFault(error)) this.log.error({ err: error }, 'The IEC 61850 limits hold, but cannot be stored');
        this.timer.wakeBy(this.clock.elapsed() + RETRY_MS);
      }
    }
    return this.unsaved.size === 0;
  }
}
