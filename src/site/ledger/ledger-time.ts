import { isClockStep, wallOffset } from '../clock';
import type { Clock } from '../clock';

/** A board without a battery starts in 1970, or at some other time before this. */
export const EARLIEST_REAL_TIME = Date.UTC(2020, 0, 1);

export function isRealTime(wall: number): boolean {
  return wall >= EARLIEST_REAL_TIME;
}

/** Elapsed time in whole milliseconds, with a wall time tied to it that moves only when told to. */
export class LedgerTime {
  private offset: number;

  constructor(private readonly clock: Clock) {
    this.offset = this.clockOffset();
  }

  now(): number {
    return Math.floor(this.clock.elapsed());
  }

  wallAt(elapsed: number): number {
    return elapsed + this.offset;
  }

  /** The first time after `elapsed` at which the wall time is a multiple of `ms`. */
  nextMultiple(elapsed: number, ms: number): number {
    return (Math.floor(this.wallAt(elapsed) / ms) + 1) * ms - this.offset;
  }

  get wallHasJumped(): boolean {
    return isClockStep(this.clockOffset(), this.offset);
  }

  followWall(): void {
    this.offset = this.clockOffset();
  }

  private clockOffset(): number {
    return Math.round(wallOffset(this.clock));
  }
}
