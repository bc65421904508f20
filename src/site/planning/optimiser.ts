import { bestMix, quickMix, type Bid } from './best-mix';
import { cheapestFirst, hoursOf, type Mix, type Period, type Problem, type Share, type Vehicle } from './problem';
import { GAIN_TOLERANCE, Simplex, Variable, type Budget } from './simplex';

/** Prices are scaled to lie from 1 to 2; a kWh delivered is worth well more than any of them. */
const DELIVERY_WORTH = 10;
const KWH_TOLERANCE = 1e-6;

/** The hours for which a mix runs in a period. */
class MixHours extends Variable {
  constructor(
    readonly period: Period,
    readonly mix: Mix,
    periodRow: number,
  ) {
    const rows = [periodRow];
    const coefficients = [1];
    for (const [car, watts] of mix) {
      rows.push(car.index);
      coefficients.push(-watts / 1000);
    }
    super(rows, coefficients);
  }
}

export interface Optimum {
  readonly shares: readonly Share[];
  /** False if the budget ran out while the cost was still falling. */
  readonly finished: boolean;
}

/**
 * Plans all cars as one linear program whose variables are the hours for which each mix runs in each period. Any
 * solution is thus a timetable that keeps every minimum and every constraint at every instant. Mixes are invented
 * when the duals show that they would help (column generation).
 *
 * A car's row reads: unclaimed kWh + promised kWh - delivered kWh = 0. A period's: idle hours + hours of mixes = length.
 *
 * Returns nothing if the budget runs out before it is settled how much each car gets.
 */
export function optimise(problem: Problem, budget: Budget): Optimum | undefined {
  return new Optimiser(problem, budget).run();
}

class Optimiser {
  private readonly simplex: Simplex;
  private readonly periods: readonly { period: Period; row: number }[];
  private readonly unclaimed: readonly Variable[];
  /** Every variable that is not a mix. */
  private readonly plain: Variable[];
  private readonly costOf: (period: Period, car: Vehicle) => number;
  private pricesCount = true;

  constructor(
    private readonly problem: Problem,
    private readonly budget: Budget,
  ) {
    const { cars, periods } = problem;
    this.periods = periods.toSorted(cheapestFirst).map((period, at) => ({ period, row: cars.length + at }));
    this.simplex = new Simplex([...cars.map(() => 0), ...this.periods.map(({ period }) => hoursOf(period))], budget);
    this.unclaimed = this.simplex.slacks.slice(0, cars.length);
    this.plain = [...this.simplex.slacks];
    this.costOf = scaledCosts(problem);
  }

  run(): Optimum | undefined {
    // Usually everything fits, and one solution with a reward for each kWh is the answer.
    this.unclaimed.forEach((energy, at) => {
      energy.cost = -DELIVERY_WORTH;
      energy.upper = Math.max(0, this.problem.cars[at]?.energyWh ?? 0) / 1000;
    });
    let finished = this.solve(true);
    if (this.unclaimed.some((energy) => energy.value < energy.upper - KWH_TOLERANCE)) {
      if (!this.promiseFairly()) return undefined;
      finished = this.solve(true);
    }
    const shares = this.simplex.basis.flatMap((variable) =>
      variable instanceof MixHours && variable.value > 0
        ? [{ period: variable.period, hours: variable.value, mix: variable.mix }]
        : [],
    );
    return { shares, finished };
  }

  /** Priority by priority, raises the energy promised to all cars evenly; a car drops out when full or blocked. */
  private promiseFairly(): boolean {
    for (const energy of this.unclaimed) {
      energy.cost = 0;
      energy.upper = Infinity;
    }
    const priorities = [...new Set(this.problem.cars.map((car) => car.priority))].sort((a, b) => b - a);
    for (const priority of priorities) {
      let level = 0;
      let rising = this.problem.cars.filter((car) => car.priority === priority && car.energyWh > 0);
      while (rising.length > 0) {
        const rows = rising.map((car) => car.index);
        const nextFull = Math.min(...rising.map((car) => car.energyWh / 1000));
        const rise = new Variable(
          rows,
          rows.map(() => 1),
          -1,
          nextFull - level,
        );
        this.plain.push(rise);
        if (!this.solve(false, () => rise.value >= rise.upper)) return false;
        const blocked = rise.value < rise.upper;
        level += rise.value;
        rising = rising.filter(
          (car) => car.energyWh / 1000 > level + KWH_TOLERANCE && !(blocked && this.worthOf(car) > 1e-6),
        );
        rise.lower = rise.upper = rise.value;
        rise.cost = 0;
      }
    }
    return true;
  }

  /** False if the budget ran out. */
  private solve(pricesCount: boolean, reached: () => boolean = () => false): boolean {
    const { simplex, budget } = this;
    this.pricesCount = pricesCount;
    for (const variable of simplex.basis) if (variable instanceof MixHours) this.setCost(variable);
    simplex.costsChanged();
    let thorough = false;
    for (;;) {
      let improved = false;
      let stale = true;
      for (const { period, row } of this.periods) {
        while (stale && budget.left > 0 && simplex.improve(this.plain)) improved = true;
        if (reached()) return true;
        if (budget.left <= 0) return false;
        stale = this.offerMix(period, row, thorough);
        improved ||= stale;
      }
      if (!improved && thorough) return budget.left > 0;
      thorough = !improved;
    }
  }

  private offerMix(period: Period, row: number, thorough: boolean): boolean {
    const bids: Bid[] = [];
    for (const { car, maxWatts } of period.candidates) {
      const worth = this.worthOf(car) - (this.pricesCount ? this.costOf(period, car) : 0);
      if (worth > GAIN_TOLERANCE / 100) bids.push({ car, maxWatts, worth: worth / 1000 });
    }
    this.budget.left -= 50 + 10 * period.candidates.length;
    if (bids.length === 0) return false;
    const toBeat = GAIN_TOLERANCE - (this.simplex.duals[row] ?? 0);
    const mix = thorough ? bestMix(period, bids, toBeat, this.budget) : quickMix(period, bids, this.budget);
    if (!mix) return false;
    const hours = new MixHours(period, mix, row);
    this.setCost(hours);
    return this.simplex.improve([hours]);
  }

  private worthOf(car: Vehicle): number {
    return -(this.simplex.duals[car.index] ?? 0);
  }

  private setCost(hours: MixHours): void {
    hours.cost = 0;
    if (!this.pricesCount) return;
    for (const [car, watts] of hours.mix) hours.cost += (this.costOf(hours.period, car) * watts) / 1000;
  }
}

/**
 * Each car's energy is fixed before its cost counts, so shifting all prices above zero changes no choice, and no car
 * is given more than it asked for. A trace of cost for lateness, more for those who leave first, breaks ties.
 */
function scaledCosts({ cars, periods }: Problem): (period: Period, car: Vehicle) => number {
  const prices = periods.map((period) => period.price);
  const lowest = Math.min(...prices);
  const range = Math.max(...prices) - lowest || 1;
  const first = periods[0]?.start ?? 0;
  const span = (periods.at(-1)?.end ?? 0) - first;
  const haste = cars.map((car) => 1e-6 * (2 - Math.min(1, (car.departure - first) / span)));
  return (period, car) =>
    1 + (period.price - lowest) / range + ((haste[car.index] ?? 0) * (period.start - first)) / span;
}
