import { isDeepStrictEqual } from 'node:util';
import type { CarDetails, ChargerFaults, OutletReading } from '../../site/details';
import type { Car, ChargerInfo, Hold, Reading, SetpointOutcome } from '../../site/events';
import type { LimitStep } from '../../site/limit';
import type { SitePort } from '../../site/port';
import { MAX_LIMIT_STEPS } from '../../site/validate';
import { windowOf } from '../profiles';
import { Alarm } from './alarm';
import { ceilingsOf, shortened } from './ceilings';
import type { Needs } from './charging-needs';
import type { CarAt } from './connectors';
import type { StationState } from './station-state';

const HORIZON_SECONDS = 3 * 86_400;
const REFRESH_MS = 12 * 3_600_000;

type Told = { readonly car: Car | undefined; readonly reservedAmperes?: number };

/** Tells the site about one station, and only what has changed. */
export class SiteLink {
  /** Nothing while it is lost. */
  private told: Told | undefined;
  /** `null`: the site may hold those of an earlier car or connection. */
  private toldNeeds: Needs | undefined | null = null;
  private toldFaults: ChargerFaults = {};
  private toldDetails: CarDetails = {};
  /** The car, and what it was doing, when the site got its last reading of the outlet. */
  private outletBasis: string | undefined;
  private readonly site: SitePort;
  private readonly device: string;
  private readonly refresh: Alarm;
  private limitBasis: readonly unknown[] | undefined;

  constructor(private readonly state: StationState) {
    this.site = state.environment.site;
    this.device = state.settings.name;
    this.refresh = new Alarm(state.environment.clock, () => {
      this.limitBasis = [];
      this.csmsLimit();
    });
  }

  get hasCsmsLimit(): boolean {
    return this.limitBasis !== undefined;
  }

  /** Whether the site has learnt that what charges here uses fewer phases than are wired. */
  get countsFewerPhases(): boolean {
    const { phases } = this.state.supply;
    return this.site.status().devices.some((each) => each.name === this.device && each.phases.length < phases.length);
  }

  car(car: Car): void {
    const { needs } = this.state;
    this.tell({ car });
    if (needs.current === this.toldNeeds) return;
    this.toldNeeds = needs.current;
    this.site.handle({ type: 'carDemand', device: this.device, demand: needs.demand });
  }

  /** A car that comes may draw `reservedAmperes` before we can act. */
  noCar(reservedAmperes = 0): void {
    [this.toldNeeds, this.toldDetails, this.outletBasis] = [null, {}, undefined];
    this.tell({ car: undefined, reservedAmperes });
  }

  lose(hold?: Hold): void {
    if (!this.told && !hold) return;
    [this.told, this.toldNeeds] = [undefined, null];
    [this.toldFaults, this.toldDetails, this.outletBasis] = [{}, {}, undefined];
    this.site.handle({ type: 'deviceLost', device: this.device, hold });
  }

  info(info: ChargerInfo): void {
    this.site.handle({ type: 'chargerInfo', device: this.device, info });
  }

  reading(reading: Reading): void {
    this.site.handle({ type: 'deviceReading', device: this.device, reading });
  }

  /** A station is one charger of the site, so it has an outlet to tell of only while it has one car. */
  outlet(connector: number, reading: OutletReading): void {
    if (!this.told?.car || this.onlyCar?.connector !== connector) return;
    this.details();
    this.outletBasis = this.carBasis;
    this.site.handle({ type: 'outletReading', device: this.device, reading });
  }

  faults(faults: ChargerFaults): void {
    if (!this.told || isDeepStrictEqual(faults, this.toldFaults)) return;
    this.toldFaults = faults;
    this.site.handle({ type: 'chargerFaults', device: this.device, faults });
  }

  /** Tells what is new of the car, and takes back a reading of the outlet that no longer describes it. */
  details(): void {
    const { device, state } = this;
    if (!this.told?.car) return;
    if (this.outletBasis !== undefined && this.outletBasis !== this.carBasis) {
      this.outletBasis = undefined;
      this.site.handle({ type: 'outletReading', device, reading: undefined });
    }
    const account = state.accounts.of(this.onlyCar?.transaction);
    const details = { ...state.needs.current?.stated, ...(account && { account }) };
    if (isDeepStrictEqual(details, this.toldDetails)) return;
    this.toldDetails = details;
    this.site.handle({ type: 'carDetails', device, details });
  }

  answer(id: number, outcome: SetpointOutcome): void {
    this.site.handle({ type: 'setpointAnswered', device: this.device, id, outcome });
  }

  dropped(): void {
    this.site.handle({ type: 'setpointDropped', device: this.device });
  }

  /** The CSMS's profiles as a limit on this charger, so that what they leave unused goes to the others. */
  csmsLimit(): void {
    const { book, connectors, time, supply, environment } = this.state;
    const cars = book.all.length > 0 ? connectors.cars.map(({ connector }) => connector) : [];
    if (cars.length === 0) return this.clearCsmsLimit();
    const basis = [book.all, connectors.transactions, supply, time.jumps, cars.join()];
    if (basis.every((each, index) => each === this.limitBasis?.[index])) return;
    this.limitBasis = basis;
    this.refresh.setIn(REFRESH_MS);
    const now = time.now();
    const shift = environment.clock.now() - now;
    const ceilings = ceilingsOf(book.state(book.all), cars, windowOf(now, HORIZON_SECONDS), supply);
    const steps = shortened(ceilings, MAX_LIMIT_STEPS).map(({ start, amperes }): LimitStep => ({
      start: start * 1000 + shift,
      ...(amperes < Infinity && { amperes }),
    }));
    this.site.handle({
      type: 'limitSet',
      limit: { id: this.limitId, source: 'csms', direction: 'consume', device: this.device, timing: 'elapsed', steps },
    });
  }

  clearCsmsLimit(): void {
    if (!this.limitBasis) return;
    this.limitBasis = undefined;
    this.refresh.cancel();
    this.site.handle({ type: 'limitCleared', id: this.limitId });
  }

  private tell(told: Told): void {
    if (isDeepStrictEqual(told, this.told)) return;
    this.told = told;
    this.site.handle({ type: 'chargerState', device: this.device, ...told });
  }

  private get onlyCar(): CarAt | undefined {
    const { cars } = this.state.connectors;
    return cars.length === 1 ? cars[0] : undefined;
  }

  private get carBasis(): string {
    const { connector, activity, transaction } = this.onlyCar ?? {};
    return [connector, activity, transaction?.id].join();
  }

  private get limitId(): string {
    return `ocpp-station:${this.device}`;
  }
}
