import { combineLatest } from 'rxjs';
import { ErrorNumber, SpineError } from '../../spine';
import type { RemoteEntity } from '../../spine';
import { deepEqual } from '../../spine/data/filters';
import type {
  ChargingQuantity,
  ConnectedCar,
  LimitedCar,
  MeasuredPartner,
  MonitoredBattery,
  PerPhase,
  PlanningCar,
} from '../../usecases';
import type { Car, Demand, SiteCommand } from '../site/events';
import type { Context } from './context';
import type { Quirks } from './quirks';
import { SetpointWriter } from './setpoint-writer';
import type { Visit } from './visit';

type Command<Type> = Extract<SiteCommand, { type: Type }>;

/** A charger may report a limit rounded to a tenth. */
const ROUNDING_AMPERES = 0.1;

/** One car from plug-in to unplugging: its use cases on one side, the site's events and setpoints on the other. */
export class CarLink {
  private readonly writer: SetpointWriter<number>;
  private evcc: ConnectedCar | undefined;
  private evcem: MeasuredPartner<ChargingQuantity> | undefined;
  private opev: LimitedCar | undefined;
  private oscev: LimitedCar | undefined;
  private cevc: PlanningCar | undefined;
  private canPlan = false;
  private stateOfCharge: number | undefined;
  private capacityWh: number | undefined;
  private told: Car | undefined;
  private demand: Demand | undefined;
  private lastAmperes: number | undefined;
  private isRecommending = false;
  private failedRecommendation = false;
  private isCrowded = false;
  private ended = false;

  constructor(
    private readonly device: string,
    readonly entity: RemoteEntity,
    private readonly visit: Visit,
    private readonly quirks: () => Quirks,
    private readonly context: Context,
  ) {
    this.writer = new SetpointWriter(device, context);
  }

  get problem(): string | undefined {
    return this.writer.problem;
  }

  /** With a second car at the charger, limiting this one does not limit the charger. */
  setCrowded(isCrowded: boolean): void {
    this.isCrowded = isCrowded;
    this.publish();
  }

  /** Tells the site of the car, if that is news. */
  private publish(): void {
    if (this.ended) return;
    const car = this.describe();
    if (deepEqual(car, this.told)) return;
    this.told = car;
    this.context.emit({ type: 'chargerState', device: this.device, car });
  }

  end(): void {
    this.ended = true;
    this.writer.end();
  }

  useEvcc(partner: ConnectedCar): void {
    this.evcc = partner;
    partner.description$.subscribe(({ identifications }) => {
      if (!this.ended && this.visit.isOtherById(identifications?.[0]?.value)) this.replaceEarlierCar();
      this.publish();
    });
    combineLatest([partner.manufacturer$, partner.condition$]).subscribe(() => this.tellDetails());
  }

  useEvcem(partner: MeasuredPartner<ChargingQuantity>): void {
    this.evcem = partner;
    partner.measurements$.subscribe(({ watts, amperes, consumedWh: energyWh }) => {
      const assumed = this.quirks().unreliablePhaseCurrents;
      // Without a meter its register is a guess too, and the ledger must mark what it counts as estimated.
      const reading = { watts, amperes, energyWh: assumed ? undefined : energyWh, assumed };
      if (this.ended) return;
      if (this.visit.isOtherByRegister(reading.energyWh)) this.replaceEarlierCar();
      this.context.emit({ type: 'deviceReading', device: this.device, reading });
    });
  }

  useEvsoc(partner: MonitoredBattery): void {
    partner.capacityWh$.subscribe((capacityWh) => {
      this.capacityWh = capacityWh;
      this.publish();
    });
    partner.measurements$.subscribe(({ stateOfCharge }) => {
      this.stateOfCharge = stateOfCharge === undefined ? this.stateOfCharge : Math.round(stateOfCharge);
      this.publish();
    });
  }

  useOpev(partner: LimitedCar): void {
    this.opev = partner;
    partner.limits$.subscribe(() => this.publish());
    partner.status$.subscribe(() => this.publish());
    let before: PerPhase = partner.reported;
    partner.reported$.subscribe((reported) => {
      const wasLifted = reported.some((amperes, phase) => amperes === undefined && before[phase] !== undefined);
      before = reported;
      this.writer.check(
        (confirmed) => wasLifted || reported.some((amperes = 0) => amperes > confirmed + ROUNDING_AMPERES),
      );
    });
  }

  useOscev(partner: LimitedCar): void {
    this.oscev = partner;
    partner.limits$.subscribe(({ isWritable }) => {
      // One that an earlier connection left behind would hold the car back.
      if (isWritable && !this.isRecommending) this.recommend(undefined);
      this.publish();
    });
  }

  useCevc(partner: PlanningCar): void {
    const { device, context } = this;
    this.cevc = partner;
    partner.canPlan$.subscribe((canPlan) => {
      this.canPlan = canPlan;
      this.publish();
    });
    partner.demand$.subscribe((asked) => {
      this.demand = asked?.wantedWh ? { energyWh: asked.wantedWh, departureInMs: asked.departureInMs } : undefined;
      if (!this.ended) this.tellDemand();
    });
    partner.plan$.subscribe((slots) => {
      if (!this.ended) context.emit({ type: 'carPlan', device, slots });
    });
  }

  /** Returns the write of the binding limit. The site is told its outcome. */
  set({ id, amperes, recommendedAmperes }: Command<'chargerSetpoint'>): Promise<void> {
    // An active recommendation keeps some cars awake through a pause.
    const advice = amperes > 0 && recommendedAmperes ? recommendedAmperes : undefined;
    // Whichever holds the car back goes first, or it would draw the whole of a raise for a moment.
    const isRaise = amperes > (this.lastAmperes ?? Infinity);
    if (isRaise) this.recommend(advice);
    const write =
      this.opev?.write(amperes) ??
      Promise.reject(new SpineError(ErrorNumber.commandNotSupported, 'The car has no OPEV.'));
    this.writer.follow(id, amperes, write);
    if (!isRaise) this.recommend(advice);
    if (amperes !== this.lastAmperes) this.evcem?.expectChange();
    this.lastAmperes = amperes;
    return write;
  }

  offer({ limits, prices }: Command<'planOffer'>): void {
    this.cevc?.offer({ limits, prices, currency: this.context.settings().currency });
  }

  /** The site took this car for the one that was there before the connection was lost. */
  private replaceEarlierCar(): void {
    this.context.emit({ type: 'chargerState', device: this.device, car: undefined });
    this.told = undefined;
    this.publish();
    this.tellDetails();
    if (this.demand) this.tellDemand();
  }

  private tellDetails(): void {
    if (this.ended) return;
    const { manufacturer: made, condition } = this.evcc ?? {};
    const details = {
      vendor: made?.brandName || made?.vendorName,
      model: made?.deviceName || made?.deviceCode,
      hasFailed: condition && condition.state === 'failure',
    };
    this.context.emit({ type: 'carDetails', device: this.device, details });
  }

  private tellDemand(): void {
    this.context.emit({ type: 'carDemand', device: this.device, demand: this.visit.current(this.demand) });
  }

  private recommend(amperes: number | undefined): void {
    const { oscev } = this;
    const isActive = this.isRecommending || oscev?.reported.some((value) => value !== undefined);
    if (!oscev?.limits.isWritable || (amperes === undefined && !isActive)) return;
    this.isRecommending = amperes !== undefined;
    oscev.write(amperes).catch((error: unknown) => {
      if (this.ended) return;
      this.context.log.warn(
        { device: this.device, err: error },
        'The car takes no recommendation; using the binding limit',
      );
      this.failedRecommendation = true;
      this.publish();
    });
  }

  private describe(): Car {
    const { isWritable = false, range, phaseCount } = this.opev?.limits ?? {};
    const isStarting = (this.opev?.status.state ?? 'preparing') === 'preparing';
    const spoken = this.evcc?.description.standard;
    const standard = spoken && (spoken === 'iec61851' ? spoken : 'iso15118');
    // Chargers announce what ISO 15118 makes possible also when the car does not speak it.
    const isIso = standard === 'iso15118';
    const takesAdvice = !this.quirks().noRecommendations && !this.failedRecommendation;
    return {
      control: this.isCrowded ? 'none' : isWritable ? 'ready' : isStarting ? 'starting' : 'none',
      standard,
      minCurrent: range?.min,
      // Under IEC 61851 this is the charger's range and not the car's, but a limit above it cannot be written either.
      maxCurrent: range?.max,
      phaseCount,
      takesRecommendation: isIso && takesAdvice && (this.oscev?.limits.isWritable ?? false),
      plans: isIso && this.canPlan,
      stateOfCharge: this.stateOfCharge,
      capacityWh: this.capacityWh,
      id: this.evcc?.description.identifications?.[0]?.value,
    };
  }
}
