import type { Observable } from 'rxjs';
import { ErrorNumber, SpineError, toScaled } from '../../../spine';
import { rejection } from '../../../spine/errors';
import { Partner } from '../client-actor';
import { LIMITS, LIMIT_DESCRIPTIONS } from '../limit-server';
import type { LimitEntry } from '../limit-server';
import type { Need, Partnership } from '../partnership';
import { PARAMETERS, PERMITTED, permittedRangeOf } from '../permitted-values';
import type { PermittedRange } from '../permitted-values';
import { perPhase, phaseIndex } from '../phases';
import type { PerPhase } from '../phases';
import { PAUSED_BELOW_AMPERES, activeAmperes } from './kind';
import type { CurrentLimitKind } from './kind';

const CONNECTIONS = 'electricalConnectionDescriptionListData';

/** @internal */
export const CURRENT_LIMIT_NEEDS: readonly Need[] = [
  { type: 'LoadControl', required: [LIMIT_DESCRIPTIONS], optional: [LIMITS], bind: true },
  { type: 'ElectricalConnection', optional: [PARAMETERS, PERMITTED, CONNECTIONS] },
];

export interface CarLimits {
  /** Whether limits can be written: some cars announce the use case and describe none. */
  readonly isWritable: boolean;
  /** Amperes that every phase accepts. Undefined if the device does not say. */
  readonly range: PermittedRange | undefined;
  readonly phaseCount: number | undefined;
}

interface PhaseLimit {
  readonly limitId: number;
  /** Undefined if the device does not say which phase it is. */
  readonly phase: number | undefined;
  readonly isForAllPhases: boolean;
  readonly range: PermittedRange | undefined;
}

/** A car whose current can be limited (OPEV) or advised (OSCEV). */
export class LimitedCar extends Partner {
  readonly limits$: Observable<CarLimits>;
  /** The active limits that the car reports, with a pause as 0. */
  readonly reported$: Observable<PerPhase>;
  private described: readonly PhaseLimit[] = [];

  /** @internal */
  constructor(
    link: Partnership,
    scenarios: readonly number[],
    private readonly kind: CurrentLimitKind,
  ) {
    super(link, scenarios);
    link
      .watch([LIMIT_DESCRIPTIONS, PARAMETERS, PERMITTED], () => this.describe())
      .subscribe((described) => (this.described = described));
    this.limits$ = link.watch([LIMIT_DESCRIPTIONS, LIMITS, PARAMETERS, PERMITTED, CONNECTIONS], () => this.limits);
    this.reported$ = link.watch([LIMIT_DESCRIPTIONS, LIMITS, PARAMETERS], () => this.reported);
  }

  get limits(): CarLimits {
    const writable = this.writable();
    return {
      isWritable: this.status.state === 'ready' && writable.length > 0 && this.coversEveryPhase(writable),
      range: commonRange(writable),
      phaseCount: this.phaseCount,
    };
  }

  get reported(): PerPhase {
    const entries = this.link.entries(LIMITS);
    return perPhase((index) => {
      const limit = this.described.find(
        ({ phase, isForAllPhases }, position) => isForAllPhases || (phase ?? position) === index,
      );
      return activeAmperes(entries.find(({ limitId }) => limitId !== undefined && limitId === limit?.limitId));
    });
  }

  /**
   * Writes at once and resolves when the car has accepted. A value is only ever lowered to fit the car's range, and
   * one below its minimum pauses it. A phase without a value gets the lowest of the others. Undefined lifts the limit.
   */
  async write(amperes: number | PerPhase | undefined): Promise<void> {
    const wanted = typeof amperes === 'object' ? amperes : perPhase(() => amperes);
    const given = wanted.filter((value) => value !== undefined);
    if (!given.every((value) => value >= 0 && value < Infinity)) {
      throw new RangeError(`A current limit must be 0 A or more, not ${given.join(', ')}.`);
    }
    const lowest = given.length > 0 ? Math.min(...given) : undefined;
    const writable = this.writable();
    const common = commonRange(writable);
    const entries = writable.map(({ limitId, phase = -1, range = common }) =>
      this.entryFor(limitId, range, wanted[phase] ?? lowest),
    );
    const isComplete = this.coversEveryPhase(writable);
    if (entries.length === 0) {
      throw new SpineError(
        ErrorNumber.commandNotSupported,
        `The car has no changeable ${this.kind.limitCategory} limit.`,
      );
    }
    await this.link.writer(LIMITS).write(LIMITS, { data: { loadControlLimitData: entries }, partial: {} });
    if (!isComplete) throw rejection('The car does not let the limit of every phase be changed.');
  }

  private get phaseCount(): number | undefined {
    return this.link.entries(CONNECTIONS).find((entry) => entry.acConnectedPhases)?.acConnectedPhases;
  }

  /** A locked limit leaves its phase out of control. Phases that are not in use have no range, where any has one. */
  private coversEveryPhase(writable: readonly PhaseLimit[]): boolean {
    const inUse = this.described.filter(({ range }) => range);
    if (inUse.length > 0) return inUse.every((limit) => writable.includes(limit));
    return writable.length >= Math.min(this.described.length, this.phaseCount ?? Infinity);
  }

  private entryFor(limitId: number, range: PermittedRange | undefined, amperes: number | undefined): LimitEntry {
    if (amperes === undefined) {
      const resting = this.kind.limitCategory === 'obligation' ? range?.max : (range?.idle ?? 0);
      return { limitId, isLimitActive: false, value: resting === undefined ? undefined : toScaled(resting) };
    }
    // Active even at the maximum: an inactive limit would follow the maximum if that rose.
    return { limitId, isLimitActive: true, value: toScaled(fitted(amperes, range), 6) };
  }

  /** A limit that is described but missing from the data is written all the same. */
  private writable(): PhaseLimit[] {
    const locked = this.link.entries(LIMITS).filter(({ isLimitChangeable }) => isLimitChangeable === false);
    return this.described.filter(({ limitId }) => !locked.some((entry) => entry.limitId === limitId));
  }

  private describe(): PhaseLimit[] {
    const { link, kind } = this;
    return link.entries(LIMIT_DESCRIPTIONS).flatMap(({ limitId, measurementId, ...description }) => {
      const isOurs =
        description.limitCategory === kind.limitCategory &&
        (description.scopeType ?? kind.scopeType) === kind.scopeType &&
        (description.limitType ?? 'maxValueLimit') === 'maxValueLimit' &&
        (description.limitDirection ?? 'consume') === 'consume' &&
        (description.unit ?? 'A') === 'A';
      if (!isOurs || limitId === undefined) return [];
      const parameter = link.entries(PARAMETERS).find((entry) => (entry.measurementId ?? -1) === measurementId);
      const phases = parameter?.acMeasuredPhases;
      const range = parameter && permittedRangeOf(link, parameter);
      // A charger that has not yet heard from the car gives 0 A as the maximum.
      return {
        limitId,
        phase: phaseIndex(phases),
        isForAllPhases: phases === 'abc',
        range: range?.max ? range : undefined,
      };
    });
  }
}

/** Rounded down to 0.01 A, but never out of the range. */
function fitted(amperes: number, range: PermittedRange | undefined): number {
  const { min = 0, max = Infinity, idle = 0 } = range ?? {};
  if (amperes < min || amperes === 0) return idle < PAUSED_BELOW_AMPERES ? idle : 0;
  // The tolerance keeps 8.2, whose hundredfold is 819.999…, from becoming 8.19.
  return Math.min(Math.max(Math.floor(amperes * 100 + 1e-6) / 100, min), max);
}

function commonRange(limits: readonly PhaseLimit[]): PermittedRange | undefined {
  const ranges = limits.map(({ range }) => range).filter((range) => range !== undefined);
  return ranges.length === 0 ? undefined : ranges.reduce(narrowest);
}

function narrowest(a: PermittedRange, b: PermittedRange): PermittedRange {
  return { min: Math.max(a.min, b.min), max: Math.min(a.max, b.max), idle: Math.min(a.idle, b.idle) };
}
