import { formatDuration, parseDuration } from '../../../spine';
import type { LocalEntity } from '../../../spine';
import { rejection } from '../../../spine/errors';
import { KeyServer } from '../keys';
import type { Commit } from '../owned-list';
import { FAILSAFE_DURATION_KEY, LONGEST_FAILSAFE_MS, isFailsafeDuration } from './kind';

interface Sharer {
  waitFor(): Promise<unknown> | undefined;
  isControlled(): boolean;
  defaultMs(): number;
  durationWritten(ms: number): void | Promise<void>;
}

export const NOT_CONTROLLED = 'Failsafe values count only after a heartbeat and a limit.';

/** The one failsafe duration that LPC and LPP share on an entity. */
export class FailsafeDuration {
  private writtenMs: number | undefined;
  private readonly sharers: Sharer[] = [];
  private readonly keys: KeyServer;
  private readonly keyId: number;

  constructor(entity: LocalEntity) {
    this.keys = entity.shared(KeyServer);
    this.keyId = this.keys.add({ keyName: FAILSAFE_DURATION_KEY, valueType: 'duration' }, undefined, {
      waitFor: () => (this.isControlled ? undefined : this.sharers[0]?.waitFor()),
      review: ([entry]) => this.review(parseDuration(entry?.value?.duration)),
    });
  }

  /** The guard's, else the longest default. */
  get ms(): number {
    return this.writtenMs ?? Math.max(...this.sharers.map((sharer) => sharer.defaultMs()));
  }

  share(sharer: Sharer, restoredMs: number | undefined): void {
    this.sharers.push(sharer);
    if (restoredMs !== undefined) this.writtenMs = Math.max(restoredMs, this.writtenMs ?? 0);
  }

  publish(): void {
    this.keys.set(this.keyId, { duration: formatDuration(this.ms) });
  }

  private get isControlled(): boolean {
    return this.sharers.some((sharer) => sharer.isControlled());
  }

  private review(ms = 0): Commit {
    if (!this.isControlled) throw rejection(NOT_CONTROLLED);
    if (isFailsafeDuration(ms)) return () => this.take(ms);
    // LPC-022/5: too long a duration is refused, and the longest takes its place. A failure to store has been logged.
    if (ms > LONGEST_FAILSAFE_MS) this.take(LONGEST_FAILSAFE_MS).catch(() => undefined);
    throw rejection('The failsafe duration must be 2 to 24 hours.');
  }

  private async take(ms: number): Promise<void> {
    this.writtenMs = ms;
    this.publish();
    await Promise.all(this.sharers.map(async (sharer) => sharer.durationWritten(ms)));
  }
}
