import { createActor, fromPromise } from 'xstate';
import type { Actor } from 'xstate';
import type { Car, Hold, Reading, SiteCommand } from '../../site/events';
import { RpcConnection } from '../rpc';
import type { Arrival, Call, Payload } from '../rpc';
import { Alarm } from './alarm';
import type { CarAt } from './connectors';
import { Faults } from './faults';
import { Observer } from './observer';
import { Preparation } from './preparation';
import { ProfileGate } from './profile-gate';
import { ReportCollector } from './profile-reports';
import { ProfileWriter } from './profile-writer';
import { sessionMachine } from './session-machine';
import type { SiteLink } from './site-link';
import type { StationState } from './station-state';
import { Uplink } from './uplink';
import type { Abilities } from './ways';

const TICK_MS = 30_000;
/** These say nothing of cars or limits, and are only relayed. */
const OF_NO_CONCERN = new Set(['DataTransfer', 'NotifyReport']);
/** The answers to these carry the time, a transaction's id, or its priority. */
const TELLING_ANSWERS = new Set(['BootNotification', 'Heartbeat', 'StartTransaction', 'TransactionEvent']);
/** The reasons of setpoints that an external limit may be behind. */
const EXTERNAL_REASONS = new Set(['limit', 'no-room', 'waiting-for-turn', 'lower-priority', 'device-limit']);

export type ChargerSetpoint = Extract<SiteCommand, { type: 'chargerSetpoint' }>;

/** One connection of a station: it is relayed to the CSMS, watched, and limited. */
export class Session {
  readonly connection: RpcConnection;
  readonly uplink: Uplink;
  writer: ProfileWriter | undefined;
  abilities: Abilities = {};
  /** Elapsed time since which the station has been pausing a car that may charge (field report 14). */
  stalledSince: number | undefined;
  private readonly observer: Observer;
  private readonly faults: Faults;
  private readonly collector: ReportCollector;
  private readonly actor: Actor<typeof sessionMachine>;
  private readonly tick: Alarm;
  private unread: Call | undefined;
  private reviewed = '';
  private allowed = 0;
  /** The site is told that a car has gone only once the station holds the next one at zero. */
  private hasCarLeft = false;
  private hadCar = false;
  /** How far each car had got at the last review. */
  private stages: readonly string[] = [];

  constructor(
    readonly arrival: Arrival,
    private readonly state: StationState,
    private readonly link: SiteLink,
    onClose: (hold?: Hold) => void,
  ) {
    const { environment, settings, connectors, meter, time } = state;
    const { identity, wire, password } = arrival;
    const standIn = state.standIns[wire.version];
    connectors.forgetStatus();
    const station = new RpcConnection(wire, environment, {
      peer: 'station',
      identity,
      onCall: (call) => this.take(call),
      onClose: () => {
        this.end();
        if (this.writer) this.writer.part(onClose);
        else onClose();
      },
    });
    this.connection = station;
    this.tick = new Alarm(environment.clock, () => this.onTick());
    this.collector = new ReportCollector(station, environment.clock, () =>
      environment.log.warn({ device: settings.name }, 'The station reports too many profiles; the rest are left out'),
    );
    this.faults = new Faults(wire.version, state);
    this.observer = new Observer({
      version: wire.version,
      connectors,
      accounts: state.accounts,
      meter,
      time,
      quirks: settings.quirks,
      supply: () => state.supply,
      priorityOf: (token) => standIn.tokens.priorityOf(token),
      onNeeds: (payload) => {
        state.needs.take(payload);
        this.review();
      },
      onInfo: (info) => link.info(info),
      onReading: (reading) => this.read(reading),
      onOutlet: (connector, reading) => {
        this.reviewIfChanged();
        link.outlet(connector, reading);
      },
    });
    const gate = new ProfileGate({
      station,
      state,
      collector: this.collector,
      layer: () => (this.writer ? this.writer.layer : state.expectedLayer),
      onChange: () => this.review(),
      onCleared: () => this.writer?.writeAgain(),
      onRemoteStart: () => this.observer.expectStart(),
    });
    this.uplink = new Uplink(environment, {
      identity,
      csms: settings.csms && { ...settings.csms, password: settings.csms.password ?? password },
      station,
      standIn,
      onCsmsCall: (call, csms) => gate.take(call, csms),
      onAnswered: (call, result) => this.answered(call, result),
    });
    this.actor = createActor(this.machine(), { clock: environment.clock });
  }

  /** The CSMS, or the node in its place, has not accepted its boot. */
  get isBooting(): boolean {
    return this.actor.getSnapshot().matches('booting');
  }

  start(): void {
    this.actor.start();
    this.uplink.start();
    this.tick.setIn(TICK_MS);
    this.review();
  }

  execute({ id, amperes, reason }: ChargerSetpoint): void {
    if (!this.writer?.way || this.hasCarLeft) return;
    this.allowed = amperes;
    const isCsms = reason.code === 'device-limit' && this.link.hasCsmsLimit;
    const isExternal = EXTERNAL_REASONS.has(reason.code) && !isCsms;
    this.writer.set({ id, amperes }, reason.code === 'waiting-for-room' ? undefined : isExternal);
  }

  /** Brings the site and the station up to date with what is known. */
  review(): void {
    if (!this.connection.isOpen) return;
    const { state, link } = this;
    const { cars } = state.connectors;
    this.reviewed = this.basis();
    state.book.review();
    state.needs.review(cars);
    state.accounts.review();
    if (cars.length > 0) {
      if (this.hasCarLeft) link.noCar();
      if (!this.hadCar) this.writer?.startOver();
      [this.hasCarLeft, this.hadCar] = [false, true];
      this.reviewPhases(cars);
      link.csmsLimit();
      link.car(this.describe(cars));
      this.writer?.review();
    } else {
      if (this.hadCar) this.writer?.forgetCar();
      [this.hasCarLeft, this.hadCar, this.allowed] = [this.hasCarLeft || this.hadCar, false, 0];
      this.writer?.review();
      this.reviewIdle();
    }
    link.details();
    link.faults(this.faults.known);
    const isStalled = this.allowed > 0 && cars.length > 0 && cars.every(({ activity }) => activity === 'paused');
    this.stalledSince = isStalled ? (this.stalledSince ?? state.environment.clock.elapsed()) : undefined;
  }

  /** What the site has learnt of one car's phases does not hold for a second. Losing the charger makes it forget that. */
  private reviewPhases(cars: readonly CarAt[]): void {
    const before = this.stages;
    this.stages = cars.map(({ connector, activity, isWaiting }) =>
      [connector, isWaiting, activity === 'charging'].join(),
    );
    if (cars.length < 2 || this.stages.every((each) => before.includes(each)) || !this.link.countsFewerPhases) return;
    this.writer?.forgetCar();
    this.link.lose();
  }

  private reviewIdle(): void {
    if (this.isBooting) this.link.lose();
    const startsAt = this.writer?.startsAt;
    if (startsAt === undefined) return;
    this.hasCarLeft = false;
    this.link.noCar(startsAt);
    this.link.clearCsmsLimit();
  }

  private describe(cars: readonly CarAt[]): Car {
    const { writer, observer } = this;
    const { kind, minCurrent, maxCurrent } = this.state.supply;
    // A station that divides its limit by itself is given enough for each of its cars.
    const most = minCurrent > 0 ? Math.max(1, Math.floor(maxCurrent / minCurrent)) : 1;
    const forAll = minCurrent * Math.min(cars.length, most);
    const said = this.state.needs.current?.car;
    return {
      ...said,
      control: !writer ? 'starting' : writer.way ? 'ready' : 'none',
      standard: kind === 'ac' && !said ? 'iec61851' : 'iso15118',
      minCurrent: Math.max(said?.minCurrent ?? 0, writer?.layer === 'station' ? forAll : minCurrent),
      // Enough to begin, since a car may wait for hours for a card.
      wantedCurrent: cars.every(({ isWaiting }) => isWaiting) && forAll > 0 ? forAll : undefined,
      priority: Math.max(...cars.map(({ priority }) => priority)),
      stateOfCharge: cars.length === 1 ? (observer.stateOfCharge ?? said?.stateOfCharge) : undefined,
    };
  }

  private take(call: Call): void {
    if (call.action === 'ReportChargingProfiles' && this.connection.version !== 'ocpp1.6')
      return this.collector.take(call);
    if (OF_NO_CONCERN.has(call.action)) return this.uplink.take(call);
    // It is passed on first, and read while the CSMS works on it. An event tells only of faults.
    this.unread = call.action === 'NotifyEvent' ? undefined : call;
    this.uplink.take(call);
    this.observe();
    const tellsOfFaults = this.faults.take(call);
    this.reviewIfChanged();
    if (tellsOfFaults) this.link.faults(this.faults.known);
    if (call.payload.idToken) this.link.details();
  }

  /** Most messages change nothing that a review depends on. */
  private reviewIfChanged(): void {
    if (this.basis() !== this.reviewed) this.review();
  }

  private basis(): string {
    const { connectors, time } = this.state;
    const own = [!this.writer, !this.writer && this.isBooting];
    return JSON.stringify([connectors.cars, connectors.count, time.jumps, this.observer.stateOfCharge, own]);
  }

  private observe(): void {
    const call = this.unread;
    this.unread = undefined;
    if (!call || !this.connection.isOpen) return;
    // A boot that the CSMS has asked for is no restart.
    const isBoot = call.action === 'BootNotification' && (call.payload.reason !== 'Triggered' || !this.writer);
    if (isBoot) this.actor.send({ type: 'boot' });
    this.observer.heard(call);
    if (!isBoot && !this.writer) this.actor.send({ type: 'heard' });
  }

  private answered(call: Call, result: Payload): void {
    if (!TELLING_ANSWERS.has(call.action) || !this.connection.isOpen) return;
    this.observe();
    this.observer.answered(call, result);
    if (call.action === 'BootNotification' && result.status === 'Accepted') this.actor.send({ type: 'bootAccepted' });
    this.reviewIfChanged();
  }

  private read(reading: Reading): void {
    if (this.state.connectors.cars.length > 0) this.reviewIfChanged();
    this.link.reading(reading);
    const { voltage, phases } = this.state.supply;
    const currents = reading.amperes?.filter((each) => each !== undefined) ?? [];
    if (reading.watts !== undefined) currents.push(reading.watts / voltage / phases.length);
    if (currents.length > 0) this.writer?.measured(Math.max(...currents));
  }

  /** Many stations send no readings while a car rests (field report 29), and the site would then keep its share free. */
  private onTick(): void {
    this.tick.setIn(TICK_MS);
    const { connectors, meter } = this.state;
    const zero = connectors.cars.some(({ activity }) => activity === 'resting') ? meter.still() : undefined;
    if (zero) this.link.reading(zero);
    this.review();
    this.state.book.noteTime();
  }

  private machine(): typeof sessionMachine {
    const { connection, state, link } = this;
    const preparation = (): Preparation => new Preparation(connection, state, this.collector);
    return sessionMachine.provide({
      actors: { prepare: fromPromise(() => preparation().beforeControl()) },
      guards: { knowsStatus: () => state.connectors.isKnown },
      actions: {
        startControl: ({ context }) => {
          this.abilities = context.abilities;
          this.writer = new ProfileWriter(connection, state, context.abilities, {
            onAnswer: (id, outcome) => link.answer(id, outcome),
            onDropped: () => link.dropped(),
            onChange: () => this.review(),
          });
          this.review();
          void preparation().requestReadings();
        },
        stopControl: () => {
          this.writer?.stop();
          this.writer = undefined;
        },
      },
    });
  }

  private end(): void {
    this.actor.stop();
    this.writer?.stop();
    this.tick.cancel();
    this.collector.stop();
    this.uplink.stop();
  }
}
