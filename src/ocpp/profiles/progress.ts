import type { ProfileSet } from './profile-set';
import { spansOf } from './spans';

/** Covers every period of a weekly profile. */
const HORIZON_SECONDS = 8 * 86_400;
/** However short the periods are, the disk is not written more often. */
const GAP_MS = 60_000;

/**
 * Rule 7: after a start without the time, profiles go on from the last time that was stored. This says when to store
 * one, so that no period that had begun seems to lie ahead.
 */
export class Progress {
  private profiles: ProfileSet | undefined;
  private notedAt = -Infinity;
  private dueAt = -Infinity;

  /** True once for each change of the profiles, and each period that begins. */
  hasMoved(profiles: ProfileSet, now: number): boolean {
    if (profiles.length === 0) return false;
    if (profiles === this.profiles && now < this.dueAt && now > this.notedAt - GAP_MS) return false;
    const start = Math.floor(now / 1000);
    const window = { start, end: start + HORIZON_SECONDS };
    const next = profiles
      .filter(({ chargingProfile }) => chargingProfile.chargingProfileKind !== 'Relative')
      .flatMap(({ chargingProfile }) => spansOf(chargingProfile, window, start))
      .flatMap((span) => [span.start, span.end])
      .reduce((soonest, time) => (time > start ? Math.min(soonest, time) : soonest), window.end);
    const gapMs = profiles === this.profiles ? GAP_MS : 0;
    [this.profiles, this.notedAt, this.dueAt] = [profiles, now, Math.max(1000 * next, now + gapMs)];
    return true;
  }
}
