import * as fs from 'node:fs';
import { join } from 'node:path';
import { Outbox } from '../../src/ocpp/rpc';
import { VirtualClock } from '../../src/sim/virtual-clock';
import { MAX_HELD_CHARACTERS } from '../../src/store/held-states';
import { NodeStore, RETRY_MS } from '../../src/store/node-store';
import { openStore, SqliteStore, StoreError } from '../../src/store/store';
import { useDataFolders } from '../support/command';

const newFolder = useDataFolders();
const FRAME_BYTES = 24 + 4096;
const LOSS = /set them again/;
const clock = new VirtualClock();
const stores: NodeStore[] = [];
afterEach(() => {
  jest.restoreAllMocks();
  for (const store of stores.splice(0)) store.close();
  expect(clock.pendingTimers).toBe(0);
});

const open = (file = join(newFolder(), 'keel.db')) => stores[stores.push(new NodeStore(file, clock)) - 1];

/** The files as a kill leaves them, each state in a transaction of its own. */
function killedAfter(states: Record<string, unknown>, { withIndex = true, isStopped = false } = {}) {
  const [source, copy] = [join(newFolder(), 'keel.db'), join(newFolder(), 'keel.db')];
  const store = openStore(source);
  for (const [key, value] of Object.entries(states)) store.putState(key, value);
  if (isStopped) store.close();
  for (const part of ['', '-wal', ...(withIndex ? ['-shm'] : [])]) fs.copyFileSync(source + part, copy + part);
  store.close();
  return copy;
}

function edit(file: string, change: (bytes: Buffer) => Buffer | void) {
  const bytes = fs.readFileSync(file);
  fs.writeFileSync(file, change(bytes) ?? bytes);
}

function fillDisk() {
  return jest.spyOn(SqliteStore.prototype, 'changeStates').mockImplementation(() => {
    throw new StoreError('store-full', 'The disk is full.');
  });
}

describe('on a failing disk', () => {
  test('changes are held and not acknowledged, cost no attempt each, and are stored together', () => {
    const file = join(newFolder(), 'keel.db');
    const store = open(file);
    store.putState('gone', 1);
    const disk = fillDisk();
    for (let watts = 0; watts < 100; watts++) expect(() => store.putState('limit', watts)).toThrow('not stored');
    expect(() => store.deleteState('gone')).toThrow('not stored');
    clock.advance(3 * RETRY_MS);
    expect([store.getState('limit'), store.getState('gone'), store.alarm?.code]).toEqual([
      99,
      undefined,
      'storage-full',
    ]);
    expect(disk).toHaveBeenCalledTimes(4);
    disk.mockRestore();
    clock.advance(RETRY_MS);
    const reader = openStore(file, { readOnly: true }) as SqliteStore;
    expect([[...reader.allStates()], store.alarm]).toEqual([[['limit', '99']], undefined]);
  });

  test('messages cannot take the memory that limits need, and delivered ones take none', () => {
    const store = open();
    fillDisk();
    const outbox = new Outbox<string>(store, 'outbox');
    const push = () => expect(() => outbox.push('x'.repeat(250_000))).toThrow('The disk is full');
    for (let sent = 0; sent < 100; sent++) push();
    const held = outbox.size;
    expect([held > 40, held * 250_000 < MAX_HELD_CHARACTERS]).toEqual([true, true]);
    expect(() => store.putState('limit', 'x'.repeat(1e6))).toThrow('in force');
    while (outbox.peek()) outbox.shift();
    for (let sent = 0; sent < 100; sent++) push();
    expect(outbox.size).toBeGreaterThan(held - 6);
  });

  test('a database that was not there to be read at the start is not written over when it appears', () => {
    const [real, file] = [killedAfter({ limit: 4200 }, { isStopped: true }), join(newFolder(), 'keel.db')];
    fs.mkdirSync(`${file}.lock`);
    const store = open(file);
    expect(() => store.putState('limit', 9000)).toThrow('not stored');
    fs.rmdirSync(`${file}.lock`);
    fs.copyFileSync(real, file);
    clock.advance(RETRY_MS);
    expect(store.alarm?.text).toMatch(/Restart the node/);
    expect(openStore(file, { readOnly: true }).getState('limit')).toBe(4200);
  });
});

describe('damage that SQLite does not see', () => {
  test.each([
    ['another digit', '6'],
    ['a byte that is not UTF-8, on which libsql would end the process', '\xff'],
  ])('%s', (_, byte) => {
    const file = killedAfter({ limit: { watts: 4200 }, other: 1 }, { isStopped: true });
    edit(file, (bytes) => void bytes.write(byte, bytes.indexOf('4200}'), 'latin1'));
    const store = open(file);
    expect([store.getState('limit'), store.getState('other')]).toEqual([undefined, 1]);
    expect(store.alarm).toMatchObject({ code: 'storage-damaged', text: expect.stringMatching(LOSS) });
  });

  test('a bad frame in the middle of the log, behind which the newest states are found', () => {
    const file = killedAfter({ a: 1, b: 2, c: 3 }, { withIndex: false });
    edit(`${file}-wal`, (bytes) => void (bytes[32 + FRAME_BYTES + 100] ^= 1));
    const store = open(file);
    expect([store.getState('c'), store.alarm?.code]).toEqual([3, 'storage-damaged']);
  });

  test.each([0, 32 + 2 * FRAME_BYTES])('a log that is cut to %d bytes', (length) => {
    const file = killedAfter({ a: 1, b: 2, c: 3 });
    edit(`${file}-wal`, (bytes) => bytes.subarray(0, length));
    expect(open(file).alarm?.text).toMatch(LOSS);
  });

  test.each<[string, (bytes: Buffer) => Buffer | void]>([
    ['cut short', (bytes) => bytes.subarray(0, -100)],
    ['torn', (bytes) => void bytes.fill(0, bytes.length - 512)],
  ])('is not a last transaction that a power cut has %s', (_, cut) => {
    const file = killedAfter({ a: 1, b: 2, c: 3 }, { withIndex: false });
    edit(`${file}-wal`, cut);
    const store = open(file);
    expect([store.getState('b'), store.getState('c'), store.alarm]).toEqual([2, undefined, undefined]);
  });
});

test('states are found without the pages that lead to them', () => {
  const states = Object.fromEntries(Array.from({ length: 60 }, (_, at) => [`key-${at}`, 'x'.repeat(200)]));
  const file = killedAfter(states, { isStopped: true });
  edit(file, (bytes) => void bytes.fill(0, 0, 6 * 4096));
  const store = open(file);
  // The lost root page held a few itself.
  expect(Object.keys(states).filter((key) => store.getState(key) === states[key]).length).toBeGreaterThan(54);
});
