import type { UseCase } from '../../catalog';

/** What tells LPC and LPP apart. */
export interface PowerLimitKind {
  readonly useCase: UseCase;
  readonly direction: 'consume' | 'produce';
  /** A production limit is negative on the wire; its failsafe and nominal values are not. */
  readonly sign: 1 | -1;
  readonly failsafeKey: string;
  /** The characteristic of an appliance, and that of an energy manager. */
  readonly nominalMax: readonly [appliance: string, manager: string];
}

/** Watts are never negative, in either direction. 0 W is a real limit. */
export interface PowerLimit {
  readonly watts: number;
  /** Absent: it does not expire. */
  readonly durationMs?: number;
}

export interface Failsafe {
  readonly watts: number;
  /** 2 to 24 hours. */
  readonly durationMs: number;
}

export const FAILSAFE_DURATION_KEY = 'failsafeDurationMinimum';
const HOUR_MS = 3_600_000;
export const LONGEST_FAILSAFE_MS = 24 * HOUR_MS;

export function isFailsafeDuration(ms: number): boolean {
  return ms >= 2 * HOUR_MS && ms <= LONGEST_FAILSAFE_MS;
}

export function isWatts(watts: number): boolean {
  return Number.isFinite(watts) && watts >= 0;
}

export function requireWatts(watts: number): void {
  if (!isWatts(watts)) throw new RangeError(`A power limit must be 0 W or more, not ${watts}.`);
}

export function requireLimit({ watts, durationMs = 0 }: PowerLimit): void {
  requireWatts(watts);
  if (!(durationMs >= 0 && durationMs < Infinity)) {
    throw new RangeError(`A limit must last 0 ms or more, not ${durationMs}. Leave the duration out for no end.`);
  }
}

export function requireFailsafe({ watts, durationMs }: Partial<Failsafe>): void {
  if (watts !== undefined) requireWatts(watts);
  if (durationMs !== undefined && !isFailsafeDuration(durationMs)) {
    throw new RangeError('The failsafe duration must be 2 to 24 hours.');
  }
}
