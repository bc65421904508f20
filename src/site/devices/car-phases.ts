import type { Moment, Urgency } from '../moment';
import { TIMING } from '../timing';

/** Less than this on a terminal is standby or measuring error. */
export const DRAWING_AMPERES = 1;

interface Pattern {
  /** Up to the last terminal that draws, or may. */
  readonly used: number;
  /** Up to the first that draws much less than the rest. */
  readonly even: number;
}

/**
 * Which of its charger's terminals a car draws on, counted from the first. What takes room away holds at once; what
 * gives room needs proof.
 */
export class CarPhases {
  private said: number | undefined;
  private saidWrongly = false;
  private provenUsed: number | undefined;
  private measuredEven: number | undefined;
  private candidate: (Pattern & { readonly since: number }) | undefined;
  private proofMs: number = TIMING.phaseProof;
  private seenAt = -Infinity;

  get known(): boolean {
    return this.said !== undefined || this.provenUsed !== undefined;
  }

  used(wired: number): number {
    return Math.min(wired, this.said ?? wired, this.provenUsed ?? wired);
  }

  even(wired: number): number {
    return Math.min(this.used(wired), this.measuredEven ?? this.said ?? 1);
  }

  say(count: number | undefined): void {
    const usable = !this.saidWrongly && count !== undefined && Number.isInteger(count) && count >= 1;
    this.said = usable ? count : undefined;
  }

  /** `currents` has one entry for each wired terminal; `charging` is the current from which the car is under way. */
  observe(currents: readonly (number | undefined)[], charging: number, now: number): Urgency {
    const wired = currents.length;
    const [used, even] = [this.used(wired), this.even(wired)];
    const drawn = currents.findLastIndex((amperes) => (amperes ?? 0) >= DRAWING_AMPERES) + 1;
    if (drawn > (this.said ?? wired)) [this.said, this.saidWrongly] = [undefined, true];
    if (drawn > (this.provenUsed ?? wired)) {
      // A car that switches phases with the current would otherwise go round and round.
      [this.provenUsed, this.proofMs] = [undefined, TIMING.phaseProofAgain];
    }

    const most = Math.max(...currents.map((amperes) => amperes ?? 0));
    const pattern = patternOf(currents, most);
    if (now - this.seenAt >= TIMING.readingStale) this.candidate = undefined;
    if (pattern.used <= (this.provenUsed ?? wired)) this.seenAt = now;
    if (most < charging) this.candidate = undefined;
    else if (this.candidate?.used !== pattern.used || this.candidate.even !== pattern.even) {
      this.candidate = { ...pattern, since: now };
      // A terminal that is not measured says nothing against the car's word.
      if (!currents.includes(undefined)) this.measuredEven = Math.min(even, pattern.even);
    } else if (now - this.candidate.since >= (pattern.used < used ? this.proofMs : TIMING.phaseProof)) {
      if (!currents.includes(undefined)) [this.provenUsed, this.measuredEven] = [pattern.used, pattern.even];
    }

    if (this.used(wired) > used || this.even(wired) < Math.min(even, this.used(wired))) return 'now';
    return this.used(wired) < used || this.even(wired) > even ? 'soon' : 'none';
  }

  /** Stale readings prove nothing, but none are expected during a pause. */
  review(moment: Moment, runningSince: number | undefined): void {
    if (runningSince === undefined || this.provenUsed === undefined) return;
    if (!moment.reached(Math.max(this.seenAt, runningSince) + TIMING.readingStale)) return;
    this.provenUsed = undefined;
    this.measuredEven = Math.min(this.measuredEven ?? 1, this.said ?? 1);
  }
}

function patternOf(currents: readonly (number | undefined)[], most: number): Pattern {
  const weak = currents.findIndex((amperes) => (amperes ?? 0) < 0.8 * most);
  return {
    used: currents.findLastIndex((amperes) => amperes === undefined || amperes >= DRAWING_AMPERES) + 1,
    even: weak < 0 ? currents.length : Math.max(1, weak),
  };
}
