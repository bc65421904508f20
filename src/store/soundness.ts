import type { Connection } from './connection';
import { misshapen, stateIn } from './state-rows';
import { damaged } from './store-error';
import { readLog } from './write-ahead-log';
import type { WriteAheadLog } from './write-ahead-log';

const STATES_AT_ONCE = 200;

/** To be called before SQLite opens the file, which wipes out the signs. */
export function checkLog(file: string): void {
  // A second look, in case the node wrote during the first.
  if (readLog(file).damage !== undefined) refuseDamagedLog(file, readLog(file));
}

export function refuseDamagedLog(file: string, { damage }: WriteAheadLog): void {
  if (damage !== undefined) throw damaged(file, `its -wal file ${damage}`);
}

/** Reads every page, and checks every state against its digest. */
export function checkContent(connection: Connection, file: string): void {
  const verdict = connection.value('PRAGMA main.quick_check(1)');
  if (verdict !== 'ok') throw damaged(file, String(verdict).replaceAll('\n', ' '));
  for (let after: string | undefined = ''; after !== undefined;) {
    const rows = connection.all('SELECT * FROM state WHERE key > ? ORDER BY key LIMIT ?', after, STATES_AT_ONCE);
    const bad = rows.find((row) => !stateIn({ digest: null, ...row }));
    if (bad) throw misshapen(file, String(bad.key).slice(0, 80));
    after = rows.at(-1)?.key as string | undefined;
  }
}
