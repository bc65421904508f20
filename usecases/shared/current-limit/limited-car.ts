import type { Observable } from 'rxjs';
import { ErrorNumber, SpineError, fromScaled, toScaled } from '../../../spine';
import { Partner } from '../client-actor';
import { LIMITS, LIMIT_DESCRIPTIONS } from '../limit-server';
import type { LimitEntry } from '../limit-server';
import type { Need, Partnership } from '../partnership';
import { PARAMETERS, PERMITTED, permittedRangeOf } from '../permitted-values';
import type { PermittedRange } from '../permitted-values';
import { perPhase, phaseIndex } from '../phases';
import type { PerPhase } from '../phases';
import { PAUSED_BELOW_AMPERES } from './kind';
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
    link.updatesOf(LIMIT_DESCRIPTIONS, PARAMETERS, PERMITTED).subscribe(() => (this.described = this.describe()));
    this.limits$ = link.watch([LIMIT_DESCRIPTIONS, LIMITS, PARAMETERS, PERMITTED, CONNECTIONS], () => this.limits);
    this.reported$ = link.watch([LIMIT_DESCRIPTIONS, LIMITS, PARAMETERS], () => this.reported);
  }

  get limits(): CarLimits {
    const writable = this.writable();
    const ranges = writable.flatMap(({ range }) => range ?? []);
    // A locked limit on a phase that is in use would leave that phase out of control.
    const isComplete = this.described.every((limit) => writable.includes(limit) || !limit.range);
    return {
      isWritable: this.status.state === 'ready' && writable.length > 0 && isComplete,
      range: ranges.length === 0 ? undefined : ranges.reduce(narrowest),
      phaseCount: this.link.entries(CONNECTIONS).find((entry) => entry.acConnectedPhases)?.acConnectedPhases,
    };
  }

  get reported(): PerPhase {
    const entries = this.link.entries(LIMITS);
    return perPhase((index) => {
      const limit = this.described.find(({ phase }, position) => (phase ?? position) === index);
      const entry = entries.find(({ limitId }) => limitId !== undefined && limitId === limit?.limitId);
      const amperes = entry?.isLimitActive ? fromScaled(entry.value) : undefined;
      return amperes !== undefined && amperes < PAUSED_BELOW_AMPERES ? 0 : amperes;
    });
  }

  /**
   * Writes at once and resolves when the car has accepted. A value is only ever lowered to fit the car's range, and
   * one below its minimum pauses it. Undefined lifts the limit.
   */
  async write(amperes: number | PerPhase | undefined): Promise<void> {
    const wanted = typeof amperes === 'object' ? amperes : perPhase(() => amperes);
    const given = wanted.filter((value) => value !== undefined);
    if (!given.every((value) => value >= 0 && value < Infinity)) {
      throw new RangeError(`A current limit must be 0 A or more, not ${given.join(', ')}.`);
    }
    const lowest = given.length > 0 ? Math.min(...given) : undefined;
    const entries = this.writable().map((limit) =>
      this.entryFor(limit, limit.phase === undefined ? lowest : wanted[limit.phase]),
    );
    if (entries.length === 0) {
      throw new SpineError(
        ErrorNumber.commandNotSupported,
        `The car has no changeable ${this.kind.limitCategory} limit.`,
      );
    }
    await this.link.writer(LIMITS).write(LIMITS, { data: { loadControlLimitData: entries }, partial: {} });
  }

  private entryFor({ limitId, range }: PhaseLimit, amperes: number | undefined): LimitEntry {
    if (amperes === undefined) {
      const resting = this.kind.limitCategory === 'obligation' ? range?.max : (range?.idle ?? 0);
      return { limitId, isLimitActive: false, value: resting === undefined ? undefined : toScaled(resting) };
    }
    const pause = range && range.idle < PAUSED_BELOW_AMPERES ? range.idle : 0;
    const fitted = amperes < (range?.min ?? 0) || amperes === 0 ? pause : Math.min(amperes, range?.max ?? Infinity);
    // Active even at the maximum: an inactive limit would follow the maximum if that rose.
    return { limitId, isLimitActive: true, value: toScaled(Math.floor(fitted * 100 + 1e-6) / 100) };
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
      const range = parameter && permittedRangeOf(link, parameter);
      // A charger that has not yet heard from the car gives 0 A as the maximum.
      return { limitId, phase: phaseIndex(parameter?.acMeasuredPhases), range: range?.max ? range : undefined };
    });
  }
}

function narrowest(a: PermittedRange, b: PermittedRange): PermittedRange {
  return { min: Math.max(a.min, b.min), max: Math.min(a.max, b.max), idle: Math.min(a.idle, b.idle) };
}
