import { setImmediate as nextTurn } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

/**
 * Only this makes libsql let go of a closed database, which deletes its `-wal` and `-shm` files. Call it before a test
 * makes or counts those, or it happens at some later moment.
 */
export async function collectGarbage(): Promise<void> {
  setFlagsFromString('--expose-gc');
  await nextTurn();
  runInNewContext('gc')();
  await nextTurn();
}
