import { optimise } from './optimiser';
import type { ChargingPlan, PlanRequest } from './plan';
import { toProblem } from './problem';
import { sweep } from './sweep';
import { toPlan } from './timetable';

export { PlanRequestError } from './plan';
export type { CarPlan, ChargingPlan, PlanCar, PlanConstraint, PlannedRun, PlanRequest, PlanSlot } from './plan';

/** Beyond these the optimiser would spend its budget without finishing. */
const MAX_OPTIMISED_CARS = 64;
const MAX_OPTIMISED_PERIODS = 500;
const OPTIMISER_STEPS = 1e8;

/**
 * Chooses when each car charges, and how fast. In order of importance: every constraint and minimum holds at every
 * instant; higher priorities get their energy; equal priorities get equal energy; the total cost is lowest; charging
 * is early. The same request always gives the same plan.
 */
export function planCharging(request: PlanRequest): ChargingPlan {
  const problem = toProblem(request);
  const { cars, periods } = problem;
  if (periods.length === 0) return toPlan(problem, []);
  const small = cars.length <= MAX_OPTIMISED_CARS && periods.length <= MAX_OPTIMISED_PERIODS;
  const optimum = small ? optimise(problem, { left: OPTIMISER_STEPS }) : undefined;
  if (!optimum) return toPlan(problem, sweep(problem));
  const optimised = toPlan(problem, optimum.shares);
  if (optimum.finished) return optimised;
  const swept = toPlan(problem, sweep(problem));
  const servesAsWell = swept.cars.every((car, at) => car.shortfallWh <= (optimised.cars[at]?.shortfallWh ?? 0));
  return servesAsWell && swept.cost <= optimised.cost ? swept : optimised;
}
