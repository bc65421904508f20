import {
  accessSync,
  chmodSync,
  closeSync,
  constants,
  existsSync,
  fsyncSync,
  openSync,
  renameSync,
  rmSync,
  statSync,
} from 'node:fs';
import { dirname, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { messageOf } from '../../spine/message-of';
import { closingOnError, Connection } from './connection';
import { FileWatch } from './file-watch';
import { keptDescriptor } from './kept-descriptor';
import { takeLock } from './lock';
import { APPLICATION_ID } from './migrations';
import { checkContent, checkLog, checkPages } from './soundness';
import { damaged, explain, StoreError } from './store-error';

const OWNER_ONLY = 0o600;
const MEMORY = ':memory:';

export interface DatabaseFile {
  readonly connection: Connection;
  /** One transaction. */
  write(work: (connection: Connection) => void): void;
  /** `tidy` moves the log into the main file, so that this alone is a whole copy. */
  close(tidy: boolean): void;
}

/** Opens the file at the schema's latest version. Nothing is written to one that has not been found sound. */
export function openDatabase(file: string, readOnly: boolean, migrations: readonly string[]): DatabaseFile {
  try {
    if (file === MEMORY || (readOnly && !statSync(file, { throwIfNoEntry: false }))) return inMemory(migrations);
    return readOnly ? openReader(resolve(file), migrations) : openWriter(resolve(file), migrations);
  } catch (error) {
    throw explain(file, error);
  }
}

function inMemory(migrations: readonly string[]): DatabaseFile {
  const connection = new Connection(MEMORY);
  applyMigrations(connection, migrations, 0);
  return plain(connection);
}

function plain(connection: Connection): DatabaseFile {
  return {
    connection,
    write: (work) => connection.transaction(() => work(connection)),
    close: () => connection.close(),
  };
}

function openReader(file: string, migrations: readonly string[]): DatabaseFile {
  const { connection, version } = inspect(file, migrations.length, false);
  if (version === migrations.length) return plain(connection);
  connection.close();
  throw new StoreError(
    'store-outdated',
    `The database ${file} is from an older Keel. Start \`keel run\` once to update it.`,
  );
}

function openWriter(file: string, migrations: readonly string[]): DatabaseFile {
  const lock = takeLock(file);
  const database = closingOnError(lock, () => openLocked(file, migrations));
  const close = (tidy: boolean): void => {
    database.close(tidy);
    lock.close();
  };
  return { ...database, close };
}

/** For the writer, who has taken the lock. */
export function openLocked(file: string, migrations: readonly string[]): DatabaseFile {
  if (!existsSync(file)) create(file, migrations);
  // SQLite would open it for reading without a word.
  accessSync(file, constants.W_OK);
  const { connection: reader, version } = inspect(file, migrations.length, true);
  reader.close();
  for (const part of [file, `${file}-wal`, `${file}-shm`]) if (existsSync(part)) chmodSync(part, OWNER_ONLY);

  const connection = new Connection(file);
  closingOnError(connection, () => {
    connection.exec(`PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
      PRAGMA wal_autocheckpoint = 256; PRAGMA journal_size_limit = 2097152;`);
    if (version < migrations.length) migrate(connection, file, migrations, version);
    // The last connection to close moves the log into the file, damaged or not. This makes a reader the last.
    connection.run('ATTACH ? AS keeper', `${pathToFileURL(file).href}?mode=ro`);
  });
  const watch = new FileWatch(file, () => {
    connection.exec('PRAGMA shrink_memory');
    checkLog(file);
    checkContent(connection, file);
  });
  const close = (tidy: boolean): void => {
    try {
      if (tidy) {
        watch.check();
        emptyLog(connection, file);
      }
    } catch {
      // Everything is safe in the log, which the next start reads.
    }
    connection.close();
  };
  return { connection, close, write: (work) => watch.around(() => connection.transaction(() => work(connection))) };
}

function emptyLog(connection: Connection, file: string): void {
  connection.exec('DETACH keeper; PRAGMA busy_timeout = 0; PRAGMA wal_checkpoint(FULL)');
  // After a power cut, an index that still lists frames beside an empty log would pass for damage.
  const index = keptDescriptor(`${file}-shm`);
  if (index !== undefined && process.platform !== 'win32') fsyncSync(index);
  connection.exec('PRAGMA wal_checkpoint(TRUNCATE)');
}

/** A database appears whole or not at all, so an empty or half-made file is always damage. */
function create(file: string, migrations: readonly string[]): void {
  if ((statSync(`${file}-wal`, { throwIfNoEntry: false })?.size ?? 0) > 0) {
    throw damaged(file, 'it is missing, but its -wal file is there');
  }
  rmSync(`${file}-shm`, { force: true });
  writeWhole(file, (draft) => {
    const connection = new Connection(draft);
    closingOnError(connection, () => {
      applyMigrations(connection, migrations, 0);
      connection.exec('PRAGMA journal_mode = WAL');
    });
    connection.close();
  });
}

/** Reads the version, and if `thorough` every page, through a connection that cannot write. */
function inspect(file: string, latest: number, thorough: boolean): { connection: Connection; version: number } {
  if (statSync(file).size === 0) throw damaged(file, 'it is empty');
  checkLog(file);
  const attempt = (options: string): { connection: Connection; version: number } => {
    const connection = new Connection(`${pathToFileURL(file).href}?${options}`);
    return closingOnError(connection, () => {
      const version = Number(connection.value('PRAGMA user_version'));
      refuseStranger(file, connection.value('PRAGMA application_id'), version, latest);
      if (thorough) (version === latest ? checkContent : checkPages)(connection, file);
      return { connection, version };
    });
  };
  try {
    return attempt('mode=ro');
  } catch (error) {
    // Even a reader makes files beside the database. Where it cannot and there is no log, nobody is writing.
    if (explain(file, error).code !== 'store-inaccessible' || existsSync(`${file}-wal`)) throw error;
    return attempt('mode=ro&immutable=1');
  }
}

export function refuseStranger(file: string, applicationId: unknown, version: number, latest: number): void {
  if (applicationId !== APPLICATION_ID) {
    throw new StoreError('store-foreign', `${file} is not a Keel database. Move it away, or use another data folder.`);
  }
  if (version > latest) {
    throw new StoreError(
      'store-too-new',
      `The database ${file} has version ${version}, and this Keel knows only up to ${latest}. Install the newer Keel again, or restore the backup ${backupOf(file, latest)}.`,
    );
  }
}

function migrate(connection: Connection, file: string, migrations: readonly string[], version: number): void {
  writeWhole(backupOf(file, version), (draft) => connection.run('VACUUM INTO ?', draft));
  try {
    applyMigrations(connection, migrations, version);
  } catch (error) {
    throw new StoreError(
      'store-migration-failed',
      `The database ${file} could not be updated from version ${version} (${messageOf(error)}), and is as it was. Check the free space on its disk, or go back to the Keel that made it.`,
      error,
    );
  }
}

function applyMigrations(connection: Connection, migrations: readonly string[], version: number): void {
  connection.transaction(() => {
    for (const sql of migrations.slice(version)) connection.exec(sql);
    connection.exec(`PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${migrations.length}`);
  });
}

function backupOf(file: string, version: number): string {
  return `${file}.v${version}.backup`;
}

function writeWhole(file: string, fill: (draft: string) => void): void {
  const draft = `${file}.draft`;
  const clear = (): void => {
    for (const suffix of ['', '-journal', '-wal', '-shm']) rmSync(draft + suffix, { force: true });
  };
  clear();
  try {
    closeSync(openSync(draft, 'wx', OWNER_ONLY));
    fill(draft);
    sync(draft, 'r+');
    renameSync(draft, file);
    if (process.platform !== 'win32') sync(dirname(file), 'r');
  } finally {
    clear();
  }
}

function sync(path: string, flags: string): void {
  const descriptor = openSync(path, flags);
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}
