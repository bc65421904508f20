import { Subscription, combineLatest, takeUntil } from 'rxjs';
import type { Observable } from 'rxjs';
import type { LocalDevice } from '../../../spine';
import { OscevEv, Wallbox } from '../../../usecases';
import type { ChargingSummary, CurrentRange, PhaseCount, PluggedCar, Supervision } from '../../../usecases';
import type { ChargerView } from '../../site/charger-views';
import type { Car } from '../../site/events';
import type { SitePort } from '../../site/port';
import type { ChargerSettings } from '../../site/settings';
import { awaitsFirstLimit } from './first-limit';

const SOURCE = 'ems';

export const limitIdOf = (charger: string): string => `${SOURCE}-${charger}`;

/**
 * One of the site's chargers as a wallbox of someone else's energy manager. What that manager allows is a limit like
 * any other, so it can only lower what the site gives.
 */
export class OfferedCharger {
  /** What the manager says that the charge has cost. */
  readonly summary$: Observable<ChargingSummary>;
  /** Undefined while there is no car. */
  supervision: Supervision | undefined;
  /** The limit that the manager, or its silence, has set. */
  amperes: number | undefined;
  private readonly wallbox: Wallbox;
  private readonly following = new Subscription();
  private shown: ChargerView = { inReach: true };
  private range: CurrentRange = { min: 0, max: 0 };
  private hasLimited = false;

  constructor(
    private readonly device: LocalDevice,
    private readonly settings: ChargerSettings,
    private readonly site: SitePort,
  ) {
    const { name, fallbackCurrent: fallbackAmperes } = settings;
    this.wallbox = new Wallbox(device, { fallbackAmperes, manufacturer: { brandName: 'Keel', deviceName: name } });
    this.summary$ = this.wallbox.summary$;
    this.awaitCar();
    this.show();
    this.following.add(site.chargerChanges$.subscribe((changed) => changed === name && this.show()));
  }

  /** The limit stays as it is. */
  stop(): void {
    this.following.unsubscribe();
  }

  private show(): void {
    const [before, view] = [this.shown, this.site.charger(this.settings.name)];
    this.shown = view;
    const failure = view.inReach ? view.info?.failure : 'unreachable';
    if (failure === undefined) this.wallbox.evsecc.recover();
    else this.wallbox.evsecc.fail(failure || undefined);

    if (!view.car) {
      this.wallbox.unplug();
      if (before.car) this.awaitCar();
      return;
    }
    const car = this.wallbox.car ?? this.plugIn(view.car.value);
    if (before.car && view.car.value !== before.car.value) this.describe(car, view.car.value);
    if (view.amperes !== before.amperes || view.watts !== before.watts || view.energyWh !== before.energyWh) {
      this.measure(car, view);
    }
  }

  /** The next car must not start above what it may draw before the manager has been heard. */
  private awaitCar(): void {
    this.supervision = undefined;
    this.limit(this.settings.fallbackCurrent);
  }

  private plugIn(car: Car): PluggedCar {
    this.range = this.rangeOf(car);
    const plugged = this.wallbox.plugIn({ amperes: this.range, phases: this.phasesOf(car) });
    const oscev = new OscevEv(plugged.entity);
    this.describe(plugged, car);
    const { opev } = plugged;
    const limits = combineLatest([oscev.recommendation$, awaitsFirstLimit(opev, this.device.clock), opev.allowance$])
      .pipe(takeUntil(plugged.entity.removed$))
      .subscribe(([recommendation, isAwaited]) => {
        // Read anew, since the first write ends the wait before its allowance is emitted.
        const { evenAmperes, supervision } = opev.allowance;
        // The site sets one current for all phases, so the lowest phase binds.
        const amperes = Math.min(
          evenAmperes,
          isAwaited ? this.settings.fallbackCurrent : Infinity,
          ...(recommendation?.filter((value) => value !== undefined) ?? []),
        );
        this.supervision = supervision;
        this.limit(supervision === 'supervised' && amperes >= this.range.max ? undefined : amperes);
      });
    this.following.add(limits);
    return plugged;
  }

  private describe({ evcc, opev }: PluggedCar, car: Car): void {
    const { min, max } = (this.range = this.rangeOf(car));
    const wattsPerAmpere = this.site.settings.voltage * this.phasesOf(car);
    opev.setRange(this.range);
    evcc.describe({
      standard: car.standard === 'iso15118' ? 'iso15118-2ed1' : 'iec61851',
      identifications: car.id === undefined ? [] : [{ type: 'eui48', value: car.id }],
      watts: { min: min * wattsPerAmpere, max: max * wattsPerAmpere, idle: 0 },
    });
  }

  private measure({ evcem }: PluggedCar, { amperes, watts, car }: ChargerView): void {
    const phases = this.phasesOf(car?.value);
    const currents = [0, 1, 2].map((phase) => (phase < phases ? Math.abs(amperes?.value[phase] ?? 0) : 0));
    const total = currents.reduce((sum, current) => sum + current);
    // EVCEM has power by phase only.
    const share = (phase: number): number | undefined =>
      watts && watts.value * (total > 0 ? (currents[phase] ?? 0) / total : 1 / phases);
    evcem.update({
      amperes: amperes?.value,
      phaseWatts: [share(0), share(1), share(2)],
      consumedWh: this.site.summary(this.settings.name)?.energyWh,
    });
  }

  private phasesOf(car: Car | undefined): PhaseCount {
    return Math.max(1, Math.min(this.settings.phases.length, car?.phaseCount ?? 3)) as PhaseCount;
  }

  /** Up to the charger's maximum, not the car's: that can rise, and a limit above it would have been dropped. */
  private rangeOf({ minCurrent = 0 }: Car): CurrentRange {
    const max = this.settings.maxCurrent;
    return { min: Math.min(max, Math.max(this.settings.minCurrent, minCurrent)), max };
  }

  private limit(amperes: number | undefined): void {
    if (this.hasLimited && amperes === this.amperes) return;
    this.hasLimited = true;
    this.amperes = amperes;
    const { name: device } = this.settings;
    const id = limitIdOf(device);
    if (amperes === undefined) return this.site.handle({ type: 'limitCleared', id });
    const steps = [{ start: this.device.clock.now(), amperes }];
    this.site.handle({
      type: 'limitSet',
      limit: { id, source: SOURCE, direction: 'consume', device, steps, timing: 'elapsed' },
    });
  }
}
