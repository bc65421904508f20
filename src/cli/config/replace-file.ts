import { randomBytes } from 'node:crypto';
import { existsSync, realpathSync, renameSync, statSync } from 'node:fs';
import { mkdir, open, rm } from 'node:fs/promises';
import { dirname } from 'node:path';

async function syncFolder(folder: string): Promise<void> {
  // Windows cannot open a folder.
  if (process.platform === 'win32') return;
  const handle = await open(folder, 'r');
  await handle.sync().finally(() => handle.close());
}

/**
 * Replaces a file in one step, so that a power cut leaves the old or the new. It keeps its mode and any link to it; a
 * new file is for its owner alone. Nothing is replaced, and the result is false, if `isCurrent` says no just before.
 */
export async function replaceFile(file: string, content: string, isCurrent: () => boolean): Promise<boolean> {
  const target = existsSync(file) ? realpathSync(file) : file;
  const old = statSync(target, { throwIfNoEntry: false });
  const temporary = `${target}.${randomBytes(6).toString('hex')}.tmp`;
  await mkdir(dirname(target), { recursive: true, mode: 0o700 });
  const handle = await open(temporary, 'wx', 0o600);
  try {
    try {
      await handle.writeFile(content);
      // An edit under sudo must leave the file readable by the service's user.
      if (old && process.getuid?.() === 0) await handle.chown(old.uid, old.gid);
      if (old) await handle.chmod(old.mode & 0o777);
      await handle.sync();
    } finally {
      await handle.close();
    }
    // No await between the check and the rename, or two edits in this process could both pass.
    if (!isCurrent()) return false;
    renameSync(temporary, target);
  } finally {
    await rm(temporary, { force: true });
  }
  await syncFolder(dirname(target));
  return true;
}
