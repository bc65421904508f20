import { parseConfig, toSiteSettings, toTariffSettings } from '../../../src/cli/config';
import { toControllerSettings } from '../../../src/cli/node/ocpp-controller';
import { LocalController } from '../../../src/ocpp/controller';
import { Schemas } from '../../../src/ocpp/rpc';
import type { OcppVersion } from '../../../src/ocpp/rpc';
import { VirtualClock, nextTurn } from '../../../src/sim/virtual-clock';
import type { SiteEvent } from '../../../src/site/events';
import type { Limit } from '../../../src/site/limit';
import { SiteModel } from '../../../src/site/site-model';
import { createTariff } from '../../../src/site/tariff/create-tariff';
import { openStore } from '../../../src/store/store';
import { SILENT } from '../../support/log';
import { SimulatedCsms } from './csms';
import { SimulatedStation } from './station';
import { wirePair } from './wires';

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;

const schemas = new Schemas();

export interface RigOptions {
  /** By name, which is the identity too. Default: one named `a`. */
  chargers?: Record<string, object>;
  site?: object;
  ocpp?: object;
  standAlone?: boolean;
}

/** The Local Controller on the real site and store, with simulated stations and a CSMS, all in memory. */
export class ControllerRig {
  readonly clock = new VirtualClock(Date.UTC(2026, 5, 1, 10));
  readonly store = openStore(':memory:');
  /** Invalid messages, calls out of turn, and what is logged as an error. A test must end with none. */
  readonly faults: string[] = [];
  readonly events: SiteEvent[] = [];
  readonly csms = new SimulatedCsms(this.clock, this.faults);
  readonly log = {
    ...SILENT,
    error: (fields: any, message: string) =>
      void this.faults.push(`${message} ${fields.err?.stack ?? JSON.stringify(fields)}`),
  };
  site!: SiteModel;
  controller!: LocalController;

  constructor(public options: RigOptions = {}) {
    this.startNode();
  }

  startNode() {
    const { clock, store, log } = this;
    const config = this.config();
    this.site = new SiteModel(toSiteSettings(config), createTariff(toTariffSettings(config)), clock, store);
    this.site.events$.subscribe((event) => this.events.push(event));
    const environment = { site: this.site, store, clock, log, schemas, dial: this.csms.dial };
    this.controller = new LocalController(environment, toControllerSettings(config, '.'));
    this.controller.start();
  }

  stopNode() {
    this.site.control.stop();
    this.controller.stop();
    this.site.ledger.stop();
  }

  async restartNode() {
    this.stopNode();
    await this.settle();
    this.startNode();
  }

  reconfigure(options: RigOptions) {
    this.options = { ...this.options, ...options };
    const config = this.config();
    this.site.configure(toSiteSettings(config), this.site.tariff);
    this.controller.configure(toControllerSettings(config, '.'));
  }

  station(version: OcppVersion, connectors = 1) {
    return new SimulatedStation(version, this.clock, connectors);
  }

  connect(station: SimulatedStation, identity = 'a') {
    const [wire, theirs] = wirePair(station.version);
    station.attach(theirs, this.faults);
    this.controller.accept({ identity, wire, address: '192.0.2.9', password: Buffer.from('secret') });
  }

  /** Connects and boots a station, and waits until the node has set it up. */
  async bring(which: OcppVersion | SimulatedStation, identity = 'a') {
    const station = typeof which === 'string' ? this.station(which) : which;
    this.connect(station, identity);
    await station.boot();
    await this.run(SECOND);
    return station;
  }

  /** The same with a car that charges. */
  async charging(which: OcppVersion | SimulatedStation, identity = 'a') {
    const station = await this.bring(which, identity);
    await station.start();
    await this.run(3 * SECOND);
    return station;
  }

  limit(watts: number, source = 'guard', rest: Partial<Limit> = {}) {
    const steps = [{ start: this.clock.now(), watts }];
    this.site.handle({
      type: 'limitSet',
      limit: { id: source, source, direction: 'consume', timing: 'elapsed', steps, ...rest },
    });
  }

  release(id = 'guard') {
    this.site.handle({ type: 'limitCleared', id });
  }

  device(name = 'a') {
    return this.site.status().devices.find((device) => device.name === name)!;
  }

  /** Amperes that the site counts the charger at. */
  counted(name = 'a') {
    return this.device(name).counted.amperes;
  }

  status(name = 'a') {
    return this.controller.status().stations.find((station) => station.name === name)!;
  }

  readonly settle = async () => {
    await nextTurn();
    await nextTurn();
  };

  run(ms: number) {
    return this.clock.run(ms, this.settle);
  }

  private config() {
    const { chargers = { a: {} }, site, ocpp, standAlone } = this.options;
    const devices = Object.entries(chargers).map(([name, rest]) => ({
      name,
      role: 'charger',
      ocppId: name,
      password: 'secret',
      ...rest,
    }));
    const csms = standAlone ? {} : { csms: 'ws://127.0.0.1/ocpp', id: 'node' };
    return parseConfig(JSON.stringify({ site, ocpp: { ...csms, ...ocpp }, devices })).config;
  }
}

/** Makes rigs that are stopped after each test, which fails if one has seen a fault or left a timer running. */
export function useControllerRigs() {
  const rigs: ControllerRig[] = [];
  afterEach(async () => {
    for (const rig of rigs.splice(0)) {
      rig.stopNode();
      await rig.settle();
      rig.store.close();
      expect(rig.faults).toEqual([]);
      expect(rig.clock.pendingTimers).toBe(0);
    }
  });
  return (options?: RigOptions) => rigs[rigs.push(new ControllerRig(options)) - 1];
}
