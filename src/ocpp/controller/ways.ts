import type { RateUnit } from '../profiles';
import type { Layer, Way } from './own-profiles';
import type { StationQuirks, Supply } from './settings';

/** A way that has worked is left only after so many refusals in a row. */
const TRUSTED_REFUSALS = 3;

/** What a station says that it can do. What is absent it has not said. */
export interface Abilities {
  readonly units?: readonly RateUnit[];
  readonly maxStackLevel?: number;
  readonly maxPeriods?: number;
}

/** The ways to limit a station, tried in turn until it takes one (field reports 1 to 9). */
export class Ways {
  /** Whether the station has taken the current way on this connection. */
  isProven = false;
  private untried: Way[];
  private refusals = 0;
  private readonly all: Way[];

  constructor(
    { units, maxStackLevel }: Abilities,
    quirks: StationQuirks,
    { kind }: Supply,
    remembered: Way | undefined,
  ) {
    const ofTransactions: Layer[] = quirks.noMaxProfile === false ? [] : ['transaction', 'default'];
    const layers: Layer[] = quirks.noMaxProfile ? ofTransactions : ['station', ...ofTransactions];
    // Amperes bound each phase whatever the car (field report 3).
    const preferred = (['A', 'W'] as const).filter((unit) => !units?.length || units.includes(unit));
    const allowed = quirks.rateUnit ? [quirks.rateUnit] : kind === 'dc' ? (['W'] as const) : preferred;
    // As high as leaves a level for external limits, so that no profile from before our time overrules ours.
    const levels = quirks.stackLevel === undefined ? [Math.max(0, (maxStackLevel ?? 0) - 1), 0] : [quirks.stackLevel];
    const ways = layers.flatMap((layer) =>
      allowed.flatMap((unit) => [...new Set(levels)].map((stackLevel) => ({ layer, unit, stackLevel }))),
    );
    const isRemembered = ({ layer, unit, stackLevel }: Way): boolean =>
      layer === remembered?.layer && unit === remembered.unit && stackLevel === remembered.stackLevel;
    this.all = [...ways.filter(isRemembered), ...ways.filter((way) => !isRemembered(way))];
    this.untried = [...this.all];
  }

  /** Nothing once all have failed. */
  get current(): Way | undefined {
    return this.untried[0];
  }

  accepted(): void {
    this.isProven = true;
    this.refusals = 0;
  }

  /** Returns whether it has moved on. */
  refused(): boolean {
    if (this.isProven && ++this.refusals < TRUSTED_REFUSALS) return false;
    this.moveTo(this.untried.slice(1));
    return true;
  }

  /** The station accepts this layer and ignores it (field report 8). Returns whether there is another. */
  ignored(): boolean {
    const others = this.untried.filter(({ layer }) => layer !== this.current?.layer);
    if (others.length > 0) this.moveTo(others);
    return others.length > 0;
  }

  startOver(): void {
    this.moveTo([...this.all]);
  }

  private moveTo(untried: Way[]): void {
    this.untried = untried;
    this.isProven = false;
    this.refusals = 0;
  }
}
