import { z } from 'zod';

export const programSchema = z.object({
  priority: z.number(),
  intervalMs: z.number().positive(),
  watts: z.array(z.number().nonnegative()).min(1),
  /** Wall time. */
  start: z.number(),
  everyMs: z.number().positive().optional(),
  /** By the calendar, in UTC. A day that a month does not have becomes its last. */
  everyMonths: z.number().positive().optional(),
  reuse: z.boolean(),
});

/** A schedule that has been found valid. */
export type Program = Readonly<z.output<typeof programSchema>>;

export interface Position {
  /** Present while it runs. */
  readonly run?: { readonly start: number; readonly entry: number; readonly watts: number };
  readonly nextStart: number | undefined;
  /** Infinity once it is over. */
  readonly nextChange: number;
}

export const lengthOf = ({ intervalMs, watts }: Program): number => intervalMs * watts.length;
export const repeats = ({ everyMs, everyMonths }: Program): boolean => !!(everyMs ?? everyMonths);
export const lowestOf = ({ watts }: Program): number => Math.min(...watts);

function monthsLater(time: number, months: number): number {
  const date = new Date(time);
  const [year, month] = [date.getUTCFullYear(), date.getUTCMonth() + months];
  const lastDay = new Date(Date.UTC(year, month + 1, 0)).getUTCDate();
  return date.setUTCFullYear(year, month, Math.min(date.getUTCDate(), lastDay));
}

/** The last start up to `time`, which is not before the first, and the one after it. */
function startsAround({ start, everyMs, everyMonths }: Program, time: number): [number, number | undefined] {
  if (everyMs) {
    const last = start + Math.floor((time - start) / everyMs) * everyMs;
    return [last, last + everyMs];
  }
  if (!everyMonths) return [start, undefined];
  const monthOf = (ms: number): number => new Date(ms).getUTCFullYear() * 12 + new Date(ms).getUTCMonth();
  let months = Math.floor((monthOf(time) - monthOf(start)) / everyMonths) * everyMonths;
  if (monthsLater(start, months) > time) months -= everyMonths;
  return [monthsLater(start, months), monthsLater(start, months + everyMonths)];
}

export function positionAt(program: Program, time: number): Position {
  if (time < program.start) return { nextStart: program.start, nextChange: program.start };
  const [start, nextStart] = startsAround(program, time);
  const entry = Math.floor((time - start) / program.intervalMs);
  const watts = program.watts[entry];
  if (watts === undefined) return { nextStart, nextChange: nextStart ?? Infinity };
  return { run: { start, entry, watts }, nextStart, nextChange: start + (entry + 1) * program.intervalMs };
}
