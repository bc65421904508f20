import { connect } from 'node:net';
import { setTimeout as pause } from 'node:timers/promises';
import { Client, data } from '../iec61850/client';
import { Mosquitto } from '../interop/mqtt/mosquitto';
import {
  expectFailsafesOnTime,
  expectRelayed,
  expectUnbroken,
  expectUndisturbed,
  withoutRepeats,
} from './network/judge';
import { playRounds } from './network/rounds';
import { FALLBACK_AMPERES, PORTS, NetworkSite } from './network/site';
import { SEED, TIMEOUT_MS, sized } from './support/form';

const running: Promise<void>[] = [];

/** The timers are real and long, so the sites run side by side, each on a network of its own. */
function scenario(name: string, play: () => Promise<void>) {
  const playAndWait = async () => {
    const own = play();
    running.push(own);
    // Once a test has ended, Jest refuses to load modules for those that still run.
    await own.finally(() => Promise.allSettled(running));
  };
  // It covers all the sites, whose forty processes take minutes to start on a busy machine.
  test.concurrent(name, playAndWait, 4 * TIMEOUT_MS);
}

const broker = new Mosquitto();

// After a time-out, too.
afterAll(() => Promise.all([NetworkSite.closeAll(), broker.close()]));

const tell = (text: string) => process.stdout.write(`network: ${text}\n`);

scenario('LPC transitions 7 and 9: cut off from guard and meter, the node goes to failsafe on time, and back', () =>
  NetworkSite.run(
    { guard: { kind: 'guard', found: 'both ways' }, meter: { kind: 'meter' }, garage: { kind: 'wallbox' } },
    { amperes: 12 },
    async (site) => {
      const cut = await site.drop('guard', 'partition');
      await site.drop('meter', 'mute');
      site.limit(9);

      // 4200 W on three phases.
      await site.until(() => expect(site.allowed('garage')).toBe(6.08));
      await site.until(async () => {
        const [failsafe] = site.logged({ state: 'failsafe' }, cut);
        const [reduction] = site.logged({ device: 'garage' }, cut).filter(({ amperes }) => amperes < 12);
        expect([reduction.amperes, reduction.at >= failsafe.at]).toEqual([6.08, true]);
        expect((await site.status()).alarms).toMatchObject([{ code: 'meter-stale' }]);
      });

      await site.heal('guard');
      await site.heal('meter');
      await site.recovered();
      const delays = expectFailsafesOnTime(site);
      expect(delays).toHaveLength(1);
      tell(`failsafe ${delays[0]} ms after the last heartbeat; ${expectUndisturbed(site, 'garage', cut)} lapses`);
    },
  ),
);

scenario('rule 2: a wallbox that is cut off falls back by itself, and the other makes room', () =>
  NetworkSite.run(
    { guard: { kind: 'guard' }, garage: { kind: 'wallbox', keys: { priority: 1 } }, carport: { kind: 'wallbox' } },
    { amperes: 14 },
    async (site) => {
      const began = Date.now();
      for (const drop of ['partition', 'deaf', 'mute'] as const) {
        await site.until(() => expect([site.allowed('garage'), site.allowed('carport')]).toEqual([14, 0]));
        const cut = await site.drop('carport', drop);
        await site.until(() =>
          expect([site.allowed('garage'), site.allowed('carport')]).toEqual([8, FALLBACK_AMPERES]),
        );

        // The pause ends after 4 s, so room must not wait for SHIP's ping, which takes up to a minute.
        await site.until(() => expect(site.logged({ device: 'garage', amperes: 8 }, cut)).not.toEqual([]));
        const [reduction] = site.logged({ device: 'garage', amperes: 8 }, cut);
        const [loss] = site.logged({ ski: site.skis.carport, code: 'connection-lost' }, cut);
        expect(reduction.at).toBeLessThan((loss?.at ?? Infinity) - 500);
        const fallback = site.peers.carport.changes('allowed').at(-1)!;
        tell(
          `${drop}: the paused wallbox fell back after ${fallback.at - cut} ms, room came after ${reduction.at - cut} ms`,
        );
        await site.heal('carport');
        await site.recovered();
      }
      expectUndisturbed(site, 'garage', began);

      // One that was charging may still be, so its share stays reserved although it has fallen back.
      site.limit(24);
      await site.until(() => expect([site.allowed('garage'), site.allowed('carport')]).toEqual([16, 8]));
      await site.drop('garage', 'partition');
      site.limit(22);
      await site.until(async () => {
        expect([site.allowed('garage'), site.allowed('carport')]).toEqual([FALLBACK_AMPERES, 6]);
        expect((await site.device('garage')).control.counted.amperes).toBe(16);
      });
      await site.heal('garage');
      await site.recovered();

      // A new address of the node's own leaves every socket half-open.
      await site.hosts.node.move();
      site.limit(23);
      await site.recovered();
    },
  ),
);

scenario('limits get through packet loss, and peers are found again after a power cut or a move', () =>
  NetworkSite.run(
    {
      guard: { kind: 'guard', found: 'by mDNS' },
      meter: { kind: 'meter' },
      garage: { kind: 'wallbox', found: 'by mDNS' },
      yard: { kind: 'station' },
    },
    { amperes: 20 },
    async (site) => {
      await site.drop('guard', 'random loss of 30 %');
      for (const name of site.chargers) await site.drop(name, 'every fourth packet lost');
      site.limit(14);
      await site.until(() => expect([site.allowed('garage'), site.allowed('yard')]).toEqual([7, 7]));
      for (const name of ['guard', ...site.chargers]) await site.heal(name);

      // The guard's socket is left half-open by a move, and the others' by a power cut.
      const began = Date.now();
      await site.hosts.guard.move();
      await site.powerCycle('garage', () => site.hosts.garage.move());
      await site.powerCycle('meter');
      await site.powerCycle('yard');
      site.limit(18);
      await site.recovered();
      for (const name of ['guard', 'garage'])
        expect(site.logged({ ski: site.skis[name], msg: 'SHIP peer connected' }, began)).toContainEqual(
          expect.objectContaining({ remoteHost: site.hosts[name].address }),
        );
      expectFailsafesOnTime(site);
    },
  ),
);

scenario('transactions that wait for a CSMS behind a partition arrive once and in order', () =>
  NetworkSite.run(
    {
      csms: { kind: 'csms' },
      guard: { kind: 'guard' },
      garage: { kind: 'wallbox', keys: { csmsId: 'garage' } },
      yard: { kind: 'station' },
      kerb: { kind: 'station', flags: ['--ocpp', '1.6'] },
    },
    { amperes: 30 },
    async (site) => {
      const arrivals = () => [expectUnbroken(site, 'garage'), expectRelayed(site, 'yard'), expectRelayed(site, 'kerb')];
      await site.until(arrivals);
      await site.drop('csms', 'partition');
      const cut = Date.now();

      for (const name of site.chargers) site.peers[name].type('unplug');
      await site.until(async () => {
        for (const name of site.chargers) expect((await site.device(name)).control.state).toBe('no-car');
      });
      site.limit(21);
      for (const name of site.chargers) site.peers[name].type('plug');
      await site.until(() => {
        expect(site.chargers.map((name) => site.peers[name].now.current)).toEqual([7, 7, 7]);
        expect(site.peers.csms.now.stations).toBeNull();
      });

      await site.heal('csms');
      await site.recovered();
      const all = await site.until(() => {
        const arrived = arrivals();
        const milestones = arrived.map((each) =>
          withoutRepeats(each).flatMap(({ type }) => (type === 'Updated' ? [] : type)),
        );
        const newer = ['Started', 'Ended', 'Started'];
        expect(milestones).toEqual([newer, newer, ['StartTransaction', 'StopTransaction', 'StartTransaction']]);
        return arrived;
      });
      // Only one whose answer the cut took may have come before, too.
      const queued = all.map((arrived) => arrived.filter(({ at }) => at > cut));
      for (const arrived of queued) expect(withoutRepeats(arrived)).toEqual(arrived);
      tell(`${queued.flat().length} transaction messages came after the partition, each once`);
    },
  ),
);

scenario('peers that stop reading are dropped or skipped, hold up nobody, and come back', async () => {
  const config = async (site: NetworkSite) => {
    const { lan } = site;
    await broker.start(`listener 1883 ${lan.testAddress}`, 'allow_anonymous true');
    await site.hosts.node.shrinkSendBuffers();
    await site.createToken();
    // These never connect. They make reports and events large.
    const absent = Array.from({ length: 96 }, (_, index) => `absent-${index}`);
    return {
      mqtt: { url: `mqtt://${lan.testAddress}:1883`, topic: 'keel' },
      iec61850: { listen: `0.0.0.0:${PORTS.mms}`, allow: [lan.testAddress] },
      devices: absent.map((name) => ({ name, role: 'charger', ocppId: name, password: name, fallbackCurrent: 0 })),
    };
  };
  const peers = {
    guard: { kind: 'guard' },
    garage: { kind: 'wallbox' },
    carport: { kind: 'wallbox' },
    yard: { kind: 'station' },
  } as const;

  await NetworkSite.run(peers, { amperes: 30, config }, async (site) => {
    const host = site.hosts.node.address;
    const associate = () => site.within('an association', new Client(connect(PORTS.mms, host)).associate());
    const operator = await associate();
    for (const block of ['Chargers1Rpt01', 'Chargers2Rpt01', 'Chargers3Rpt01', 'Chargers4Rpt01', 'Chargers5Rpt01']) {
      const settings = { IntgPd: data.unsigned(100), TrgOps: data.bits('011011'), RptEna: data.boolean(true) };
      for (const [name, value] of Object.entries(settings))
        expect(await site.within(`${block}.${name}`, operator.write(`LLN0.RP.${block}.${name}`, value))).toBe('ok');
    }
    const observer = await broker.observe();
    await site.until(() => expect(observer.all('keel/availability').at(-1)).toBe('online'));
    observer.client.end(true);

    const began = Date.now();
    operator.socket.pause();
    // It never reads, or the kernel would enlarge its buffer.
    const page = connect(PORTS.http, host)
      .on('error', () => undefined)
      .pause();
    page.write(`GET /api/v1/events HTTP/1.1\r\nHost: ${host}\r\nAuthorization: Bearer ${site.token}\r\n\r\n`);
    broker.signal('SIGSTOP');
    for (const name of ['carport', 'yard']) site.peers[name].signal('SIGSTOP');

    // The two that are stopped keep their 10 A each, and all that changes is the third one's.
    let changes = 0;
    const dropped = () => [
      site.logged({ ski: site.skis.carport, code: 'connection-lost' }, began).length,
      site.logged({ device: 'yard', msg: 'An OCPP station has disconnected' }, began).length,
      site.logged({ level: 'warn' }, began).filter(({ msg }) => /broker/.test(msg)).length,
      site.logged({ level: 'warn' }, began).filter(({ msg }) => /does not read its reports/.test(msg)).length,
    ];
    await site.until(async () => {
      site.limit(++changes % 2 === 0 ? 27 : 26);
      await site.until(() => expect(site.allowed('garage')).toBe(site.amperes - 20));
      await pause(500);
      expect(dropped()).not.toContain(0);
    });
    const lapses = expectUndisturbed(site, 'garage', began);

    // What the page finds when it reads again is what the kernel held, and no backlog.
    const resumed = Date.now();
    let stream = '';
    page.on('data', (text) => (stream += text)).resume();
    const current = () => [...stream.matchAll(/^data: .*?"time":(\d+)/gm)].find(([, time]) => Number(time) >= resumed);
    await site.until(() => expect(page.closed || current() !== undefined).toBe(true));
    const backlog = current()?.index ?? stream.length;
    expect(stream).toMatch(/^HTTP\/1.1 200/);
    expect(backlog).toBeLessThan(384 * 1024);
    page.destroy();

    operator.socket.destroy();
    const again = await associate();
    const enabled = again.write('LLN0.RP.Chargers1Rpt01.RptEna', data.boolean(true));
    expect(await site.within('the report block', enabled)).toBe('ok');
    again.socket.destroy();

    broker.signal('SIGCONT');
    for (const name of ['carport', 'yard']) site.peers[name].signal('SIGCONT');
    site.limit(21);
    await site.recovered();
    const later = await broker.observe();
    await site.until(() => {
      expect(later.all('keel/availability').at(-1)).toBe('online');
      expect(later.all('keel/site').at(-1)).toContain('14490');
    });
    tell(`${changes} limits passed stalled readers, with ${lapses} lapses; ${backlog} bytes had waited for the page`);
  });
});

for (const index of sized([0], [0, 1, 2])) {
  scenario(`random faults keep the rules and heal by themselves: site ${index}`, async () => {
    const size = sized({ forMs: 0, seconds: [8] }, { forMs: 720_000, seconds: [5, 15, 45, 70, 155] });
    tell(`seed ${SEED}, site ${index}: ${JSON.stringify(await playRounds(SEED * 100 + index, size))}`);
  });
}
