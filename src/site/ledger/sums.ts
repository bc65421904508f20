/** Energy in whole mWh and cost in 10^-12 of the currency. A total is never kept: it is the sum of its two parts. */
export interface Sums {
  readonly gridMwh: number;
  readonly selfMwh: number;
  readonly gridCost: bigint;
  readonly selfCost: bigint;
  /** Some of the grid energy was priced at a fallback. */
  readonly priceGap: boolean;
}

/** In millionths of the currency per kWh, so that mWh times price is a cost with nothing to round. */
export interface Prices {
  readonly grid: bigint;
  readonly self: bigint;
  readonly gap: boolean;
}

export interface Amounts {
  readonly energyWh: number;
  readonly gridWh: number;
  readonly selfProducedWh: number;
  readonly cost: number;
  readonly gridCost: number;
  readonly selfProducedCost: number;
}

export const NOTHING: Sums = { gridMwh: 0, selfMwh: 0, gridCost: 0n, selfCost: 0n, priceGap: false };

const FREE: Prices = { grid: 0n, self: 0n, gap: false };

export function toMilliwattHours(watts: number, ms: number): number {
  return (watts * ms) / 3600;
}

export function energyOf(sums: Sums): number {
  return sums.gridMwh + sums.selfMwh;
}

/** To whole Wh and millionths of the currency. The self-produced part is the remainder, so the parts still add up. */
export function toAmounts(sums: Sums): Amounts {
  const energyWh = Math.round(energyOf(sums) / 1000);
  const gridWh = Math.round(sums.gridMwh / 1000);
  const cost = toMillionths(sums.gridCost + sums.selfCost);
  const gridCost = toMillionths(sums.gridCost);
  return {
    energyWh,
    gridWh,
    selfProducedWh: energyWh - gridWh,
    cost: Number(cost) / 1e6,
    gridCost: Number(gridCost) / 1e6,
    selfProducedCost: Number(cost - gridCost) / 1e6,
  };
}

function toMillionths(cost: bigint): bigint {
  return (cost + (cost < 0n ? -500_000n : 500_000n)) / 1_000_000n;
}

/** Sums in the making. */
export class Tally {
  private gridMwh = 0;
  private selfMwh = 0;
  private gridCost = 0n;
  private selfCost = 0n;
  private priceGap = false;
  /** The fraction of a mWh that rounding owes the grid part, so that it does not pile up. */
  private owed = 0;
  /** Energy at one price whose cost is not added yet. Big integers are slow, and prices seldom change. */
  private readonly uncosted = { gridMwh: 0, selfMwh: 0, prices: FREE };

  constructor(start: Sums = NOTHING) {
    this.addSums(start);
  }

  get sums(): Sums {
    this.addCosts();
    const { gridMwh, selfMwh, gridCost, selfCost, priceGap } = this;
    return { gridMwh, selfMwh, gridCost, selfCost, priceGap };
  }

  get energy(): number {
    return this.gridMwh + this.selfMwh;
  }

  copy(): Tally {
    const copy = new Tally(this.sums);
    copy.owed = this.owed;
    return copy;
  }

  add(mwh: number, gridShare: number, prices: Prices): void {
    if (mwh === 0) return;
    const exact = mwh * gridShare + this.owed;
    const grid = Math.min(mwh, Math.max(0, Math.round(exact)));
    this.owed = exact - grid;
    this.gridMwh += grid;
    this.selfMwh += mwh - grid;
    const { uncosted } = this;
    if (prices !== uncosted.prices) {
      this.addCosts();
      uncosted.prices = prices;
    }
    uncosted.gridMwh += grid;
    uncosted.selfMwh += mwh - grid;
    this.priceGap ||= prices.gap && grid > 0;
  }

  addSums(sums: Sums): void {
    this.gridMwh += sums.gridMwh;
    this.selfMwh += sums.selfMwh;
    this.gridCost += sums.gridCost;
    this.selfCost += sums.selfCost;
    this.priceGap ||= sums.priceGap;
  }

  /** Adds `mwh` with the split and the mean prices of `pattern`. */
  addLike(mwh: number, pattern: Sums): void {
    if (mwh === 0) return;
    const gridMwh = Math.round(mwh * (pattern.gridMwh / energyOf(pattern)));
    const selfMwh = mwh - gridMwh;
    this.addSums({
      gridMwh,
      selfMwh,
      gridCost: gridMwh === 0 ? 0n : (pattern.gridCost * BigInt(gridMwh)) / BigInt(pattern.gridMwh),
      selfCost: selfMwh === 0 ? 0n : (pattern.selfCost * BigInt(selfMwh)) / BigInt(pattern.selfMwh),
      priceGap: pattern.priceGap && gridMwh > 0,
    });
  }

  private addCosts(): void {
    const { uncosted } = this;
    this.gridCost += BigInt(uncosted.gridMwh) * uncosted.prices.grid;
    this.selfCost += BigInt(uncosted.selfMwh) * uncosted.prices.self;
    uncosted.gridMwh = uncosted.selfMwh = 0;
  }
}

/** Whole shares in proportion to the weights, which add up to exactly `total` unless every weight is zero. */
export function apportion(total: number, weights: readonly number[]): number[] {
  const whole = weights.reduce((sum, weight) => sum + weight, 0);
  let weighed = 0;
  let given = 0;
  return weights.map((weight) => {
    weighed += weight;
    const share = weight === 0 ? 0 : Math.round(total * (weighed / whole)) - given;
    given += share;
    return share;
  });
}
