import { X509Certificate, sign } from 'node:crypto';
import { createIdentity } from '../../certs';
import { assembleIdentity } from '../../certs/identity';
import * as ber from '../../src/iec61850/mms/ber';
import { SimulatedWallbox } from '../../src/sim/wallbox';
import { PASSWORD, client, httpOf } from '../http/support';
import { keelJson } from '../support/command';
import { Random } from '../support/random';
import { HOUR, MINUTE } from '../support/site-rig';
import { SEED, TIMEOUT_MS, sized } from './support/form';
import { WholeSite } from './support/whole-site';

jest.setTimeout(TIMEOUT_MS);

const DAY = 24 * HOUR;
const YEAR = 365 * DAY;
const REPORTS = { reportMs: 20_000 };
let site: WholeSite;
beforeEach(() => void (site = new WholeSite()));
afterEach(() => site.close());

const withToken = () => client(site, { Authorization: `Bearer ${httpOf(site).credentials.createToken('t', false)}` });
const lengthOf = ({ start, end }: any) => Date.parse(end) - Date.parse(start);

async function sessions() {
  site.node.site.storeSessions();
  return keelJson(site.dataDir, 'sessions');
}

test('LPC-911, LPC-922: the failsafe state begins after 120 s and lasts its 2 h, however the clock is stepped', async () => {
  const random = new Random(SEED);
  site.controlBox();
  await site.boot(0);
  const state = () => site.node.status().guard[0].state;
  await site.reach('the guard is in control', () => state() === 'unlimited-controlled');
  await site.switchOff('control-box');
  const silentSince = site.clock.elapsed();
  site.board.errorMs = 0;
  await site.reach('it is in failsafe', () => state() === 'failsafe', 1000);
  expect(site.clock.elapsed() - silentSince).toBeLessThanOrEqual(121_000);
  const since = site.clock.elapsed();
  for (let step = 0; step < 23; step++) {
    site.board.errorMs = random.pick([-1, 1]) * random.pick([5000, 3 * HOUR, 20 * YEAR]);
    await site.run(5 * MINUTE);
    expect(site.node.status().limits).toMatchObject([{ source: 'failsafe', watts: 4200 }]);
  }
  await site.reach('it is over', () => state() !== 'failsafe', 1000);
  expect(Math.abs(site.clock.elapsed() - since - 2 * HOUR)).toBeLessThanOrEqual(1000);
});

test.each(Array.from({ length: sized(2, 20) }, (_, round) => round))(
  'sessions and the log of limits keep their energy, length and number through steps and restarts (%i)',
  async (round) => {
    const random = new Random(1000 * SEED + round);
    const errors = [-5000, 5000, -3 * HOUR, 3 * HOUR, -2 * YEAR, 2 * YEAR, -Infinity, 0];
    const wrongTime = () => Math.max(0, site.clock.now() + random.pick(errors));
    site.config.tariff = { grid: 0.5 };
    const wallbox = site.wallbox('garage', {}, REPORTS);
    await site.boot(0);
    await site.connected();
    const api = withToken();
    const charges: { wh: number; ms: number; isInterrupted: boolean }[] = [];
    for (let charge = 0; charge < 4; charge++) {
      const [car, since, isInterrupted] = [wallbox.plugIn(), site.clock.elapsed(), charge % 2 === 1];
      await site.node.manualLimits.set({ direction: 'consume', watts: 5000 + charge, durationMs: 2 * MINUTE });
      for (let step = 0; step < 4; step++) {
        await site.run(random.int(40_000, 60_000));
        site.board.setWallTime(wrongTime());
      }
      if (isInterrupted) {
        await site.node.stop();
        await site.run(MINUTE);
        await site.boot(wrongTime());
        await site.connected();
        await site.run(MINUTE);
        site.board.errorMs = 0;
        await site.run(MINUTE);
      }
      wallbox.unplug();
      charges.push({ wh: car.chargedWh, ms: site.clock.elapsed() - since, isInterrupted });
      await site.run(MINUTE);
    }

    const stored = await sessions();
    expect(stored).toHaveLength(charges.length);
    for (const { wh, ms, isInterrupted } of charges) {
      const session = stored.find(({ energyWh }: any) => Math.abs(energyWh - wh) <= 1);
      expect(session).toMatchObject({ gridWh: session?.energyWh, cost: expect.closeTo(wh / 2000, 1) });
      // Only the wall clock can tell for how long the node was down.
      if (isInterrupted) expect(lengthOf(session)).toBeGreaterThanOrEqual(ms - MINUTE - 2000);
      else expect(Math.abs(lengthOf(session) - ms)).toBeLessThanOrEqual(2000);
    }
    const logged = (await api('GET /limit-log')).json.toSorted((a: any, b: any) => a.watts - b.watts);
    expect(logged.map(({ watts }: any) => watts)).toEqual([5000, 5001, 5002, 5003]);
    for (const entry of logged) expect(Math.abs(lengthOf(entry) - 2 * MINUTE)).toBeLessThanOrEqual(2000);
  },
);

test('a charge that began in 1970 gets its true start, and the price of its true time', async () => {
  // The world's clock starts at noon in Berlin, and 1970 at 01:00.
  site.config = { site: { timeZone: 'Europe/Berlin' } };
  site.config.tariff = { grid: [{ from: '00:00', to: '06:00', price: 0.1 }, { price: 2 }] };
  const wallbox = site.wallbox('garage', {}, REPORTS);
  await site.boot(0);
  await site.connected();
  const [car, start] = [wallbox.plugIn(), site.clock.now()];
  await site.run(10 * MINUTE);
  site.board.errorMs = 0;
  await site.run(2 * MINUTE);
  wallbox.unplug();
  await site.run(MINUTE);
  const [session] = await sessions();
  expect(Math.abs(Date.parse(session.start) - start)).toBeLessThanOrEqual(1000);
  expect(session.cost).toBeCloseTo((2 * car.chargedWh) / 1000, 1);
});

test('a limit that has ended does not come back with a boot in 1970', async () => {
  await site.boot();
  await site.node.manualLimits.set({ name: 'a', direction: 'consume', watts: 0, durationMs: MINUTE });
  await site.node.manualLimits.set({ name: 'b', direction: 'consume', watts: 0, until: site.clock.now() + MINUTE });
  await site.run(2 * MINUTE);
  await site.cutPower();
  await site.boot(0);
  expect(site.node.status().limits).toEqual([]);
});

test('a boot in 1970 repeats at most 15 minutes of a limit with a duration', async () => {
  await site.boot();
  await site.node.manualLimits.set({ direction: 'consume', watts: 0, durationMs: 2 * HOUR });
  await site.run(110 * MINUTE);
  await site.cutPower();
  await site.boot(0);
  await site.run(10 * MINUTE - 1000);
  expect(site.node.status().limits).toHaveLength(1);
  await site.run(15 * MINUTE + 1000);
  expect(site.node.status().limits).toEqual([]);
});

test('a limit that was stored after the clock had been set back outlasts a start at the true time', async () => {
  await site.boot();
  await site.node.manualLimits.set({ direction: 'consume', watts: 0, durationMs: HOUR });
  site.board.errorMs = -YEAR;
  await site.run(MINUTE);
  await site.node.stop();
  await site.boot();
  await site.run(59 * MINUTE - 1000);
  expect(site.node.status().limits).toHaveLength(1);
  await site.run(2000);
  expect(site.node.status().limits).toEqual([]);
});

describe('a station that has no CSMS', () => {
  async function charging() {
    await site.useOcpp(false);
    site.admit('CP');
    const station = site.station('CP', 'ocpp2.0.1');
    await site.boot(0);
    station.start();
    await site.reach('it is online', () => station.uplink.isOnline);
    station.plugIn(station.outlets[0], {}, 'CARD');
    await site.run(MINUTE);
    return station;
  }
  const errorOf = ({ clock }: { clock: { now(): number } }) => Math.abs(clock.now() - site.clock.now());

  test('is told the time with its first heartbeat after the board has got it, and keeps its setpoint', async () => {
    const station = await charging();
    const drawn = new Set<number>();
    await site.node.manualLimits.set({ direction: 'consume', amperes: 8 });
    await site.run(10_000);
    site.board.errorMs = 0;
    for (let second = 0; second < 600; second += 5) await site.run(5000).then(() => drawn.add(station.amperes[0]));
    expect([...drawn]).toEqual([8]);
    expect(errorOf(station)).toBeLessThanOrEqual(1000);
  });

  test('is not set back to 1970 by a board that was', async () => {
    const station = await charging();
    site.board.errorMs = 0;
    await site.run(6 * MINUTE);
    site.board.setWallTime(0);
    await site.run(6 * MINUTE);
    expect(errorOf(station)).toBeLessThanOrEqual(1000);
  });
});

describe('access', () => {
  async function loggedIn() {
    const code = httpOf(site).credentials.createLink();
    const { headers } = await client(site)('POST /setup', { code, password: PASSWORD });
    return client(site, { Cookie: headers['set-cookie']![0].split(';')[0] });
  }
  const statusOf = async (api: ReturnType<typeof client>) => (await api('GET /site')).status;

  test('a token, a link and a login of 1970 work when the board has the time, and the token after any restart', async () => {
    await site.boot(0);
    const [token, login, link] = [withToken(), await loggedIn(), httpOf(site).credentials.createLink()];
    site.board.errorMs = 0;
    expect([await statusOf(token), await statusOf(login)]).toEqual([200, 200]);
    expect(httpOf(site).credentials.isLink(link)).toBe(true);
    for (const wallTime of [site.clock.now(), 0]) {
      await site.cutPower();
      await site.boot(wallTime);
      expect(await statusOf(token)).toBe(200);
    }
  });

  test('a link that has lapsed stays so when the clock is set back, and after a boot in 1970', async () => {
    await site.boot();
    const link = httpOf(site).credentials.createLink();
    site.board.errorMs = -20 * HOUR;
    site.clock.advance(DAY);
    expect(httpOf(site).credentials.isLink(link)).toBe(false);
    await site.cutPower();
    await site.boot(0);
    expect(httpOf(site).credentials.isLink(link)).toBe(false);
  });
});

/** TLS reads the machine's clock, which no test may set. So the certificate's dates are moved instead. */
test.each([
  ['has expired', '99991231235959Z', '19991231235959Z'],
  ['is not valid yet', '700101000000Z', '490101000000Z'],
])('a SHIP peer whose certificate %s is trusted by its SKI', async (_, date, moved) => {
  const identity = createIdentity();
  const [signed, algorithm] = ber.elementsOf(ber.required(new X509Certificate(identity.certificatePem).raw, 0x30));
  const body = ber.encode(0x30, Buffer.from(signed.content.toString('latin1').replace(date, moved), 'latin1'));
  const signature = ber.encode(0x03, Buffer.of(0), sign('sha256', body, identity.privateKeyPem));
  const certificate = new X509Certificate(ber.encode(0x30, body, ber.encode(0x30, algorithm.content), signature));
  expect(Date.parse(certificate.validFrom) < Date.now() && Date.now() < Date.parse(certificate.validTo)).toBe(false);

  const device = site.loopback.device(
    'wallbox',
    'garage',
    assembleIdentity(identity.shipId, certificate, identity.privateKeyPem),
  );
  site.devices.set('garage', { device, entry: { name: 'garage', role: 'charger', ski: device.ski } });
  const wallbox = new SimulatedWallbox(device.spine);
  await site.boot(0);
  await site.connected();
  wallbox.plugIn();
  await site.run(10_000);
  expect(wallbox.amperes[0]).toBe(16);
});
