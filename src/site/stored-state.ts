import type { StateCheck } from './port';

/** The disk has failed. The store has raised its alarm and holds the change, so there is nothing to log or repeat. */
export function isDiskFault(error: unknown): boolean {
  const { name, code } = Object(error) as { name?: string; code?: string };
  return name === 'StoreError' && code !== 'store-bad-value' && code !== 'store-closed';
}

/** For a change that is acknowledged to nobody. */
export function despiteDiskFault(write: () => void): void {
  try {
    write();
  } catch (error) {
    if (!isDiskFault(error)) throw error;
  }
}

const number: StateCheck = (value) => Number.isFinite(value);

/** Checks of stored JSON. Fields that are not named may hold anything. */
export const shape = {
  number,
  amount: (value: unknown): boolean => number(value) && (value as number) >= 0,
  count: (value: unknown): boolean => Number.isSafeInteger(value) && (value as number) >= 0,
  text: (value: unknown): boolean => typeof value === 'string',
  flag: (value: unknown): boolean => typeof value === 'boolean',
  oneOf:
    (choices: readonly unknown[]): StateCheck =>
    (value) =>
      choices.includes(value),
  optional:
    (check: StateCheck): StateCheck =>
    (value) =>
      value === undefined || check(value),
  list:
    (check: StateCheck, least = 0): StateCheck =>
    (value) =>
      Array.isArray(value) && value.length >= least && value.every((each) => check(each)),
  tuple:
    (...checks: StateCheck[]): StateCheck =>
    (value) =>
      Array.isArray(value) && checks.every((check, at) => check(value[at])),
  fields:
    (checks: Readonly<Record<string, StateCheck>>): StateCheck =>
    (value) =>
      typeof value === 'object' &&
      value !== null &&
      !Array.isArray(value) &&
      Object.entries(checks).every(([name, check]) => check((value as Record<string, unknown>)[name])),
  /** For a reader that throws on what it cannot use. */
  takenBy:
    (read: (value: never) => unknown): StateCheck =>
    (value) => {
      try {
        read(value as never);
        return true;
      } catch {
        return false;
      }
    },
} as const;
