import type { History, Site } from '../../http/api/types';
import type { Sample } from '../live-site';
import { lowestLimit } from './power';

type Values = (number | null)[];

/** Each value holds until the next time. Null is unknown, or none. */
export interface ChartData {
  readonly times: number[];
  readonly grid: Values;
  readonly controlled: Values;
  readonly limit: Values;
  readonly plan: Values;
  readonly price: Values;
}

/** Beyond this, the page was not listening. */
const SAMPLE_HOLDS_MS = 30_000;

/** Behind `site.time`, the node's means and the page's own samples. Ahead of it, limits and plans. */
export function chartData(site: Site, history: History, trail: readonly Sample[], from: number, to: number): ChartData {
  const now = site.time;
  const readings = history.readings.map((each) => ({ ...each, end: each.start + history.intervalMs }));
  const samples = trail.map((each, index) => ({
    ...each,
    start: each.time,
    end: Math.min(trail[index + 1]?.time ?? now, each.time + SAMPLE_HOLDS_MS),
  }));
  const coming = [...site.limits, ...site.comingLimits];
  const spans = [...readings, ...samples, ...history.limits, ...coming, ...site.forecast, ...history.prices];
  const edges = spans.flatMap(({ start, end = to }) => [start, end]).filter((time) => time > from && time < to);
  const times = [...new Set([from, now, to, ...edges])].sort((a, b) => a - b);

  /** The spans are in order and do not overlap. */
  const along = <T extends { start: number; end: number }>(list: readonly T[]): (T | undefined)[] => {
    let index = 0;
    return times.map((time) => {
      while ((list[index]?.end ?? Infinity) <= time) index++;
      return (list[index]?.start ?? Infinity) <= time ? list[index] : undefined;
    });
  };
  const [seen, means] = [along(samples), along(readings)];
  const measured = times.map((time, index) => (time < now ? (seen[index] ?? means[index]) : undefined));
  const limitAt = (time: number, index: number): number | undefined => {
    if (time >= now) return lowestLimit(coming, time);
    return seen[index] ? seen[index].limitWatts : lowestLimit(history.limits, time);
  };
  return {
    times,
    grid: measured.map((each) => each?.gridWatts ?? null),
    controlled: measured.map((each) => each?.controlledWatts ?? null),
    limit: times.map((time, index) => limitAt(time, index) ?? null),
    plan: along(site.forecast).map((span, index) => ((times[index] ?? 0) >= now ? (span?.watts ?? null) : null)),
    price: along(history.prices).map((span) => span?.price ?? null),
  };
}
