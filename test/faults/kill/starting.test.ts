import { cpSync, existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Connection } from '../../../src/store/connection';
import { APPLICATION_ID, MIGRATIONS } from '../../../src/store/migrations';
import { keelJson, useDataFolders } from '../../support/command';
import { FullSite } from '../../support/full-site/site';
import { WRITERS } from '../../support/full-site/writers';
import { KeelRun, RUNNING } from '../../support/keel-run';
import { requireNamespace } from '../../support/namespace';
import { Random } from '../../support/random';
import { SEED, TIMEOUT_MS, WAIT_MS, sized } from '../support/form';
import { reportKills, startVictim } from './victim';

const RELEASE = join(__dirname, '../../upgrade/releases/0.1.0');
const newFolder = useDataFolders();
const random = new Random(SEED);
let site: FullSite;
afterAll(() => site?.close());

/**
 * Kills `keel ARGS` at steps on the disk that come before it prints `done`: at each one in the long form, and at a
 * seeded few in the quick one. Each kill is on a folder of its own.
 */
async function killAtSteps(
  title: string,
  { prepare, args, done, check }: { prepare: () => Promise<string>; args: string[]; done: string; check: any },
) {
  const places: string[] = [];
  for (let step = sized(random.int(1, 4), 1); ; step += sized(random.int(3, 9), 1)) {
    const dataDir = await prepare();
    const victim = startVictim([...args, '--data', dataDir], { step }, 'start');
    const isPast = await victim.printed(done).then(
      () => true,
      () => false,
    );
    if (isPast) await victim.stop('SIGKILL');
    else places.push(await victim.killed());
    await check(dataDir, isPast);
    if (isPast) break;
  }
  reportKills(title, places);
  expect(places.length).toBeGreaterThan(0);
}

async function whileRunning(node: KeelRun, check: () => Promise<void>) {
  try {
    await node.start();
    await check();
  } finally {
    expect(await node.stop()).toBe(0);
  }
  node.expectNoErrorLogged();
}

test(
  'a kill during the very first start leaves a folder that starts, with the identity that was made',
  async () => {
    // It runs on the defaults, which announce by mDNS.
    requireNamespace();
    await killAtSteps('During the first start', {
      prepare: async () => newFolder(),
      args: ['run'],
      done: RUNNING,
      check: async (dataDir: string) => {
        const file = join(dataDir, 'identity.json');
        const made = existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')).ski : expect.any(String);
        const node = new KeelRun({ dataDir, timeoutMs: WAIT_MS });
        await whileRunning(node, async () => expect(await node.status()).toMatchObject({ ski: made, problems: [] }));
      },
    });
  },
  TIMEOUT_MS,
);

test(
  'a kill of keel pair leaves the earlier pairings, and the new one whole or not at all',
  async () => {
    const [old, added] = ['a1'.repeat(20), 'b2'.repeat(20)];
    await killAtSteps('During keel pair', {
      prepare: async () => newFolder(`# Mine\ndevices:\n  - { name: old, role: charger, ski: "${old}" }\n`),
      args: ['pair', added, '--role', 'meter', '--json'],
      done: added,
      check: async (dataDir: string, isAcknowledged: boolean) => {
        const skis = (await keelJson(dataDir, 'check')).devices.map(({ ski }) => ski);
        expect([[old, added], ...(isAcknowledged ? [] : [[old]])]).toContainEqual(skis);
        expect(readFileSync(join(dataDir, 'keel.yaml'), 'utf8')).toMatch(/^# Mine\n/);
        await keelJson(dataDir, 'pair', added, '--role', 'meter');
      },
    });
  },
  TIMEOUT_MS,
);

/** The release's records in a database of the first schema, so that every migration has work to do. */
function takeBackToFirstSchema(file: string) {
  const newer = `${file}.newer`;
  cpSync(file, newer);
  rmSync(file);
  const connection = new Connection(file);
  connection.exec(`${MIGRATIONS[0]}; ATTACH '${newer}' AS newer;
    INSERT INTO sessions SELECT * FROM newer.sessions; INSERT INTO readings SELECT * FROM newer.readings;
    INSERT INTO state SELECT key, value FROM newer.state;
    DETACH newer; PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = 1; PRAGMA journal_mode = WAL`);
  connection.close();
  rmSync(newer);
}

test(
  'a kill during a migration loses nothing, and the next start completes it',
  async () => {
    const facts = JSON.parse(readFileSync(join(RELEASE, 'facts.json'), 'utf8'));
    await killAtSteps('During a start that migrates', {
      prepare: async () => {
        const dataDir = newFolder();
        cpSync(join(RELEASE, 'data'), dataDir, { recursive: true });
        takeBackToFirstSchema(join(dataDir, 'keel.db'));
        await site?.close();
        site = new FullSite({ dataDir, timeoutMs: WAIT_MS });
        await site.adopt(facts.ports, facts.token);
        return dataDir;
      },
      args: ['run'],
      done: RUNNING,
      check: (dataDir: string) =>
        whileRunning(site, async () => {
          expect(await keelJson(dataDir, 'identity')).toEqual(facts.identity);
          expect(await keelJson(dataDir, 'sessions')).toMatchObject(facts.sessions);
          for (const [name, serial] of Object.entries(facts.writes))
            if (!WRITERS[name].isReadByCsms) expect([name, await WRITERS[name].read(site)]).toEqual([name, serial]);
          const backup = new Connection(join(dataDir, 'keel.db.v1.backup'));
          expect(['PRAGMA user_version', 'SELECT count(*) FROM sessions'].map((sql) => backup.value(sql))).toEqual([
            1,
            facts.sessions.length,
          ]);
          backup.close();
        }),
    });
  },
  TIMEOUT_MS,
);
