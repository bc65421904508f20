import type { ChargingPlan, PlannedRun } from './plan';
import { cheapestFirst, MS_PER_HOUR, type Mix, type Period, type Problem, type Share, type Vehicle } from './problem';

/** Lays each period's shares end to end from its start, and reads each car's runs and sums off the result. */
export function toPlan({ cars }: Problem, shares: readonly Share[]): ChargingPlan {
  const byPeriod = new Map<Period, Share[]>();
  for (const share of shares) {
    if (share.mix.size === 0 || share.hours <= 0) continue;
    const others = byPeriod.get(share.period);
    if (others) others.push(share);
    else byPeriod.set(share.period, [share]);
  }

  const tallies = cars.map((car) => ({ car, runs: [] as PlannedRun[], energyWh: 0, cost: 0 }));
  // Cheapest first, so that whatever is more than a car wants is cut from its dearest time.
  for (const [period, own] of [...byPeriod].sort(([a], [b]) => cheapestFirst(a, b))) {
    let hoursUsed = 0;
    let start = period.start;
    for (const { hours, mix } of smooth(own)) {
      hoursUsed += hours;
      const end = Math.min(period.end, period.start + Math.round(hoursUsed * MS_PER_HOUR));
      for (const [car, watts] of mix) {
        const tally = tallies[car.index];
        if (!tally) continue;
        const untilFull = Math.round(((car.energyWh - tally.energyWh) / watts) * MS_PER_HOUR);
        // A run is not cut for the few milliseconds that rounding has added.
        const length = untilFull < end - start - 5 ? untilFull : end - start;
        if (!(length > 0)) continue;
        const energyWh = (watts * length) / MS_PER_HOUR;
        tally.runs.push({ start, end: length === end - start ? end : start + length, watts });
        tally.energyWh += energyWh;
        tally.cost += (energyWh * period.price) / 1000;
      }
      start = end;
    }
  }

  const plans = tallies.map(({ car, runs, energyWh, cost }) => ({
    id: car.id,
    runs: joined(runs.sort((a, b) => a.start - b.start)),
    energyWh: Math.round(energyWh),
    shortfallWh: Math.max(0, Math.round(car.energyWh - energyWh)),
    cost,
  }));
  return {
    cars: plans,
    forecast: sumOf(plans.flatMap((plan) => plan.runs)),
    cost: plans.reduce((sum, plan) => sum + plan.cost, 0),
  };
}

/** Puts the strongest mix first, and runs cars side by side instead of in turns where their minimums allow. */
function smooth(shares: readonly Share[]): Share[] {
  const byCars = new Map<string, Share>();
  for (const share of shares) {
    const key = Uint16Array.from(share.mix.keys(), (car) => car.index)
      .sort()
      .join();
    const same = byCars.get(key);
    byCars.set(key, same ? blended(same, share) : share);
  }
  const strongestFirst = [...byCars.values()]
    .map((share) => ({ share, watts: totalOf(share.mix) }))
    .sort((a, b) => b.watts - a.watts);
  const result: Share[] = [];
  for (const { share } of strongestFirst) {
    const last = result.at(-1);
    const blend = last && blended(last, share);
    if (blend && [...blend.mix].every(([car, watts]) => watts >= car.minWatts)) result[result.length - 1] = blend;
    else result.push(share);
  }
  return result;
}

/** The mean of two mixes keeps every linear constraint that both keep. */
function blended(a: Share, b: Share): Share {
  const hours = a.hours + b.hours;
  const mix = new Map<Vehicle, number>();
  for (const car of new Set([...a.mix.keys(), ...b.mix.keys()])) {
    const first = a.mix.get(car) ?? 0;
    const second = b.mix.get(car) ?? 0;
    mix.set(car, Math.max(Math.min(first, second), first + ((second - first) * b.hours) / hours));
  }
  return { period: a.period, hours, mix };
}

function totalOf(mix: Mix): number {
  let total = 0;
  for (const watts of mix.values()) total += watts;
  return total;
}

function joined(runs: readonly PlannedRun[]): PlannedRun[] {
  const result: PlannedRun[] = [];
  for (const run of runs) {
    const last = result.at(-1);
    if (last?.end === run.start && Math.abs(last.watts - run.watts) < 1e-6) {
      result[result.length - 1] = { start: last.start, end: run.end, watts: Math.min(last.watts, run.watts) };
    } else result.push(run);
  }
  return result;
}

function sumOf(runs: readonly PlannedRun[]): PlannedRun[] {
  // In whole microwatts, so that what is added and taken away again leaves exactly nothing.
  const changes = new Map<number, number>();
  for (const { start, end, watts } of runs) {
    const microwatts = Math.round(watts * 1e6);
    changes.set(start, (changes.get(start) ?? 0) + microwatts);
    changes.set(end, (changes.get(end) ?? 0) - microwatts);
  }
  const steps: PlannedRun[] = [];
  let microwatts = 0;
  let start = 0;
  for (const [time, change] of [...changes].sort(([a], [b]) => a - b)) {
    if (microwatts > 0) steps.push({ start, end: time, watts: Math.round(microwatts / 1000) / 1000 });
    microwatts += change;
    start = time;
  }
  return joined(steps);
}
