import { leadingSpans } from './spans';
import type { Bound, Span, Window } from './spans';
import type { ChargingProfile, InstalledProfile, Purpose, RateUnit, RunningTransaction } from './types';
import { floorToTenth } from './units';

export interface ProfileState {
  readonly profiles: readonly InstalledProfile[];
  readonly transactions: readonly RunningTransaction[];
}

export interface CompositeStation {
  readonly evses: number;
  /** Nominal, from phase to neutral. */
  readonly voltage: number;
  /** What an EVSE is reported at while no profile holds. They fill gaps, and are no ceiling. */
  readonly defaultLimitA: number;
  readonly defaultLimitW: number;
  readonly defaultPhases: number;
}

export interface CompositeRequest {
  readonly evseId: number;
  /** Milliseconds since 1970. */
  readonly start: number;
  /** Seconds. */
  readonly duration: number;
  readonly chargingRateUnit: RateUnit;
}

export interface CompositePeriod {
  readonly startPeriod: number;
  readonly limit: number;
  readonly numberPhases: number;
}

export interface ExplainedPeriod extends CompositePeriod {
  /** The profile that sets the limit, or one for each EVSE where it is their sum. Undefined stands for the default. */
  readonly winners: readonly (ChargingProfile | undefined)[];
}

/** All that holds from `start`, in seconds since 1970, until the next step. */
export interface BoundStep {
  readonly start: number;
  readonly bounds: readonly Bound[];
}

/** Spans in order. Within a layer profiles overrule each other; between layers the lowest wins. */
export type Layer = readonly Span[];

type Figure = Omit<ExplainedPeriod, 'startPeriod'>;

export function windowOf(startMs: number, seconds: number): Window {
  const start = Math.floor(startMs / 1000);
  return { start, end: start + seconds };
}

/** Section 3.5: everything that bounds one EVSE. */
export function layersOf(state: ProfileState, evseId: number, window: Window): Layer[] {
  return [...ownLayers(state, evseId, window), ...stationLayers(state, window)];
}

/** The layers cut at every breakpoint of any of them. */
export function stepsOf(layers: readonly Layer[], window: Window): BoundStep[] {
  const sweep = new Sweep(layers);
  const steps: BoundStep[] = [];
  for (let start = window.start; start < window.end; start = sweep.next) steps.push({ start, bounds: sweep.at(start) });
  return steps;
}

/** K01.FR.50: by the nominal voltage and the period's own number of phases. */
export function amperesOf({ limit, unit, phases }: Bound, voltage: number): number {
  return unit === 'A' ? limit : limit / (voltage * phases);
}

/** K08, from breakpoints: the cost follows the number of periods, and not the duration. */
export function compositeSchedule(
  station: CompositeStation,
  state: ProfileState,
  request: CompositeRequest,
): CompositePeriod[] {
  return joinPeriods(explainComposite(station, state, request));
}

/** Neighbours with the same limit and phases become one period. */
export function joinPeriods(periods: readonly CompositePeriod[]): CompositePeriod[] {
  return periods
    .filter((period, index) => !isSameFigure(period, periods[index - 1]))
    .map(({ startPeriod, limit, numberPhases }) => ({ startPeriod, limit, numberPhases }));
}

/** The composite with a new period also where only the winner changes. */
export function explainComposite(
  station: CompositeStation,
  state: ProfileState,
  { evseId, start, duration, chargingRateUnit: unit }: CompositeRequest,
): ExplainedPeriod[] {
  const window = windowOf(start, duration);
  const isTotal = evseId === 0;
  const evses = isTotal
    ? Array.from({ length: station.evses }, (_, index) => new Sweep(ownLayers(state, index + 1, window)))
    : [new Sweep(layersOf(state, evseId, window))];
  const shared = new Sweep(isTotal ? stationLayers(state, window) : []);
  const nextBreakpoint = (): number => evses.reduce((time, { next }) => Math.min(time, next), shared.next);
  const unlimited: Figure = {
    limit: unit === 'A' ? station.defaultLimitA : station.defaultLimitW,
    numberPhases: station.defaultPhases,
    winners: [undefined],
  };
  const figureOf = (bounds: readonly Bound[], ceiling?: Figure): Figure =>
    lowest(bounds, unit, station.voltage, ceiling) ?? unlimited;

  const periods: ExplainedPeriod[] = [];
  for (let time = window.start; time < window.end; time = nextBreakpoint()) {
    const total = evses.map((sweep) => figureOf(sweep.at(time))).reduce(add);
    const { limit, numberPhases, winners } = figureOf(shared.at(time), total);
    const period = { startPeriod: time - window.start, limit: floorToTenth(limit), numberPhases, winners };
    const before = periods.at(-1);
    const hasSameWinners = winners.every((winner, index) => winner === before?.winners[index]);
    if (!hasSameWinners || !isSameFigure(period, before)) periods.push(period);
  }
  return periods;
}

function isSameFigure(period: CompositePeriod, other: CompositePeriod | undefined): boolean {
  return period.limit === other?.limit && period.numberPhases === other.numberPhases;
}

/** K08.FR.03. Amperes add up as if all EVSEs shared a phase. */
function add(a: Figure, b: Figure): Figure {
  return {
    limit: a.limit + b.limit,
    numberPhases: Math.max(a.numberPhases, b.numberPhases),
    winners: [...a.winners, ...b.winners],
  };
}

/** Amperes become watts by the phases that the composite allows, or a lower phase count would raise the current. */
function lowest(bounds: readonly Bound[], unit: RateUnit, voltage: number, ceiling?: Figure): Figure | undefined {
  if (bounds.length === 0) return ceiling;
  const numberPhases = bounds.reduce((least, { phases }) => Math.min(least, phases), ceiling?.numberPhases ?? Infinity);
  let figure = ceiling && { ...ceiling, numberPhases };
  for (const bound of bounds) {
    const watts = bound.unit === 'W' ? bound.limit : bound.limit * voltage * numberPhases;
    const limit = unit === 'A' ? amperesOf(bound, voltage) : watts;
    if (!figure || limit < figure.limit) figure = { limit, numberPhases, winners: [bound.profile] };
  }
  return figure;
}

function ownLayers({ profiles, transactions }: ProfileState, evseId: number, window: Window): Layer[] {
  const transaction = transactions.find((each) => each.evseId === evseId);
  // K08.FR.06: an idle EVSE counts as if a transaction began now.
  const origin = transaction?.startedAt === undefined ? window.start : Math.floor(transaction.startedAt / 1000);
  const forTransaction = ranked(profiles, 'TxProfile', evseId).filter(
    ({ transactionId }) => transaction && (transactionId ?? transaction.transactionId) === transaction.transactionId,
  );
  return [
    // K02.FR.04, K02.FR.08: a default holds wherever no TxProfile does.
    leadingSpans([...forTransaction, ...ranked(profiles, 'TxDefaultProfile', evseId, 0)], window, origin),
    leadingSpans(ranked(profiles, 'ChargingStationExternalConstraints', evseId), window, origin),
  ];
}

function stationLayers({ profiles }: ProfileState, window: Window): Layer[] {
  const purposes = ['ChargingStationMaxProfile', 'ChargingStationExternalConstraints'] as const;
  return purposes.map((purpose) => leadingSpans(ranked(profiles, purpose, 0), window, window.start));
}

/** K01.FR.17: the highest stack level first. */
function ranked(profiles: readonly InstalledProfile[], purpose: Purpose, ...evseIds: number[]): ChargingProfile[] {
  return profiles
    .filter((each) => each.chargingProfile.chargingProfilePurpose === purpose && evseIds.includes(each.evseId))
    .sort((a, b) => b.chargingProfile.stackLevel - a.chargingProfile.stackLevel || b.evseId - a.evseId)
    .map(({ chargingProfile }) => chargingProfile);
}

/** Walks through layers, forwards only. */
class Sweep {
  /** The first breakpoint after the time that was last asked for. */
  next = Infinity;
  private readonly cursors: { readonly layer: Layer; index: number }[];

  constructor(layers: readonly Layer[]) {
    this.cursors = layers.map((layer) => ({ layer, index: 0 }));
  }

  at(time: number): Bound[] {
    const bounds: Bound[] = [];
    this.next = Infinity;
    for (const cursor of this.cursors) {
      let span = cursor.layer[cursor.index];
      while (span && span.end <= time) span = cursor.layer[++cursor.index];
      if (!span) continue;
      if (span.start <= time) bounds.push(span.bound);
      this.next = Math.min(this.next, span.start <= time ? span.end : span.start);
    }
    return bounds;
  }
}
