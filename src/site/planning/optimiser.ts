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

/**
 * Plans all cars as one linear program whose variables are the hours for which each mix runs in each period. Any
 * solution is thus a timetable that keeps every minimum and every constraint at every instant. Mixes are invented
 * when the duals show that they would help (column generation).
 *
 * A car's row reads: unclaimed kWh + promised kWh - delivered kWh = 0. A period's: idle hours + hours of mixes = length.
 *
 * It starts from a plan that is already valid. If `steps` do not suffice, the result is the best found by then.
 */
export function optimise(problem: Problem, start: readonly Share[], steps: number): Share[] {
  return new Optimiser(problem, start, { left: steps }).run();
}

class Optimiser {
  private readonly simplex: Simplex;
  /** Cheapest first. */
  private readonly rowOf: ReadonlyMap<Period, number>;
  /** Every variable but the invented mixes, which are forgotten when they leave the basis. */
  private readonly kept: Variable[];
  /** Highest first. */
  private readonly priorities: readonly number[];
  private readonly costOf: (period: Period, car: Vehicle) => number;
  private pricesCount = true;

  constructor(
    private readonly problem: Problem,
    start: readonly Share[],
    private readonly budget: Budget,
  ) {
    const { cars } = problem;
    const periods = problem.periods.toSorted(cheapestFirst);
    this.rowOf = new Map(periods.map((period, at) => [period, cars.length + at]));
    this.simplex = new Simplex([...cars.map(() => 0), ...periods.map(hoursOf)], budget);
    this.kept = [...this.simplex.slacks];
    this.priorities = [...new Set(cars.map((car) => car.priority))].sort((a, b) => b - a);
    this.costOf = scaledCosts(problem);
    for (const { period, mix, hours } of start) {
      if (mix.size === 0) continue;
      const variable = new MixHours(period, mix, this.rowOf.get(period) ?? 0);
      this.simplex.startWith(variable, hours);
      this.kept.push(variable);
    }
  }

  run(): Share[] {
    // Usually everything fits, and a reward for each kWh finds the answer. No car gets less than it started with.
    const unclaimed = this.simplex.slacks.slice(0, this.problem.cars.length);
    for (const { index, priority, reachableWh } of this.problem.cars) {
      const energy = unclaimed[index];
      if (!energy) continue;
      energy.cost = -DELIVERY_WORTH * (this.priorities.length - this.priorities.indexOf(priority));
      energy.lower = energy.value;
      energy.upper = Math.max(energy.value, reachableWh / 1000);
    }
    const anyShort = (): boolean => unclaimed.some((energy) => energy.value < energy.upper - KWH_TOLERANCE);
    const half = this.budget.left / 2;
    this.solve(true, () => this.budget.left < half && anyShort());
    const fullest = this.shares();
    if (!anyShort()) return fullest;

    for (const energy of unclaimed) Object.assign(energy, { cost: 0, lower: 0, upper: Infinity });
    if (!this.promiseFairly()) return fullest;
    this.solve(true, () => false);
    return this.shares();
  }

  private mixesInUse(): MixHours[] {
    return [...new Set([...this.simplex.basis, ...this.kept])].filter((variable) => variable instanceof MixHours);
  }

  private shares(): Share[] {
    return this.mixesInUse().flatMap(({ period, value, mix }) => (value > 0 ? [{ period, hours: value, mix }] : []));
  }

  /** Priority by priority, raises the energy promised to all cars evenly; a car drops out when full or blocked. */
  private promiseFairly(): boolean {
    for (const priority of this.priorities) {
      let level = 0;
      let rising = this.problem.cars.filter((car) => car.priority === priority && car.reachableWh > 0);
      while (rising.length > 0) {
        const rows = rising.map((car) => car.index);
        const nextFull = Math.min(...rising.map((car) => car.reachableWh / 1000));
        const rise = new Variable(
          rows,
          rows.map(() => 1),
          -1,
          nextFull - level,
        );
        this.kept.push(rise);
        if (!this.solve(false, () => rise.value >= rise.upper)) return false;
        const blocked = rise.value < rise.upper;
        level += rise.value;
        rising = rising.filter(
          (car) => car.reachableWh / 1000 > level + KWH_TOLERANCE && !(blocked && this.worthOf(car) > 1e-6),
        );
        rise.lower = rise.upper = rise.value;
        rise.cost = 0;
      }
    }
    return true;
  }

  /** False if the budget ran out. */
  private solve(pricesCount: boolean, enough: () => boolean): boolean {
    const { simplex, budget } = this;
    this.pricesCount = pricesCount;
    for (const variable of this.mixesInUse()) this.setCost(variable);
    simplex.costsChanged();
    let thorough = false;
    for (;;) {
      let improved = false;
      let stale = true;
      for (const [period, row] of this.rowOf) {
        while (stale && budget.left > 0 && simplex.improve(this.kept)) improved = true;
        if (enough()) return true;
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
