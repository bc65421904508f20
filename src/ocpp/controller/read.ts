import { isPayload } from '../rpc';
import type { Outcome, Payload } from '../rpc';

// What we relay may fail its schema, so every field is read as if it could be anything.

export function objectIn(value: unknown): Payload {
  return isPayload(value) ? value : {};
}

export function objectsIn(value: unknown): Payload[] {
  return Array.isArray(value) ? value.filter(isPayload) : [];
}

export function textIn(value: unknown): string | undefined {
  return typeof value === 'string' ? value : typeof value === 'number' ? String(value) : undefined;
}

export function numberIn(value: unknown): number | undefined {
  const number = typeof value === 'string' && value.trim() !== '' ? Number(value) : value;
  return typeof number === 'number' && Number.isFinite(number) ? number : undefined;
}

export function integerIn(value: unknown): number | undefined {
  const number = numberIn(value);
  return Number.isSafeInteger(number) ? number : undefined;
}

/** The `status` of a result. */
export function statusOf(outcome: Outcome): string | undefined {
  return outcome.kind === 'result' ? textIn(outcome.payload.status) : undefined;
}

/** The entries of a comma-separated value. */
export function entriesOf(value: string | undefined): string[] {
  return (value ?? '')
    .split(',')
    .map((each) => each.trim())
    .filter(Boolean);
}
