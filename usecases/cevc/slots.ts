/** One of a run of slots that begins now. */
export interface Slot {
  readonly durationMs: number;
  readonly value: number;
}

/** What a car allows of a run of slots. */
export interface SlotLimits {
  readonly minCount?: number;
  readonly maxCount?: number;
  readonly minMs?: number;
  readonly maxMs?: number;
  readonly stepMs?: number;
}

/** The one value that stands for several slots. */
export type Combine = (slots: readonly Slot[]) => number;

export const totalMs = (slots: readonly Slot[]): number => slots.reduce((sum, { durationMs }) => sum + durationMs, 0);
/** For limits: fitting a curve never raises it. */
export const lowest: Combine = (slots) => Math.min(...slots.map(({ value }) => value));
export const average: Combine = (slots) =>
  slots.every(({ value }) => value === slots[0]?.value)
    ? lowest(slots)
    : slots.reduce((sum, { durationMs, value }) => sum + durationMs * value, 0) / totalMs(slots);

/** Keeps a message well below the 100 KiB at which some stacks hang up. */
const MAX_SLOTS = 192;

/** The part of a run between two offsets. Past its end the last value goes on. */
export function between(slots: readonly Slot[], from: number, to: number): Slot[] {
  const part: Slot[] = [];
  let start = 0;
  slots.forEach(({ durationMs, value }, index) => {
    const end = index === slots.length - 1 ? Infinity : start + durationMs;
    const overlap = Math.min(end, to) - Math.max(start, from);
    if (overlap > 0) part.push({ durationMs: overlap, value });
    start = end;
  });
  return part;
}

/** Recuts a run so that a car accepts it. If it cannot all be told in the slots allowed, its end is left out. */
export function fitSlots(slots: readonly Slot[], limits: SlotLimits, combine: Combine): Slot[] {
  const step = Math.max(1000, limits.stepMs ?? 0);
  const minMs = Math.max(1, Math.ceil((limits.minMs ?? 0) / step)) * step;
  const maxMs = Math.max(minMs, Math.floor((limits.maxMs ?? Infinity) / step) * step);
  const maxCount = Math.min(limits.maxCount ?? MAX_SLOTS, MAX_SLOTS);
  const minCount = Math.min(limits.minCount ?? 1, maxCount);
  const cut = (edges: readonly number[]): Slot[] =>
    edges.slice(1).map((end, index) => {
      const start = edges[index] ?? 0;
      return { durationMs: end - start, value: combine(between(slots, start, end)) };
    });

  const edges = [0];
  let offset = 0;
  slots.forEach(({ durationMs, value }, index) => {
    offset += durationMs;
    if (value === slots[index + 1]?.value) return;
    for (const edge of [Math.floor(offset / step) * step, Math.ceil(offset / step) * step]) {
      const last = edges.at(-1) ?? 0;
      if (edge > last) edges.push(Math.max(edge, last + minMs));
    }
  });
  if (edges.length < 2) return [];

  const fitted = cut(edges);
  for (;;) {
    const losses = fitted.slice(1).map((second, index) => {
      const first = fitted[index] ?? second;
      return Math.abs(first.value - second.value) * Math.min(first.durationMs, second.durationMs);
    });
    const least = Math.min(...losses);
    if (fitted.length <= Math.max(1, maxCount) && least > 0) break;
    const pair = fitted.slice(losses.indexOf(least), losses.indexOf(least) + 2);
    fitted.splice(losses.indexOf(least), 2, { durationMs: totalMs(pair), value: combine(pair) });
  }

  const final = [0];
  let end = 0;
  for (const { durationMs } of fitted) {
    end += durationMs;
    for (let last = final.at(-1) ?? 0; last < end && final.length <= maxCount; last = final.at(-1) ?? 0) {
      final.push(last + Math.max(minMs, Math.min(maxMs, end - last)));
    }
  }
  while (final.length <= minCount) final.push((final.at(-1) ?? 0) + minMs);
  return cut(final);
}
