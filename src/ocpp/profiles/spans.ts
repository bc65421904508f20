import { DEFAULT_PHASES } from './types';
import type { ChargingProfile, RateUnit } from './types';
import { toSeconds } from './units';

const CYCLE_SECONDS = { Daily: 86_400, Weekly: 604_800 } as const;

/** Seconds since 1970; `end` is not part of it. */
export interface Window {
  readonly start: number;
  readonly end: number;
}

/** One period of one profile. */
export interface Bound {
  readonly profile: ChargingProfile;
  readonly limit: number;
  readonly unit: RateUnit;
  readonly phases: number;
}

export interface Span extends Window {
  readonly bound: Bound;
}

/** K01.FR.10, K01.FR.36, K01.FR.37 */
export function validityOf({ validFrom, validTo }: ChargingProfile): Window {
  return {
    start: validFrom === undefined ? -Infinity : toSeconds(validFrom),
    end: validTo === undefined ? Infinity : toSeconds(validTo),
  };
}

/** When a profile will never hold again. Relative and Recurring ones come back for as long as they are valid. */
export function endOf(profile: ChargingProfile): number {
  const { startSchedule, duration = Infinity } = profile.chargingSchedule[0] ?? {};
  const isOnce = profile.chargingProfileKind === 'Absolute' && startSchedule !== undefined;
  return Math.min(validityOf(profile).end, isOnce ? toSeconds(startSchedule) + duration : Infinity);
}

/** Where a profile has a period inside the window, in order. `origin` is where a Relative schedule begins. */
export function spansOf(profile: ChargingProfile, window: Window, origin: number): Span[] {
  const [schedule] = profile.chargingSchedule;
  const validity = validityOf(profile);
  const [from, to] = [Math.max(window.start, validity.start), Math.min(window.end, validity.end)];
  if (!schedule || from >= to) return [];

  const { chargingProfileKind: kind, recurrencyKind } = profile;
  const { startSchedule, duration = Infinity, chargingRateUnit: unit, chargingSchedulePeriod: periods } = schedule;
  const first = kind === 'Relative' || startSchedule === undefined ? origin : toSeconds(startSchedule);
  const cycle = kind === 'Recurring' && recurrencyKind ? CYCLE_SECONDS[recurrencyKind] : Infinity;
  const length = Math.min(duration, cycle);
  // K01.FR.30: a schedule repeats forwards only.
  const skipped = from - first >= cycle ? Math.floor((from - first) / cycle) * cycle : 0;

  const spans: Span[] = [];
  for (let begin = first + skipped; begin < to; begin += cycle) {
    periods.forEach(({ startPeriod, limit, numberPhases: phases = DEFAULT_PHASES }, index) => {
      const start = Math.max(from, begin + startPeriod);
      const end = Math.min(to, begin + Math.min(length, periods[index + 1]?.startPeriod ?? Infinity));
      if (start < end) spans.push({ start, end, bound: { profile, limit, unit, phases } });
    });
  }
  return spans;
}

/** At each time, the span of the first profile in the list that has one. The later ones only fill what is left open. */
export function leadingSpans(ranked: readonly ChargingProfile[], window: Window, origin: number): Span[] {
  const gaps: Window[] = [window];
  const leading: Span[] = [];
  for (const profile of ranked) {
    if (gaps.length === 0) break;
    for (const span of spansOf(profile, window, origin)) fill(gaps, span, leading);
  }
  return leading.sort((a, b) => a.start - b.start);
}

function fill(gaps: Window[], { start, end, bound }: Span, filled: Span[]): void {
  const first = firstEndingAfter(gaps, start);
  const remains: Window[] = [];
  let next = first;
  for (let gap = gaps[next]; gap && gap.start < end; gap = gaps[++next]) {
    filled.push({ start: Math.max(start, gap.start), end: Math.min(end, gap.end), bound });
    if (gap.start < start) remains.push({ start: gap.start, end: start });
    if (gap.end > end) remains.push({ start: end, end: gap.end });
  }
  if (next > first) gaps.splice(first, next - first, ...remains);
}

/** The index in windows that are in order and apart; their number if none does. */
function firstEndingAfter(windows: readonly Window[], time: number): number {
  let [from, to] = [0, windows.length];
  while (from < to) {
    const half = (from + to) >>> 1;
    if ((windows[half]?.end ?? Infinity) > time) to = half;
    else from = half + 1;
  }
  return from;
}
