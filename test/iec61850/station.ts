import { Iec61850Adapter } from '../../src/iec61850/adapter';
import type { ServerSettings } from '../../src/iec61850/mms/server';
import type { ModelSettings } from '../../src/iec61850/settings';
import { VirtualClock } from '../../src/sim/virtual-clock';
import type { Car, Reading, SiteCommand } from '../../src/site/events';
import type { SiteSettings } from '../../src/site/settings';
import { SiteModel } from '../../src/site/site-model';
import { openStore } from '../../src/store/store';
import { CAR, charger, siteSettings, tariffOf } from '../site/rig';
import { Client, data } from './client';
import type { Proposal } from './client';

export { HOUR, MINUTE, SECOND, charger } from '../site/rig';
/** Where the virtual clock begins. */
export const T0 = Date.UTC(2026, 5, 1);
export const DAY = 86_400_000;

export interface StationOptions extends Partial<ModelSettings> {
  site?: Partial<SiteSettings>;
  server?: Partial<ServerSettings>;
}

export interface ScheduleSettings {
  kilowatts: number[];
  start?: number;
  /** In the unit `unit`, which is minutes unless given. */
  interval?: number;
  unit?: number;
  /** IntvPer and IntvTyp. */
  period?: [number, number];
  priority?: number;
  reuse?: boolean;
}

/** The adapter on a real site, with chargers that confirm every setpoint. */
export class Station {
  readonly store = openStore(':memory:');
  clock = new VirtualClock();
  readonly commands: SiteCommand[] = [];
  readonly logged: string[] = [];
  readonly errors: unknown[] = [];
  site!: SiteModel;
  adapter!: Iec61850Adapter;

  constructor(public options: StationOptions) {
    this.boot();
  }

  get siteSettings() {
    return siteSettings({ chargers: [charger('garage')], ...this.options.site });
  }

  get settings() {
    const { iedName = 'KEEL', operator, chargers = [], cables = [] } = this.options;
    const server = { host: '127.0.0.1', port: 0, allow: ['127.0.0.1'], readOnly: [], ...this.options.server };
    return { iedName, version: '1.2.3', operator, chargers, cables, server };
  }

  /** As after a power cut: the store has only what was written before. */
  async crash(wallTime = this.clock.now()) {
    await this.adapter.close();
    this.clock = new VirtualClock(wallTime);
    this.boot();
  }

  configure(options: StationOptions) {
    this.options = { ...this.options, ...options };
    this.site.configure(this.siteSettings, tariffOf());
    this.adapter.configure(this.settings);
  }

  async dial(from?: string) {
    return Client.dial(await this.adapter.listen(), from);
  }

  async connect(proposal?: Proposal, from?: string) {
    return (await this.dial(from)).associate(proposal);
  }

  plugIn(device = 'garage', car: Partial<Car> = {}) {
    this.site.handle({ type: 'chargerState', device, car: { ...CAR, ...car } });
  }

  unplug(device = 'garage') {
    this.site.handle({ type: 'chargerState', device, car: undefined });
  }

  reads(reading: Reading, device = 'garage') {
    this.site.handle({ type: 'deviceReading', device, reading });
  }

  /** The data objects of a node, as JSON. */
  node(name: string): any {
    return this.adapter.model(name).nodes[name].data;
  }

  /** The watts of the operator's limit on the site that is in force. */
  get limit() {
    return this.site.status().limits.find(({ id }) => id === 'iec61850')?.watts;
  }

  amperes(device = 'garage') {
    return this.commands.filter((each) => each.type === 'chargerSetpoint').findLast((each) => each.device === device)
      ?.amperes;
  }

  private boot() {
    const { clock, store } = this;
    const site = (this.site = new SiteModel(this.siteSettings, tariffOf(), clock, store));
    site.commands$.subscribe((command) => {
      this.commands.push(command);
      if (command.type === 'planOffer') return;
      const { device, id } = command;
      clock.setTimeout(() => site.handle({ type: 'setpointAnswered', device, id, outcome: 'confirmed' }), 0);
    });
    const note = (_: object, message: string) => void this.logged.push(message);
    const log = { debug: note, info: note, warn: note, error: (fields: object) => void this.errors.push(fields) };
    this.adapter = new Iec61850Adapter({ site, store, clock, log, settings: this.settings });
  }
}

/** Stations are stopped after each test, which fails if one has logged an error. */
export function useStations() {
  const stations: Station[] = [];
  afterEach(async () => {
    const ended = stations.splice(0);
    for (const { adapter, store } of ended) await adapter.stop().then(() => store.close());
    expect(ended.flatMap(({ errors }) => errors)).toEqual([]);
  });
  return (options: StationOptions = {}) => {
    stations.push(new Station(options));
    return stations.at(-1)!;
  };
}

export async function writeSchedule(client: Client, settings: ScheduleSettings, node = 'FSCH1') {
  const { kilowatts, start = T0, interval = 5, unit = 85, period = [0, 4], priority = 0, reuse = false } = settings;
  const values: [string, Buffer][] = [
    ...kilowatts.map((value, index): [string, Buffer] => [
      `SP.ValASG${String(index + 1).padStart(3, '0')}.setMag.f`,
      data.float(value),
    ]),
    ['SP.NumEntr.setVal', data.integer(kilowatts.length)],
    ['SP.SchdIntv.setVal', data.integer(interval)],
    ['CF.SchdIntv.units.SIUnit', data.integer(unit)],
    ['SP.StrTm.setTm', data.time(start)],
    ['SP.IntvPer.setVal', data.integer(period[0])],
    ['SP.IntvTyp.setVal', data.integer(period[1])],
    ['SP.SchdPrio.setVal', data.integer(priority)],
    ['SP.SchdReuse.setVal', data.boolean(reuse)],
  ];
  expect(new Set(await client.writeAll(values.map(([item, value]) => [`${node}.${item}`, value])))).toEqual(
    new Set(['ok']),
  );
}

export async function enable(client: Client, settings: ScheduleSettings, node = 'FSCH1') {
  await writeSchedule(client, settings, node);
  expect(await client.operate(`${node}.EnaReq`)).toBe('ok');
}
