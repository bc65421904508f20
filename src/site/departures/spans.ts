import { MS_PER_HOUR } from '../devices/charged-energy';
import type { PowerSlot } from '../events';
import type { PowerSpan } from '../status';

/** Spans in each list are in order and do not overlap; where there is none, the power is zero. */
export function sumOf(lists: readonly (readonly PowerSpan[])[]): PowerSpan[] {
  // In whole milliwatts, so that what is added and taken away again leaves exactly nothing.
  const changes = new Map<number, number>();
  for (const { start, end, watts } of lists.flat()) {
    const milliwatts = Math.round(watts * 1000);
    changes.set(start, (changes.get(start) ?? 0) + milliwatts).set(end, (changes.get(end) ?? 0) - milliwatts);
  }
  const sum: PowerSpan[] = [];
  let [start, total] = [0, 0];
  for (const [time, change] of [...changes].filter(([, each]) => each !== 0).sort(([a], [b]) => a - b)) {
    if (total !== 0) sum.push({ start, end: time, watts: total / 1000 });
    [start, total] = [time, total + change];
  }
  return sum;
}

export function within(spans: readonly PowerSpan[], from: number, to = Infinity): PowerSpan[] {
  return spans
    .map(({ start, end, watts }) => ({ start: Math.max(start, from), end: Math.min(end, to), watts }))
    .filter(({ start, end }) => end > start);
}

export function energyOf(spans: readonly PowerSpan[]): number {
  return spans.reduce((sum, { start, end, watts }) => sum + (Math.abs(watts) * (end - start)) / MS_PER_HOUR, 0);
}

/** The energy between two curves. */
export function differenceOf(a: readonly PowerSpan[], b: readonly PowerSpan[], from: number, to: number): number {
  return energyOf(within(sumOf([a, b.map((span) => ({ ...span, watts: -span.watts }))]), from, to));
}

/** A run of slots without gaps, in whole milliseconds. */
export function toSlots(spans: readonly PowerSpan[], from: number, to: number): PowerSlot[] {
  const slots: PowerSlot[] = [];
  let at = 0;
  const extend = (until: number, watts: number): void => {
    const durationMs = Math.round(until - from) - at;
    if (durationMs <= 0) return;
    const earlier = slots.at(-1)?.watts === watts ? (slots.pop()?.durationMs ?? 0) : 0;
    slots.push({ durationMs: earlier + durationMs, watts });
    at += durationMs;
  };
  for (const { start, end, watts } of within(spans, from, to)) {
    extend(start, 0);
    extend(end, Math.floor(watts + 1e-6));
  }
  extend(to, 0);
  return slots;
}
