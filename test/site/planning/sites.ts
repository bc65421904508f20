import type { PlanCar, PlanConstraint, PlanRequest, PlanSlot } from '../../../src/site/planning/planner';

export const HOUR = 3_600_000;

/** Numbers from 0 to 1 that depend on the seed alone. */
export function seeded(seed: number): () => number {
  let state = Math.imul(seed + 1, 0x9e3779b1) || 1;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
}

export interface SiteShape {
  cars: number;
  slots: number;
  /** The main fuse in amperes. */
  fuse: number;
  priorities?: number;
  /** Scales the energy that the cars want. */
  appetite?: number;
}

/** One- and three-phase cars under a total limit, a main fuse, a sub-fuse and one car's own limit, all changing. */
export function randomSite(seed: number, shape: SiteShape): PlanRequest {
  const random = seeded(seed);
  const pick = <T>(...choices: T[]): T => choices[Math.floor(random() * choices.length)];
  const slots: PlanSlot[] = [];
  for (let start = 0; slots.length < shape.slots;) {
    const end = start + (shape.slots > 20 ? 0.25 : pick(0.1, 0.25, 1, 2)) * HOUR;
    const daily =
      shape.slots > 20 ? 0.25 + 0.12 * Math.sin((start / HOUR / 12) * Math.PI) + 0.04 * random() : undefined;
    slots.push({ start, end, price: Math.round(1e4 * (daily ?? pick(0.3, 0.5 * random() - 0.1, random()))) / 1e4 });
    start = end;
  }
  const horizon = slots.at(-1)!.end;
  const wiring = Array.from({ length: shape.cars }, () => pick([0, 1, 2], [0, 1, 2], [0], [1], [2], [0, 1]));
  const cars: PlanCar[] = wiring.map((phases, at) => {
    const departure = Math.round(horizon * (0.15 + random()));
    const maxWatts = 230 * phases.length * pick(7, 10, 16, 16, 32);
    const reach = (Math.min(departure, horizon) / HOUR) * maxWatts;
    return {
      id: `car-${at}`,
      energyWh: Math.round((shape.appetite ?? 0.5) * random() * Math.min(reach, 120_000)),
      departure,
      minWatts: 230 * phases.length * 6,
      maxWatts,
      priority: Math.floor(random() * (shape.priorities ?? 1)),
    };
  });
  const fuse = (amperes: number, behind: (at: number) => boolean): PlanConstraint[] =>
    [0, 1, 2].map((phase) => ({
      weights: new Map(
        cars.flatMap((car, at) =>
          behind(at) && wiring[at].includes(phase) ? [[car.id, 1 / (230 * wiring[at].length)] as const] : [],
        ),
      ),
      capacities: slots.map(() => amperes * pick(1, 1, 0.8, 0.65)),
    }));
  const constraints = [
    ...fuse(shape.fuse, () => true),
    ...fuse(0.7 * shape.fuse, (at) => at % 2 === 0),
    {
      weights: new Map(cars.map((car) => [car.id, 1])),
      capacities: slots.map(() => shape.fuse * pick(Infinity, Infinity, 500, 300)),
    },
    { weights: new Map([[cars[0].id, 1]]), capacities: slots.map(() => pick(Infinity, 4200, 5000, 1000)) },
  ];
  return { slots, constraints, cars };
}
