import type { Observable } from 'rxjs';
import type { Clock, LocalEntity } from '../../spine';

export const VOLTS = 230;

export type Currents = readonly [number, number, number];

/** Something on the simulated wiring. */
export interface Flow {
  /** On its own terminals. Production is negative. */
  readonly amperes: Currents;
  /** Emits when `amperes` has changed. */
  readonly changes$: Observable<void>;
}

export function wattsOf([a, b, c]: Currents): number {
  return (a + b + c) * VOLTS;
}

/** The same current on the first `phases` terminals. */
export function evenly(amperes: number, phases = 3): Currents {
  return [amperes, phases > 1 ? amperes : 0, phases > 2 ? amperes : 0];
}

/** Calls `tick` every `ms` for as long as the entity is there. */
export function every(entity: LocalEntity, ms: number, tick: () => void): void {
  const { clock } = entity.device;
  let timer: unknown;
  const arm = (): void => {
    timer = clock.setTimeout(() => {
      arm();
      tick();
    }, ms);
  };
  arm();
  entity.removed$.subscribe(() => clock.clearTimeout(timer));
}

/** The energy of a power that changes in steps. */
export class EnergyCounter {
  private countedWh = 0;
  private watts = 0;
  private since: number;

  constructor(private readonly clock: Clock) {
    this.since = clock.elapsed();
  }

  get wh(): number {
    return this.countedWh + (this.watts * (this.clock.elapsed() - this.since)) / 3_600_000;
  }

  setPower(watts: number): void {
    this.countedWh = this.wh;
    this.since = this.clock.elapsed();
    this.watts = watts;
  }
}
