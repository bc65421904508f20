import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { VirtualClock } from '../../src/sim/virtual-clock';
import { NodeStore } from '../../src/store/node-store';
import { openStore } from '../../src/store/store';
import { useDataFolders } from '../support/command';
import { collectGarbage } from '../support/garbage';
import { Random } from '../support/random';
import { hashesOf, spoil } from './storage/damage';
import { useSite } from './storage/site';
import { SEED, sized, TIMEOUT_MS } from './support/form';

jest.setTimeout(TIMEOUT_MS);
const newFolder = useDataFolders();
const newSite = useSite();
const AMPERE = 690;
const LOSS = /whoever set them must set them again/;
/** Where the file says whose it is and of which version. Damage there cannot be told from a stranger's file. */
const isInLabel = ({ kind, at }: { kind: string; at: number }) => at < 72 && (at >= 60 || kind === 'noise');

function tally() {
  const counts: Record<string, number> = {};
  return Object.assign((name: string) => void (counts[name] = (counts[name] ?? 0) + 1), { counts });
}

/** A folder as a kill leaves it, or a clean stop, with states large and small, old and new. */
function makeFolder(folder: string, random: Random, isKilled: boolean) {
  const store = openStore(join(folder, 'source', 'keel.db'));
  const history = new Map<string, unknown[]>();
  for (let write = 0; write < 330; write++) {
    const key = `limit-${random.int(0, 39)}`;
    const value = { watts: write, note: 'ü'.repeat(random.pick([0, 40, 300, 3000])) };
    store.putState(key, value);
    history.set(key, [...(history.get(key) ?? []), value]);
    if (write % 8 === 0) store.save({ sessions: [], readings: [{ start: write, gridWatts: write, devices: [] }] });
  }
  if (!isKilled) store.close();
  cpSync(join(folder, 'source'), join(folder, 'base'), { recursive: true });
  store.close();
  return history;
}

test.each([
  ['keel.db', 'a stop'],
  ['keel.db', 'a kill'],
  ['keel.db-wal', 'a kill'],
])('seeded damage to %s after %s: nothing is lost in silence, made up or overwritten', async (name, after) => {
  const random = new Random(SEED);
  const root = newFolder();
  const history = makeFolder(root, random, after === 'a kill');
  const count = tally();
  for (let round = 0; round < sized(30, 500); round++) {
    const file = join(root, 'spoilt', 'keel.db');
    cpSync(join(root, 'base'), join(root, 'spoilt'), { recursive: true });
    const damage = { round, ...spoil(join(root, 'spoilt', name), random) };
    const hashes = hashesOf(file);
    const outcome = judge(file, damage);
    count(outcome);
    // SQLite closes a file, and may write to it, only now.
    if (round % 10 === 0) await collectGarbage();
    if (outcome !== 'harmless') expect([damage, hashesOf(file)]).toEqual([damage, hashes]);
    rmSync(join(root, 'spoilt'), { recursive: true });
  }
  process.stdout.write(`storage: ${name} after ${after}: ${JSON.stringify(count.counts)}\n`);
  expect(count.counts['alarm, some states salvaged']).toBeGreaterThan(0);

  function judge(file: string, damage: { kind: string; at: number }) {
    const clock = new VirtualClock();
    let store: NodeStore;
    try {
      store = new NodeStore(file, clock);
    } catch (error) {
      expect([damage, isInLabel(damage), error.code]).toEqual([damage, true, expect.stringMatching(/foreign|too-new/)]);
      return 'refused as a stranger';
    }
    const found = [...history].map(([key, values]) => {
      const value = store.getState(key);
      return value === undefined ? 'lost' : values.length - values.findIndex((each) => isDeepStrictEqual(each, value));
    });
    const madeUp = [...history.values()].filter((values, at) => found[at] === values.length + 1);
    const latest = found.filter((age) => age === 1).length;
    const { alarm } = store;
    expect([damage, madeUp, latest === history.size || LOSS.test(alarm?.text ?? '')]).toEqual([damage, [], true]);
    if (alarm) {
      expect([damage, alarm.text]).toEqual([damage, expect.stringContaining('is damaged')]);
      expect(() => store.putState('limit-0', 1)).toThrow('not stored');
      expect(store.getState('limit-0')).toBe(1);
      clock.advance(60_000);
    }
    store.close();
    if (!alarm) return 'harmless';
    return `alarm, ${latest === history.size ? 'all' : latest > 0 ? 'some' : 'no'} states salvaged`;
  }
});

test('keel run on a damaged database controls, says what is lost, and leaves the files as they are', async () => {
  const site = await newSite({ station: 'ocpp2.0.1' });
  await site.start();
  await site.until(() => expect(site.station.uplink.isOnline).toBe(true));
  site.station.plugIn(site.station.outlets[0], {}, 'CARD');
  expect(await site.guardSets(12 * AMPERE)).toBe(0);
  await site.json('limit', 'set', '9A', '--device', 'garage');
  await site.stop('SIGKILL');
  const base = join(site.disk.path, 'base');
  rmSync(join(site.dataDir, 'keel.sock'));
  cpSync(site.dataDir, base, { recursive: true });

  const [random, count] = [new Random(SEED), tally()];
  const spoilers = [
    () => writeFileSync(site.database, readFileSync(site.database).subarray(0, 5000)),
    () => writeFileSync(`${site.database}-wal`, readFileSync(`${site.database}-wal`).subarray(0, 5000)),
    ...Array.from({ length: sized(1, 20) }, () => () => spoil(site.database + random.pick(['', '-wal']), random)),
  ];
  for (const [round, spoiler] of spoilers.entries()) {
    rmSync(site.dataDir, { recursive: true });
    cpSync(base, site.dataDir, { recursive: true });
    const damage = spoiler();
    if (damage && isInLabel(damage)) {
      count('in the label, not run');
      continue;
    }
    const hashes = hashesOf(site.database);
    await site.start();
    const [[alarm], limits] = [await site.troubles(), await site.limits()];
    const isWhole = isDeepStrictEqual(limits, { 'guard-consume': 12 * AMPERE, 'manual-garage': 9 });
    if (!isWhole) expect(alarm.text).toMatch(LOSS);
    // The failsafe limit, where the guard's is lost.
    expect([12 * AMPERE, 8970]).toContain(limits['guard-consume']);
    if (round < 2) expect([alarm.code, isWhole && round === 1]).toEqual(['storage-damaged', false]);
    expect(await site.guardSets(14 * AMPERE)).toBe(alarm ? 1 : 0);
    await site.draws(7, 7);
    if (round === 0) await site.expectStartRefused(/already running/);
    expect(await site.guardSets(12 * AMPERE)).toBe(alarm ? 1 : 0);
    await site.draws(6, 6);
    expect(await site.stop()).toBe(0);
    if (alarm) {
      expect((await site.command('doctor')).out).toMatch(/failed +disk +The database cannot be read/);
      expect(hashesOf(site.database)).toEqual(hashes);
    }
    count(alarm ? `alarm, limits ${isWhole ? 'kept' : 'lost'}` : 'harmless');
  }
  process.stdout.write(`storage: keel run on damaged files: ${JSON.stringify(count.counts)}\n`);
});

test.each([
  [
    'its start is overwritten',
    (file: string) => writeFileSync(`${file}-wal`, Buffer.alloc(6000, 0x55), { flag: 'r+' }),
  ],
  ['it is cut short', (file: string) => writeFileSync(file, readFileSync(file).subarray(0, 4096))],
  ['it is deleted', (file: string) => rmSync(file)],
])('damage under a running node, where %s, ends all writing and no control', async (_, spoilNow) => {
  const site = await newSite();
  await site.start();
  expect(await site.guardSets(10 * AMPERE)).toBe(0);
  await site.draws(10);
  // Held still, so that no write of its own overlaps the damage.
  site.process.child.kill('SIGSTOP');
  await site.until(() => expect(site.process.state).toMatch(/stopped/));
  spoilNow(site.database);
  const hashes = hashesOf(site.database);
  site.process.child.kill('SIGCONT');
  expect(await site.guardSets(7 * AMPERE)).toBe(1);
  await site.draws(7);
  expect(await site.troubles()).toMatchObject([{ code: 'storage-damaged' }]);
  expect((await site.request('GET /sessions')).status).toBe(200);
  expect(await site.stop()).toBe(0);
  expect(hashesOf(site.database)).toEqual(hashes);
});

test.each([
  ['too new', 63, /has version 99/],
  ["another program's", 71, /not a Keel database/],
])('a database that is %s stops the start, also in a read-only folder', async (_, at, words) => {
  const site = await newSite();
  writeFileSync(site.database, readFileSync(site.database).fill(99, at, at + 1));
  const hashes = hashesOf(site.database);
  for (const mode of ['ro', 'rw'] as const) {
    site.disk.remount(mode);
    await site.expectStartRefused(words);
  }
  expect(hashesOf(site.database)).toEqual(hashes);
});
