import { MinHeap } from './min-heap';

/** What is left of one constraint. */
export class Pool {
  /** The summed weight of the vessels that are rising, and how many those are. */
  slope = 0;
  rising = 0;
  /** The level at which `left` was last brought up to date. */
  level = 0;
  /** Tells the newest forecast of running dry from outdated ones. */
  version = 0;
  changed = false;
  members: Vessel[] = [];

  constructor(
    readonly constraint: number,
    public left: number,
  ) {}
}

export interface Tap {
  readonly pool: Pool;
  readonly weight: number;
}

export interface Vessel {
  /** What it holds, which has been taken from its pools already. */
  amperes: number;
  /** Where it stops rising. */
  brim: number;
  taps: readonly Tap[];
  state: 'waiting' | 'rising' | 'done';
  /** The pool that ran dry before it was full. */
  stoppedBy: Pool | undefined;
}

/**
 * Max-min fair sharing: one level rises from below. A vessel follows it from what it holds until it is full or one of
 * its pools runs dry. Takes O(n log n) for n taps.
 */
export function waterFill(all: readonly Vessel[]): void {
  const vessels = all.filter((vessel) => vessel.brim > vessel.amperes);
  const pools: Pool[] = [];
  for (const vessel of vessels) {
    vessel.state = 'waiting';
    vessel.stoppedBy = undefined;
    for (const { pool } of vessel.taps) if (pool.members.push(vessel) === 1) pools.push(pool);
  }
  const byStart = vessels.map((vessel) => ({ vessel, level: vessel.amperes })).sort((a, b) => a.level - b.level);
  const byBrim = vessels.sort((a, b) => a.brim - b.brim);
  const dry = new MinHeap<{ level: number; pool: Pool; version: number }>();
  const changed: Pool[] = [];

  const flow = (vessel: Vessel, level: number, sign: 1 | -1): void => {
    for (const { pool, weight } of vessel.taps) {
      pool.left -= pool.slope * (level - pool.level);
      pool.level = level;
      pool.rising += sign;
      pool.slope = pool.rising === 0 ? 0 : pool.slope + sign * weight;
      if (!pool.changed) changed.push(pool);
      pool.changed = true;
    }
  };
  const stop = (vessel: Vessel, level: number, by: Pool | undefined): void => {
    if (vessel.state === 'done') return;
    if (vessel.state === 'rising') {
      flow(vessel, level, -1);
      vessel.amperes = level;
    }
    vessel.state = 'done';
    vessel.stoppedBy = by;
  };

  for (let started = 0, filled = 0; filled < byBrim.length;) {
    let next = dry.peek();
    for (; next && next.version !== next.pool.version; next = dry.peek()) dry.pop();
    const start = byStart[started]?.level ?? Infinity;
    const brim = byBrim[filled]?.brim ?? Infinity;

    // A vessel that is full just as a pool runs dry was not held back by it.
    if (next && next.level < Math.min(start, brim) - 1e-9) {
      for (const member of next.pool.members) stop(member, next.level, next.pool);
    } else if (start < brim) {
      for (let entry = byStart[started]; entry?.level === start; entry = byStart[++started]) {
        if (entry.vessel.state !== 'waiting') continue;
        entry.vessel.state = 'rising';
        flow(entry.vessel, start, 1);
      }
    } else {
      for (let vessel = byBrim[filled]; vessel?.brim === brim; vessel = byBrim[++filled]) stop(vessel, brim, undefined);
    }

    for (let pool = changed.pop(); pool; pool = changed.pop()) {
      pool.changed = false;
      pool.version++;
      if (pool.rising === 0) continue;
      dry.push({ level: pool.level + Math.max(0, pool.left) / pool.slope, pool, version: pool.version });
    }
  }
  for (const pool of pools) pool.members = [];
}
