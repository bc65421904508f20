import { statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { CommandError } from '../command-error';

/** For a file that a command is to write. */
export function requireFolderOf(file: string): void {
  const folder = dirname(resolve(file));
  if (!isFolder(folder))
    throw new CommandError('folder-missing', `There is no folder ${folder}. Create it, or mount its disk.`, 2);
}

export function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}
