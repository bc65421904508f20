import { fstatSync, readSync } from 'node:fs';
import { refuseStranger } from '../database-file';
import { keptDescriptor } from '../kept-descriptor';
import { LIMIT_COLUMNS, toLimitRecord } from '../limit-log';
import type { LimitRecord } from '../limit-log';
import { MIGRATIONS } from '../migrations';
import { READING_COLUMNS, SESSION_COLUMNS, toReading, toSession } from '../rows';
import type { ReadingRecord, SessionRecord } from '../../site/ledger/records';
import { stateIn } from '../state-rows';
import { StoreError } from '../store-error';
import { PAGE_BYTES, readLog } from '../write-ahead-log';
import { TreeReader } from './tree-reader';
import type { Row } from './tree-reader';

/** Of each list, the newest so many are taken into memory. */
const MAX_RECORDS = 5000;
const MAGIC = 'SQLite format 3\0';
/** Where the first migration puts them, for when the list of tables is lost. */
const USUAL_ROOTS = { sessions: 2, readings: 4, state: 6 };

export interface Salvage {
  /** JSON by key. */
  readonly states: ReadonlyMap<string, string>;
  /** No state was seen to be missing, spoilt or out of date. */
  readonly hasAllStates: boolean;
  readonly sessions: readonly SessionRecord[];
  readonly readings: readonly ReadingRecord[];
  readonly limits: readonly LimitRecord[];
}

const NOTHING: Salvage = { states: new Map(), hasAllStates: false, sessions: [], readings: [], limits: [] };

/**
 * All that can be read of a database, which is opened for reading only and not through SQLite. Throws only for one
 * that is too new or another program's. `isOpen`: that has been checked already.
 */
export function salvage(file: string, { isOpen, isDamaged }: { isOpen: boolean; isDamaged: boolean }): Salvage {
  try {
    const log = readLog(file);
    const descriptor = keptDescriptor(file);
    if (descriptor === undefined && log.pages.size === 0) return { ...NOTHING, hasAllStates: log.damage === undefined };
    const filePages = descriptor === undefined ? 0 : Math.ceil(fstatSync(descriptor).size / PAGE_BYTES);
    const pageAt = (number: number): Buffer => {
      const logged = log.pages.get(number);
      if (logged) return logged;
      if (descriptor === undefined || number < 1 || number > filePages) throw new RangeError('No such page.');
      const page = Buffer.alloc(PAGE_BYTES);
      return page.subarray(0, readSync(descriptor, page, 0, PAGE_BYTES, (number - 1) * PAGE_BYTES));
    };
    const numbers = new Set([...log.pages.keys(), ...Array.from({ length: filePages }, (_, at) => at + 1)]);
    if (!isOpen && numbers.has(1)) checkHeader(file, pageAt(1));
    const found = readTables(new TreeReader(pageAt), isDamaged ? numbers : []);
    return { ...found, hasAllStates: found.hasAllStates && log.damage === undefined };
  } catch (error) {
    if (error instanceof StoreError) throw error;
    return NOTHING;
  }
}

function checkHeader(file: string, page: Buffer): void {
  if (page.length < PAGE_BYTES || page.toString('latin1', 0, MAGIC.length) !== MAGIC) return;
  refuseStranger(file, page.readInt32BE(68), page.readInt32BE(60), MIGRATIONS.length);
}

/** `loosePages` are searched for states to which the way is lost. */
function readTables(reader: TreeReader, loosePages: Iterable<number>): Salvage {
  const roots = new Map<unknown, unknown>(Object.entries(USUAL_ROOTS));
  for (const [type, name, , root] of reader.rowsUnder(1)) if (type === 'table') roots.set(name, root);
  const rowsOf = (table: string): Iterable<Row> => reader.rowsUnder(Number(roots.get(table) ?? 0));
  const newest = <T>(table: string, columns: readonly string[], convert: (row: Record<string, unknown>) => T): T[] => {
    const records: T[] = [];
    for (const [, ...values] of rowsOf(table)) {
      try {
        records.push(convert(Object.fromEntries(columns.map((column, at) => [column, values[at]]))));
      } catch {
        // It stays in the file, as all damage does.
      }
      if (records.length === MAX_RECORDS) break;
    }
    return records.reverse();
  };

  const states = new Map<string, string>();
  reader.faults = 0;
  for (const [key, value, digest = null] of rowsOf('state')) {
    const state = stateIn({ key, value, digest });
    if (state && !states.has(state.key)) states.set(state.key, state.json);
    else reader.faults++;
  }
  const [hasFaults, inTree] = [reader.faults > 0, states.size];
  for (const number of loosePages) {
    for (const [key, value, digest] of reader.looseRowsOn(number)) {
      const state = typeof digest === 'string' ? stateIn({ key, value, digest }) : undefined;
      if (state && !states.has(state.key)) states.set(state.key, state.json);
    }
  }
  return {
    states,
    hasAllStates: !hasFaults && states.size === inTree,
    sessions: newest('sessions', SESSION_COLUMNS, toSession),
    readings: newest('readings', READING_COLUMNS, toReading),
    limits: newest('limit_log', LIMIT_COLUMNS, toLimitRecord),
  };
}
