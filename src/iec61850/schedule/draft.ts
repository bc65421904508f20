/** The settings of a schedule as the operator has written them. Anything may be written; `compile` judges it. */
import { z } from 'zod';
import { ENABLING_ERROR, INTERVAL_TYPE, SI_UNIT } from '../model/enumerations';
import { SCHEDULE_ENTRIES, entryName } from '../model/logical-nodes';
import type { Scalar, Values } from '../model/schema';
import { lengthOf } from './program';
import type { Program } from './program';

const MINUTE_MS = 60_000;
const DAY_MS = 1440 * MINUTE_MS;
const MAX_KILOWATTS = 1_000_000;
const MAX_INTERVAL_MS = 366 * DAY_MS;
const MAX_PERIOD_YEARS = 100;

const { s, min, h } = SI_UNIT.literals;
const UNIT_MS = new Map([
  [s, 1000],
  [min, MINUTE_MS],
  [h, 60 * MINUTE_MS],
]);
const { Millisecond, Minute, Hour, Day, Week, Month, Year } = INTERVAL_TYPE.literals;
const PERIOD_MS = new Map([
  [Millisecond, 1],
  [Minute, MINUTE_MS],
  [Hour, 60 * MINUTE_MS],
  [Day, DAY_MS],
  [Week, 7 * DAY_MS],
]);

export const draftSchema = z.object({
  SchdPrio: z.number(),
  NumEntr: z.number(),
  SchdIntv: z.number(),
  intervalUnit: z.number(),
  StrTm: z.number(),
  IntvPer: z.number(),
  IntvTyp: z.number(),
  SchdReuse: z.boolean(),
  /** Kilowatts. Null: never written, or not a finite number. */
  entries: z.array(z.number().nullable()).length(SCHEDULE_ENTRIES),
});
export type Draft = Readonly<z.output<typeof draftSchema>>;

/** The interval is that of the TR's example (table C.21). */
export const EMPTY_DRAFT: Draft = {
  SchdPrio: 0,
  NumEntr: 0,
  SchdIntv: 5,
  intervalUnit: min,
  StrTm: 0,
  IntvPer: 0,
  IntvTyp: Day,
  SchdReuse: false,
  entries: Array.from({ length: SCHEDULE_ENTRIES }, () => null),
};

export function withSetting(draft: Draft, [object = '', attribute]: readonly string[], value: Scalar): Draft {
  if (attribute === 'units') return { ...draft, intervalUnit: Number(value) };
  if (attribute !== 'setMag') return { ...draft, [object]: value };
  const index = Number(object.slice(-3)) - 1;
  return { ...draft, entries: draft.entries.with(index, Number.isFinite(value) ? Number(value) : null) };
}

export function entryValues(kilowatts: readonly (number | null)[]): Values {
  return Object.fromEntries(kilowatts.map((f, index) => [entryName(index), { setMag: { f: f ?? NaN } }]));
}

export function draftValues({ entries, intervalUnit, SchdIntv, StrTm, ...plain }: Draft): Values {
  return {
    ...Object.fromEntries(Object.entries(plain).map(([object, setVal]) => [object, { setVal }])),
    SchdIntv: { setVal: SchdIntv, units: { SIUnit: intervalUnit } },
    StrTm: { setTm: StrTm },
    ...entryValues(entries),
  };
}

export interface Refusal {
  /** For `SchdEnaErr`. */
  readonly error: number;
  readonly cause: string;
}

function refusal(error: keyof typeof ENABLING_ERROR.literals, cause: string): Refusal {
  return { error: ENABLING_ERROR.literals[error], cause };
}

export function compile(draft: Draft, now: number): Program | Refusal {
  const { SchdPrio: priority, NumEntr, SchdIntv, StrTm: start, IntvPer, IntvTyp, SchdReuse: reuse } = draft;
  if (NumEntr < 1 || NumEntr > SCHEDULE_ENTRIES) {
    return refusal('Missing valid NumEntr', `NumEntr is ${NumEntr}; give 1 to ${SCHEDULE_ENTRIES}`);
  }
  const intervalMs = SchdIntv * (UNIT_MS.get(draft.intervalUnit) ?? 0);
  if (intervalMs <= 0 || intervalMs > MAX_INTERVAL_MS) {
    return refusal('Missing valid SchdIntv', 'SchdIntv is no duration; give 1 second to 366 days, in s, min or h');
  }
  const kilowatts = draft.entries.slice(0, NumEntr).map((entry) => entry ?? NaN);
  const bad = kilowatts.findIndex((entry) => !(entry >= 0 && entry <= MAX_KILOWATTS));
  if (bad >= 0) {
    return refusal('Missing valid schedule values', `${entryName(bad)} is no power; give 0 to ${MAX_KILOWATTS} kW`);
  }
  if (start <= 0) return refusal('Missing valid StrTm', 'StrTm is not set; give the start in UTC');
  if (priority < 0) return refusal('Other', 'SchdPrio is negative; give 0 or more');

  // Whole watts, rounded down once the error of binary arithmetic is absorbed.
  const watts = kilowatts.map((entry) => Math.floor(entry * 1000 + 1e-6));
  const program: Program = { priority, intervalMs, watts, start, reuse };
  if (IntvPer === 0) {
    const isOver = start + lengthOf(program) <= now;
    return isOver ? refusal('Missing valid StrTm', 'the schedule has already ended; give a later StrTm') : program;
  }
  const months = IntvPer * (IntvTyp === Year ? 12 : IntvTyp === Month ? 1 : 0);
  const shortestMs = months * 28 * DAY_MS + IntvPer * (PERIOD_MS.get(IntvTyp) ?? 0);
  if (shortestMs < lengthOf(program) || shortestMs > MAX_PERIOD_YEARS * 366 * DAY_MS) {
    return refusal(
      'Other',
      `IntvPer is no period; give 0, or from the schedule's length up to ${MAX_PERIOD_YEARS} years`,
    );
  }
  return { ...program, ...(months > 0 ? { everyMonths: months } : { everyMs: shortestMs }) };
}
