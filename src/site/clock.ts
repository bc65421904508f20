export interface Clock {
  /** Wall time in milliseconds since 1970, for schedules and records. It may jump. */
  now(): number;
  /** Milliseconds since an arbitrary start, for time-outs and freshness. It never jumps. */
  elapsed(): number;
  /** Runs on elapsed time. */
  setTimeout(callback: () => void, ms: number): unknown;
  clearTimeout(handle: unknown): void;
}

/** More than the two clocks drift apart unnoticed. */
const STEP_MS = 500;

/** Wall time less elapsed time. It changes only when the clock is set, which no timer notices. */
export function wallOffset(clock: Pick<Clock, 'now' | 'elapsed'>): number {
  return clock.now() - clock.elapsed();
}

/** Whether the clock was set between two readings of `wallOffset`. */
export function isClockStep(offset: number, other: number): boolean {
  return Math.abs(offset - other) > STEP_MS;
}
