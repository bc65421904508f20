import { accessSync, closeSync, constants, existsSync, mkdirSync, openSync, statSync, truncateSync } from 'node:fs';
import { dirname } from 'node:path';
import { closingOnError, Connection } from './connection';
import { explain } from './store-error';

const lockFileOf = (database: string): string => `${database}.lock`;

/** Makes this the database's one writer. The system holds the lock, so it ends with the process however that ends. */
export function takeLock(database: string): Connection {
  const file = lockFileOf(database);
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  // Closing a descriptor drops the process's locks on its file, so one that is in order is left to SQLite.
  if (!existsSync(file)) closeSync(openSync(file, 'a', 0o600));
  if (statSync(file).size > 0) truncateSync(file);
  // SQLite would open it for reading, and lock nobody out.
  accessSync(file, constants.W_OK);
  return lockBy(file, 'PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE');
}

/** What can be had in a read-only folder: it keeps out a writer, and throws if there is one. */
export function shareLock(database: string): Connection | undefined {
  const file = lockFileOf(database);
  try {
    return lockBy(file, 'BEGIN; SELECT count(*) FROM sqlite_schema');
  } catch (cause) {
    const error = explain(database, cause);
    if (error.code === 'store-in-use') throw error;
    return undefined;
  }
}

function lockBy(file: string, sql: string): Connection {
  const lock = new Connection(file, 0);
  closingOnError(lock, () => lock.exec(sql));
  return lock;
}
