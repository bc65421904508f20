/** The shape also serves as an XState clock. */
export interface Clock {
  /** Wall time in milliseconds since 1970, for timestamps. It may jump. */
  now(): number;
  /** Milliseconds since an arbitrary start, for time-outs and freshness. It never jumps. */
  elapsed(): number;
  /** Runs on elapsed time. */
  setTimeout(callback: () => void, ms: number): unknown;
  clearTimeout(handle: unknown): void;
}

/** A pino logger fits. */
export type Logger = Record<'debug' | 'info' | 'warn' | 'error', (fields: object, message: string) => void>;

export interface Environment {
  readonly clock: Clock;
  readonly log: Logger;
}
