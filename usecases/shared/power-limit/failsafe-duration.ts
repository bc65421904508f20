import { formatDuration, parseDuration } from '../../../spine';
import type { LocalEntity } from '../../../spine';
import { rejection } from '../../../spine/errors';
import { KeyServer } from '../keys';
import type { Commit } from '../owned-list';
import { FAILSAFE_DURATION_KEY, isFailsafeDuration } from './kind';

interface Sharer {
  isControlled(): boolean;
  durationWritten(ms: number): void | Promise<void>;
}

export const NOT_CONTROLLED = 'Failsafe values count only after a heartbeat and a limit.';

/** The one failsafe duration that LPC and LPP share on an entity. */
export class FailsafeDuration {
  ms = 0;
  private readonly sharers: Sharer[] = [];
  private readonly keys: KeyServer;
  private readonly keyId: number;

  constructor(entity: LocalEntity) {
    this.keys = entity.shared(KeyServer);
    this.keyId = this.keys.add({ keyName: FAILSAFE_DURATION_KEY, valueType: 'duration' }, undefined, {
      review: ([entry]) => this.review(parseDuration(entry?.value?.duration)),
    });
  }

  share(sharer: Sharer): void {
    this.sharers.push(sharer);
  }

  set(ms: number): void {
    this.ms = ms;
    this.keys.set(this.keyId, { duration: formatDuration(ms) });
  }

  private review(ms: number | undefined): Commit {
    if (!this.sharers.some((sharer) => sharer.isControlled())) throw rejection(NOT_CONTROLLED);
    if (!isFailsafeDuration(ms)) throw rejection('The failsafe duration must be 2 to 24 hours.');
    return async () => {
      this.set(ms);
      await Promise.all(this.sharers.map(async (sharer) => sharer.durationWritten(ms)));
    };
  }
}
