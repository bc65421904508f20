import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { basename, join } from 'node:path';
import { loadOrCreateIdentity } from '../../certs';
import { ControlServer } from '../../src/cli/control/server';
import { identityIn, pairingSecretIn } from '../../src/cli/node/data-folder';
import { openStore } from '../../src/store/store';
import { keel, keelJson, useDataFolders } from '../support/command';
import { collectGarbage } from '../support/garbage';
import { SiteRig } from '../support/site-rig';

const folder = useDataFolders();
afterEach(() => jest.restoreAllMocks());

const read = (dataDir: string, name: string) => fs.readFileSync(join(dataDir, name), 'latin1');

function withStore<T>(dataDir: string, work: (store: ReturnType<typeof openStore>) => T): T {
  const store = openStore(join(dataDir, 'keel.db'));
  try {
    return work(store);
  } finally {
    store.close();
  }
}

/** A stopped node whose every file bears the mark. */
async function nodeMarked(mark: string) {
  const dataDir = folder(Buffer.from(`# ${mark} \xe4\r\ntariff: { grid: { file: prices/day.csv } }\r\n`, 'latin1'));
  fs.mkdirSync(join(dataDir, 'prices'));
  fs.writeFileSync(join(dataDir, 'prices/day.csv'), mark);
  identityIn(dataDir);
  await pairingSecretIn(dataDir);
  withStore(dataDir, (store) => store.putState('mark', mark));
  return dataDir;
}

const FILES = ['identity.json', 'keel.yaml', 'pairing-secret', 'prices/day.csv'];
const stateOf = (dataDir: string) => [
  ...FILES.map((name) => read(dataDir, name)),
  withStore(dataDir, (store) => store.getState('mark')),
];
const backUp = async (dataDir: string, ...args: string[]) =>
  (await keelJson(dataDir, 'backup', folder(), ...args)).file;

/** The backup with another manifest, whose own checksum is right. */
function withManifest(file: string, change: (manifest: any) => unknown) {
  const [title, json, , ...rest] = fs.readFileSync(file, 'latin1').split('\n');
  const manifest = JSON.parse(json);
  change(manifest);
  const head = `${title}\n${JSON.stringify(manifest)}\n`;
  return `${head}${createHash('sha256').update(head).digest('hex')}\n${rest.join('\n')}`;
}

test('a backup is one file for its owner alone, and brings the node back byte for byte in a new folder', async () => {
  const [old, shelf, fresh] = [await nodeMarked('old'), folder(), join(folder(), 'new')];
  const { file, files } = await keelJson(old, 'backup', shelf);
  expect([fs.readdirSync(shelf), files]).toEqual([[basename(file)], [...FILES, 'keel.db']]);
  expect(await keelJson(fresh, 'restore', file)).toMatchObject({ ski: identityIn(old).ski, replaced: null });
  for (const path of [file, ...files.map((name: string) => join(fresh, name))]) {
    expect(fs.statSync(path).mode & 0o777).toBe(0o600);
  }
  expect(fs.readdirSync(fresh).sort()).toEqual(['identity.json', 'keel.db', 'keel.yaml', 'pairing-secret', 'prices']);
  expect(stateOf(fresh)).toEqual(stateOf(old));
});

test("rule 7: a running node's backup has the limit that is only in the database's log, and its pairings", async () => {
  const rig = new SiteRig();
  try {
    rig.wallbox();
    await rig.start();
    await rig.node.manualLimits.set({ direction: 'consume', watts: 4321 });
    expect(read(rig.dataDir, 'keel.db')).not.toContain('"watts":4321');
    const file = await backUp(rig.dataDir);
    expect(await keel(rig.dataDir, 'restore', file)).toMatchObject({
      status: 1,
      err: expect.stringContaining('is running'),
    });
    await rig.node.stop();
    fs.rmSync(rig.dataDir, { recursive: true });
    await keelJson(rig.dataDir, 'restore', file);
    await rig.start();
    expect(rig.node.status().limits).toMatchObject([{ watts: 4321 }]);
  } finally {
    await rig.close();
  }
});

test('a restore is refused while a node holds the folder', async () => {
  const [dataDir, control] = [folder(), new ControlServer()];
  await control.listen(dataDir);
  const { status, err } = await keel(dataDir, 'restore', await backUp(await nodeMarked('old')));
  expect(fs.readdirSync(dataDir)).toEqual(['keel.sock']);
  await control.close();
  expect([status, err]).toEqual([1, expect.stringContaining('Stop it first')]);
});

test('another identity is replaced only with the flag, and what is replaced is kept', async () => {
  const [source, target] = [await nodeMarked('new'), await nodeMarked('old')];
  const [file, before] = [await backUp(source), stateOf(target)];
  const { status, err } = await keel(target, 'restore', file);
  expect([status, err]).toEqual([2, expect.stringContaining('--replace-identity')]);
  expect(stateOf(target)).toEqual(before);
  const { replaced } = await keelJson(target, 'restore', file, '--replace-identity');
  expect([stateOf(target), stateOf(replaced)]).toEqual([stateOf(source), before]);
});

test("the node's own backup needs no flag, and the log that a crash left is not applied to it", async () => {
  const dataDir = await nodeMarked('then');
  const file = await backUp(dataDir);
  const log = withStore(dataDir, (store) => {
    store.putState('mark', 'later');
    return fs.readFileSync(join(dataDir, 'keel.db-wal'));
  });
  await collectGarbage();
  fs.writeFileSync(join(dataDir, 'keel.db-wal'), log);
  const { replaced } = await keelJson(dataDir, 'restore', file);
  expect(stateOf(dataDir).at(-1)).toBe('then');
  expect(fs.readFileSync(join(replaced, 'keel.db-wal')).equals(log)).toBe(true);
});

test("a charger's own identity is saved, and guarded like the node's", async () => {
  const dataDir = await nodeMarked('old');
  const path = join(dataDir, 'identity-0123456789abcdef.json');
  const { ski } = loadOrCreateIdentity(path);
  const file = await backUp(dataDir);
  fs.rmSync(path);
  loadOrCreateIdentity(path);
  expect((await keel(dataDir, 'restore', file)).status).toBe(2);
  await keelJson(dataDir, 'restore', file, '--replace-identity');
  expect(loadOrCreateIdentity(path).ski).toBe(ski);
});

test('a damaged, foreign or newer backup is refused and changes nothing', async () => {
  const [file, target] = [await backUp(await nodeMarked('new')), await nodeMarked('old')];
  const [whole, before] = [fs.readFileSync(file, 'latin1'), stateOf(target)];
  const flipped = (at: number) =>
    whole.slice(0, at) + String.fromCharCode(whole.charCodeAt(at) ^ 1) + whole.slice(at + 1);
  const cases: [string, RegExp][] = [
    ['', /not a Keel backup/],
    ['site: {}', /not a Keel backup/],
    [whole.replace('BACKUP 1', 'BACKUP 2'), /newer Keel/],
    [withManifest(file, (manifest) => (manifest.databaseVersion = 999)), /newer Keel/],
    [whole.replaceAll('\n', '\r\n'), /damaged/],
    [whole.slice(0, 100), /damaged/],
    [whole.slice(0, -1), /damaged/],
    [`${whole}\n`, /damaged/],
    ...[30, whole.indexOf('PRIVATE KEY') + 30, whole.length - 1].map((at): [string, RegExp] => [
      flipped(at),
      /damaged/,
    ]),
    ...['../out', '/out', 'a\\..\\b', '.restore/plan.json', 'keel.db-wal', 'keel.yaml'].map(
      (name): [string, RegExp] => [withManifest(file, (manifest) => (manifest.files[3].name = name)), /damaged/],
    ),
    [withManifest(file, (manifest) => (manifest.files[0].name = 'other')), /lacks its identity/],
  ];
  for (const [content, cause] of cases) {
    fs.writeFileSync(file, content, 'latin1');
    const { status, err } = await keel(target, 'restore', file, '--replace-identity');
    expect([status > 0, err]).toEqual([true, expect.stringMatching(cause)]);
    expect(stateOf(target)).toEqual(before);
    expect(fs.readdirSync(target).filter((name) => /restore|replaced/.test(name))).toEqual([]);
  }
});

test('cut off at any step, a restore leaves the old state or, for the next command, the new one', async () => {
  const source = await nodeMarked('new');
  const [file, wanted, outcomes] = [await backUp(source), stateOf(source), [] as string[]];
  for (let steps = 0, status = 1; status !== 0; steps++) {
    const target = await nodeMarked('old');
    const before = stateOf(target);
    let left = steps;
    // From then on nothing works, tidying up included, as after a power cut.
    for (const name of ['renameSync', 'linkSync', 'rmSync'] as const) {
      const real = fs[name] as (...args: unknown[]) => void;
      jest.spyOn(fs, name).mockImplementation((...args: unknown[]) => {
        if (left-- <= 0) throw Object.assign(new Error('EIO'), { code: 'EIO', syscall: name });
        real(...args);
      });
    }
    ({ status } = await keel(target, 'restore', file, '--replace-identity'));
    jest.restoreAllMocks();
    await keelJson(target, 'identity');
    const state = stateOf(target);
    expect([before, wanted]).toContainEqual(state);
    outcomes.push(state.at(-1) as string);
  }
  expect(outcomes.join(' ')).toMatch(/^(old ){5,}(new ){5,}new$/);
});

test('a file from outside the data folder is saved, and restored inside it with a word on where it belongs', async () => {
  const outside = join(folder(), 'ca.pem');
  fs.writeFileSync(outside, 'authority');
  const [dataDir, fresh] = [folder(`ocpp: { csmsCa: "${outside}", cert: lost.pem }`), folder()];
  identityIn(dataDir);
  const file = join(folder(), 'node.backup');
  expect((await keel(dataDir, 'backup', file)).err).toMatch(/lost\.pem.*not there/);
  fs.rmSync(outside);
  const { err } = await keel(fresh, 'restore', file);
  expect(fs.readFileSync(/Copy (.*) there/.exec(err)![1], 'utf8')).toBe('authority');
  expect(fs.existsSync(outside)).toBe(false);
});

test('the identity can be saved although keel.yaml and the database are broken', async () => {
  const [dataDir, shelf] = [folder('site: ['), folder()];
  identityIn(dataDir);
  for (const content of ['', 'no database'.repeat(999)]) {
    fs.writeFileSync(join(dataDir, 'keel.db'), content);
    const { status, err } = await keel(dataDir, 'backup', shelf);
    expect([status, err, fs.readdirSync(shelf)]).toEqual([1, expect.stringContaining('--without-database'), []]);
  }
  const { out, err } = await keel(dataDir, 'backup', shelf, '--without-database');
  expect(out + err).toMatch(/holds identity\.json, keel\.yaml\.[^]*keel\.yaml has faults/);
});

test('a backup overwrites nothing, and refuses a folder that is no node and a disk that is not there', async () => {
  const [dataDir, empty] = [await nodeMarked('old'), folder()];
  const before = stateOf(dataDir);
  expect((await keel(dataDir, 'backup', join(dataDir, 'keel.yaml'))).status).toBe(2);
  expect((await keel(dataDir, 'backup', `${empty}/usb/`)).status).toBe(2);
  expect((await keel(empty, 'backup', empty)).status).toBe(2);
  expect([stateOf(dataDir), fs.readdirSync(empty)]).toEqual([before, []]);
});
