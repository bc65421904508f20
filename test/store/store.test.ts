import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { READING_MS, type SessionRecord } from '../../src/site/ledger/records';
import { Connection } from '../../src/store/connection';
import { openDatabase } from '../../src/store/database-file';
import { MIGRATIONS } from '../../src/store/migrations';
import { KEPT_READINGS, KEPT_SESSIONS, openStore } from '../../src/store/store';
import { Bench, HOUR, MINUTE, START } from '../site/ledger/bench';

const CHILD = join(__dirname, 'child.js');
const NOBODY = '65534';
let folder: string;
let file: string;

beforeEach(() => {
  folder = fs.mkdtempSync(join(tmpdir(), 'keel-store-'));
  file = join(folder, 'keel #1?.db');
});
afterEach(() => {
  fs.chmodSync(folder, 0o700);
  fs.rmSync(folder, { recursive: true });
});

const inChild = (...args: string[]) =>
  JSON.parse(execFileSync(process.execPath, [CHILD, ...args], { encoding: 'utf8' }));
const coded = (code: string, words = /./) => expect.objectContaining({ code, message: expect.stringMatching(words) });

function session(id: string, charger: string, hour: number): SessionRecord {
  const sums = {
    gridMwh: 6e6,
    selfMwh: 4e6,
    gridCost: 1_920_000_000_000n,
    selfCost: 320_000_000_000n,
    priceGap: false,
  };
  const start = START + hour * HOUR;
  return { id, charger, start, end: start + HOUR, currency: 'EUR', sums, estimated: false, progress: undefined };
}

/** A closed database with one limit and many sessions, under a name that this process has never opened. */
function makeDatabase(sql?: string) {
  const draft = join(folder, 'source', 'keel.db');
  const store = openStore(draft);
  store.putState('limit', 4200);
  store.save({ sessions: Array.from({ length: 200 }, (_, at) => session(`s${at}`, 'a', at)), readings: [] });
  if (sql) new Connection(draft).exec(sql);
  store.close();
  fs.copyFileSync(draft, file);
}

describe('sessions', () => {
  test('the worked summary goes through a restart, and a second process reads it while the node runs or not', () => {
    const bench = new Bench(undefined, undefined, openStore(file));
    bench.plug('a', { tickWh: 1000, power: true });
    bench.run(33 * MINUTE, { cars: { a: 10_000 }, rest: -4000 });
    bench.ledger.stop();
    bench.store.close();
    const listed = { charger: 'a', start: '2026-06-01T00:00:00.000Z', currency: 'EUR', estimated: false };
    expect(inChild('list', file)).toEqual([
      { ...listed, end: null, energyWh: 5000, gridWh: 3000, selfProducedWh: 2000, cost: 1.12 },
    ]);

    bench.store = openStore(file);
    bench.crash();
    bench.plug('a');
    bench.run(27 * MINUTE, { cars: { a: 10_000 }, rest: -4000 });
    bench.unplug('a');
    bench.clock.advance(1000);
    expect(inChild('list', file)).toEqual([
      { ...listed, end: '2026-06-01T01:00:00.000Z', energyWh: 10_000, gridWh: 6000, selfProducedWh: 4000, cost: 2.24 },
    ]);
    bench.store.close();
  });

  test('are filtered by start and charger, and the ledger gets the latest of each charger', () => {
    const store = openStore(':memory:');
    const huge = { ...session('2', "b' OR 1", 1).sums, gridCost: -(10n ** 22n) };
    const sessions = [session('1', 'a', 2), { ...session('2', "b' OR 1", 1), sums: huge }, session('3', 'a', 0)];
    store.save({ sessions, readings: [] });
    const hours = (filter = {}) => store.listSessions(filter).map(({ start }) => new Date(start).getUTCHours());
    expect(hours()).toEqual([0, 1, 2]);
    expect(hours({ from: START + HOUR, to: START + 2 * HOUR })).toEqual([1]);
    expect(hours({ charger: 'a' })).toEqual([0, 2]);
    expect(hours({ charger: "b' OR 1" })).toEqual([1]);
    expect(() => hours({ from: NaN })).toThrow(coded('store-bad-value'));
    expect(store.loadSessions()).toEqual(sessions.slice(1));
  });

  test('a batch is stored whole or not at all', () => {
    const store = openStore(':memory:');
    const sessions = [session('1', 'a', 0), { ...session('2', 'a', 0), start: 0.5 }];
    expect(() => store.save({ sessions, readings: [] })).toThrow(coded('store-failed'));
    expect(store.listSessions()).toEqual([]);
    store.save({ sessions: sessions.slice(0, 1), readings: [] });
    expect(store.listSessions()).toHaveLength(1);
  });

  test('only the oldest go when there are too many', () => {
    makeDatabase(`UPDATE sessions SET position = ${KEPT_SESSIONS} WHERE id = 's199'`);
    const store = openStore(file);
    store.save({ sessions: [session('new', 'a', 500)], readings: [] });
    expect(store.listSessions()).toHaveLength(200);
    expect(store.listSessions()[0].start).toBe('2026-06-01T01:00:00.000Z');
    store.close();
  });
});

test('readings are kept for ninety days of recording, whatever the clock says', () => {
  const store = openStore(':memory:');
  const reading = (at: number) => ({
    start: START + at * READING_MS,
    gridWatts: at % 2 ? -at : undefined,
    devices: [{ name: '__proto__', watts: at }],
  });
  store.save({ sessions: [], readings: Array.from({ length: KEPT_READINGS }, (_, at) => reading(at)) });
  store.save({ sessions: [], readings: [reading(1e7)] });
  expect(KEPT_READINGS).toBe(90 * 288);
  expect(store.readings(0, START + 3 * READING_MS)).toEqual([reading(1), reading(2)]);
});

describe('state', () => {
  test('is kept, replaced and deleted', () => {
    const first = openStore(file);
    first.putState('limits', [1]);
    first.putState('limits', [{ watts: 4200, source: 'Zähler\0' }]);
    first.putState('null', null);
    first.putState('gone', true);
    first.deleteState('gone');
    first.close();
    first.close();
    expect(() => first.putState('late', 1)).toThrow(coded('store-closed'));
    const second = openStore(file, { readOnly: true });
    expect(['limits', 'null', 'gone'].map((key) => second.getState(key))).toEqual([
      [{ watts: 4200, source: 'Zähler\0' }],
      null,
      undefined,
    ]);
    expect(() => second.deleteState('limits')).toThrow(coded('store-read-only'));
  });

  test('refuses what would not come back the same, and keeps what was there', () => {
    const store = openStore(':memory:');
    store.putState('key', 1);
    for (const value of [undefined, { watts: NaN }, [Infinity], 1n, 'x'.repeat(2 ** 20)]) {
      expect(() => store.putState('key', value)).toThrow(coded('store-bad-value', /"key" cannot be stored/));
    }
    expect(() => store.putState('', 1)).toThrow(coded('store-bad-value'));
    expect(store.getState('key')).toBe(1);
  });

  test('rule of control 7: what was acknowledged survives kill -9, which also frees the lock', async () => {
    const child = spawn(process.execPath, [CHILD, 'count', file]);
    let output = '';
    child.stdout.on('data', (data) => {
      output += data;
      if (output.length > 100) child.kill('SIGKILL');
    });
    await once(child, 'close');
    const acknowledged = Number(output.trim().split('\n').at(-1));
    const store = openStore(file);
    expect([acknowledged, acknowledged + 1]).toContain(store.getState('count'));
    store.close();
  });
});

describe('the file', () => {
  test('and all beside it are for their owner only', () => {
    const store = openStore(file);
    store.putState('key', 1);
    const modes = fs.readdirSync(folder).map((name) => fs.statSync(join(folder, name)).mode & 0o777);
    expect(modes).toEqual([0o600, 0o600, 0o600, 0o600]);
    store.close();
  });

  test('has one writer at a time', () => {
    const store = openStore(file);
    expect(() => openStore(file)).toThrow(coded('store-in-use'));
    expect(inChild('open', file)).toEqual(coded('store-in-use', /Stop that one/));
    store.close();
    expect(inChild('open', file)).toBe('opened');
  });

  test('is not created by a reader', () => {
    expect(openStore(file, { readOnly: true }).listSessions()).toEqual([]);
    expect(fs.readdirSync(folder)).toEqual([]);
  });

  test.each<[string, (bytes: Buffer) => Buffer, string]>([
    ['text', () => Buffer.from('no database '.repeat(500)), 'store-damaged'],
    ['empty', () => Buffer.alloc(0), 'store-damaged'],
    ['cut short', (bytes) => bytes.subarray(0, 3 * 4096), 'store-damaged'],
    ['overwritten at its end', (bytes) => bytes.fill(0x55, bytes.length - 2 * 4096), 'store-damaged'],
    ["another program's", (bytes) => bytes.fill(0, 68, 72), 'store-foreign'],
    ['of a newer version', (bytes) => bytes.fill(99, 63, 64), 'store-too-new'],
  ])('that is %s is refused with a next step, and left as it is', (_, spoil, code) => {
    makeDatabase();
    const spoilt = spoil(fs.readFileSync(file));
    fs.writeFileSync(file, spoilt);
    expect(() => openStore(file)).toThrow(coded(code, /move it|restore/i));
    expect(() => openStore(file, { readOnly: true }).listSessions()).toThrow(coded(code));
    expect(fs.readFileSync(file).equals(spoilt)).toBe(true);
  });

  test('takes no more writes once a record has proved damaged', () => {
    makeDatabase("UPDATE sessions SET grid_cost = 'much'");
    const store = openStore(file);
    expect(() => store.loadSessions()).toThrow(coded('store-damaged'));
    expect(() => store.putState('limit', 1)).toThrow(coded('store-damaged'));
    expect(store.getState('limit')).toBe(4200);
    store.close();
  });

  test('in a read-only folder can still be read', () => {
    makeDatabase();
    fs.chmodSync(file, 0o444);
    fs.chmodSync(folder, 0o555);
    expect(inChild('open', file, NOBODY)).toEqual(coded('store-inaccessible', /read-only/));
    expect(inChild('list', file, NOBODY)).toHaveLength(200);
  });

  test('that cannot grow fails the write and keeps all that was stored', () => {
    makeDatabase();
    const limited = ['-c', 'ulimit -f 1000 && exec "$@"', 'sh', process.execPath, CHILD, 'fill', file];
    const { code, stored, limit } = JSON.parse(execFileSync('sh', limited, { encoding: 'utf8' }));
    expect([code, limit]).toEqual(['store-failed', 4200]);
    const store = openStore(file);
    expect(store.getState(`filler-${stored - 1}`)).toHaveLength(50_000);
    expect(store.getState(`filler-${stored}`)).toBeUndefined();
    store.close();
  });
});

describe('migration', () => {
  const next = [...MIGRATIONS, 'ALTER TABLE state ADD COLUMN note TEXT'];

  test('makes a backup first, which the older version can open', () => {
    makeDatabase();
    expect(() => openDatabase(file, true, next)).toThrow(coded('store-outdated', /keel run/));
    const database = openDatabase(file, false, next);
    expect(database.connection.all('SELECT * FROM state')).toEqual([
      { key: 'limit', value: '4200', digest: expect.any(String), note: null },
    ]);
    database.close(true);
    const backup = `${file}.v${MIGRATIONS.length}.backup`;
    expect(() => openStore(file)).toThrow(backup);
    expect(fs.statSync(backup).mode & 0o777).toBe(0o600);
    const restored = openStore(backup);
    expect(restored.listSessions()).toHaveLength(200);
    restored.close();
  });

  test('that fails changes nothing', () => {
    makeDatabase();
    const broken = [...next, 'DELETE FROM state; DROP TABLE missing'];
    expect(() => openDatabase(file, false, broken)).toThrow(coded('store-migration-failed', /no such table/));
    const store = openStore(file);
    expect(store.getState('limit')).toBe(4200);
    store.close();
  });
});
