const SECOND = 1000;
const MINUTE = 60 * SECOND;

/** Every duration that control depends on, in milliseconds. docs/control.md explains them. */
export const TIMING = {
  /** What can only lead to raises is gathered for this long. */
  gather: 500,
  firstSetpointWait: SECOND,
  starting: 10 * SECOND,
  firstLook: 30 * SECOND,
  /** Adapters time out sooner; this covers one that does not. */
  answer: 45 * SECOND,
  /** After this long the others make room for a reduction, though its answer may still come. */
  lateReduction: 10 * SECOND,
  firstRetry: 2 * SECOND,
  longestRetry: MINUTE,
  longestRaiseRetry: 5 * MINUTE,
  smallRaiseGap: 30 * SECOND,
  restart: MINUTE,
  turn: 15 * MINUTE,

  readingStale: 75 * SECOND,
  /** The most that a reading is taken to lag behind what it measured. */
  skew: 2 * SECOND,
  meterHold: 3 * SECOND,
  /** How long a rise at the meter waits for a ramping device's reading, unless that device is known to be slower. */
  skewPatience: 10 * SECOND,
  ramp: MINUTE,
  unmeteredSettle: 30 * SECOND,
  typicalLoad: 15 * MINUTE,

  carReaction: 15 * SECOND,
  loadReaction: MINUTE,
  obedience: MINUTE,
  phaseProof: 10 * SECOND,
  phaseProofAgain: 5 * MINUTE,
  unusedProof: 30 * SECOND,
  unusedExpiry: 15 * MINUTE,
  idleProof: MINUTE,
  loadIdleProof: 5 * MINUTE,
  firstNap: 15 * MINUTE,
  longestNap: 60 * MINUTE,

  solarStart: MINUTE,
  solarStop: 3 * MINUTE,

  wallCheck: SECOND,
  endedLimitKept: 24 * 60 * MINUTE,
  replanDelay: 200,
  replanGap: 5 * SECOND,
  replanEvery: 5 * MINUTE,
} as const;

/** Doubles with each attempt, counted from 1. */
export function backOff(attempt: number, first: number, longest: number): number {
  return Math.min(longest, first * 2 ** (attempt - 1));
}
