/** Timers run on elapsed time. The shape also serves as an XState clock. */
export interface Clock {
  /** Milliseconds since an arbitrary start; never jumps. */
  elapsed(): number;
  setTimeout(callback: () => void, ms: number): unknown;
  clearTimeout(handle: unknown): void;
}

/** A pino logger fits. */
export type Logger = Record<'debug' | 'info' | 'warn' | 'error', (fields: object, message: string) => void>;
