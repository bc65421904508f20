// Makes the data folder that a release leaves for later versions to open. After a build:
//   npx jest --selectProjects unit --testMatch '**/make-folder.ts'
import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { version } from '../../package.json';
import { openStore } from '../../src/store/store';
import { GARAGE, FullSite } from '../support/full-site/site';
import { WRITERS } from '../support/full-site/writers';

const PASSWORD = 'a password for the page';
const SERIAL = 1;

test(`the data folder of ${version}`, async () => {
  const release = join(__dirname, 'releases', version);
  if (existsSync(release)) throw new Error(`${release} is there already. A released folder is never made again.`);
  const dataDir = join(release, 'data');
  mkdirSync(dataDir, { recursive: true });
  const site = new FullSite({ dataDir });
  await site.create();
  await site.start();
  await site.dialIn();
  site.letGuardIn();
  await site.until(() => expect([site.guardMayWrite, site.csms.links.size]).toEqual([true, 3]));
  const code = /#setup=(\S+)/.exec((await site.command('password')).out)![1];
  await site.api('POST /setup', { code, password: PASSWORD });
  for (const { write } of Object.values(WRITERS)) await write(site, SERIAL);

  // One charge ends and another goes on while the CSMS is away, so that their events stay queued.
  site.csms.isAway = true;
  await Promise.all([...site.csms.links.values()].map((link) => link.close()));
  for (const isLast of [false, true]) {
    const car = site.wallbox.plugIn();
    await site.until(() => expect(car.chargedWh).toBeGreaterThan(20));
    await site.tellYardEvent();
    if (isLast) break;
    site.wallbox.unplug();
    await site.until(async () => expect((await site.json('sessions'))[0].end).not.toBeNull());
  }
  expect(site.csms.heard(GARAGE, 'TransactionEvent')).toEqual([]);
  expect(await site.stop()).toBe(0);
  await site.close();
  const store = openStore(join(dataDir, 'keel.db'), { readOnly: true });
  const limitLog = store
    .listLimits({}, { count: 100, offset: 0 })
    .map(({ start, facts: { source, watts } }) => ({ source, start: new Date(start).toISOString(), watts }));
  store.close();
  expect(limitLog).not.toEqual([]);

  const facts = {
    ports: site.ports,
    token: site.token,
    password: PASSWORD,
    identity: site.identity,
    offered: await site.json('identity', '--device', 'yard'),
    writes: Object.fromEntries(Object.keys(WRITERS).map((name) => [name, SERIAL])),
    sessions: await site.json('sessions'),
    limitLog,
  };
  writeFileSync(join(release, 'facts.json'), `${JSON.stringify(facts, undefined, 2)}\n`);
  for (const file of readdirSync(dataDir)) if (/\.lock$|-shm$|-wal$/.test(file)) rmSync(join(dataDir, file));
});
