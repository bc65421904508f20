import { existsSync, lstatSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { loadOrCreateIdentity } from '../../../certs';
import { MIGRATIONS } from '../../store/migrations';
import { asCommandError, CommandError } from '../command-error';
import { ConfigError, loadConfig } from '../config';
import { lines, print } from '../invocation';
import type { Invocation } from '../invocation';
import { createDataFolder } from '../node/data-folder';
import { Archive, damaged, tooNew } from './backup/archive';
import type { Manifest } from './backup/archive';
import { DATABASE, IDENTITY, isIdentity, OWN_FILES, PAIRING_SECRET } from './backup/contents';
import { stagingPath } from './backup/staging';
import { stampOf } from './backup/stamp';
import { commit, complete, withFolderAlone } from './backup/swap';
import type { Plan } from './backup/swap';

interface RestoreOptions {
  readonly replaceIdentity?: boolean;
}

export async function restore(invocation: Invocation, file: string, options: RestoreOptions): Promise<void> {
  const { dataDir, err } = invocation;
  const archive = await Archive.open(file);
  const { manifest } = archive;
  if ((manifest.databaseVersion ?? 0) > MIGRATIONS.length) throw tooNew(file);
  createDataFolder(dataDir);
  const kept = await withFolderAlone(dataDir, async () => {
    // Clears away what an earlier restore had only begun to prepare.
    complete(dataDir);
    const folder = await prepare(dataDir, archive, options);
    completeOrExplain(dataDir);
    return folder;
  });
  err(lines(warningsAfter(dataDir, manifest).map((warning) => `Warning: ${warning}`)));
  const { ski, created } = manifest;
  const files = manifest.files.map(({ name }) => name);
  print(invocation, { ski, created, files, replaced: kept ?? null }, () => [
    `${dataDir} is now the node ${ski} as of ${created}, with ${files.join(', ')}.`,
    ...(kept === undefined ? [] : [`What was there before is kept in ${kept}.`]),
    'Start the node. Never run two nodes with one identity.',
  ]);
}

/** Every command calls this first if a restore was cut off, so that none sees a mix of old and new. */
export async function resumeRestore({ dataDir, err }: Invocation): Promise<void> {
  await withFolderAlone(dataDir, () => completeOrExplain(dataDir));
  err(lines([`A restore into ${dataDir} had been cut off, and is now complete.`]));
}

function completeOrExplain(dataDir: string): void {
  try {
    complete(dataDir);
  } catch (error) {
    const advice = 'The next keel command on this folder goes on with it.';
    throw new CommandError(
      'restore-unfinished',
      `The restore is unfinished. ${asCommandError(error).message} ${advice}`,
    );
  }
}

/** Changes none of the node's files. Resolves to the folder in which the old ones are kept. */
async function prepare(dataDir: string, archive: Archive, options: RestoreOptions): Promise<string | undefined> {
  const staging = stagingPath(dataDir);
  mkdirSync(staging, { mode: 0o700 });
  try {
    await archive.read((_, index) => join(staging, String(index)));
    return commit(dataDir, planFor(dataDir, archive, options), stampOf(new Date()));
  } catch (error) {
    rmSync(staging, { recursive: true, force: true });
    const { code, message, exitStatus } = asCommandError(error);
    throw new CommandError(code, `${message}\nNothing was changed.`, exitStatus);
  }
}

function planFor(dataDir: string, { file, manifest }: Archive, { replaceIdentity }: RestoreOptions): Plan {
  const names = manifest.files.map(({ name }) => name);
  const stagedAt = (name: string): string => join(stagingPath(dataDir), String(names.indexOf(name)));
  if (!names.includes(IDENTITY) || loadOrCreateIdentity(stagedAt(IDENTITY)).ski !== manifest.ski) {
    throw damaged(file, 'it lacks its identity');
  }
  const present = names.filter((name) => isIdentity(name) && lstatSync(join(dataDir, name), { throwIfNoEntry: false }));
  const same = present.filter(
    (name) => existsSync(join(dataDir, name)) && readFileSync(join(dataDir, name)).equals(readFileSync(stagedAt(name))),
  );
  const other = present.find((name) => !same.includes(name));
  if (other !== undefined && !replaceIdentity) {
    throw new CommandError(
      'identity-differs',
      `${join(dataDir, other)} is another identity than the backup's, and devices that are paired with it would ` +
        'no longer trust the node. If that is meant, add --replace-identity.',
      2,
    );
  }
  // The secret is on a label, and a backup from before it was made does not make it wrong.
  const own = [...OWN_FILES, DATABASE].filter((name) => !(same.includes(IDENTITY) && name === PAIRING_SECRET));
  return {
    remove: [`${DATABASE}-wal`, `${DATABASE}-shm`, ...own.filter((name) => !names.includes(name))],
    place: names.flatMap((name, index) => (same.includes(name) ? [] : [[String(index), name] as const])),
  };
}

function warningsAfter(dataDir: string, { files }: Manifest): string[] {
  // A restore writes nothing outside the data folder.
  const warnings = files.flatMap(({ name, from }) =>
    from === undefined || existsSync(from) ? [] : `keel.yaml names ${from}. Copy ${join(dataDir, name)} there.`,
  );
  try {
    loadConfig(dataDir);
    return warnings;
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    return [...warnings, 'The restored keel.yaml has faults, so the node will not start. "keel check" lists them.'];
  }
}
