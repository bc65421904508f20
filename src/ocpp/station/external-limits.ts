import { isFedBy } from '../../site/circuits';
import type { Limit, LimitStep } from '../../site/limit';
import { stepIndexAt } from '../../site/limit-book';
import { PROFILE_LIMITS, floorToTenth, toTimestamp } from '../profiles';
import type { ChargingSchedule, InstalledProfile, LimitSource, RateUnit } from '../profiles';
import { ATTEMPT_INTERVAL_MS, isPassingError } from '../rpc';
import type { Outcome } from '../rpc';
import { CSMS_SOURCE, differs, maxWatts, phasesInUse } from './context';
import type { Context } from './context';
import { CsmsLimit } from './csms-limit';

/** Those who speak for the grid operator. Every other source is part of the site's energy management. */
const GRID_SOURCES: readonly string[] = ['guard', 'failsafe', 'iec61850'];
/** Negative, as K11.FR.06 recommends. `CSO`: a limit that the CSMS has put on the site as a whole. */
export const EXTERNAL_IDS = { SO: -1, EMS: -2, CSO: -3 } as const;
type Source = keyof typeof EXTERNAL_IDS;
const SOURCES = ['SO', 'EMS', 'CSO'] as const;

/** The same limit, read twice, may have moved by this much. */
const SHIFT_MS = 2000;

/** The lowest of one source's limits, from now on. Times are the system's; `Infinity` is no limit. */
interface Curve {
  readonly unit: RateUnit;
  readonly steps: readonly { readonly start: number; readonly value: number }[];
}

/** K11 to K13: the limits of the site that bound this charger, as OCPP's external constraints. */
export class ExternalLimits {
  private readonly told = new Map<LimitSource, Curve>();
  private readonly inFlight = new Set<Source>();
  /** The elapsed time at which a source is told again although nothing has changed. */
  private readonly repeatAt = new Map<Source, number>();
  /** An elapsed time. */
  private dueAt = -Infinity;

  constructor(private readonly context: Context) {}

  /** To be called when a limit or the settings have changed. */
  invalidate(): void {
    this.dueAt = -Infinity;
  }

  profiles(): InstalledProfile[] {
    return [...this.curves()].map(([source, curve]) => ({
      evseId: 0,
      source,
      chargingProfile: {
        id: EXTERNAL_IDS[source],
        stackLevel: 0,
        chargingProfilePurpose: 'ChargingStationExternalConstraints',
        chargingProfileKind: 'Absolute',
        chargingSchedule: [this.scheduleOf(source, curve)],
      },
    }));
  }

  /** Tells the CSMS of what has changed by more than LimitChangeSignificance since it was last told. */
  review(): void {
    const { clock, journal } = this.context;
    if (clock.elapsed() < this.dueAt) return;
    const curves = this.curves();
    const now = this.systemTime;
    // A limit that runs out sends no event.
    const ends = [...curves.values()].map(
      ({ steps }) => steps.findLast(({ value }) => value === Infinity)?.start ?? Infinity,
    );
    const nextEnd = clock.elapsed() + Math.min(...ends.filter((end) => end > now)) - now;
    this.dueAt = Math.min(nextEnd, ...this.repeatAt.values());
    // K11.FR.05: what the CSMS has set itself is no news to it.
    for (const source of ['SO', 'EMS'] as const) {
      const [curve, told, repeatAt] = [curves.get(source), this.told.get(source), this.repeatAt.get(source)];
      const isNews = curve
        ? !told || isNotable(told, curve, journal.record.variables.limitChangeSignificance)
        : journal.record.limitSources.includes(source) && (told !== undefined || repeatAt === undefined);
      const isDue = clock.elapsed() >= (repeatAt ?? Infinity);
      if ((isNews || isDue) && !this.inFlight.has(source)) this.tell(source, curve);
    }
  }

  private get systemTime(): number {
    return this.context.clock.now() - this.context.clock.lead;
  }

  private tell(source: Source, curve: Curve | undefined): void {
    const { uplink, journal, clock } = this.context;
    const remember = (isLimiting: boolean): void => {
      const { limitSources } = journal.record;
      if (limitSources.includes(source) === isLimiting) return;
      journal.change({
        limitSources: isLimiting ? [...limitSources, source] : limitSources.filter((each) => each !== source),
      });
    };
    const done = (_: unknown, isHeard: boolean, outcome?: Outcome): void => {
      this.inFlight.delete(source);
      this.invalidate();
      if (!isHeard) return;
      if (curve) this.told.set(source, curve);
      if (outcome && isPassingError(outcome)) this.repeatAt.set(source, clock.elapsed() + ATTEMPT_INTERVAL_MS);
      else if (!curve) remember(false);
      else if (curve.steps.length > PROFILE_LIMITS.periods) {
        // The schedule was cut short, so the rest follows when half of it has passed.
        const half = curve.steps[PROFILE_LIMITS.periods / 2]?.start ?? Infinity;
        this.repeatAt.set(source, clock.elapsed() + half - this.systemTime);
      }
    };
    this.inFlight.add(source);
    this.told.delete(source);
    this.repeatAt.delete(source);
    if (!curve) return uplink.call('ClearedChargingLimit', { chargingLimitSource: source }, done);
    remember(true);
    const chargingLimit = { chargingLimitSource: source, isGridCritical: source === 'SO' };
    const chargingSchedule = journal.record.variables.notifyWithSchedules
      ? [this.scheduleOf(source, curve)]
      : undefined;
    uplink.call('NotifyChargingLimit', { chargingLimit, chargingSchedule }, done);
  }

  private curves(): Map<Source, Curve> {
    const limits = this.context.site.limits().filter((limit) => this.bounds(limit));
    const curves = new Map<Source, Curve>();
    for (const source of SOURCES) {
      const curve = this.curveOf(limits.filter((limit) => sourceOf(limit) === source));
      if (curve.steps.some(({ value }) => value < Infinity)) curves.set(source, curve);
    }
    return curves;
  }

  private bounds({ id, direction, device, circuit }: Limit): boolean {
    const { site, charger } = this.context;
    if (direction !== 'consume' || CsmsLimit.isOfAStation(id)) return false;
    if (device !== undefined) return device === charger().name;
    return circuit === undefined || isFedBy(circuit, charger().circuit, site.settings.circuits);
  }

  /** In amperes if every figure is; else in watts. */
  private curveOf(limits: readonly Limit[]): Curve {
    const now = this.systemTime;
    const all = limits.flatMap(({ steps }) => steps);
    const isInAmperes = this.context.charger().kind === 'ac' && all.every(({ watts }) => watts === undefined);
    const factor = isInAmperes ? 1 : this.context.site.settings.voltage * phasesInUse(this.context);
    const valueOf = ({ watts = Infinity, amperes = Infinity }: Partial<LimitStep> = {}): number =>
      Math.min(watts, amperes * factor);
    const starts = [now, ...all.map(({ start }) => start).filter((start) => start > now)].sort((a, b) => a - b);
    const steps = starts
      .map((start) => ({
        start,
        value: Math.min(...limits.map((each) => valueOf(each.steps[stepIndexAt(each.steps, start)]))),
      }))
      .filter(({ value }, index, list) => value !== list[index - 1]?.value);
    return { unit: isInAmperes ? 'A' : 'W', steps };
  }

  /** A schedule can have no gap, so between two limits it names all that the charger can do. */
  private scheduleOf(source: Source, { unit, steps }: Curve): ChargingSchedule {
    const { clock, charger } = this.context;
    const bounded = steps.slice(steps.findIndex(({ value }) => value < Infinity));
    const count = Math.min(PROFILE_LIMITS.periods, bounded.findLastIndex(({ value }) => value < Infinity) + 1);
    const secondOf = (time: number): number => Math.floor((time + clock.lead) / 1000);
    const first = secondOf(bounded[0]?.start ?? 0);
    const most = unit === 'A' ? charger().maxCurrent : maxWatts(this.context);
    const numberPhases = phasesInUse(this.context);
    // Of several steps within a second, the last one counts.
    const limits = new Map(
      bounded.slice(0, count).map(({ start, value }) => [secondOf(start) - first, value < Infinity ? value : most]),
    );
    const end = bounded[count]?.start;
    return {
      id: EXTERNAL_IDS[source],
      startSchedule: toTimestamp(1000 * first),
      duration: end === undefined ? undefined : Math.max(1, secondOf(end) - first),
      chargingRateUnit: unit,
      chargingSchedulePeriod: [...limits].map(([startPeriod, value]) => ({
        startPeriod,
        limit: floorToTenth(value),
        numberPhases,
      })),
    };
  }
}

function sourceOf({ source }: Limit): Source {
  if (source === CSMS_SOURCE) return 'CSO';
  return GRID_SOURCES.includes(source) ? 'SO' : 'EMS';
}

/** Compares the two where the newer begins, and wherever either changes after that. */
function isNotable(told: Curve, curve: Curve, percent: number): boolean {
  if (told.unit !== curve.unit) return true;
  const from = curve.steps[0]?.start ?? 0;
  const starts = [...told.steps, ...curve.steps].map(({ start }) => start).filter((start) => start >= from);
  const valueAt = ({ steps }: Curve, time: number): number => steps[stepIndexAt(steps, time)]?.value ?? Infinity;
  return starts.some((start) => differs(valueAt(told, start + SHIFT_MS), valueAt(curve, start + SHIFT_MS), percent));
}
