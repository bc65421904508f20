import type { Logger } from '../../spine';
import { deepEqual } from '../../spine/data/filters';
import type { Demand, Failsafe } from '../site/events';
import type { StateStore } from '../site/port';
import { isDiskFault, shape } from '../site/stored-state';

/** A demand as the car stated it, with the wall time and the session's energy at that moment. */
export interface StatedDemand extends Demand {
  readonly at: number;
  readonly chargedWh: number;
}

/** What a device has told us that matters while, or after, it is out of reach. */
export interface DeviceMemory {
  readonly failsafe?: Failsafe;
  /** A digest of the identification of the car at a charger. */
  readonly car?: string;
  readonly demand?: StatedDemand;
}

const { fields, number, optional, text } = shape;
const isMemory = fields({
  failsafe: optional(fields({ watts: optional(number), durationMs: number, nominalWatts: optional(number) })),
  car: optional(text),
  demand: optional(fields({ energyWh: number, departureInMs: optional(number), at: number, chargedWh: number })),
});

const keyOf = (ski: string): string => `eebus-device-${ski}`;

/** By SKI, so that it outlasts a connection, a new name and a restart. A failing store never stops control. */
export class Memories {
  private readonly known = new Map<string, DeviceMemory>();
  private readonly unstored = new Set<string>();
  private storing: NodeJS.Immediate | undefined;

  constructor(
    private readonly store: StateStore,
    private readonly log: Logger,
  ) {}

  of(ski: string): DeviceMemory {
    const memory =
      this.known.get(ski) ?? this.attempt(() => this.store.getState(keyOf(ski), isMemory) as DeviceMemory) ?? {};
    this.known.set(ski, memory);
    return memory;
  }

  /** Stored after this turn of the event loop, in which the reductions go out (rule 4), or else with the next flush. */
  note(ski: string, news: DeviceMemory, when: 'soon' | 'later' = 'soon'): void {
    const before = this.of(ski);
    const keys = Object.keys(news) as (keyof DeviceMemory)[];
    if (keys.every((key) => deepEqual(news[key], before[key]))) return;
    this.known.set(ski, { ...before, ...news });
    this.unstored.add(ski);
    if (when === 'soon') this.storing ??= setImmediate(() => this.flush());
  }

  forget(ski: string): void {
    this.known.delete(ski);
    this.unstored.delete(ski);
    this.attempt(() => this.store.deleteState(keyOf(ski)));
  }

  flush(): void {
    clearImmediate(this.storing);
    this.storing = undefined;
    for (const ski of this.unstored) this.attempt(() => this.store.putState(keyOf(ski), this.known.get(ski)));
    this.unstored.clear();
  }

  private attempt<T>(access: () => T): T | undefined {
    try {
      return access();
    } catch (error) {
      if (!isDiskFault(error)) this.log.error({ err: error }, 'What is known of a device cannot be read or stored');
      return undefined;
    }
  }
}
