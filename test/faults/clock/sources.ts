import type { RunningIec61850 } from '../../../src/cli/node/iec61850';
import type { OcppVersion } from '../../../src/ocpp/rpc';
import type { Flow } from '../../../src/sim/flow';
import type { SimulatedWallbox } from '../../../src/sim/wallbox';
import { EvccCem, OpevCem } from '../../../usecases';
import { client, httpOf } from '../../http/support';
import { Client } from '../../iec61850/client';
import { enable } from '../../iec61850/station';
import { freePort, keelJson } from '../../support/command';
import { HOUR, MINUTE } from '../../support/site-rig';
import type { WholeSite } from '../support/whole-site';

/** Every limit leaves 8 A of 16. That is above the fallback of 6 A, so neither is taken for the other. */
export const LIMITED = 8;
export const FREE = 16;
const WATTS = LIMITED * 3 * 230;
/** A limit with dates begins this long after it is set, so its beginning is not among what was stored with it. */
export const LEAD_MS = MINUTE;

export interface Scene {
  readonly flow: Flow;
  readonly wallbox?: SimulatedWallbox;
  /** After the boot. */
  readonly prepare?: () => Promise<unknown>;
  /** Sets a limit that holds at these true times. */
  readonly impose: (from: number, until: number) => unknown;
  /** For a limit with no end of its own. */
  readonly lift?: () => unknown;
}

export interface Source {
  /** Before the boot. */
  readonly build: (site: WholeSite) => Scene | Promise<Scene>;
  /** For a limit with dates: whose clock the node has to read them by. */
  readonly datedBy?: 'board' | 'csms';
  /** The site has the limit again only when the device is back. */
  readonly comesWithDevice?: boolean;
}

function atWallbox(site: WholeSite, entry: object = {}) {
  const wallbox = site.wallbox('garage', entry, { reportMs: 20_000 });
  wallbox.plugIn();
  return { wallbox, flow: wallbox };
}

function atStation(site: WholeSite, version: OcppVersion, setsClock: boolean) {
  site.admit('CP');
  const station = site.station('CP', version, setsClock);
  const prepare = async () => {
    station.start();
    await site.reach('the station is online', () => station.uplink.isOnline);
    station.plugIn(station.outlets[0], {}, 'CARD');
  };
  return { flow: station, prepare };
}

const forSoLong = (site: WholeSite, until: number) => ({ watts: WATTS, durationMs: until - site.clock.now() });
const setByHand = (site: WholeSite, limit: object) => site.node.manualLimits.set({ direction: 'consume', ...limit });
const iso = (time: number) => new Date(time).toISOString();

const TIMINGS = {
  absolute: (from: number, until: number) => ({
    profile: { chargingProfileKind: 'Absolute' },
    schedule: { startSchedule: iso(from), duration: (until - from) / 1000 },
  }),
  valid: (from: number, until: number) => ({
    profile: { chargingProfileKind: 'Absolute', validFrom: iso(from), validTo: iso(until) },
    schedule: { startSchedule: iso(from - HOUR) },
  }),
  recurring: (from: number, until: number) => ({
    profile: { chargingProfileKind: 'Recurring', recurrencyKind: 'Daily' },
    schedule: { startSchedule: iso(from - 72 * HOUR), duration: (until - from) / 1000 },
  }),
};

/** The CSMS sets a profile and goes away, so that it cannot tell the time again. */
function byCsms(site: WholeSite, identity: string, purpose: string, timing: keyof typeof TIMINGS) {
  return async (from: number, until: number) => {
    const known = site.csms!.stations.get(identity)!;
    const times = TIMINGS[timing](from, until);
    const profile = { stackLevel: 0, chargingProfilePurpose: purpose, ...times.profile };
    const periods = [{ startPeriod: 0, limit: LIMITED }];
    const schedule = { ...times.schedule, chargingRateUnit: 'A', chargingSchedulePeriod: periods };
    const payload =
      known.connection!.version === 'ocpp1.6'
        ? { connectorId: 0, csChargingProfiles: { chargingProfileId: 1, ...profile, chargingSchedule: schedule } }
        : { evseId: 0, chargingProfile: { id: 1, ...profile, chargingSchedule: [{ id: 1, ...schedule }] } };
    expect(await known.call('SetChargingProfile', payload)).toMatchObject({ status: 'Accepted' });
    await site.settle();
    await site.csms!.stop();
  };
}

const ofWallbox = (identity: string, purpose: string, timing: keyof typeof TIMINGS): Source => ({
  datedBy: 'csms',
  async build(site) {
    await site.useOcpp();
    const entry = identity === 'site' ? {} : { csmsId: identity };
    const prepare = () => site.reach('it has booted', () => site.csms!.stations.get(identity)?.isBooted);
    return { ...atWallbox(site, entry), prepare, impose: byCsms(site, identity, purpose, timing) };
  },
});

const ofStation = (version: OcppVersion, purpose: string, timing: keyof typeof TIMINGS, setsClock = true): Source => ({
  datedBy: 'csms',
  comesWithDevice: true,
  async build(site) {
    await site.useOcpp();
    return { ...atStation(site, version, setsClock), impose: byCsms(site, 'CP', purpose, timing) };
  },
});

const ofOperator = (period?: [number, number]): Source => ({
  datedBy: 'board',
  build(site) {
    site.config.iec61850 = { listen: '127.0.0.1:0' };
    const impose = async (start: number, until: number) => {
      const { port } = (site.node.adapter('iec61850') as RunningIec61850).status();
      const operator = await (await Client.dial(port!)).associate();
      await enable(operator, { kilowatts: [WATTS / 1000], start, interval: (until - start) / MINUTE, period });
      operator.socket.destroy();
    };
    return { ...atWallbox(site), impose };
  },
});

export const SOURCES: Record<string, Source> = {
  "the guard's LPC limit with a duration": {
    build(site) {
      site.config.site = { failsafe: { power: 9000 } };
      const box = site.controlBox();
      return { ...atWallbox(site), impose: (_, until) => box.consumption.hold(forSoLong(site, until)) };
    },
  },
  "the guard's LPP limit with a duration": {
    build(site) {
      const box = site.controlBox();
      site.config.site = { failsafe: { productionPower: 9000 } };
      const inverter = site.appliance('roof', { kind: 'inverter', nominalWatts: 2 * WATTS, reportMs: 20_000 });
      inverter.want(2 * WATTS);
      return { flow: inverter, impose: (_, until) => box.production.hold(forSoLong(site, until)) };
    },
  },
  'a manual limit with a duration': {
    build: (site) => ({ ...atWallbox(site), impose: (_, until) => setByHand(site, forSoLong(site, until)) }),
  },
  'a manual limit with an end': {
    datedBy: 'board',
    build: (site) => ({ ...atWallbox(site), impose: (_, until) => setByHand(site, { watts: WATTS, until }) }),
  },
  'a schedule through the API': {
    datedBy: 'board',
    build(site) {
      const impose = async (from: number, until: number) => {
        const api = client(site, { Authorization: `Bearer ${httpOf(site).credentials.createToken('test', false)}` });
        const schedule = [{ start: from - 30_000, watts: 9000 }, { start: from, watts: WATTS }, { start: until }];
        expect((await api('PUT /limits/x', { schedule })).status).toBeLessThan(300);
      };
      return { ...atWallbox(site), impose };
    },
  },
  'a manual limit on a station that has no CSMS': {
    async build(site) {
      await site.useOcpp(false);
      return { ...atStation(site, 'ocpp1.6', true), impose: (_, until) => setByHand(site, forSoLong(site, until)) };
    },
  },
  'an IEC 61850 schedule': ofOperator(),
  'a daily IEC 61850 schedule': ofOperator([1, 4]),
  "the home manager's limit": {
    async build(site) {
      const manager = site.loopback.device('energyManager', 'home');
      const entity = manager.spine.addEntity('CEM');
      new EvccCem(entity);
      const opev = new OpevCem(entity);
      const address = `127.0.0.1:${(await manager.start()).port}`;
      const scene = atWallbox(site, { cem: { ski: manager.ski, address, listen: `127.0.0.1:${await freePort()}` } });
      await site.writeConfig();
      manager.trust({ ski: (await keelJson(site.dataDir, 'identity', '--device', 'garage')).ski, dial: false });
      let amperes = FREE;
      const write = (car: (typeof opev.partners)[number]) => car.limits.isWritable && car.write(amperes).catch(() => 0);
      opev.partners$.subscribe((car) => car.limits$.subscribe(() => write(car)));
      const hold = (value: number) => () => ((amperes = value), opev.partners.forEach(write));
      return { ...scene, impose: hold(LIMITED), lift: hold(FREE) };
    },
  },
  "the CSMS's absolute profile on the group": ofWallbox('site', 'ChargingStationMaxProfile', 'absolute'),
  "the CSMS's recurring profile on the group": ofWallbox('site', 'ChargingStationMaxProfile', 'recurring'),
  "the CSMS's profile with a validity on a wallbox": ofWallbox('GARAGE', 'TxDefaultProfile', 'valid'),
  "the CSMS's recurring profile on a wallbox": ofWallbox('GARAGE', 'TxDefaultProfile', 'recurring'),
  "the CSMS's profile with a validity on a 1.6 station": ofStation('ocpp1.6', 'TxDefaultProfile', 'valid'),
  "the CSMS's recurring profile, held for a 2.0.1 station": ofStation(
    'ocpp2.0.1',
    'ChargingStationMaxProfile',
    'recurring',
  ),
  "the CSMS's absolute profile, held for a station that keeps its own time": ofStation(
    'ocpp1.6',
    'ChargePointMaxProfile',
    'absolute',
    false,
  ),
};
