import { isRealTime, type LedgerTime } from './ledger-time';

/**
 * When a session began and how long it has lasted. Its length runs on elapsed time; only the time for which the node
 * was down has to be read off the wall clock.
 */
export class SessionTimes {
  private wallStart: number;
  private finalMs: number | undefined;
  private readonly earlierMs: number;
  /** A start that this run noted follows corrections of the clock. So does one noted before the clock was set. */
  private readonly startFollowsClock: boolean;

  /** `since` is the elapsed time at which this run took the session up. */
  constructor(
    private readonly time: LedgerTime,
    readonly since: number,
    earlier?: { readonly start: number; readonly durationMs: number },
  ) {
    this.earlierMs = earlier?.durationMs ?? 0;
    this.wallStart = earlier?.start ?? time.wallAt(since);
    this.startFollowsClock = !earlier || !isRealTime(earlier.start);
    this.followClock();
  }

  get start(): number {
    return this.wallStart;
  }

  get end(): number | undefined {
    return this.finalMs === undefined ? undefined : this.wallStart + this.finalMs;
  }

  /** The wall time at which an earlier run last stored the session. */
  get storedAt(): number {
    return this.wallStart + this.earlierMs;
  }

  /** Undefined when the clock cannot tell. */
  get downMs(): number | undefined {
    const ms = this.time.wallAt(this.since) - this.storedAt;
    return this.startFollowsClock || ms < 0 ? undefined : ms;
  }

  durationAt(elapsed: number): number {
    return this.finalMs ?? this.earlierMs + (this.downMs ?? 0) + elapsed - this.since;
  }

  finish(durationMs: number): void {
    this.finalMs = durationMs;
  }

  followClock(): void {
    const start = this.time.wallAt(this.since) - this.earlierMs;
    const movable = this.finalMs === undefined || !isRealTime(this.wallStart);
    if (this.startFollowsClock && movable && isRealTime(start)) this.wallStart = start;
  }
}
