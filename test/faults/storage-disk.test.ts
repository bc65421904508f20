import { execFileSync } from 'node:child_process';
import { closeSync, existsSync, openSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { spareSocketOf } from '../../src/cli/control/spare-socket';
import { Client, data } from '../iec61850/client';
import { writeSchedule } from '../iec61850/station';
import { freePort } from '../support/command';
import { hashesOf } from './storage/damage';
import { useSite } from './storage/site';
import type { StorageSite } from './storage/site';
import { Broker } from './support/broker';
import { sized, TIMEOUT_MS } from './support/form';

jest.setTimeout(TIMEOUT_MS);
const newSite = useSite();
/** One ampere on three phases. */
const AMPERE = 690;
const NOT_STORED = /in force, but (not|cannot be) stored/;

const expectSecondNodeRefused = (site: StorageSite) => site.expectStartRefused(/already running/);
const alarmOf = (code: string, words: RegExp) => [
  expect.objectContaining({ code, text: expect.stringMatching(words) }),
];
const recovered = (site: StorageSite) => site.until(async () => expect(await site.troubles()).toEqual([]));
const logged = (site: StorageSite, words: RegExp) => site.output.split('\n').filter((line) => words.test(line));

test('a disk that fills up: every source limits, none is told that it is stored, and all is stored later', async () => {
  let published = '';
  const broker = new Broker((payload) => (published += payload));
  const [iecPort, brokerPort] = [await freePort(), await broker.listen()];
  const site = await newSite({
    station: 'ocpp1.6',
    csms: true,
    garage: { csmsId: 'garage' },
    config: {
      iec61850: { listen: `127.0.0.1:${iecPort}` },
      mqtt: { url: `mqtt://127.0.0.1:${brokerPort}`, interval: '1s' },
      trace: { file: 'trace.jsonl' },
    },
  });
  await site.start();
  expect(await site.guardSets(40 * AMPERE)).toBe(0);
  const atCsms = (identity: string) => site.csms!.stations.get(identity)!;
  await site.until(() => expect(['yard', 'garage', 'site'].map((each) => atCsms(each).isBooted)).not.toContain(false));
  const settings = readFileSync(join(site.dataDir, 'keel.yaml'), 'utf8');

  site.disk.fill();
  site.station.plugIn(site.station.outlets[0], {}, 'CARD');
  await site.draws(16, 16);
  expect(await site.guardSets(30 * AMPERE)).toBe(1);
  await site.draws(15, 15);
  const manual = await site.command('limit', 'set', `${28 * AMPERE}W`);
  expect(manual).toMatchObject({ status: 1, err: expect.stringMatching(NOT_STORED) });
  await site.draws(14, 14);
  const api = await site.request('PUT /limits/x', { watts: 26 * AMPERE });
  expect(api).toMatchObject({ status: 507, text: expect.stringMatching(NOT_STORED) });
  await site.draws(13, 13);
  const operate = async () => {
    const operator = await (await Client.dial(iecPort)).associate();
    const schedule = { kilowatts: [17.25], start: Date.now() - 60_000, interval: 600 };
    // Its writes are answered with hardware-fault too.
    await expect(writeSchedule(operator, schedule)).rejects.toThrow();
    return operator.write('FSCH1.CO.EnaReq.Oper', data.oper());
  };
  expect(await site.within('the IEC 61850 operator', operate())).toBe(1);
  await site.draws(12.5, 12.5);
  const profile = (identity: string, limit: number) =>
    atCsms(identity).setLimit({ limit, unit: 'A', kind: 'station' }, Date.now() - 60_000);
  await expect(profile('site', 22)).rejects.toThrow(NOT_STORED);
  await site.draws(11, 11);
  await expect(profile('yard', 9)).rejects.toThrow(NOT_STORED);
  await expect(profile('garage', 8)).rejects.toThrow(NOT_STORED);
  await site.draws(8, 9);

  const full = /disk that holds .* is full. Free some space/;
  expect(await site.troubles()).toEqual(alarmOf('storage-full', full));
  expect((await site.api('GET /site')).alarms).toEqual(alarmOf('storage-full', full));
  expect((await site.request('GET /metrics')).text).toMatch(/^keel_alarms 1$/m);
  expect((await site.command('status')).out).toMatch(full);
  await site.until(() => expect(published).toMatch(full));
  await site.until(async () =>
    expect((await site.status()).problems).toEqual([{ code: 'trace', text: expect.stringMatching(/trace.*ENOSPC/) }]),
  );
  // Whatever watches it must not restart a node that holds limits in memory.
  expect((await site.request('GET /health')).status).toBe(200);
  const { guard } = await site.status();
  expect(guard).toMatchObject([{ state: 'limited', watts: 30 * AMPERE }]);
  await expectSecondNodeRefused(site);
  expect((await site.request('PATCH /settings', { site: { fuse: 50 } })).status).toBe(507);
  expect(readFileSync(join(site.dataDir, 'keel.yaml'), 'utf8')).toBe(settings);
  expect(readdirSync(site.dataDir).filter((name) => name.endsWith('.tmp'))).toEqual([]);

  // The offered charger's events reach the CSMS from memory.
  site.wallbox.unplug();
  const ends = () =>
    site.heard.filter(({ identity, payload }) => identity === 'garage' && payload.eventType === 'Ended');
  await site.until(() => expect(ends()).toHaveLength(1));
  site.wallbox.plugIn();
  await site.draws(8, 9);
  const limits = await site.limits();

  site.disk.free();
  await recovered(site);
  expect([logged(site, /WARN .* is full/).length, logged(site, /Alarm cleared.*storage-full/).length]).toEqual([1, 1]);
  expect(logged(site, / ERROR /)).toEqual([expect.stringContaining("guard's limit is in force")]);
  await site.stop('SIGKILL');
  broker.close();
  const sessions = await site.json('sessions');
  expect(sessions.map(({ charger, end }) => `${charger} ${end === null}`).sort()).toEqual([
    'garage false',
    'garage true',
    'yard true',
  ]);
  await site.start();
  expect(await site.guardSets(30 * AMPERE)).toBe(0);
  expect(await site.limits()).toEqual(limits);
  await site.draws(8, 9);
  expect(ends()).toHaveLength(1);
});

test('with the CSMS away and the disk full, a transaction waits in memory, then on disk, and arrives once', async () => {
  const site = await newSite({ station: 'ocpp2.0.1', csms: true });
  await site.start();
  await site.guardSets(undefined);
  await site.until(() => expect(site.station.uplink.isOnline).toBe(true));
  await site.stopCsms();
  site.disk.fill();
  const [outlet] = site.station.outlets;
  site.station.plugIn(outlet, {}, 'CARD');
  await site.draws(16, 16);
  await site.within('the car to leave', site.station.unplug(outlet));
  await site.until(async () => expect((await site.json('status')).devices[2].control.state).toBe('no-car'));
  site.disk.free();
  await recovered(site);
  await site.stop('SIGKILL');
  await site.startCsms();
  await site.start();
  const milestones = () =>
    site.heard.map(({ payload }) => payload.eventType).filter((each) => /Started|Ended/.test(each));
  await site.until(() => expect(milestones()).toEqual(['Started', 'Ended']));
});

const AT_START = {
  'a full disk': ['storage-full', /is full/, (site: StorageSite) => site.disk.fill()],
  'a disk without inodes': ['storage-full', /is full/, (site: StorageSite) => site.disk.fill({ inodes: true })],
  'a read-only folder': ['storage-unwritable', /EROFS.*not read-only/, (site: StorageSite) => site.disk.remount('ro')],
} as const;
const STARTS = sized<[keyof typeof AT_START, NodeJS.Signals][]>(
  [
    ['a disk without inodes', 'SIGTERM'],
    ['a read-only folder', 'SIGKILL'],
  ],
  Object.keys(AT_START).flatMap((name) => [
    [name, 'SIGTERM'],
    [name, 'SIGKILL'],
  ]) as never,
);

test.each(STARTS)(
  'a start on %s, after %s: the stored limits hold, cars charge, and storing resumes',
  async (name, signal) => {
    const [code, words, begin] = AT_START[name];
    const site = await newSite({ station: 'ocpp1.6' });
    await site.start();
    expect(await site.guardSets(12 * AMPERE)).toBe(0);
    await site.json('limit', 'set', '9A', '--device', 'garage', '--name', 'cable');
    // A session's start may take a second to reach the disk.
    await site.until(async () => expect(await site.api('GET /sessions')).not.toEqual([]));
    await site.stop(signal);
    const hashes = hashesOf(site.database);
    begin(site);

    await site.start();
    expect(await site.limits()).toEqual({ 'guard-consume': 12 * AMPERE, 'manual-cable': 9 });
    expect(await site.guardSets(21 * AMPERE)).toBe(1);
    await site.until(() => expect(site.station.uplink.isOnline).toBe(true));
    site.station.plugIn(site.station.outlets[0], {}, 'CARD');
    await site.draws(9, 12);
    // Stand-alone, the node numbers the transactions of 1.6.
    await site.until(() => expect(Number(site.station.outlets[0].transaction!.id)).toBeGreaterThan(1e9));
    expect((await site.command('limit', 'set', '7A', '--device', 'yard', '--name', 'yard')).err).toMatch(NOT_STORED);
    await site.draws(9, 7);
    expect(await site.troubles()).toEqual(alarmOf(code, words));
    expect((await site.troubles())[0].text).not.toMatch(/set them again/);
    expect(await site.api('GET /sessions')).not.toEqual([]);
    await expectSecondNodeRefused(site);
    if (name === 'a read-only folder') expect(hashesOf(site.database)).toEqual(hashes);

    site.disk.remount('rw');
    site.disk.free();
    await expectSecondNodeRefused(site);
    await recovered(site);
    await expectSecondNodeRefused(site);
    await site.stop('SIGKILL');
    await site.start();
    expect(await site.limits()).toMatchObject({ 'manual-yard': 7, 'manual-cable': 9 });
    expect(await site.troubles()).toEqual([]);
  },
);

test('writes that fail again and again lose no limit, and leave no descriptor behind', async () => {
  const site = await newSite();
  await site.start();
  await site.guardSets(undefined);
  const { pid } = site.process.child;
  const limitFiles = (bytes: string) => execFileSync('prlimit', [`--pid=${pid}`, `--fsize=${bytes}:`]);
  const openFiles = () =>
    execFileSync('ls', ['-l', `/proc/${pid}/fd`], { encoding: 'utf8' }).match(/keel\.db/g)!.length;
  const rounds = sized(1, 15);
  for (let round = 0; round < rounds; round++) {
    const [before, amperes] = [openFiles(), 15 - (round % 9)];
    limitFiles('0');
    expect(await site.guardSets(amperes * AMPERE)).toBe(1);
    await site.until(() => expect(site.wallbox.amperes[0]).toBe(amperes));
    expect(await site.troubles()).toEqual(alarmOf('storage-unwritable', /Check the disk/));
    limitFiles('unlimited');
    await recovered(site);
    expect(openFiles()).toBeLessThanOrEqual(before);
  }
  // The stop is the last chance to store, and takes it.
  limitFiles('0');
  expect(await site.guardSets(6 * AMPERE)).toBe(1);
  limitFiles('unlimited');
  expect(await site.stop()).toBe(0);
  await site.start();
  expect(await site.limits()).toEqual({ 'guard-consume': 6 * AMPERE });
  process.stdout.write(`storage: ${rounds + 1} spells of failing writes\n`);
});

test('without keel.sock, the node obeys nobody who cannot read its identity, and stops in good order', async () => {
  const site = await newSite();
  site.disk.remount('ro');
  await site.start();
  expect(existsSync(join(site.dataDir, 'keel.sock'))).toBe(false);
  const stranger = connect(spareSocketOf(site.dataDir)!.address).on('error', () => undefined);
  stranger.write(Buffer.alloc(64));
  stranger.write(`${JSON.stringify({ call: 'setLimit', args: [{ direction: 'consume', watts: 0 }] })}\n`);
  stranger.resume();
  await site.until(() => expect(stranger.closed).toBe(true));
  expect(await site.limits()).toEqual({ 'guard-consume': 8970 });
  await site.command('limit', 'set', '4200W');
  const doctor = await site.command('doctor');
  expect(doctor).toMatchObject({ status: 1, out: expect.stringMatching(/failed +node +The node cannot store/) });
  expect(await site.stop()).toBe(0);
  expect(logged(site, /What could not be stored ends with the node/)).toHaveLength(1);
});

test.each(['full', 'read-only'])('no identity is made on a disk that is %s', async (state) => {
  const site = await newSite();
  rmSync(join(site.dataDir, 'identity.json'));
  if (state === 'full') site.disk.fill();
  else site.disk.remount('ro');
  await site.expectStartRefused(/identity file .* cannot be written/);
  expect(readdirSync(site.dataDir).filter((name) => name.startsWith('identity'))).toEqual([]);
});

test('a log on a full disk does not stop the node, and goes on when there is room', async () => {
  const site = await newSite();
  const file = join(site.disk.path, 'keel.log');
  const descriptor = openSync(file, 'a');
  site.disk.fill();
  await site.startWith(['ignore', descriptor, descriptor]);
  closeSync(descriptor);
  await site.guardSets(10 * AMPERE);
  await site.draws(10);
  expect(statSync(file).size).toBe(0);
  site.disk.free();
  await site.guardSets(7 * AMPERE);
  await site.until(() => expect(readFileSync(file, 'utf8')).toMatch(/Setpoint.*amperes=7 /));
});

test('a log whose pipe is closed does not stop the node', async () => {
  const site = await newSite();
  await site.startWith(['ignore', 'pipe', 'pipe']);
  const { child } = site.process;
  for (const stream of [child.stdout!, child.stderr!]) stream.destroy();
  for (const amperes of [10, 7]) {
    expect(await site.guardSets(amperes * AMPERE)).toBe(0);
    await site.draws(amperes);
  }
  expect(await site.stop()).toBe(0);
});
