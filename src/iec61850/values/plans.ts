/** Plans as schedules: the Local Reservation Profile, and each car's own. */
import type { LimitStep } from '../../site/limit';
import type { PowerSpan } from '../../site/status';
import { SCHEDULE_STATE } from '../model/enumerations';
import type { Values } from '../model/schema';
import { entryValues } from '../schedule/draft';
import { INVALID, enumerated, measured } from './common';

const MINUTE_MS = 60_000;
/** The finest that reaches the end of the plan is used. */
const INTERVAL_MINUTES = [5, 15, 60];
const COARSEST_MINUTES = 120;

/** Plans are kept on elapsed time, and their wall times waver by a millisecond. */
const toSecond = (ms: number): number => Math.round(ms / 1000) * 1000;

/** Each entry is the most that is planned in its interval from now on, but no more than the limit allows throughout. */
export function planValues(
  plan: readonly PowerSpan[],
  limit: readonly LimitStep[],
  capacity: number,
  now: number,
): Values {
  const spans = plan.filter(({ watts, end }) => watts > 0 && end > now);
  const lastEnd = toSecond(spans.at(-1)?.end ?? 0);
  const startOf = (minutes: number): number => now - (now % (minutes * MINUTE_MS));
  const minutes =
    INTERVAL_MINUTES.find((each) => startOf(each) + capacity * each * MINUTE_MS >= lastEnd) ?? COARSEST_MINUTES;
  const [start, intervalMs] = [startOf(minutes), minutes * MINUTE_MS];
  const count = Math.max(0, Math.min(capacity, Math.ceil((lastEnd - start) / intervalMs)));

  const watts = Array.from({ length: count }, () => 0);
  const overlay = (from: number, to: number, combine: (entry: number) => number): void => {
    if (to <= Math.max(from, now)) return;
    const end = Math.min(count, Math.ceil((to - start) / intervalMs));
    for (let index = Math.max(0, Math.floor((from - start) / intervalMs)); index < end; index++) {
      watts[index] = combine(watts[index] ?? 0);
    }
  };
  for (const span of spans) overlay(toSecond(span.start), toSecond(span.end), (entry) => Math.max(entry, span.watts));
  limit.forEach((step, index) => {
    overlay(step.start, limit[index + 1]?.start ?? Infinity, (entry) => Math.min(entry, step.watts ?? Infinity));
  });

  const kilowatts = watts.map((entry) => entry / 1000);
  const isRunning = count > 0;
  return {
    SchdSt: enumerated(SCHEDULE_STATE, isRunning ? 'Running' : 'Not ready'),
    SchdEntr: { stVal: isRunning ? 1 : 0, q: 'good' },
    ValMV: isRunning ? measured({ value: kilowatts[0], q: 'good' }) : INVALID,
    NumEntr: { setVal: count },
    SchdIntv: { setVal: minutes },
    StrTm: { setTm: isRunning ? start : undefined },
    ...entryValues(kilowatts),
  };
}
