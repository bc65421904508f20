const SECOND = 1000;

export const LIMITS = {
  listEntries: 4096,
  filters: 16,
  selectors: 64,
  /** Pairs of a stored and a sent entry, at all levels of one partial update. */
  comparisons: 2 ** 20,
  entities: 256,
  featuresPerEntity: 128,
  /** As `sizeOf` counts: all copies of one peer's data; its tree; a function after a remote write. */
  heldBytes: 8 * 2 ** 20,
  openRequests: 1024,
  subscriptionsPerPeerAndFeature: 16,
  /** Discovery reads in a row that a new peer may leave unanswered. */
  silentReads: 3,
} as const;

/** In milliseconds. */
export const TIMES = {
  response: 10 * SECOND,
  /** The most that a feature's `maxResponseDelay` is granted. */
  longestResponse: 120 * SECOND,
  discoveryRetry: 10 * SECOND,
  /** Also keeps chargers connected that hang up after ten minutes without a SPINE message. */
  discoveryRefresh: 300 * SECOND,
} as const;
