import { randomUUID } from 'node:crypto';
import { Subject } from 'rxjs';
import type { Clock } from '../../../spine';
import type { CsmsSettings, Dial, OcppVersion, RpcEnvironment } from '../../ocpp/rpc';
import type { SimulatedCarOptions } from '../battery';
import { VOLTS } from '../flow';
import type { Currents, Flow } from '../flow';
import { ChargingProfiles } from './charging-profiles';
import type { Dialect, StopReason } from './dialect';
import { stationFaultNamed } from './faults';
import type { StationFault } from './faults';
import { Ocpp16 } from './ocpp16';
import { Ocpp201 } from './ocpp201';
import { Outlet } from './outlet';
import type { OutletOptions, OutletStatus, Transaction } from './outlet';
import { REGISTER, samplesOf } from './settings';
import type { Sample, Setting } from './settings';
import { Uplink } from './uplink';
import { ZonelessSchemas } from './zoneless-schemas';

export interface SimulatedStationOptions {
  readonly identity: string;
  readonly version: OcppVersion;
  readonly csms: CsmsSettings;
  /** Default: 1. */
  readonly connectors?: number;
  /** Of each AC connector. Default: 32 A on three phases. */
  readonly maxAmperes?: number;
  readonly phases?: OutletOptions['phases'];
  /** Makes it a DC station, with this much on each connector. */
  readonly dcWatts?: number;
  /** Of a DC station. Default: A. */
  readonly dcSystem?: OutletOptions['dcSystem'];
  /** Names from `STATION_FAULTS`. */
  readonly faults?: readonly string[];
  /** For tests without sockets. */
  readonly dial?: Dial;
}

const UNLOCK_POLL_MS = 250;
const REBOOT_MS = 1000;
const MEASURANDS = [REGISTER, 'Power.Active.Import', 'Current.Import', 'SoC'];
const SAMPLE_SECONDS = 10;

/** An OCPP 1.6 or 2.0.1 station whose cars draw what its charging profiles allow. */
export class SimulatedStation implements Flow {
  readonly changes$ = new Subject<void>();
  readonly clock: Clock;
  readonly outlets: readonly Outlet[];
  readonly profiles: ChargingProfiles;
  readonly uplink: Uplink;
  readonly faults: readonly StationFault[];
  measurands: readonly string[] = MEASURANDS;
  /** What the CSMS said of the last card. */
  authorization: string | undefined;
  private sampleSeconds = SAMPLE_SECONDS;
  private readonly dialect: Dialect;
  private readonly told = new Map<Outlet, OutletStatus>();
  private readonly timers = new Map<unknown, unknown>();
  private isUpdateDue = false;
  private isStopped = false;

  constructor(
    environment: RpcEnvironment,
    private readonly options: SimulatedStationOptions,
  ) {
    const { connectors = 1, maxAmperes = 32, phases = 3, dcWatts, dcSystem = 'A', version } = options;
    const outlet: OutletOptions = dcWatts
      ? { dcSystem, phases: 3, maxAmperes: dcWatts / 3 / VOLTS }
      : { phases, maxAmperes };
    const changed = (): void => this.changed();
    this.faults = [...new Set(options.faults?.map((name) => stationFaultNamed(name, version)))];
    this.clock = this.faults.reduce(
      (clock, { clockLagMs }) => (clockLagMs ? behind(clock, clockLagMs) : clock),
      environment.clock,
    );
    this.outlets = Array.from({ length: connectors }, (_, index) => new Outlet(index + 1, outlet, this.clock, changed));
    this.profiles = new ChargingProfiles(this.outlets, this.clock, changed, this.faults);
    this.dialect = version === 'ocpp1.6' ? new Ocpp16(this) : new Ocpp201(this);
    const { bootPayload, handlers } = this.dialect;
    const onOnline = (): void => this.outlets.forEach((each) => this.tell(each, undefined));
    const schemas = this.faults.some(({ timestamp }) => timestamp) ? new ZonelessSchemas() : environment.schemas;
    this.uplink = new Uplink(
      { ...environment, schemas },
      { ...options, settings: options.csms, bootPayload, handlers, onOnline },
    );
  }

  get amperes(): Currents {
    const on = (phase: 0 | 1 | 2): number => this.outlets.reduce((sum, { amperes }) => sum + amperes[phase], 0);
    return [on(0), on(1), on(2)];
  }

  get timestamp(): string {
    const utc = new Date(this.clock.now()).toISOString();
    return this.faults.reduce((text, { timestamp }) => timestamp?.(text) ?? text, utc);
  }

  start(): void {
    this.uplink.connect();
    this.sampleLater();
  }

  /** As a power cut: the CSMS is told nothing. */
  stop(): void {
    this.isStopped = true;
    this.uplink.disconnect();
    this.profiles.stop();
    for (const timer of this.timers.values()) this.clock.clearTimeout(timer);
    for (const outlet of this.outlets) outlet.end();
  }

  /** With a token the charge begins once the CSMS accepts it. Without, it waits for `present` or a remote start. */
  plugIn(outlet: Outlet, car: SimulatedCarOptions = {}, token?: string): void {
    if (outlet.car) throw new Error('A car is already plugged in. Unplug it first.');
    outlet.plugIn(car);
    this.update();
    if (token !== undefined) this.present(outlet, token);
  }

  present(outlet: Outlet, token: string): void {
    const { car } = outlet;
    this.authorization = undefined;
    this.dialect.authorize(token, (status) => {
      this.authorization = typeof status === 'string' ? status : 'Invalid';
      if (status === 'Accepted' && outlet.car === car && canBegin(outlet)) this.begin(outlet, token);
    });
  }

  /** Ends the charge. A DC plug comes out when its shutdown has unlocked it. */
  async unplug(outlet: Outlet): Promise<void> {
    this.end(outlet, 'EVDisconnected');
    while (outlet.isLocked) await new Promise<void>((resolve) => this.after(outlet, UNLOCK_POLL_MS, resolve));
    outlet.unplug();
    this.update();
  }

  setFaulted(outlet: Outlet, isFaulted: boolean): void {
    if (isFaulted) this.end(outlet, 'Other');
    outlet.setFaulted(isFaulted);
    this.update();
  }

  /** Drops the connection, and boots. Profiles outlast it. */
  reset(): void {
    for (const outlet of this.outlets) this.end(outlet, 'Reboot');
    this.after('reset', REBOOT_MS, () => {
      this.uplink.disconnect();
      this.uplink.registration = undefined;
      if (this.faults.some(({ forgetsAtBoot }) => forgetsAtBoot)) this.forget();
      this.uplink.connect();
    });
  }

  /** @internal */
  end(outlet: Outlet, reason: StopReason): void {
    const { transaction } = outlet;
    if (!transaction) return;
    outlet.end();
    this.profiles.clear({ evseId: outlet.id, purpose: 'TxProfile' });
    this.dialect.stopped(outlet, transaction, reason);
  }

  /** @internal A car must be waiting. */
  startRemotely(id: number | undefined, token: string, remoteStartId?: number): Outlet | undefined {
    const outlet = this.outlets.find((each) => (id ?? each.id) === each.id && canBegin(each));
    if (outlet) this.begin(outlet, token, remoteStartId);
    return outlet;
  }

  /** @internal */
  stopRemotely(id: string): boolean {
    const outlet = this.outlets.find(({ transaction }) => transaction?.id === id);
    if (outlet) this.end(outlet, 'Remote');
    return outlet !== undefined;
  }

  /** @internal */
  renameTransaction(transaction: Transaction, id: string): void {
    this.profiles.all = this.profiles.all.map((each) =>
      each.chargingProfile.transactionId === transaction.id
        ? { ...each, chargingProfile: { ...each.chargingProfile, transactionId: id } }
        : each,
    );
    transaction.id = id;
  }

  /** @internal */
  trigger(message: string, id: number | undefined): string {
    const outlets = this.outlets.filter((outlet) => !id || outlet.id === id);
    if (outlets.length === 0) return 'Rejected';
    if (message === 'StatusNotification') for (const outlet of outlets) this.tell(outlet, undefined);
    else if (message === 'MeterValues') for (const outlet of outlets) this.dialect.meterValues(outlet);
    else if (message === 'Heartbeat') this.uplink.send({ action: message, payload: () => ({}) });
    else if (message === 'BootNotification') queueMicrotask(() => this.uplink.boot());
    else return 'NotImplemented';
    return 'Accepted';
  }

  /** @internal */
  read(setting: Setting): string {
    const { measurands, sampleSeconds, uplink, outlets, options } = this;
    const values = { measurands, sampleSeconds, heartbeatSeconds: uplink.heartbeatSeconds };
    const isOld = options.version === 'ocpp1.6';
    const [claimed] = this.faults.flatMap(({ claims }) => claims?.(isOld)[setting.key] ?? []);
    return claimed ?? String(setting.read(values, outlets.length, isOld));
  }

  /** @internal */
  samples(outlet: Outlet, measurands = this.measurands): Sample[] {
    return this.faults.reduce(
      (samples, { sample }) => (sample ? samples.flatMap((each) => sample(each, outlet)) : samples),
      samplesOf(outlet, measurands),
    );
  }

  /** @internal */
  write(setting: Setting, text: string): boolean {
    const change = setting.parse?.(text);
    if (!change) return false;
    this.measurands = change.measurands ?? this.measurands;
    this.sampleSeconds = change.sampleSeconds ?? this.sampleSeconds;
    this.uplink.heartbeatSeconds = change.heartbeatSeconds ?? this.uplink.heartbeatSeconds;
    this.sampleLater();
    if (this.uplink.isOnline) this.uplink.beat();
    return true;
  }

  private forget(): void {
    [this.measurands, this.sampleSeconds] = [MEASURANDS, SAMPLE_SECONDS];
    this.profiles.clear({});
    this.sampleLater();
  }

  private begin(outlet: Outlet, token: string, remoteStartId?: number): void {
    const transaction = { id: randomUUID(), token, startedAt: this.clock.now(), remoteStartId, events: 0 };
    outlet.begin(transaction);
    this.dialect.started(outlet, transaction);
    this.changed();
  }

  /** Changes come in bursts, of which only the outcome is told. */
  private changed(): void {
    if (this.isUpdateDue) return;
    this.isUpdateDue = true;
    queueMicrotask(() => {
      this.update();
      this.isUpdateDue = false;
    });
  }

  private update(): void {
    if (this.isStopped) return;
    this.profiles.apply();
    for (const outlet of this.outlets)
      if (outlet.status !== this.told.get(outlet)) this.tell(outlet, this.told.get(outlet));
    this.changes$.next();
  }

  private tell(outlet: Outlet, before: OutletStatus | undefined): void {
    this.told.set(outlet, outlet.status);
    this.dialect.status(outlet, before);
  }

  private sampleLater(): void {
    this.clock.clearTimeout(this.timers.get('sample'));
    if (this.sampleSeconds === 0) return;
    this.after('sample', this.sampleSeconds * 1000, () => {
      for (const outlet of this.outlets) if (outlet.transaction) this.dialect.meterValues(outlet);
      this.sampleLater();
    });
  }

  private after(purpose: unknown, ms: number, callback: () => void): void {
    this.clock.clearTimeout(this.timers.get(purpose));
    this.timers.set(purpose, this.clock.setTimeout(callback, ms));
  }
}

function behind(clock: Clock, ms: number): Clock {
  return {
    now: () => clock.now() - ms,
    elapsed: () => clock.elapsed(),
    setTimeout: (callback, delay) => clock.setTimeout(callback, delay),
    clearTimeout: (timer) => clock.clearTimeout(timer),
  };
}

function canBegin({ status, isLocked }: Outlet): boolean {
  return (status === 'Preparing' || status === 'Finishing') && !isLocked;
}
