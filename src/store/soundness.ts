import { columns } from './connection';
import type { Connection } from './connection';
import { READINGS, SESSIONS } from './rows';
import { misshapen, stateIn, STATES } from './state-rows';
import { damaged } from './store-error';
import { readLog } from './write-ahead-log';

const STATES_AT_ONCE = 200;

/** To be called before SQLite opens the file, which wipes out the signs. */
export function checkLog(file: string): void {
  // A second look, in case the node wrote during the first.
  const damage = readLog(file).damage && readLog(file).damage;
  if (damage !== undefined) throw damaged(file, `its -wal file ${damage}`);
}

/** Reads every page. */
export function checkPages(connection: Connection, file: string): void {
  const verdict = connection.value(`SELECT ${columns('quick_check')} FROM pragma_quick_check(1, 'main')`);
  if (verdict !== 'ok') throw damaged(file, String(verdict).replaceAll('\n', ' '));
}

/** The same, and every state against its digest. For the latest schema. */
export function checkContent(connection: Connection, file: string): void {
  checkPages(connection, file);
  for (const records of [`${SESSIONS} LIMIT 0`, `${READINGS} LIMIT 0`]) connection.all(records);
  let count = 0;
  for (let after: string | undefined = ''; after !== undefined;) {
    const rows = connection.all(`${STATES} WHERE key > ? ORDER BY state.key LIMIT ?`, after, STATES_AT_ONCE);
    const bad = rows.find((row) => !stateIn(row));
    if (bad) throw misshapen(file, String(bad.key).slice(0, 80));
    count += rows.length;
    after = rows.at(-1)?.key as string | undefined;
  }
  if (count !== connection.value('SELECT count(*) FROM state')) throw damaged(file, 'its records are out of order');
}
