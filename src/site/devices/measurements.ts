import type { Reading } from '../events';
import { TIMING } from '../timing';
import { isFigure } from '../validate';

/** The newest figures from a device or the meter. Each has its own age, since they need not arrive together. */
export class Measurements {
  private readonly values = [0, 0, 0, 0];
  private readonly arrivals = [-Infinity, -Infinity, -Infinity, -Infinity];

  constructor(public staleMs: number = TIMING.readingStale) {}

  /** Returns which figures arrived: 0 to 2 for currents, `POWER` for the power. */
  take({ amperes, watts }: Reading, now: number): number[] {
    const arrived: number[] = [];
    [amperes?.[0], amperes?.[1], amperes?.[2], watts].forEach((figure, index) => {
      if (!isFigure(figure)) return;
      this.values[index] = figure;
      this.arrivals[index] = now;
      arrived.push(index);
    });
    return arrived;
  }

  forget(): void {
    this.arrivals.fill(-Infinity);
  }

  staleAt(index: number): number {
    return (this.arrivals[index] ?? -Infinity) + this.staleMs;
  }

  fresh(index: number, now: number): number | undefined {
    return now < this.staleAt(index) ? this.values[index] : undefined;
  }
}

/** Currents and power are handled alike, as channels: the three phases (or terminals), then this. */
export const POWER = 3;
export const PHASE_CHANNELS = [0, 1, 2] as const;
export const CHANNELS = [0, 1, 2, POWER] as const;
