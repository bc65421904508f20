import type { InstalledProfile } from '../../../src/ocpp/profiles';
import { Schemas } from '../../../src/ocpp/rpc';
import { StationSet } from '../../../src/ocpp/station';
import type { StationSettings } from '../../../src/ocpp/station';
import { VirtualClock, nextTurn } from '../../../src/sim/virtual-clock';
import type { Car, SiteCommand } from '../../../src/site/events';
import type { Limit } from '../../../src/site/limit';
import type { ChargerSettings, SiteSettings } from '../../../src/site/settings';
import { SiteModel } from '../../../src/site/site-model';
import { openStore } from '../../../src/store/store';
import { CAR, charger, siteSettings, tariffOf } from '../../site/rig';
import { SILENT } from '../../support/log';
import { START } from '../profiles/support';
import { TestCsms } from './csms';

export const TOKEN = { idToken: 'CARD-1', type: 'ISO14443' };
const schemas = new Schemas();
const device = 'garage';

interface Options {
  station?: Partial<StationSettings>;
  charger?: Partial<ChargerSettings>;
  site?: Partial<SiteSettings>;
}

/** The real site and store, a wallbox of 16 A whose car draws all that it may, and a CSMS. Times are seconds. */
export class StationRig {
  readonly clock = new VirtualClock(START);
  readonly csms = new TestCsms(() => START + this.clock.elapsed());
  readonly store = openStore(':memory:');
  readonly logged: { level: string; message: string }[] = [];
  readonly log = {
    ...SILENT,
    warn: (_: object, message: string) => void this.logged.push({ level: 'warn', message }),
    error: (_: object, message: string) => void this.logged.push({ level: 'error', message }),
  };
  /** Every setpoint, and the last curve for a car that plans. */
  setpoints: number[] = [];
  offer: Extract<SiteCommand, { type: 'planOffer' }> | undefined;
  problem: string | undefined;
  /** Called before each write of the station. It may throw. */
  onWrite: (key: string) => void = () => {};
  site!: SiteModel;
  stations!: StationSet;
  private car: Car | undefined;
  private isInReach = true;
  private isRunning = false;
  private register = { wh: 0, watts: 0, at: 0 };
  private timer: unknown;

  constructor(readonly options: Options) {}

  get settings(): StationSettings {
    return {
      charger: device,
      identity: 'G-1',
      csms: { url: 'ws://127.0.0.1' },
      start: 'plug-in',
      ...this.options.station,
    };
  }

  get amperes() {
    return this.setpoints.at(-1);
  }

  get transactionId() {
    return this.stations.status()[0].transactionId!;
  }

  /** The TransactionEvents, as `eventType trigger [chargingState] [stoppedReason]`, without the periodic ones. */
  get story(): string[] {
    return this.events
      .filter(({ triggerReason }) => triggerReason !== 'MeterValuePeriodic')
      .map(({ eventType, triggerReason, transactionInfo: { chargingState, stoppedReason } }) =>
        [eventType, triggerReason, chargingState, stoppedReason].filter(Boolean).join(' '),
      );
  }

  get events() {
    return this.csms.heard('TransactionEvent');
  }

  /** As the node does it: the adapter is created before any device is heard. */
  create() {
    const { clock, store, options } = this;
    const settings = siteSettings({ chargers: [charger(device, options.charger)], ...options.site });
    const site = (this.site = new SiteModel(settings, tariffOf(), clock, store));
    site.commands$.subscribe((command) => {
      if (command.type === 'planOffer') this.offer = command;
      if (command.type !== 'chargerSetpoint') return;
      this.setpoints.push(command.amperes);
      queueMicrotask(() => {
        site.handle({ type: 'setpointAnswered', device, id: command.id, outcome: 'confirmed' });
        this.report();
      });
    });
    const environment = {
      site,
      clock,
      schemas,
      store: {
        getState: (key) => store.getState(key),
        putState: (key, value) => (this.onWrite(key), store.putState(key, value)),
        deleteState: (key) => (this.onWrite(key), store.deleteState(key)),
      },
      log: this.log,
      onProblem: (_, problem) => (this.problem = problem),
      dial: this.csms.dial,
    };
    this.stations = new StationSet(environment, [this.settings]);
    this.isRunning = true;
  }

  async start() {
    if (!this.isRunning) this.create();
    this.regain();
    this.stations.start();
    await nextTurn();
    return this;
  }

  stop() {
    this.isRunning = false;
    this.clock.clearTimeout(this.timer);
    this.site.control.stop();
    this.stations.stop();
    this.site.ledger.stop();
  }

  async restart(downSeconds = 0) {
    this.stop();
    this.clock.advance(1000 * downSeconds);
    this.setpoints = [];
    await this.start();
  }

  run(seconds: number) {
    return this.clock.run(1000 * seconds);
  }

  /** And waits for the first setpoint. */
  async plugIn(car: Partial<Car> = {}) {
    this.insert(car);
    await this.run(1);
  }

  insert(car: Partial<Car>) {
    this.car = { ...CAR, ...car };
    this.setpoints = [];
    this.register = { wh: 0, watts: 0, at: this.clock.elapsed() };
    this.regain();
  }

  async unplug() {
    this.report();
    this.car = undefined;
    if (this.isInReach) this.regain();
    await nextTurn();
  }

  lose() {
    this.isInReach = false;
    this.site.handle({ type: 'deviceLost', device });
  }

  regain() {
    this.isInReach = true;
    if (this.isRunning) this.site.handle({ type: 'chargerState', device, car: this.car });
    this.report();
  }

  /** `Accepted`, or the reason code. */
  async set(profile: InstalledProfile): Promise<string> {
    const { status, statusInfo, error } = await this.csms.call('SetChargingProfile', profile);
    return error ?? statusInfo?.reasonCode ?? status;
  }

  /** As `second:limit`. */
  async composite(request: object = {}): Promise<string> {
    const { schedule } = await this.csms.call('GetCompositeSchedule', { evseId: 1, duration: 3600, ...request });
    return schedule.chargingSchedulePeriod.map(({ startPeriod, limit }) => `${startPeriod}:${limit}`).join(' ');
  }

  async setVariable(component: string, name: string, attributeValue: string): Promise<string> {
    const setVariableData = [{ component: { name: component }, variable: { name }, attributeValue }];
    return (await this.csms.call('SetVariables', { setVariableData })).setVariableResult[0].attributeStatus;
  }

  remoteStart(request: object = {}) {
    return this.csms.call('RequestStartTransaction', { idToken: TOKEN, remoteStartId: 7, ...request });
  }

  /** Sets a limit of another source from now on. */
  async limit(source: string, step: { watts?: number; amperes?: number }, rest: Partial<Limit> = {}) {
    const steps = [{ start: this.clock.now(), ...step }];
    this.site.handle({
      type: 'limitSet',
      limit: { id: source, source, direction: 'consume', timing: 'elapsed', steps, ...rest },
    });
    await nextTurn();
  }

  async release(id: string) {
    this.site.handle({ type: 'limitCleared', id });
    await nextTurn();
  }

  private report() {
    const { clock, car, register } = this;
    clock.clearTimeout(this.timer);
    if (!car || !this.isRunning) return;
    this.timer = clock.setTimeout(() => this.report(), 5000);
    register.wh += (register.watts * (clock.elapsed() - register.at)) / 3_600_000;
    register.at = clock.elapsed();
    const phases = car.phaseCount ?? this.options.charger?.phases?.length ?? 3;
    const [a, b, c] = [0, 1, 2].map((terminal) => (terminal < phases ? (this.amperes ?? 0) : 0));
    register.watts = 230 * (a + b + c);
    const reading = { watts: register.watts, amperes: [a, b, c] as const, energyWh: register.wh };
    if (this.isInReach) this.site.handle({ type: 'deviceReading', device, reading });
  }
}

/** After each test: all that was sent fits the schemas, no error was logged, and no timer is left. */
export function useStations() {
  const rigs: StationRig[] = [];
  afterEach(() => {
    for (const rig of rigs.splice(0)) {
      rig.stop();
      rig.store.close();
      expect(rig.csms.faults).toEqual([]);
      expect(rig.logged.filter(({ level }) => level === 'error')).toEqual([]);
      expect(rig.clock.pendingTimers).toBe(0);
    }
  });
  const create = (options: Options = {}) => rigs[rigs.push(new StationRig(options)) - 1];
  return { create, start: (options?: Options) => create(options).start() };
}

export function registerOf(event: any): number {
  return event.meterValue[0].sampledValue.find(({ measurand }) => measurand === 'Energy.Active.Import.Register').value;
}
