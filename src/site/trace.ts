import type { Moment } from './moment';

/** Changes closer together than this share an entry, which bounds the size whatever the rate. */
const GRAIN_MS = 250;

interface Entry {
  readonly first: number;
  last: number;
  low: number;
  high: number;
  value: number;
}

/** The recent history of a value that holds until it is recorded again. It starts at zero. */
export class Trace {
  private readonly entries: Entry[] = [];

  constructor(private readonly keepMs: number) {}

  get latest(): number {
    return this.entries.at(-1)?.value ?? 0;
  }

  record(now: number, value: number): void {
    if (value === this.latest) return;
    const entry = this.entries.at(-1);
    if (entry && now - entry.first < GRAIN_MS) {
      entry.last = now;
      entry.low = Math.min(entry.low, value);
      entry.high = Math.max(entry.high, value);
      entry.value = value;
      return;
    }
    this.entries.push({ first: now, last: now, low: value, high: value, value });
    while ((this.entries[1]?.last ?? now) < now - this.keepMs) this.entries.shift();
  }

  least(since: number): number {
    let least = Infinity;
    for (let index = this.entries.length - 1; index >= 0; index--) {
      const entry = this.entries[index];
      if (!entry) break;
      if (entry.last <= since) return Math.min(least, entry.value);
      least = Math.min(least, entry.low);
    }
    return Math.min(least, 0);
  }

  most(since: number): number {
    let most = 0;
    for (let index = this.entries.length - 1; index >= 0; index--) {
      const entry = this.entries[index];
      if (!entry) break;
      if (entry.last <= since) return Math.max(most, entry.value);
      most = Math.max(most, entry.high);
    }
    return most;
  }

  /** Asks to be woken when a value next leaves a window of this length that ends now. */
  watch(moment: Moment, windowMs: number): void {
    this.entries.find((entry) => !moment.reached(entry.last + windowMs));
  }
}
