import { headroom, ROUNDING, runnable, take, type Candidate, type Mix, type Period, type Vehicle } from './problem';
import { Simplex, Variable, type Budget } from './simplex';

/** A candidate, and what each watt given to it is worth (more than zero). */
export interface Bid extends Candidate {
  readonly worth: number;
}

/** Enough to search every choice among six cars. */
const MAX_BRANCHES = 128;

/** A good mix at once: the highest bids first, each with all that it can take. */
export function quickMix(period: Period, bids: Bid[], budget: Budget): Mix {
  const room = [...period.capacities];
  const mix = new Map<Vehicle, number>();
  for (const { car, maxWatts } of bids.sort((a, b) => b.worth - a.worth)) {
    const watts = runnable(car, headroom(car, room, maxWatts));
    if (watts === 0) continue;
    take(car, room, watts);
    mix.set(car, watts);
  }
  budget.left -= 100 * bids.length;
  return mix;
}

/**
 * The mix worth most, if it is worth more than `toBeat`. Branch and bound: a car that the linear optimum puts below
 * its minimum is tried running, and then paused.
 */
export function bestMix(period: Period, bids: readonly Bid[], toBeat: number, budget: Budget): Mix | undefined {
  let best: Mix | undefined;
  let bestWorth = toBeat;
  let branches = MAX_BRANCHES;
  const search = (open: readonly Bid[], running: ReadonlySet<Bid>): void => {
    if (branches-- <= 0 || budget.left <= 0) return;
    const watts = linearOptimum(period, open, running, budget);
    if (!watts) return;
    const worth = open.reduce((sum, bid, at) => sum + bid.worth * (watts[at] ?? 0), 0);
    if (worth <= bestWorth) return;
    const tooLow = open.find((bid, at) => (watts[at] ?? 0) > 1e-3 && runnable(bid.car, watts[at] ?? 0) === 0);
    if (tooLow) {
      search(open, new Set(running).add(tooLow));
      search(
        open.filter((bid) => bid !== tooLow),
        running,
      );
      return;
    }
    bestWorth = worth;
    best = withinCapacity(period, open, watts);
  };
  search(bids, new Set());
  return best;
}

/** Each bid's watts when only those in `running` have a minimum; nothing if these do not fit. */
function linearOptimum(
  period: Period,
  bids: readonly Bid[],
  running: ReadonlySet<Bid>,
  budget: Budget,
): number[] | undefined {
  const { capacities } = period;
  const room = [...capacities];
  for (const { car } of running) take(car, room, car.minWatts);
  if (room.some((left, at) => left < -ROUNDING * (capacities[at] ?? 0))) return undefined;

  // Only the constraints that could bind become rows. Scaled to 1, watts and amperes are equally precise.
  const roomAtMost = [...capacities];
  for (const { car, maxWatts } of bids) take(car, roomAtMost, maxWatts);
  const rightSides: number[] = [];
  const rowOf = roomAtMost.map((left, at) =>
    left < 0 ? rightSides.push(Math.max(0, room[at] ?? 0) / (capacities[at] ?? 1)) - 1 : -1,
  );
  const simplex = new Simplex(rightSides, budget);
  const floorOf = (bid: Bid): number => (running.has(bid) ? bid.car.minWatts : 0);
  const extraKilowatts = bids.map((bid) => {
    const rows: number[] = [];
    const coefficients: number[] = [];
    for (const { constraint, weight } of bid.car.usage) {
      const row = rowOf[constraint] ?? -1;
      if (row < 0) continue;
      rows.push(row);
      coefficients.push((1000 * weight) / (capacities[constraint] ?? 1));
    }
    return new Variable(rows, coefficients, -1000 * bid.worth, (bid.maxWatts - floorOf(bid)) / 1000);
  });
  budget.left -= 500 + 100 * bids.length + rightSides.length ** 2;
  const variables = [...extraKilowatts, ...simplex.slacks];
  while (budget.left > 0 && simplex.improve(variables));
  return bids.map((bid, at) => floorOf(bid) + 1000 * Math.max(0, extraKilowatts[at]?.value ?? 0));
}

/** Hands the watts out against the real capacities, so that no constraint rests on the solver's precision. */
function withinCapacity(period: Period, bids: readonly Bid[], watts: readonly number[]): Mix {
  const room = [...period.capacities];
  const mix = new Map<Vehicle, number>();
  bids.forEach(({ car }, at) => {
    if ((watts[at] ?? 0) <= 1e-3 || headroom(car, room, car.minWatts) < car.minWatts * (1 - 1e3 * ROUNDING)) return;
    take(car, room, car.minWatts);
    mix.set(car, car.minWatts);
  });
  bids.forEach(({ car, maxWatts }, at) => {
    if (!mix.has(car)) return;
    const extra = Math.max(0, headroom(car, room, Math.min(maxWatts, watts[at] ?? 0) - car.minWatts));
    take(car, room, extra);
    mix.set(car, car.minWatts + extra);
  });
  return mix;
}
