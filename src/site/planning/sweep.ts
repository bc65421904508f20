import {
  cheapestFirst,
  headroom,
  hoursOf,
  runnable,
  take,
  type Candidate,
  type Mix,
  type Period,
  type Problem,
  type Share,
  type Vehicle,
} from './problem';

/** Cars take turns this often, or less often where that would make more than `MAX_TURNS`. */
const TURN_HOURS = 0.25;
const MAX_TURNS = 400;
const WH_TOLERANCE = 1e-6;
const NOBODY: Mix = new Map();

/** Wh by the car's index. */
type Energies = Float64Array;

/**
 * A good plan in at most four passes, whatever the site's size. First every car gets a reservation as late
 * as possible, which leaves the early hours to those who leave early. Then the periods are filled from the cheapest
 * up, and a reservation is used only by a car that could not do without it.
 */
export function sweep(problem: Problem): Share[] {
  const { cars } = problem;
  const wanted = Float64Array.from(cars, (car) => car.reachableWh);
  const shortOf = (shares: readonly Share[]): Vehicle[] => {
    const delivered = energiesOf(cars, shares);
    return cars.filter((car) => of(delivered, car) < of(wanted, car) - 0.01);
  };

  let reserved = reserve(problem, wanted, false, new Set());
  let short = shortOf(reserved);
  if (short.length > 0 && cars.some((car) => car.priority !== cars[0]?.priority)) {
    reserved = reserve(problem, wanted, true, new Set());
    short = shortOf(reserved);
  }
  if (short.length > 0) reserved = reserve(problem, wanted, true, new Set(short.map((car) => car.priority)));
  return cheapen(cars, reserved);
}

function energiesOf(cars: readonly Vehicle[], shares: readonly Share[]): Energies {
  const energies = new Float64Array(cars.length);
  for (const { mix, hours } of shares) for (const [car, watts] of mix) add(energies, car, watts * hours);
  return energies;
}

/**
 * Goes backwards in time, serving first the car with the longest charge ahead of it, which fits the most in. Within
 * a `crowded` priority it serves first the car that has the least. The shares cover every period, idle time included.
 */
function reserve(problem: Problem, wanted: Energies, byPriority: boolean, crowded: ReadonlySet<number>): Share[] {
  const left = wanted.slice();
  const turnHours = Math.max(TURN_HOURS, problem.periods.reduce((sum, period) => sum + hoursOf(period), 0) / MAX_TURNS);
  const urgency = ({ car, maxWatts }: Candidate): number =>
    crowded.has(car.priority) ? of(left, car) - of(wanted, car) : of(left, car) / maxWatts;
  return problem.periods.toReversed().flatMap((period) => {
    const turns = Math.ceil(hoursOf(period) / turnHours);
    return Array.from({ length: turns }).flatMap(() => {
      const queue = queueOf(period, left, urgency);
      if (byPriority) queue.sort((a, b) => b.car.priority - a.car.priority);
      return fill(period, hoursOf(period) / turns, queue, left, NOBODY);
    });
  });
}

function cheapen(cars: readonly Vehicle[], reserved: readonly Share[]): Share[] {
  const left = energiesOf(cars, reserved);
  const reservedAhead = left.slice();
  const hoursAhead = new Float64Array(cars.length);
  for (const { period, hours } of reserved) for (const { car } of period.candidates) add(hoursAhead, car, hours);
  const urgency = ({ car, maxWatts }: Candidate): number => of(left, car) / maxWatts / of(hoursAhead, car);
  return reserved
    .toSorted((a, b) => cheapestFirst(a.period, b.period))
    .flatMap(({ period, hours, mix }) => {
      for (const [car, watts] of mix) add(reservedAhead, car, -watts * hours);
      const needed = new Map([...mix].filter(([car]) => of(left, car) > of(reservedAhead, car) + WH_TOLERANCE));
      const queue = queueOf(period, left, urgency);
      for (const { car } of period.candidates) add(hoursAhead, car, -hours);
      return fill(period, hours, queue, left, needed);
    });
}

function queueOf(period: Period, left: Energies, urgency: (candidate: Candidate) => number): Candidate[] {
  return period.candidates
    .filter(({ car }) => of(left, car) > WH_TOLERANCE)
    .map((candidate) => ({ candidate, rank: urgency(candidate) }))
    .sort((a, b) => b.rank - a.rank)
    .map(({ candidate }) => candidate);
}

/** Gives each car in the queue all that it can take on top of `granted`, and does so anew when one is full. */
function fill(period: Period, hours: number, queue: readonly Candidate[], left: Energies, granted: Mix): Share[] {
  const shares: Share[] = [];
  for (let hoursLeft = hours; hoursLeft > 0;) {
    const room = [...period.capacities];
    const mix = new Map([...granted].filter(([car]) => of(left, car) > WH_TOLERANCE));
    for (const [car, watts] of mix) take(car, room, watts);
    let length = hoursLeft;
    for (const { car, maxWatts } of queue) {
      if (of(left, car) <= WH_TOLERANCE) continue;
      const before = mix.get(car) ?? 0;
      const watts = Math.max(before, runnable(car, before + headroom(car, room, maxWatts - before)));
      if (watts === 0) continue;
      take(car, room, watts - before);
      mix.set(car, watts);
      length = Math.min(length, of(left, car) / watts);
    }
    for (const [car, watts] of mix) add(left, car, -watts * length);
    shares.push({ period, hours: length, mix });
    hoursLeft -= length;
  }
  return shares;
}

function of(values: Float64Array, car: Vehicle): number {
  return values[car.index] ?? 0;
}

function add(values: Float64Array, car: Vehicle, amount: number): void {
  values[car.index] = of(values, car) + amount;
}
