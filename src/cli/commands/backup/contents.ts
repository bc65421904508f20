import { copyFileSync, existsSync, readdirSync, statSync } from 'node:fs';
import { basename, join, relative, resolve, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Connection } from '../../../store/connection';
import { checkLog } from '../../../store/soundness';
import { explain } from '../../../store/store-error';
import { CommandError } from '../../command-error';
import { ConfigError, loadConfig } from '../../config';
import type { Config } from '../../config';
import { fullKey, listKeys } from '../../config/key-reference';
import { databasePath } from '../../node/data-folder';
import { isRestorable } from './archive';
import type { Source } from './archive';

export const IDENTITY = 'identity.json';
export const PAIRING_SECRET = 'pairing-secret';
export const DATABASE = 'keel.db';
/** What the node itself keeps in the data folder, beside the database. */
export const OWN_FILES = [IDENTITY, PAIRING_SECRET, 'keel.yaml'];

/** The node's identity, and those of the chargers that it offers to another energy manager. */
export const isIdentity = (name: string): boolean => /^identity(?:-\w+)?\.json$/.test(name);

const FILE_TYPES = ['path', 'PEM file'];

function valuesAt(value: unknown, [step, ...rest]: readonly string[]): unknown[] {
  if (step === undefined || value === undefined) return [value];
  const child = (Object(value) as Record<string, unknown>)[step.replace('[]', '')];
  return [child].flat().flatMap((each) => valuesAt(each, rest));
}

/** Taken from the schema, so that no key that names a file is forgotten. */
function namedFiles(dataDir: string, config: Config): string[] {
  return listKeys()
    .filter(({ type }) => FILE_TYPES.includes(type))
    .flatMap((entry) => valuesAt(config, fullKey(entry).split('.')))
    .flatMap((file) => (typeof file === 'string' ? resolve(dataDir, file) : []));
}

/** Copies the node's files and those that keel.yaml names into `scratch`, where they hold still. */
export function copyFiles(dataDir: string, scratch: string): { sources: Source[]; warnings: string[] } {
  const own = readdirSync(dataDir).filter((name) => OWN_FILES.includes(name) || isIdentity(name));
  const paths = new Set(own.sort().map((name) => join(dataDir, name)));
  const warnings: string[] = [];
  try {
    for (const path of namedFiles(dataDir, loadConfig(dataDir).config)) {
      if (statSync(path, { throwIfNoEntry: false })?.isFile()) paths.add(path);
      else warnings.push(`${path} is named in keel.yaml but is not there, so the backup lacks it.`);
    }
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    warnings.push('keel.yaml has faults, so the backup lacks the files that it names. "keel check" lists the faults.');
  }
  const sources = [...paths].map((original, index): Source => {
    const path = join(scratch, String(index));
    copyFileSync(original, path);
    const name = relative(dataDir, original).split(sep).join('/');
    if (isRestorable(name)) return { name, path };
    return { name: `outside/${index}-${basename(original).replace(/[^\w.-]/g, '_')}`, from: original, path };
  });
  return { sources, warnings };
}

/** One transaction's view of the database, whatever the node writes meanwhile. Undefined if there is none. */
export function copyDatabase(dataDir: string, scratch: string): { source: Source; version: number } | undefined {
  const [file, path] = [databasePath(dataDir), join(scratch, DATABASE)];
  if (!existsSync(file)) return undefined;
  try {
    checkLog(file);
    const version = reading(file, (connection) => {
      connection.exec(`VACUUM INTO '${path.replaceAll("'", "''")}'`);
      return Number(connection.value('PRAGMA user_version'));
    });
    // SQLite takes an empty file for an empty database, and the node would refuse its copy.
    if (version > 0) return { source: { name: DATABASE, path }, version };
    throw new Error('it is empty');
  } catch (error) {
    const { code, message } = explain(file, error);
    const cause = code === 'store-full' ? 'The disk that the backup goes to is full. Free some space.' : message;
    throw new CommandError(code, `${cause}\n"keel backup --without-database" saves the rest.`);
  }
}

function reading<T>(file: string, read: (connection: Connection) => T): T {
  const connection = new Connection(`${pathToFileURL(file).href}?mode=ro`);
  try {
    return read(connection);
  } finally {
    connection.close();
  }
}
