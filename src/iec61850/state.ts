import { setImmediate as nextTurn } from 'node:timers/promises';
import type { z } from 'zod';
import { messageOf } from '../../spine/message-of';
import type { Clock } from '../site/clock';
import type { StateStore } from '../site/port';
import { WakeTimer } from '../site/wake-timer';

const RETRY_MS = 10_000;
/** Long enough for a request of many writes to be stored once, by its `commit`. */
const GATHER_MS = 500;

export class StateError extends Error {
  override readonly name = 'StateError';
  readonly code = 'iec61850-state-damaged';
}

export const stateKey = (name: string): string => `iec61850-${name}`;

/** Starting without a damaged record would lift a limit or renumber the chargers, so it throws. */
export function loadState<T>(store: StateStore, name: string, schema: z.ZodType<T>): T | undefined {
  const stored = store.getState(stateKey(name));
  if (stored === undefined) return undefined;
  const { success, data } = schema.safeParse(stored);
  if (success) return data;
  throw new StateError(
    `The record "${stateKey(name)}" in the database cannot be read. Restore the database from a backup.`,
  );
}

/** Writes to the store only after the turn in which something changed, so that no reduction waits for the disk. */
export class StateKeeper {
  private readonly unsaved = new Map<string, () => unknown>();
  private readonly timer: WakeTimer;
  private hasFailed = false;

  constructor(
    private readonly store: StateStore,
    private readonly clock: Clock,
    private readonly onProblem: (problem: string | undefined) => void,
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
    try {
      for (const [name, current] of this.unsaved) {
        this.store.putState(stateKey(name), current());
        this.unsaved.delete(name);
      }
      if (this.hasFailed) this.onProblem(undefined);
      this.hasFailed = false;
    } catch (error) {
      const cause = messageOf(error);
      if (!this.hasFailed) this.onProblem(`The IEC 61850 limits hold, but are not stored: ${cause}`);
      this.hasFailed = true;
      this.timer.wakeBy(this.clock.elapsed() + RETRY_MS);
    }
    return !this.hasFailed;
  }
}
