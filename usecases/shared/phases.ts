/** One value for each of a device's phases a, b and c. Undefined is unknown, or a phase that it does not have. */
export type PerPhase = readonly [number | undefined, number | undefined, number | undefined];

export type PhaseCount = 1 | 2 | 3;

export const PHASE_NAMES = ['a', 'b', 'c'] as const;
export type PhaseName = (typeof PHASE_NAMES)[number];

export function perPhase(valueOf: (index: number) => number | undefined): PerPhase {
  return [valueOf(0), valueOf(1), valueOf(2)];
}

/** 0 to 2, or undefined for anything but a single phase. */
export function phaseIndex(name: string | undefined): number | undefined {
  const index = PHASE_NAMES.indexOf(name as PhaseName);
  return index < 0 ? undefined : index;
}
