import { existsSync, mkdtempSync, renameSync, rmSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { CommandError } from '../command-error';
import { lines, print } from '../invocation';
import type { Invocation } from '../invocation';
import { identityIn, identityPath } from '../node/data-folder';
import { keelVersion } from '../version';
import { Archive, writeArchive } from './backup/archive';
import { copyDatabase, copyFiles } from './backup/contents';
import { stampOf } from './backup/stamp';
import { syncFolder } from './backup/swap';
import { isFolder, requireFolderOf } from './output-folder';

interface BackupOptions {
  readonly withoutDatabase?: boolean;
}

/** `target` is a file, or a folder to put one in. */
export async function backup(invocation: Invocation, target: string, options: BackupOptions): Promise<void> {
  const { dataDir, err } = invocation;
  if (!existsSync(identityPath(dataDir))) {
    const advice = "Name the node's folder with --data, and run this as the node's user.";
    throw new CommandError('nothing-to-back-up', `No identity is found in ${dataDir}. ${advice}`, 2);
  }
  const { ski } = identityIn(dataDir);
  const now = new Date();
  const meansFolder = isFolder(target) || /[/\\]$/.test(target);
  const file = resolve(target, meansFolder ? `keel-${ski.slice(0, 8)}-${stampOf(now)}.backup` : '');
  requireFolderOf(file);
  refuseExisting(file);

  // Beside the result, so that it appears whole or not at all.
  const scratch = mkdtempSync(join(dirname(file), '.keel-backup-'));
  try {
    const { sources, warnings } = copyFiles(dataDir, scratch);
    const database = options.withoutDatabase ? undefined : copyDatabase(dataDir, scratch);
    const draft = join(scratch, 'draft');
    const facts = { keel: keelVersion(), created: now.toISOString(), ski, databaseVersion: database?.version };
    await writeArchive(draft, facts, database ? [...sources, database.source] : sources);
    const archive = await Archive.open(draft);
    await archive.read();
    refuseExisting(file);
    renameSync(draft, file);
    syncFolder(dirname(file));

    const { size: bytes, mode } = statSync(file);
    if (process.platform !== 'win32' && mode & 0o077) warnings.push('This disk lets other users read the backup.');
    err(lines(warnings.map((warning) => `Warning: ${warning}`)));
    const files = archive.manifest.files.map(({ name }) => name);
    print(invocation, { file, bytes, ski, files }, () => [
      `${file} holds ${files.join(', ')}.`,
      "It has the node's private key and passwords. Keep it safe, and off this machine.",
    ]);
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

function refuseExisting(file: string): void {
  if (!existsSync(file)) return;
  throw new CommandError('file-exists', `${file} exists already. Give another name, or a folder.`, 2);
}
