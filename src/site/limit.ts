export type Direction = 'consume' | 'produce';

/** Holds from its start until the next step. With neither figure, nothing is limited. */
export interface LimitStep {
  /** Wall time in milliseconds. */
  readonly start: number;
  /** A total, never negative in either direction. */
  readonly watts?: number;
  /** On each phase. */
  readonly amperes?: number;
}

/** An external limit: a schedule that bounds the sum of the controlled devices. It is plain JSON. */
export interface Limit {
  /** Setting a limit replaces the one with the same id. */
  readonly id: string;
  /** Who set it, as reasons name it: `guard`, `failsafe`, `manual`. */
  readonly source: string;
  readonly direction: Direction;
  /** Bounds this device alone. */
  readonly device?: string;
  /** Bounds the consumers on this circuit and on those below it. */
  readonly circuit?: string;
  /** In order of time. */
  readonly steps: readonly LimitStep[];
  /**
   * `wall`: steps are times of day and follow the wall clock when it is set.
   * `elapsed`: steps were meant as "from now" or "for so long", and keep their distance from the moment at which
   * the limit was set, whatever the wall clock does afterwards.
   */
  readonly timing: 'wall' | 'elapsed';
  /** When a source that lifts the limit itself expects to do so, in wall time. For display and planning only. */
  readonly expectedEnd?: number;
}
