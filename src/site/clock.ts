export interface Clock {
  /** Wall time in milliseconds since 1970, for schedules and records. It may jump. */
  now(): number;
  /** Milliseconds since an arbitrary start, for time-outs and freshness. It never jumps. */
  elapsed(): number;
  /** Runs on elapsed time. */
  setTimeout(callback: () => void, ms: number): unknown;
  clearTimeout(handle: unknown): void;
}
