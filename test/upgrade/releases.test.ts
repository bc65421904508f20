import { cpSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { useDataFolders } from '../support/command';
import { GARAGE, FullSite, YARD } from '../support/full-site/site';
import { WRITERS } from '../support/full-site/writers';

const RELEASES = join(__dirname, 'releases');
const newFolder = useDataFolders();
let site: FullSite;
afterEach(() => site.close());

test.each(readdirSync(RELEASES))('promise 2: the data folder of %s opens whole', async (release) => {
  const facts = JSON.parse(readFileSync(join(RELEASES, release, 'facts.json'), 'utf8'));
  const dataDir = newFolder();
  cpSync(join(RELEASES, release, 'data'), dataDir, { recursive: true });
  site = new FullSite({ dataDir });
  await site.adopt(facts.ports, facts.token);
  await site.start();

  expect(await site.json('identity')).toEqual(facts.identity);
  expect(await site.json('identity', '--device', 'yard')).toEqual(facts.offered);
  expect(await site.json('sessions')).toMatchObject(facts.sessions);
  expect(await site.api('GET /limit-log')).toEqual(
    expect.arrayContaining(facts.limitLog.map((entry) => expect.objectContaining(entry))),
  );
  await site.api('POST /login', { password: facts.password });

  await site.dialIn();
  const eventsOf = (identity: string) =>
    site.csms
      .heard(identity, 'TransactionEvent')
      .map(({ eventType }) => eventType)
      .join(' ');
  await site.until(() => expect(eventsOf(YARD)).toBe('Started Updated'));
  await site.until(() => expect(eventsOf(GARAGE)).toMatch(/^Started (Updated )*Ended Started/));
  for (const [name, serial] of Object.entries(facts.writes))
    expect([name, await WRITERS[name].read(site)]).toEqual([name, serial]);
  expect((await site.status()).problems).toEqual([]);
  expect(await site.stop()).toBe(0);
  site.expectNoErrorLogged();
});
