import { createHash } from 'node:crypto';
import { existsSync, lstatSync, mkdirSync, realpathSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { CommandError } from '../command-error';

/** macOS allows 104 bytes, and Linux 108. */
const LONGEST_PATH = 100;

/** Where the node that runs on a data folder listens for commands. */
export function socketPath(dataDir: string, create = false): string {
  const folder = existsSync(dataDir) ? realpathSync(dataDir) : resolve(dataDir);
  const digest = createHash('sha256').update(folder).digest('hex').slice(0, 24);
  if (process.platform === 'win32') return String.raw`\\.\pipe\keel-${digest}`;
  const inFolder = join(folder, 'keel.sock');
  if (Buffer.byteLength(inFolder) <= LONGEST_PATH) return inFolder;

  const shortFolder = `/tmp/keel-${digest}`;
  if (create) mkdirSync(shortFolder, { recursive: true, mode: 0o700 });
  const found = lstatSync(shortFolder, { throwIfNoEntry: false });
  const owners = [process.getuid?.(), statSync(folder, { throwIfNoEntry: false })?.uid];
  if (found && !(found.isDirectory() && owners.includes(found.uid) && (found.mode & 0o077) === 0)) {
    throw new CommandError(
      'control-socket',
      `${shortFolder} belongs to someone else. Use a data folder with a shorter path.`,
    );
  }
  return join(shortFolder, 'keel.sock');
}
