interface Timer {
  readonly due: number;
  readonly callback: () => void;
}

/** A clock that moves only when told to. Timers fire in order of due time, then of creation. */
export class VirtualClock {
  private elapsedMs = 0;
  private wallOffset: number;
  /** Latest first, so that the next timer is taken from the end. */
  private readonly timers: Timer[] = [];

  constructor(startsAt: number = Date.UTC(2026, 5, 1)) {
    this.wallOffset = startsAt;
  }

  now(): number {
    return this.wallOffset + this.elapsedMs;
  }

  elapsed(): number {
    return this.elapsedMs;
  }

  setTimeout(callback: () => void, ms: number): unknown {
    const timer: Timer = { due: this.elapsedMs + Math.max(0, ms), callback };
    const before = this.timers.findLastIndex((other) => other.due > timer.due);
    this.timers.splice(before + 1, 0, timer);
    return timer;
  }

  clearTimeout(handle: unknown): void {
    const index = this.timers.indexOf(handle as Timer);
    if (index >= 0) this.timers.splice(index, 1);
  }

  get pendingTimers(): number {
    return this.timers.length;
  }

  /** In elapsed time. */
  get nextDue(): number | undefined {
    return this.timers.at(-1)?.due;
  }

  /** Steps the wall time, as setting the system clock does. Elapsed time and timers are not affected. */
  setWallTime(epochMs: number): void {
    this.wallOffset = epochMs - this.elapsedMs;
  }

  /** Moves on by `ms` without yielding. */
  advance(ms: number): void {
    const end = this.elapsedMs + ms;
    while (this.fireNextInstant(end));
    this.elapsedMs = end;
  }

  /** Moves on by `ms`, awaiting `settle` at the start and after each instant at which timers fired. */
  async run(ms: number, settle: () => Promise<void> = nextTurn): Promise<void> {
    const end = this.elapsedMs + ms;
    do await settle();
    while (this.fireNextInstant(end));
    this.elapsedMs = end;
  }

  private fireNextInstant(end: number): boolean {
    const due = this.nextDue;
    if (due === undefined || due > end) return false;
    this.elapsedMs = due;
    while (this.timers.at(-1)?.due === due) this.timers.pop()?.callback();
    return true;
  }
}

/** Resolves once every promise reaction that is ready has run and sockets have been polled. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}
