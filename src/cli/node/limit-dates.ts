import { EARLIEST_REAL_TIME, isRealTime } from '../../site/ledger/ledger-time';
import type { Limit, LimitStep } from '../../site/limit';
import { stepIndexAt } from '../../site/limit-book';
import type { DeviceSettings } from '../../site/settings';
import { MAX_LIMIT_STEPS } from '../../site/validate';

/** One source's limits as they are stored, with every time on the clock that showed `storedAt`. */
export interface StoredLimits {
  readonly storedAt: number;
  /** How far that clock had been set back. It may have been right before. */
  readonly setBackMs?: number;
  readonly limits: readonly Limit[];
  /** Those that the limits name, so that each is found again if it is renamed before the next start. */
  readonly devices?: readonly DeviceSettings[];
}

/** A limit for so long loses only the time that has surely passed: none, if either clock was not set. */
export function restoredLimits({ storedAt, setBackMs = 0, limits }: StoredLimits, now: number): Limit[] {
  const passedMs = isRealTime(storedAt + setBackMs) ? Math.max(0, now - storedAt - setBackMs) : 0;
  const shift = now - storedAt - passedMs;
  return limits.map((limit) =>
    limit.timing === 'wall'
      ? heldAgainstSetBack(limit, storedAt)
      : { ...limit, steps: limit.steps.map((step) => ({ ...step, start: step.start + shift })) },
  );
}

/**
 * The same schedule from `time` on. Before it, no step allows more than the one that holds at `time`, so a clock that
 * is set back lifts nothing. A clock that is not set at all gets that step alone, which may be the limit's end.
 */
export function heldAgainstSetBack(limit: Limit, time: number): Limit {
  const index = stepIndexAt(limit.steps, time);
  const current = limit.steps[index];
  if (!current || current.start === 0) return limit;
  const coming = limit.steps.slice(index);
  const lowered = limit.steps
    .slice(0, index)
    .filter((_, at) => (limit.steps[at + 1]?.start ?? 0) > EARLIEST_REAL_TIME)
    .map((step) => ({ ...lowerOf(step, current), start: Math.max(EARLIEST_REAL_TIME, step.start) }));
  const firstLower = lowered.findIndex(({ watts, amperes }) => watts !== current.watts || amperes !== current.amperes);
  const steps = [{ ...current, start: 0 }, ...(firstLower < 0 ? [] : lowered.slice(firstLower)), ...coming];
  // A full schedule gives up its earliest step.
  return { ...limit, steps: steps.length > MAX_LIMIT_STEPS ? steps.toSpliced(1, 1) : steps };
}

function lowerOf(a: LimitStep, b: LimitStep): Omit<LimitStep, 'start'> {
  const watts = Math.min(a.watts ?? Infinity, b.watts ?? Infinity);
  const amperes = Math.min(a.amperes ?? Infinity, b.amperes ?? Infinity);
  return { ...(watts < Infinity && { watts }), ...(amperes < Infinity && { amperes }) };
}
