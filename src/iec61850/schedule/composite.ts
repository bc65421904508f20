import type { LimitStep } from '../../site/limit';
import { MAX_LIMIT_STEPS } from '../../site/validate';
import { lowestOf, positionAt, repeats } from './program';
import type { Program } from './program';

/** The site plans a week ahead, and the steps are renewed when half of this is left. */
export const HORIZON_MS = 14 * 86_400_000;
/** A clock that is corrected by less than this still finds its step. */
const LOOK_BACK_MS = 60_000;

export interface Enabled {
  readonly program: Program;
  /** A time before its start then means that the clock is wrong. */
  readonly mayHaveBegun: boolean;
}

export interface Composite {
  readonly steps: readonly LimitStep[];
  /** Outside these wall times the steps must be worked out again. */
  readonly from: number;
  readonly until: number;
}

function lowest(programs: readonly Enabled[]): number {
  return Math.min(...programs.map(({ program }) => lowestOf(program)));
}

/** The highest priority wins, then the later start, then the first in the list. Infinity is no limit. */
function wattsAt(enabled: readonly Enabled[], time: number): { watts: number; nextChange: number } {
  let winner = { priority: -Infinity, start: -Infinity, watts: Infinity };
  let nextChange = Infinity;
  for (const { program } of enabled) {
    const { run, nextChange: next } = positionAt(program, time);
    nextChange = Math.min(nextChange, next);
    const { priority } = program;
    if (run && (priority > winner.priority || (priority === winner.priority && run.start > winner.start))) {
      winner = { priority, ...run };
    }
  }
  const misdated = enabled.filter(({ program, mayHaveBegun }) => mayHaveBegun && time < program.start);
  return { watts: Math.min(winner.watts, lowest(misdated)), nextChange };
}

/**
 * The enabled schedules as the steps of one limit. Before and after the stretch that is spelled out, the lowest entry
 * holds: a clock that jumps there, or a horizon that runs out, lowers the limit and does not lift it.
 */
export function compose(enabled: readonly Enabled[], now: number): Composite {
  const steps: LimitStep[] = [];
  const add = (start: number, watts: number): void => {
    if (watts !== (steps.at(-1)?.watts ?? Infinity)) steps.push(watts < Infinity ? { start, watts } : { start });
  };
  const from = Math.floor(now) - LOOK_BACK_MS;
  add(Math.min(0, from), lowest(enabled.filter(({ mayHaveBegun }) => mayHaveBegun)));
  const horizon = enabled.some(({ program }) => repeats(program)) ? now + HORIZON_MS : Infinity;
  let time = from;
  for (let count = 2; time < horizon && count < MAX_LIMIT_STEPS; count++) {
    const { watts, nextChange } = wattsAt(enabled, time);
    add(time, watts);
    time = nextChange;
  }
  if (time < Infinity)
    add(time, lowest(enabled.filter(({ program }) => positionAt(program, time).nextChange < Infinity)));
  return { steps, from, until: now + (time - now) / 2 };
}
