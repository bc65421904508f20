/** A stretch of time with one price. A tariff's `PriceSpan` is one. */
export interface PlanSlot {
  /** Milliseconds on any one time scale; the end is not included. */
  readonly start: number;
  readonly end: number;
  /** Per kWh; may be negative. */
  readonly price: number;
}

/** At every instant, the sum over the cars of weight times watts is at most the slot's capacity. */
export interface PlanConstraint {
  /**
   * By car id, none negative; a car that is absent does not count. For total watts each weight is 1. For amperes on
   * a phase it is 1 / (volts × the car's number of phases), for each car that draws on that phase.
   */
  readonly weights: ReadonlyMap<string, number>;
  /** One for each slot. `Infinity` does not limit; less than zero counts as zero. */
  readonly capacities: readonly number[];
}

export interface PlanCar {
  readonly id: string;
  readonly energyWh: number;
  /** On the slots' time scale. It may lie inside a slot, or after the last. */
  readonly departure: number;
  readonly minWatts: number;
  readonly maxWatts: number;
  /** Higher is served first. */
  readonly priority: number;
}

export interface PlanRequest {
  /** In order and not overlapping. Nothing is planned in a gap. */
  readonly slots: readonly PlanSlot[];
  readonly constraints: readonly PlanConstraint[];
  readonly cars: readonly PlanCar[];
}

export interface PlannedRun {
  readonly start: number;
  readonly end: number;
  readonly watts: number;
}

export interface CarPlan {
  readonly id: string;
  /** In order. Between runs the car is paused. */
  readonly runs: readonly PlannedRun[];
  /** What the runs deliver, to the nearest Wh. */
  readonly energyWh: number;
  /** Wanted but not planned, to the nearest Wh. */
  readonly shortfallWh: number;
  readonly cost: number;
}

export interface ChargingPlan {
  /** In the order of the request. */
  readonly cars: readonly CarPlan[];
  /** The sum of all runs, in order. Where there is none, nothing is drawn. */
  readonly forecast: readonly PlannedRun[];
  readonly cost: number;
}

/** The request itself is wrong. A target that cannot be met is a shortfall, never an error. */
export class PlanRequestError extends Error {
  readonly code = 'plan-request-invalid';
  override readonly name = 'PlanRequestError';
}
