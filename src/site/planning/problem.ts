import { PlanRequestError, type PlanCar, type PlanRequest } from './plan';

export const MS_PER_HOUR = 3_600_000;
const MAX_CARS = 2000;
export const MAX_SLOTS = 2000;
const MAX_CONSTRAINTS = 10_000;

/** How much of a shared constraint each watt of a car uses. */
export interface Usage {
  readonly constraint: number;
  readonly weight: number;
}

export interface Vehicle extends PlanCar {
  /** Its place in the request. */
  readonly index: number;
  readonly usage: readonly Usage[];
  /** What it wants, or less if it could not take that much even with the site to itself. */
  readonly reachableWh: number;
}

/** A car that can run in a period, with the most that it could draw there alone. */
export interface Candidate {
  readonly car: Vehicle;
  readonly maxWatts: number;
}

/** A slot, or the part of one between departures: nothing changes within it. */
export interface Period {
  readonly start: number;
  readonly end: number;
  readonly price: number;
  /** Of the constraints that several cars share. The others are in each candidate's maximum. */
  readonly capacities: readonly number[];
  readonly candidates: readonly Candidate[];
}

export interface Problem {
  readonly cars: readonly Vehicle[];
  /** In order of time. */
  readonly periods: readonly Period[];
}

/** Cars that run at the same time, with their watts. */
export type Mix = ReadonlyMap<Vehicle, number>;

/** A mix that runs for part of a period. The shares of a period follow one another. */
export interface Share {
  readonly period: Period;
  readonly hours: number;
  readonly mix: Mix;
}

/** Absorbs the rounding in sums of weights, so that a fuse of exactly 6 A still carries 6 A. */
export const ROUNDING = 1e-12;

export function hoursOf(period: Period): number {
  return (period.end - period.start) / MS_PER_HOUR;
}

export function cheapestFirst(a: Period, b: Period): number {
  return a.price - b.price || a.start - b.start;
}

/** The most that a car can add within what is left of each constraint. */
export function headroom(car: Vehicle, room: readonly number[], atMost: number): number {
  let watts = atMost;
  for (const { constraint, weight } of car.usage) {
    const left = room[constraint] ?? 0;
    if (watts * weight > left) watts = left / weight;
  }
  return watts;
}

export function take(car: Vehicle, room: number[], watts: number): void {
  for (const { constraint, weight } of car.usage) room[constraint] = (room[constraint] ?? 0) - watts * weight;
}

/** What a car runs at when offered `watts`: nothing, if that is below its minimum. */
export function runnable(car: PlanCar, watts: number): number {
  if (watts < 1e-3 || watts < car.minWatts * (1 - ROUNDING)) return 0;
  return watts < car.minWatts ? car.minWatts : watts;
}

export function toProblem(request: PlanRequest): Problem {
  check(request);
  const entries = new Map(
    request.cars.map((car, index) => {
      const usage: Usage[] = [];
      const ownLimits: { weight: number; capacities: readonly number[] }[] = [];
      const { id, energyWh, departure, minWatts, maxWatts, priority } = car;
      const vehicle = {
        id,
        energyWh,
        departure,
        minWatts: Math.max(0, minWatts),
        maxWatts,
        priority,
        index,
        usage,
        reachableWh: 0,
      };
      return [id, { car: vehicle, ownLimits }];
    }),
  );
  const shared: (readonly number[])[] = [];
  for (const { weights, capacities } of request.constraints) {
    const users = [...weights].flatMap(([id, weight]) => {
      const entry = entries.get(id);
      return entry && weight > 0 ? [{ entry, weight }] : [];
    });
    for (const { entry, weight } of users) {
      if (users.length === 1) entry.ownLimits.push({ weight, capacities });
      else entry.car.usage.push({ constraint: shared.length, weight });
    }
    if (users.length > 1) shared.push(capacities);
  }

  const wanting = [...entries.values()].filter(({ car }) => car.energyWh > 0);
  const departures = [...new Set(wanting.map(({ car }) => car.departure))].sort((a, b) => a - b);
  const periods = request.slots.flatMap((slot, at) => {
    const capacities = shared.map((values) => Math.max(0, values[at] ?? 0));
    const able = wanting.flatMap(({ car, ownLimits }) => {
      const own = Math.min(car.maxWatts, ...ownLimits.map((limit) => (limit.capacities[at] ?? 0) / limit.weight));
      const maxWatts = runnable(car, headroom(car, capacities, own));
      const hours = Math.max(0, Math.min(slot.end, car.departure) - slot.start) / MS_PER_HOUR;
      car.reachableWh = Math.min(car.energyWh, car.reachableWh + maxWatts * hours);
      return maxWatts > 0 ? [{ car, maxWatts }] : [];
    });
    const ends = [...departures.filter((time) => time > slot.start && time < slot.end), slot.end];
    return ends.map((end, part) => ({
      start: ends[part - 1] ?? slot.start,
      end,
      price: slot.price,
      capacities,
      candidates: able.filter(({ car }) => car.departure >= end),
    }));
  });
  return {
    cars: [...entries.values()].map(({ car }) => car),
    periods: periods.filter((period) => period.end > period.start && period.candidates.length > 0),
  };
}

function check({ slots, constraints, cars }: PlanRequest): void {
  demand(cars.length <= MAX_CARS, `There are ${cars.length} cars; plan at most ${MAX_CARS}.`);
  demand(slots.length <= MAX_SLOTS, `There are ${slots.length} slots; give at most ${MAX_SLOTS}.`);
  demand(
    constraints.length <= MAX_CONSTRAINTS,
    `There are ${constraints.length} constraints; give at most ${MAX_CONSTRAINTS}.`,
  );
  slots.forEach(({ start, end, price }, at) => {
    demand([start, end, price].every(Number.isFinite), `Slot ${at} needs a finite start, end and price.`);
    demand(
      start <= end && start >= (slots[at - 1]?.end ?? start),
      `Slot ${at} runs backwards or overlaps the one before; put the slots in order.`,
    );
  });
  const ids = new Set<string>();
  for (const { id, energyWh, departure, minWatts, maxWatts, priority } of cars) {
    demand(!ids.has(id), `Car "${id}" appears twice; give each car its own id.`);
    ids.add(id);
    demand(
      [energyWh, minWatts, maxWatts, priority].every(Number.isFinite) && !Number.isNaN(departure),
      `Car "${id}" needs a departure and a finite energy, minimum, maximum and priority.`,
    );
  }
  constraints.forEach(({ weights, capacities }, at) => {
    demand(
      capacities.length === slots.length && !capacities.some(Number.isNaN),
      `Constraint ${at} needs one capacity for each of the ${slots.length} slots.`,
    );
    for (const [id, weight] of weights) {
      demand(ids.has(id), `Constraint ${at} names "${id}", which is not among the cars; leave it out.`);
      demand(Number.isFinite(weight) && weight >= 0, `Constraint ${at} needs a weight of zero or more for "${id}".`);
    }
  });
}

function demand(holds: boolean, message: string): void {
  if (!holds) throw new PlanRequestError(message);
}
