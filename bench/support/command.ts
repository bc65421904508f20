import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { KEEL_MAIN } from '../../test/support/command';

/** What a command of the built `keel` prints with `--json`. */
export async function keelJson<T>(dataDir: string, command: string): Promise<T> {
  const args = [KEEL_MAIN, command, '--json', '--data', dataDir];
  const { stdout } = await promisify(execFile)(process.execPath, args, { maxBuffer: 64e6 });
  return JSON.parse(stdout) as T;
}
