import { combineLatest, firstValueFrom, skipWhile } from 'rxjs';
import type { LocalEntity, Peer, RemoteEntity } from '../../spine';
import type { DescribedPartner, LimitedCar, Partner, SummaryReceiver } from '../../usecases';
import { EVCC, EVSECC } from '../../usecases/catalog';
import { useCasesOf } from '../../usecases/resolve';
import { notice } from '../site/codes';
import type { Notice } from '../site/codes';
import type { SiteCommand } from '../site/events';
import { CarLink } from './car-link';
import type { Context, PairedDevice } from './context';
import { HeadStart } from './head-start';
import { quirksOf } from './quirks';
import type { Quirks } from './quirks';
import { RollCall } from './roll-call';
import { Visit, openSessionAt } from './visit';

/** A charger may show its car only some time after it has connected. Until then the car may be drawing. */
const CAR_PATIENCE_MS = 15_000;
/** How often a charger that is held below its fallback current is asked whether it hears us. */
const ROLL_CALL_MS = { withCar: 2000, withoutCar: 10_000 };
const HARMLESS_READS = [
  ['DeviceDiagnosis', 'deviceDiagnosisStateData'],
  ['DeviceClassification', 'deviceClassificationManufacturerData'],
  ['LoadControl', 'loadControlLimitDescriptionListData'],
] as const;

/** One connection to a wallbox. A car is there for as long as its entity is, whatever use cases are announced. */
export class ChargerLink {
  car: CarLink | undefined;
  readonly headStart: HeadStart;
  private evse: DescribedPartner | undefined;
  private summaries: SummaryReceiver | undefined;
  private summaryProblem: string | undefined;
  private readonly waiting = new Map<Partner, (car: CarLink) => void>();
  private isInReach = false;
  private patience: unknown;
  private readonly rollCall: RollCall;
  /** The lowest current that it may be held at. */
  private heldAmperes = Infinity;
  private lastSetpoint: { readonly id: number; readonly answered: Promise<unknown> } | undefined;

  constructor(
    private readonly device: () => PairedDevice,
    private readonly peer: Peer,
    private readonly own: LocalEntity,
    private readonly context: Context,
  ) {
    const { name } = device();
    this.headStart = new HeadStart(context.clock);
    this.rollCall = new RollCall(
      () => this.readAgain(),
      (isSilent) => context.emit({ type: 'chargerSilence', device: name, isSilent }),
      context.clock,
    );
    peer.changes$.subscribe(() => this.review());
    peer.closed$.subscribe(() => {
      this.rollCall.stop();
      context.clock.clearTimeout(this.patience);
      this.car?.end();
      this.car = undefined;
      context.emit({ type: 'deviceLost', device: name });
    });
  }

  get quirks(): Quirks {
    return quirksOf({ address: this.peer.address, manufacturer: this.evse?.manufacturer }, this.device().quirks);
  }

  get problems(): Notice[] {
    const { state, lastErrorCode = 'no code' } = this.evse?.condition ?? {};
    return [
      state === 'failure' && notice('charger-failure', `The charger reports a failure (${lastErrorCode}).`),
      this.cars.length > 1 &&
        notice(
          'several-cars',
          'The charger has more than one car. Keel controls one car for each paired device, so it counts this one at its maximum.',
        ),
      this.car?.problem && notice('setpoint-failed', `The last setpoint failed. ${this.car.problem}`),
      this.summaryProblem &&
        notice('summary-failed', `The last charging summary was not delivered. ${this.summaryProblem}`),
    ].filter((problem) => typeof problem === 'object');
  }

  set(setpoint: Extract<SiteCommand, { type: 'chargerSetpoint' }>): void {
    const { car } = this;
    if (!car) return;
    const { id, amperes } = setpoint;
    const write = car.set(setpoint);
    // A raise may be refused, so it counts here only once it is confirmed.
    this.noteHeldAt(Math.min(amperes, this.heldAmperes));
    const answered = write.then(
      () => car === this.car && id === this.lastSetpoint?.id && this.noteHeldAt(amperes),
      () => undefined,
    );
    this.lastSetpoint = { id, answered };
  }

  /** At or above its fallback current, a charger that stops hearing us draws no more than it counts at. */
  alignRollCall(): void {
    const pauseMs = this.car ? ROLL_CALL_MS.withCar : ROLL_CALL_MS.withoutCar;
    this.rollCall.every(this.heldAmperes < (this.device().fallbackCurrent ?? 0) ? pauseMs : undefined);
  }

  /** Hands a use case's partner to its car, now or when that car's turn to be controlled comes. */
  withCar<P extends Partner>(partner: P, use: (car: CarLink, partner: P) => void): void {
    if (this.car?.entity === partner.entity) return use(this.car, partner);
    this.waiting.set(partner, (car) => use(car, partner));
    partner.gone$.subscribe(() => this.waiting.delete(partner));
  }

  useOpev(partner: LimitedCar): void {
    this.withCar(partner, (car) => car.useOpev(partner));
    const prepared$ = partner.status$.pipe(skipWhile(({ state }) => state === 'preparing'));
    // By then the site has sent its first setpoint, unless that waits for other devices to make room.
    void firstValueFrom(prepared$, { defaultValue: undefined })
      .then(() => this.lastSetpoint?.answered)
      .then(this.headStart.give());
  }

  useEvsecc(partner: DescribedPartner): void {
    if (this.evse) return;
    this.evse = partner;
    partner.gone$.subscribe(() => (this.evse = undefined));
    combineLatest([partner.manufacturer$, partner.condition$]).subscribe(([made, condition]) => {
      const info = {
        vendor: made?.brandName ?? made?.vendorName,
        model: made?.deviceName ?? made?.deviceCode,
        serial: made?.serialNumber,
        firmware: made?.softwareRevision,
        failure: condition?.state === 'failure' ? (condition.lastErrorCode ?? '') : undefined,
      };
      this.context.emit({ type: 'chargerInfo', device: this.device().name, info });
    });
  }

  useEvcs(partner: SummaryReceiver): void {
    const { log } = this.context;
    const device = this.device().name;
    this.summaries ??= partner;
    partner.gone$.subscribe(() => {
      if (this.summaries === partner) this.summaries = undefined;
    });
    partner.delivered$.subscribe(({ gridWh, selfProducedWh, end }) => {
      log[end === undefined ? 'debug' : 'info']({ device, gridWh, selfProducedWh }, 'Charging summary delivered');
    });
    partner.problem$.subscribe((problem) => {
      this.summaryProblem = problem;
      if (problem) log.warn({ device, problem }, 'Charging summary not delivered');
    });
  }

  private get cars(): RemoteEntity[] {
    return this.peer.entities.filter(({ type }) => type === 'EV');
  }

  private review(): void {
    const { name } = this.device();
    const { cars } = this;
    const { context } = this;
    if (this.car && !cars.includes(this.car.entity)) this.carHasLeft();
    if (!this.isInReach && cars.length === 0 && this.showsCars()) {
      if (!openSessionAt(name, context)) this.reportNoCar();
      else this.patience ??= context.clock.setTimeout(() => this.carHasLeft(), CAR_PATIENCE_MS);
    }
    if (!this.car && cars[0]) {
      this.isInReach = true;
      context.clock.clearTimeout(this.patience);
      this.car = new CarLink(name, cars[0], new Visit(this.device(), context), () => this.quirks, context);
      this.car.setCrowded(cars.length > 1);
      for (const [partner, use] of this.waiting) if (partner.entity === cars[0]) use(this.car);
    }
    this.car?.setCrowded(cars.length > 1);
  }

  private carHasLeft(): void {
    this.car?.end();
    this.car = undefined;
    this.reportNoCar();
    // EVCS may still wait for the car's head start to end.
    this.headStart.after(() => this.summaries?.offer());
  }

  private reportNoCar(): void {
    this.isInReach = true;
    this.noteHeldAt(0);
    this.context.emit({ type: 'chargerState', device: this.device().name, car: undefined });
  }

  private noteHeldAt(amperes: number): void {
    this.heldAmperes = amperes;
    this.alignRollCall();
  }

  /** Only what it has answered before, so that silence is about the connection. */
  private readAgain(): Promise<unknown> | undefined {
    for (const [type, name] of HARMLESS_READS) {
      const known = this.peer.entities.map((entity) => entity.server(type, name)).find((server) => server?.get(name));
      if (known) return known.clientFor(this.own).read(name);
    }
    return undefined;
  }

  /** Only of a charger that would show a car does the lack of one say that it draws nothing. */
  private showsCars(): boolean {
    return useCasesOf(this.peer).some(
      ({ name, side }) => side === 'server' && (name === EVSECC.name || name === EVCC.name),
    );
  }
}
