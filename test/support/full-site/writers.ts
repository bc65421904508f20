import { enable } from '../../iec61850/station';
import { profileCall } from '../../ocpp/support/station';
import { GARAGE, NODE, YARD } from './site';
import type { FullSite } from './site';

/** One way in which something gets into the data folder. Each write has a higher serial number than the last. */
export interface Writer {
  /** Resolves when the node has acknowledged it. */
  write(site: FullSite, serial: number): Promise<unknown>;
  /** The serial number of what the node holds, or 0. */
  read(site: FullSite): Promise<number>;
  readonly needs?: 'csms';
  readonly isReadByCsms?: boolean;
}

/** Limits grow by a watt a write, from here. */
export const BASE_WATTS = 12_000;
const serialOf = (value: number | undefined, base = BASE_WATTS) => (value === undefined ? 0 : Math.round(value - base));

const limitsOf = async (site: FullSite): Promise<any[]> => (await site.status()).limits;
const limitWhere = (fits: (limit: any) => boolean) => async (site: FullSite) =>
  serialOf((await limitsOf(site)).find(fits)?.watts);
const siteLimitOf = (source: string) => limitWhere((limit) => limit.source === source && !limit.device);

const inWatts = (serial: number): any => ({ limit: BASE_WATTS + serial, unit: 'W' });
const maxProfile =
  (identity: string, rateOf = inWatts) =>
  async (site: FullSite, serial: number) => {
    const call = profileCall('ocpp2.0.1', { purpose: 'Max', ...rateOf(serial) });
    expect(await site.csms.call(identity, 'SetChargingProfile', call)).toEqual({ status: 'Accepted' });
  };

async function command(site: FullSite, ...args: string[]) {
  expect(await site.command(...args)).toMatchObject({ status: 0 });
}

/** As `IntvTyp`. */
const DAYS = 4;
const skiOf = (serial: number) => serial.toString(16).padStart(40, 'a');

export const WRITERS: Record<string, Writer> = {
  "the guard's limit": {
    write: ({ box }, serial) => box.consumption.partners[0].writeLimit({ watts: BASE_WATTS + serial }),
    // Before its first limit the failsafe power stands in its place.
    read: limitWhere(({ id, watts }) => id === 'guard-consume' && watts < 40_000),
  },
  "the guard's failsafe power": {
    write: ({ box }, serial) => box.consumption.partners[0].writeFailsafe({ watts: 40_000 + serial }),
    read: async (site) => serialOf((await site.status()).guard[0].failsafeWatts, 40_000),
  },
  "the owner's limit": {
    write: (site, serial) => command(site, 'limit', 'set', `${BASE_WATTS + serial}`),
    read: siteLimitOf('manual'),
  },
  "the API's limit": {
    write: (site, serial) => site.api('PUT /limits/boiler', { watts: BASE_WATTS + serial }),
    read: siteLimitOf('api'),
  },
  "the grid operator's schedule": {
    write: ({ operator }, serial) =>
      enable(operator!, {
        kilowatts: [(BASE_WATTS + serial) / 1000],
        interval: 1440,
        period: [1, DAYS],
        start: Date.now() - 60_000,
      }),
    read: siteLimitOf('iec61850'),
  },
  "the CSMS's profile for the site": { needs: 'csms', write: maxProfile(NODE), read: siteLimitOf('csms') },
  "the CSMS's profile for the wallbox": {
    needs: 'csms',
    write: maxProfile(GARAGE, (serial) => ({ limit: (160 + serial) / 10, unit: 'A' })),
    read: async (site) => {
      const amperes = (await limitsOf(site)).find(({ device }) => device === 'garage')?.amperes;
      return serialOf(amperes && amperes * 10, 160);
    },
  },
  "the CSMS's profile for the station": {
    needs: 'csms',
    isReadByCsms: true,
    write: maxProfile(YARD),
    read: async (site) => {
      const { csms } = site;
      const requestId = csms.calls.length;
      const { status } = await csms.call(YARD, 'GetChargingProfiles', {
        requestId,
        chargingProfile: { stackLevel: 0 },
      });
      if (status === 'NoProfiles') return 0;
      return site.until(() => {
        const report = csms.heard(YARD, 'ReportChargingProfiles').find((each) => each.requestId === requestId);
        return serialOf(report.chargingProfile[0].chargingSchedule[0].chargingSchedulePeriod[0].limit);
      });
    },
  },
  'a setting': {
    write: (site, serial) => site.api('PATCH /settings', { site: { baseLoad: serial } }),
    read: async (site) => (await site.api('GET /settings')).site.baseLoad ?? 0,
  },
  'a pairing': {
    // Devices that take nothing of the limit, so that the car charges on.
    write: (site, serial) =>
      site.api('POST /devices', { ski: skiOf(serial), role: 'inverter', name: `roof-${serial}` }),
    read: async (site) => {
      const roofs = (await site.status()).devices.filter(({ role }) => role === 'inverter');
      expect(roofs.map(({ ski }) => ski)).toEqual(roofs.map((_, index) => skiOf(index + 1)));
      return roofs.length;
    },
  },
};
