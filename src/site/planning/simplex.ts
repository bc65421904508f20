/** Counts steps of arithmetic rather than time, so that the same request always gives the same plan. */
export interface Budget {
  left: number;
}

const PIVOT_TOLERANCE = 1e-7;
const BOUND_TOLERANCE = 1e-10;
const NOISE = 1e-13;
/** A gain per unit below this is not worth a step. */
export const GAIN_TOLERANCE = 1e-9;

export class Variable {
  value = 0;
  lower = 0;
  basic = false;

  constructor(
    readonly rows: readonly number[],
    readonly coefficients: readonly number[],
    public cost = 0,
    public upper = Infinity,
  ) {}
}

/**
 * The revised primal simplex method with bounded variables, minimising. Each row is an equation with a slack variable
 * of its own. The caller offers variables one at a time and may invent them as it goes, which the solvers on npm do
 * not allow. The solution is feasible after every step.
 */
export class Simplex {
  readonly slacks: readonly Variable[];
  readonly basis: Variable[];
  /** What one more unit on the right of each row would change the cost by. */
  readonly duals: Float64Array;
  private readonly size: number;
  /** The inverse of the basis, column after column. */
  private readonly inverse: Float64Array;
  private readonly direction: Float64Array;

  constructor(
    rightSides: readonly number[],
    private readonly budget: Budget,
  ) {
    this.size = rightSides.length;
    this.inverse = new Float64Array(this.size * this.size);
    this.duals = new Float64Array(this.size);
    this.direction = new Float64Array(this.size);
    this.slacks = rightSides.map((value, row) => {
      const slack = new Variable([row], [1]);
      slack.value = value;
      slack.basic = true;
      this.inverse[row * this.size + row] = 1;
      return slack;
    });
    this.basis = [...this.slacks];
  }

  /** Gives a variable a value at the slacks' expense. Only before the first step. */
  startWith(variable: Variable, value: number): void {
    variable.value = value;
    variable.rows.forEach((row, at) => {
      const slack = this.slacks[row];
      if (slack) slack.value -= value * (variable.coefficients[at] ?? 0);
    });
  }

  /** To be called after changing the cost of a variable that is in use. */
  costsChanged(): void {
    const { size, inverse, basis, duals } = this;
    duals.fill(0);
    basis.forEach(({ cost }, place) => {
      if (cost === 0) return;
      for (let row = 0; row < size; row++) duals[row] = (duals[row] ?? 0) + cost * (inverse[row * size + place] ?? 0);
      this.budget.left -= size;
    });
  }

  /** How fast the cost falls as the variable moves in the direction in which it is free to help; else zero. */
  gain(variable: Variable): number {
    if (variable.basic) return 0;
    const slope = this.slope(variable);
    if (slope < -GAIN_TOLERANCE && variable.value < variable.upper) return -slope;
    return slope > GAIN_TOLERANCE && variable.value > variable.lower ? slope : 0;
  }

  /** Moves the variable with the highest gain, if any has one. */
  improve(variables: readonly Variable[]): boolean {
    let best: Variable | undefined;
    let bestGain = 0;
    for (const variable of variables) {
      const gain = this.gain(variable);
      if (gain > bestGain) [best, bestGain] = [variable, gain];
    }
    this.budget.left -= 10 * variables.length;
    if (best) this.move(best);
    return best !== undefined;
  }

  private slope({ rows, coefficients, cost }: Variable): number {
    let slope = cost;
    for (let at = 0; at < rows.length; at++) slope -= (coefficients[at] ?? 0) * (this.duals[rows[at] ?? 0] ?? 0);
    return slope;
  }

  private move(entering: Variable): void {
    const slope = this.slope(entering);
    const sign = slope < 0 ? 1 : -1;
    const moved = this.findDirection(entering);
    const ownRoom = sign > 0 ? entering.upper - entering.value : entering.value - entering.lower;
    const { place, step } = this.findBlocker(moved, sign, ownRoom);
    for (const at of moved) {
      const variable = this.basis[at];
      if (variable) variable.value -= sign * step * (this.direction[at] ?? 0);
    }
    const leaving = place < 0 ? undefined : this.basis[place];
    if (!leaving) {
      entering.value = sign > 0 ? entering.upper : entering.lower;
      return;
    }
    entering.value += sign * step;
    leaving.value = sign * (this.direction[place] ?? 0) > 0 ? leaving.lower : leaving.upper;
    leaving.basic = false;
    entering.basic = true;
    this.basis[place] = entering;
    this.pivot(place, moved, slope);
  }

  /** Works out how each basic variable answers to the entering one, and returns the places of those that do. */
  private findDirection({ rows, coefficients }: Variable): number[] {
    const { size, inverse, direction } = this;
    direction.fill(0);
    for (let at = 0; at < rows.length; at++) {
      const offset = (rows[at] ?? 0) * size;
      const coefficient = coefficients[at] ?? 0;
      for (let place = 0; place < size; place++) {
        direction[place] = (direction[place] ?? 0) + coefficient * (inverse[offset + place] ?? 0);
      }
    }
    const moved: number[] = [];
    for (let place = 0; place < size; place++) {
      const rate = direction[place] ?? 0;
      if (rate > NOISE || rate < -NOISE) moved.push(place);
    }
    this.budget.left -= (rows.length + 10) * size;
    return moved;
  }

  /** Harris's ratio test: of the variables that reach a bound at about the same step, the steadiest pivot leaves. */
  private findBlocker(moved: readonly number[], sign: number, ownRoom: number): { place: number; step: number } {
    let reach = ownRoom;
    const blockers: { place: number; step: number; speed: number }[] = [];
    for (const place of moved) {
      const variable = this.basis[place];
      const rate = sign * (this.direction[place] ?? 0);
      const speed = rate > 0 ? rate : -rate;
      if (!variable || speed < PIVOT_TOLERANCE) continue;
      const room = rate > 0 ? variable.value - variable.lower : variable.upper - variable.value;
      const step = room > 0 ? room / speed : 0;
      if (step > reach) continue;
      if (step + BOUND_TOLERANCE / speed < reach) reach = step + BOUND_TOLERANCE / speed;
      blockers.push({ place, step, speed });
    }
    let best = { place: -1, step: ownRoom, speed: 0 };
    if (reach === ownRoom) return best;
    for (const blocker of blockers) if (blocker.step <= reach && blocker.speed > best.speed) best = blocker;
    return best;
  }

  private pivot(place: number, moved: readonly number[], slope: number): void {
    const { size, inverse, direction, duals } = this;
    const pivot = direction[place] ?? 1;
    for (let row = 0; row < size; row++) {
      const offset = row * size;
      const factor = (inverse[offset + place] ?? 0) / pivot;
      if (factor > NOISE || factor < -NOISE) {
        for (let next = 0; next < moved.length; next++) {
          const at = moved[next] ?? 0;
          inverse[offset + at] = (inverse[offset + at] ?? 0) - factor * (direction[at] ?? 0);
        }
        duals[row] = (duals[row] ?? 0) + slope * factor;
        this.budget.left -= moved.length;
      }
      inverse[offset + place] = factor;
    }
  }
}
