import { Subject } from 'rxjs';
import type { Observable } from 'rxjs';
import type { Clock } from './clock';
import type { CarDetails, ChargerFaults, OutletReading } from './details';
import type { Car, ChargerInfo, Demand, PowerSlot, Reading, SiteCommand, SiteEvent } from './events';
import type { PerPhase } from './settings';

/** A value with the moment at which it came. */
export interface Stamped<T> {
  readonly value: T;
  /** Wall time, for display. */
  readonly at: number;
  /** Elapsed time, for its age. */
  readonly elapsed: number;
}

/** The last that is known of a charger, whichever protocol it speaks. What is absent is unknown. */
export interface ChargerView {
  readonly inReach: boolean;
  readonly info?: ChargerInfo;
  readonly faults?: ChargerFaults;
  /** Kept while the charger is out of reach. The stamp is that of the plug-in, or of when we first saw the car. */
  readonly car?: Stamped<Car>;
  readonly carDetails?: CarDetails;
  readonly outletVolts?: Stamped<number>;
  readonly dcAmperes?: Stamped<number>;
  readonly watts?: Stamped<number>;
  /** By the charger's own terminals. */
  readonly amperes?: Stamped<PerPhase<number | undefined>>;
  readonly energyWh?: Stamped<number>;
  /** Its readings are not measured. */
  readonly assumed?: boolean;
  /** Times in a demand or a plan count from its stamp. */
  readonly demand?: Stamped<Demand>;
  readonly plan?: Stamped<readonly PowerSlot[]>;
  readonly setpoint?: Stamped<Extract<SiteCommand, { type: 'chargerSetpoint' }>>;
}

const UNKNOWN: ChargerView = { inReach: false };

/** Mirrors the chargers for the adapters that show them to someone else. */
export class ChargerViews {
  private readonly changes = new Subject<string>();
  /** The name of each charger whose view has changed. */
  readonly changes$: Observable<string> = this.changes.asObservable();
  private readonly views = new Map<string, ChargerView>();

  constructor(private readonly clock: Clock) {}

  get(device: string): ChargerView {
    return this.views.get(device) ?? UNKNOWN;
  }

  /** Follows these chargers, and forgets any other. */
  configure(names: readonly string[]): void {
    const kept = names.map((name) => [name, this.get(name)] as const);
    this.views.clear();
    for (const [name, view] of kept) this.views.set(name, view);
  }

  take(message: SiteEvent | SiteCommand): void {
    const view = 'device' in message ? this.views.get(message.device) : undefined;
    const next = view && this.after(view, message);
    if (!next || !('device' in message)) return;
    this.views.set(message.device, next);
    this.changes.next(message.device);
  }

  private after(view: ChargerView, message: SiteEvent | SiteCommand): ChargerView | undefined {
    switch (message.type) {
      case 'chargerState':
        if (!message.car) return { inReach: true, info: view.info, faults: view.faults };
        return {
          ...view,
          inReach: true,
          car: view.car ? { ...view.car, value: message.car } : this.stamp(message.car),
        };
      case 'chargerInfo':
        return { ...view, info: message.info };
      case 'chargerFaults':
        return { ...view, faults: message.faults };
      case 'carDetails':
        return { ...view, carDetails: message.details };
      case 'outletReading':
        return this.withOutlet(view, message.reading);
      case 'deviceLost':
        return { inReach: false, info: view.info, car: view.car };
      case 'deviceReading':
        return this.withReading(view, message.reading);
      case 'carDemand':
        return { ...view, demand: message.demand && this.stamp(message.demand) };
      case 'carPlan':
        return { ...view, plan: this.stamp(message.slots) };
      case 'chargerSetpoint':
        return { ...view, setpoint: this.stamp(message) };
      default:
        return undefined;
    }
  }

  private withReading(view: ChargerView, { watts, amperes, energyWh, assumed }: Reading): ChargerView {
    const [a, b, c] = view.amperes?.value ?? [];
    return {
      ...view,
      assumed,
      watts: watts === undefined ? view.watts : this.stamp(watts),
      amperes: amperes ? this.stamp([amperes[0] ?? a, amperes[1] ?? b, amperes[2] ?? c]) : view.amperes,
      energyWh: energyWh === undefined ? view.energyWh : this.stamp(energyWh),
    };
  }

  private withOutlet(view: ChargerView, reading: OutletReading | undefined): ChargerView {
    if (!reading) return { ...view, outletVolts: undefined, dcAmperes: undefined };
    const { volts, dcAmperes } = reading;
    return {
      ...view,
      outletVolts: volts === undefined ? view.outletVolts : this.stamp(volts),
      dcAmperes: dcAmperes === undefined ? view.dcAmperes : this.stamp(dcAmperes),
    };
  }

  private stamp<const T>(value: T): Stamped<T> {
    return { value, at: this.clock.now(), elapsed: this.clock.elapsed() };
  }
}
