import { cpSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { eventually } from '../interop/support/eventually';
import { keelJson, spawnKeel, useDataFolders } from '../support/command';
import { GARAGE, Site, YARD } from '../support/full-site/site';
import { WRITERS } from '../support/full-site/writers';

const RELEASES = join(__dirname, 'releases');
const newFolder = useDataFolders();
let site: Site;
let node: ReturnType<typeof spawnKeel> | undefined;

afterEach(async () => {
  await node?.stop('SIGKILL');
  await site.stop();
});

test.each(readdirSync(RELEASES))('promise 2: the data folder of %s opens whole', async (release) => {
  const facts = JSON.parse(readFileSync(join(RELEASES, release, 'facts.json'), 'utf8'));
  const dataDir = newFolder();
  cpSync(join(RELEASES, release, 'data'), dataDir, { recursive: true });
  site = new Site(dataDir);
  await site.adopt(facts.ports, facts.token);
  node = spawnKeel('run', '--data', dataDir);
  await node.printed('Keel is running');
  const until = <T>(check: () => T) => eventually(check, { explain: () => node!.output });

  expect(await keelJson(dataDir, 'identity')).toEqual(facts.identity);
  expect(await keelJson(dataDir, 'identity', '--device', 'yard')).toEqual(facts.offered);
  expect(await keelJson(dataDir, 'sessions')).toMatchObject(facts.sessions);
  expect(await site.api('GET', '/limit-log')).toEqual(
    expect.arrayContaining(facts.limitLog.map((entry) => expect.objectContaining(entry))),
  );
  await site.api('POST', '/login', { password: facts.password });

  await site.dialIn();
  const eventsOf = (identity: string) =>
    site.csms
      .heard(identity, 'TransactionEvent')
      .map(({ eventType }) => eventType)
      .join(' ');
  await until(() => expect(eventsOf(YARD)).toBe('Started Updated'));
  await until(() => expect(eventsOf(GARAGE)).toMatch(/^Started (Updated )*Ended Started/));
  for (const [name, serial] of Object.entries(facts.writes))
    expect([name, await WRITERS[name].read(site)]).toEqual([name, serial]);
  expect((await keelJson(dataDir, 'status')).problems).toEqual([]);
  expect(await node.stop()).toBe(0);
  expect(node.output).not.toMatch(/^\S+ ERROR /m);
});
