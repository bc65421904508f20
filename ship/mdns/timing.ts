import type { Clock, Logger } from '../environment';

export interface Surroundings {
  readonly clock: Clock;
  readonly log: Logger;
  /** From 0 up to, but not including, 1. */
  readonly random: () => number;
}

export function between(random: () => number, lowMs: number, highMs: number): number {
  return lowMs + Math.floor(random() * (highMs - lowMs));
}

/** One timer that rings at the earliest of the times it was set to. */
export class Alarm {
  private due = Infinity;
  private handle: unknown;

  constructor(
    private readonly clock: Clock,
    private readonly ring: () => void,
  ) {}

  setNoLaterThan(due: number): void {
    if (due >= this.due) return;
    this.cancel();
    this.due = due;
    this.handle = this.clock.setTimeout(
      () => {
        this.due = Infinity;
        this.ring();
      },
      Math.max(0, Math.ceil(due - this.clock.elapsed())),
    );
  }

  cancel(): void {
    if (this.due !== Infinity) this.clock.clearTimeout(this.handle);
    this.due = Infinity;
  }
}

/** Allows `limit` events in any `windowMs`. */
export class RateLimit {
  private readonly times: number[] = [];

  constructor(
    private readonly clock: Clock,
    private readonly limit: number,
    private readonly windowMs: number,
  ) {}

  get freeAt(): number {
    return (this.times.at(-this.limit) ?? -Infinity) + this.windowMs;
  }

  /** Counts an event, if there is room for it. */
  take(): boolean {
    const now = this.clock.elapsed();
    if (now < this.freeAt) return false;
    if (this.times.push(now) > this.limit) this.times.shift();
    return true;
  }
}

/** Remembers each key for `ms`, and at most `limit` of them. */
export class RecentKeys {
  /** Oldest first. */
  private readonly times = new Map<string, number>();

  constructor(
    private readonly clock: Clock,
    private readonly ms: number,
    private readonly limit: number,
  ) {}

  has(key: string): boolean {
    return this.clock.elapsed() - (this.times.get(key) ?? -Infinity) < this.ms;
  }

  add(key: string): void {
    this.times.delete(key);
    this.times.set(key, this.clock.elapsed());
    for (const oldest of this.times.keys()) {
      if (this.times.size <= this.limit && this.has(oldest)) break;
      this.times.delete(oldest);
    }
  }
}
