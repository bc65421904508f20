import { homedir } from 'node:os';
import { posix, win32 } from 'node:path';

/** The absolute data folder: `--data`, else `KEEL_DATA`, else `keel` in the platform's folder for user data. */
export function resolveDataDir(
  flag: string | undefined,
  env: NodeJS.ProcessEnv,
  platform: NodeJS.Platform = process.platform,
): string {
  const path = platform === 'win32' ? win32 : posix;
  const home = (): string => (platform === 'win32' ? env.USERPROFILE : env.HOME) || homedir();
  const chosen = flag || env.KEEL_DATA;
  // No shell expands the tilde in `--data=~/keel` or in a unit file.
  if (chosen) return path.resolve(chosen.replace(/^~(?=$|[/\\])/, home));
  if (platform === 'darwin') return path.join(home(), 'Library', 'Application Support', 'keel');
  const [set = '', ...usual] =
    platform === 'win32' ? [env.LOCALAPPDATA, 'AppData', 'Local'] : [env.XDG_DATA_HOME, '.local', 'share'];
  return path.join(path.isAbsolute(set) ? set : path.join(home(), ...usual), 'keel');
}
