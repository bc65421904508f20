/**
 * The time at which one decision is taken. It remembers the earliest deadline that was asked about and lies ahead,
 * so whatever depends on time is woken for without a timer of its own.
 */
export class Moment {
  nextDeadline = Infinity;

  constructor(
    /** Elapsed time, which all deadlines are in. */
    readonly now: number,
    readonly wall: number,
  ) {}

  reached(deadline: number): boolean {
    if (this.now >= deadline) return true;
    this.wakeAt(deadline);
    return false;
  }

  wakeAt(deadline: number): void {
    if (deadline > this.now && deadline < this.nextDeadline) this.nextDeadline = deadline;
  }

  toWall(elapsed: number): number {
    return Math.round(elapsed - this.now + this.wall);
  }

  toElapsed(wall: number): number {
    return wall - this.wall + this.now;
  }
}

/** How soon an event needs a new decision: `now` if it may call for a reduction, `soon` if only for raises. */
export type Urgency = 'none' | 'soon' | 'now';

export function mostUrgent(a: Urgency, b: Urgency): Urgency {
  return a === 'now' || b === 'none' ? a : b;
}
