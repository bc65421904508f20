import { createHash } from 'node:crypto';
import { messageOf } from '../../spine/message-of';
import { columns } from './connection';
import type { Connection } from './connection';
import { damaged, StoreError } from './store-error';

const MAX_STATE_BYTES = 1024 * 1024;
const STATE_KEY = /^[^\0]{1,256}$/;

export const STATES = `SELECT ${columns('key', 'value', 'digest')} FROM state`;

/** JSON by key, or undefined for a state that is deleted. */
export type StateChanges = ReadonlyMap<string, string | undefined>;

/** SQLite has no checksums, and one wrong bit makes 4200 W into 6200 W. */
function digestOf(key: string, json: string): string {
  return createHash('sha256').update(`${key}\0${json}`).digest('base64url').slice(0, 11);
}

/** Undefined if the row is damaged. One from before the digests has none. */
export function stateIn({ key, value, digest }: Record<string, unknown>): { key: string; json: string } | undefined {
  if (typeof key !== 'string' || typeof value !== 'string') return undefined;
  return (digest === null ? isJson(value) : digest === digestOf(key, value)) ? { key, json: value } : undefined;
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

export function saveStates(connection: Connection, changes: StateChanges): void {
  for (const [key, json] of changes) {
    if (json === undefined) connection.run('DELETE FROM state WHERE key = ?', key);
    else {
      connection.run(
        `INSERT INTO state (key, value, digest) VALUES (?, ?, ?) ON CONFLICT (key)
         DO UPDATE SET value = excluded.value, digest = excluded.digest WHERE value <> excluded.value`,
        ...[key, json, digestOf(key, json)],
      );
    }
  }
}

export function misshapen(file: string, key: string): StoreError {
  return damaged(file, `the record "${key}" makes no sense`);
}

export function checkedKey(key: string): string {
  if (STATE_KEY.test(key)) return key;
  throw new StoreError('store-bad-value', 'A state key must have 1 to 256 characters, none of them NUL.');
}

export function toJson(key: string, value: unknown): string {
  try {
    const json = JSON.stringify(value, (_, part: unknown) => {
      // JSON would quietly turn it into null, and a limit of NaN must not come back as no limit.
      if (typeof part === 'number' && !Number.isFinite(part)) throw new Error(`it holds ${part}`);
      return part;
    }) as string | undefined;
    if (json === undefined) throw new Error('it is undefined');
    if (Buffer.byteLength(json) > MAX_STATE_BYTES) throw new Error('it is too large');
    return json;
  } catch (error) {
    const message = `The state "${key}" cannot be stored (${messageOf(error)}). Give plain JSON of at most 1 MiB.`;
    throw new StoreError('store-bad-value', message, error);
  }
}
