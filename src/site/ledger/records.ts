import type { Amounts, Sums } from './sums';

/** Energies are whole Wh; costs are exact to a millionth of the currency and may be negative. */
export interface ChargingSummary extends Amounts {
  /** Wall time in milliseconds. */
  readonly start: number;
  /** Undefined while the car is there. */
  readonly end: number | undefined;
  readonly durationMs: number;
  readonly currency: string;
  readonly estimated: boolean;
}

export interface RegisterState {
  /** The reading up to which energy has been booked, in mWh. */
  readonly baseline?: number;
  /** The most that the register can plausibly have risen since. */
  readonly allowance: number;
  /** Goes up with each implausible jump and down with each plausible step. */
  readonly strikes: number;
  /** How long the car has drawn power since the register was last heard. */
  readonly silentMs: number;
}

export interface DrawsState {
  readonly booked: Sums;
  /** What power or current say was drawn since the register's baseline. */
  readonly guessed: Sums;
  /** The time since then without power or current, priced as if each millisecond were one mWh. */
  readonly blind: Sums;
}

/** What an open session needs to go on after a restart. */
export interface SessionProgress {
  readonly durationMs: number;
  /** The duration at the last time that the car was known to be there. */
  readonly knownMs: number;
  /** Some of the booked energy is not from the register. */
  readonly inexact: boolean;
  readonly register: RegisterState;
  readonly draws: DrawsState;
}

export interface SessionRecord {
  readonly id: string;
  readonly charger: string;
  /** The charger's, by which it is found under a new name. */
  readonly identity?: string;
  readonly start: number;
  readonly end: number | undefined;
  readonly currency: string;
  readonly sums: Sums;
  readonly estimated: boolean;
  /** Present exactly while the session is open. */
  readonly progress: SessionProgress | undefined;
}

/** Mean powers over `READING_MS`, in whole watts. What was unknown throughout is left out. */
export interface ReadingRecord {
  /** Wall time in milliseconds. */
  readonly start: number;
  /** Import is positive, feed-in negative. */
  readonly gridWatts: number | undefined;
  readonly devices: readonly { readonly name: string; readonly watts: number }[];
}

export const READING_MS = 5 * 60_000;

export interface LedgerBatch {
  /** Each replaces the stored session with its id. New ones come in the order in which they began. */
  readonly sessions: readonly SessionRecord[];
  readonly readings: readonly ReadingRecord[];
}

/** Both methods may throw. */
export interface LedgerStore {
  /** Every open session and each charger's latest, in the order in which they began. */
  loadSessions(): SessionRecord[];
  /** Stores all of the batch or none of it. */
  save(batch: LedgerBatch): void;
}

export class LedgerError extends Error {
  override readonly name = 'LedgerError';

  constructor(
    readonly code: 'ledger-load-failed' | 'ledger-save-failed' | 'ledger-backlog-full',
    message: string,
    cause?: unknown,
  ) {
    super(cause instanceof Error ? `${message} ${cause.message}` : message, { cause });
  }
}
