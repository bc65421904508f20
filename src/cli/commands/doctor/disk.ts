import { randomBytes } from 'node:crypto';
import { existsSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { openDatabase } from '../../../store/database-file';
import { MIGRATIONS } from '../../../store/migrations';
import { checkContent } from '../../../store/soundness';
import { explain } from '../../../store/store-error';
import { asCommandError } from '../../command-error';
import { databasePath, identityIn, identityPath } from '../../node/data-folder';
import { codeOf, verdictsOf } from './finding';
import type { Finding } from './finding';

const { ok, warning, failed } = verdictsOf('disk');

const MEGABYTE = 1_000_000;
const LEAST_BYTES = 20 * MEGABYTE;
const AMPLE_BYTES = 200 * MEGABYTE;
/** Linux's numbers for tmpfs and ramfs. */
const IN_MEMORY = [0x01021994, 0x858458f6];

export type DiskFacts = (folder: string) => { readonly type: number; readonly bavail: number; readonly bsize: number };

function checkWriting(folder: string): Finding {
  const file = join(folder, `.keel-doctor-${randomBytes(6).toString('hex')}`);
  try {
    writeFileSync(file, 'A trial.\n', { flag: 'wx', mode: 0o600, flush: true });
    return ok('folder-writable', `${folder} can be written to.`);
  } catch (error) {
    const nextStep =
      "Run this as the node's user. If you did, check the folder's owner and that the disk is not read-only.";
    return failed('folder-unwritable', `${folder} cannot be written to (${codeOf(error)}).`, nextStep);
  } finally {
    if (existsSync(file)) rmSync(file);
  }
}

function checkSpace(folder: string, database: string, factsOf: DiskFacts): Finding[] {
  const { type, bavail, bsize } = factsOf(folder);
  const free = bavail * bsize;
  const text = `${Math.floor(free / MEGABYTE)} MB are free.`;
  // An upgrade copies the database before it changes it.
  const ample = AMPLE_BYTES + (existsSync(database) ? statSync(database).size : 0);
  const nextStep = 'Free some space: on a full disk, limits and charging sessions cannot be stored.';
  const space =
    free >= ample ? ok('space-ample', text) : (free < LEAST_BYTES ? failed : warning)('space-low', text, nextStep);
  if (!IN_MEMORY.includes(type)) return [space];
  const lost = `${folder} is in memory, so a restart of the machine loses the identity.`;
  return [space, warning('folder-volatile', lost, 'Name a folder on a disk with --data.')];
}

function checkIdentity(dataDir: string): Finding {
  if (!existsSync(identityPath(dataDir))) {
    const nextStep = '"keel run" creates one. If the node has run before, name its folder with --data.';
    return warning('identity-absent', `No identity is found in ${dataDir}.`, nextStep);
  }
  try {
    return ok('identity-sound', `The identity ${identityIn(dataDir).ski} is sound.`);
  } catch (error) {
    return failed('identity-unusable', 'The identity cannot be used.', asCommandError(error).message);
  }
}

function checkDatabase(file: string): Finding {
  try {
    const database = openDatabase(file, true, MIGRATIONS);
    try {
      checkContent(database.connection, file);
    } finally {
      database.close(false);
    }
    return ok('database-sound', 'The database is sound.');
  } catch (error) {
    const { code, message } = explain(file, error);
    return (code === 'store-outdated' ? warning : failed)(code, 'The database cannot be read.', message);
  }
}

/** Creates no data folder. Where there is none, it checks the place where that would be. */
export function checkDisk(dataDir: string, factsOf: DiskFacts): Finding[] {
  let folder = dataDir;
  while (!existsSync(folder) && dirname(folder) !== folder) folder = dirname(folder);
  const database = databasePath(dataDir);
  return [
    checkWriting(folder),
    ...checkSpace(folder, database, factsOf),
    checkIdentity(dataDir),
    ...(existsSync(database) ? [checkDatabase(database)] : []),
  ];
}
