import { messageOf } from '../../spine/message-of';
import { accessSync, constants, statfsSync } from 'node:fs';
import { dirname } from 'node:path';

/** What the -shm file takes at least. */
const INDEX_BYTES = 32_768;

export type StoreErrorCode =
  | 'store-damaged'
  | 'store-foreign'
  | 'store-too-new'
  | 'store-outdated'
  | 'store-migration-failed'
  | 'store-in-use'
  | 'store-full'
  | 'store-inaccessible'
  | 'store-read-only'
  | 'store-closed'
  | 'store-bad-value'
  | 'store-diverged'
  | 'store-overflow'
  | 'store-failed';

export class StoreError extends Error {
  override readonly name = 'StoreError';

  constructor(
    readonly code: StoreErrorCode,
    message: string,
    cause?: unknown,
  ) {
    super(message, { cause });
  }
}

export function damaged(file: string, detail: string, cause?: unknown): StoreError {
  return new StoreError(
    'store-damaged',
    `The database ${file} is damaged (${detail}). Stop the node, and restore it from a backup, or move it and its -wal and -shm files away to start with an empty one.`,
    cause,
  );
}

/** SQLite's primary result codes and the system's error names, by what the user can do about them. */
const DAMAGED: readonly unknown[] = [11, 26];
const SPOILT_SCHEMA = /no such (table|column)|has no column|does not match any PRIMARY KEY|unsupported file format/;
/** An extended code. SQLite's own check passes a file that lacks only the end of a large value. */
const SHORT_READ = 522;
const LOCKED: readonly unknown[] = [5, 6];
const FULL: readonly unknown[] = [13, 'ENOSPC', 'EDQUOT'];
/** SQLite says no more than that it cannot extend or make one of the files beside the database. */
const UNSPECIFIC: readonly unknown[] = [10, 14];
const INACCESSIBLE: readonly unknown[] = [3, 8, 14, 'EACCES', 'EPERM', 'EROFS', 'ENOENT', 'ENOTDIR', 'EEXIST'];

/** Says what an error of SQLite or of the file system means for the user. */
export function explain(file: string, error: unknown): StoreError {
  if (error instanceof StoreError) return error;
  const detail = messageOf(error);
  // When opening fails, libsql gives the code only at the end of its message.
  const raw = propertyOf(error, 'rawCode') ?? /^ConnectionFailed.*: (\d+)"\)$/s.exec(detail)?.[1];
  const code = raw === undefined ? propertyOf(error, 'code') : Number(raw) % 256;
  const coded = (as: StoreErrorCode, message: string): StoreError => new StoreError(as, message, error);
  if (raw === SHORT_READ) return damaged(file, 'it is cut short', error);
  if (DAMAGED.includes(code) || SPOILT_SCHEMA.test(detail)) return damaged(file, detail, error);
  if (LOCKED.includes(code)) {
    return coded(
      'store-in-use',
      `The database ${file} is in use by another process. Stop that one, or use another data folder.`,
    );
  }
  if (FULL.includes(code) || (UNSPECIFIC.includes(code) && isFull(dirname(file))))
    return coded('store-full', `The disk that holds ${file} is full. Free some space.`);
  if (INACCESSIBLE.includes(code)) {
    return coded(
      'store-inaccessible',
      `The database ${file} cannot be opened or written (${detail}). Check that this user owns it and its folder, and that the disk is not read-only.`,
    );
  }
  return coded('store-failed', `The database ${file} failed (${detail}). Check the disk and its free space.`);
}

function isFull(folder: string): boolean {
  try {
    accessSync(folder, constants.W_OK);
    const { bavail, bsize, files, ffree } = statfsSync(folder);
    return bavail * bsize < INDEX_BYTES || (files > 0 && ffree === 0);
  } catch {
    return false;
  }
}

function propertyOf(error: unknown, name: string): unknown {
  return typeof error === 'object' && error !== null ? (error as Record<string, unknown>)[name] : undefined;
}
