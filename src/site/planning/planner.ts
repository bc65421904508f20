import { optimise } from './optimiser';
import type { ChargingPlan, PlanRequest } from './plan';
import { toProblem } from './problem';
import { sweep } from './sweep';
import { toPlan } from './timetable';

export { PlanRequestError } from './plan';
export type { CarPlan, ChargingPlan, PlanCar, PlanConstraint, PlannedRun, PlanRequest, PlanSlot } from './plan';

/** Beyond these the optimiser would spend its steps to little effect. */
const MAX_OPTIMISED_CARS = 100;
const MAX_OPTIMISED_PERIODS = 500;
const OPTIMISER_STEPS = 6e7;

/**
 * Chooses when each car charges, and how fast. In order of importance: every constraint and minimum holds at every
 * instant; higher priorities get their energy; equal priorities get equal energy; the total cost is lowest; charging
 * is early. The same request always gives the same plan.
 */
export function planCharging(request: PlanRequest): ChargingPlan {
  const problem = toProblem(request);
  const { cars, periods } = problem;
  const swept = sweep(problem);
  const worthOptimising =
    periods.length > 0 && cars.length <= MAX_OPTIMISED_CARS && periods.length <= MAX_OPTIMISED_PERIODS;
  return toPlan(problem, worthOptimising ? optimise(problem, swept, OPTIMISER_STEPS) : swept);
}
