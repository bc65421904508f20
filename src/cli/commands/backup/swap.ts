import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { Connection } from '../../../store/connection';
import { explain } from '../../../store/store-error';
import { CommandError } from '../../command-error';
import { ControlServer } from '../../control/server';
import { databasePath } from '../../node/data-folder';
import { planPath, stagingPath } from './staging';

/** Names within the data folder. */
export interface Plan {
  readonly remove: readonly string[];
  /** Each staged file, and the name that it gets. */
  readonly place: readonly (readonly [staged: string, name: string])[];
}

export function syncFolder(folder: string): void {
  if (process.platform === 'win32') return;
  const descriptor = fs.openSync(folder, 'r');
  try {
    fs.fsyncSync(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

/** Holds what a node holds, so that none runs on the folder or starts meanwhile. */
export async function withFolderAlone<T>(dataDir: string, work: () => T | Promise<T>): Promise<T> {
  const control = new ControlServer();
  const lockFile = `${databasePath(dataDir)}.lock`;
  let lock: Connection | undefined;
  try {
    try {
      await control.listen(dataDir);
      lock = fs.existsSync(lockFile) ? new Connection(lockFile, 0) : undefined;
      lock?.exec('PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE');
    } catch (error) {
      const { code } = error instanceof CommandError ? error : explain(lockFile, error);
      if (code !== 'already-running' && code !== 'store-in-use') throw error;
      const advice = 'Stop it first, as with "systemctl stop keel".';
      throw new CommandError('already-running', `A node or another restore is running on ${dataDir}. ${advice}`);
    }
    return await work();
  } finally {
    lock?.close();
    await control.close();
  }
}

/** A restore under sudo must leave everything to the service's user. */
function handOver(dataDir: string, path: string): void {
  const { uid, gid } = fs.statSync(dataDir);
  if (process.getuid?.() === 0) fs.lchownSync(path, uid, gid);
}

function makeFolders(dataDir: string, folder: string): void {
  if (fs.existsSync(folder)) return;
  makeFolders(dataDir, dirname(folder));
  fs.mkdirSync(folder, { mode: 0o700 });
  handOver(dataDir, folder);
  syncFolder(dirname(folder));
}

/**
 * Keeps what the plan replaces, then decides for the new state. Returns the folder of what was kept, if anything was.
 * A hard link fails where a rename would, as on a file that is mounted on its own, so that shows while the old state counts.
 */
export function commit(dataDir: string, plan: Plan, stamp: string): string | undefined {
  const staging = stagingPath(dataDir);
  const names = [...plan.remove, ...plan.place.map(([, name]) => name)];
  const replaced = names.filter((name) => fs.lstatSync(join(dataDir, name), { throwIfNoEntry: false }));
  const kept = replaced.length > 0 ? fs.mkdtempSync(join(dataDir, `replaced-${stamp}-`)) : undefined;
  try {
    for (const [staged, name] of plan.place) {
      const folder = dirname(join(dataDir, name));
      makeFolders(dataDir, folder);
      handOver(dataDir, join(staging, staged));
      const trial = join(folder, `.restore-trial-${stamp}`);
      fs.linkSync(join(staging, staged), trial);
      fs.rmSync(trial);
    }
    if (kept !== undefined) keep(dataDir, kept, replaced);
    const draft = `${planPath(dataDir)}.draft`;
    fs.writeFileSync(draft, JSON.stringify(plan), { mode: 0o600, flush: true });
    for (const path of [draft, staging]) handOver(dataDir, path);
    for (const folder of [staging, dataDir]) syncFolder(folder);
    fs.renameSync(draft, planPath(dataDir));
  } catch (error) {
    if (kept !== undefined) fs.rmSync(kept, { recursive: true, force: true });
    throw error;
  }
  return kept;
}

function keep(dataDir: string, kept: string, names: readonly string[]): void {
  handOver(dataDir, kept);
  for (const name of names) {
    const folder = dirname(join(kept, name));
    makeFolders(dataDir, folder);
    fs.linkSync(join(dataDir, name), join(kept, name));
    syncFolder(folder);
  }
}

/** Carries out the plan, if there is one. It can be cut off at any point and called again. */
export function complete(dataDir: string): void {
  const staging = stagingPath(dataDir);
  if (fs.existsSync(planPath(dataDir))) {
    syncFolder(staging);
    const { remove, place } = JSON.parse(fs.readFileSync(planPath(dataDir), 'utf8')) as Plan;
    // First, since SQLite would apply the old log to the new database.
    for (const name of remove) fs.rmSync(join(dataDir, name), { force: true });
    syncFolder(dataDir);
    for (const [staged, name] of place) {
      if (fs.existsSync(join(staging, staged))) fs.renameSync(join(staging, staged), join(dataDir, name));
      syncFolder(dirname(join(dataDir, name)));
    }
    // A plan that came back after a power cut would delete the log of the database in use.
    fs.rmSync(planPath(dataDir));
    syncFolder(staging);
  }
  fs.rmSync(staging, { recursive: true, force: true });
}
