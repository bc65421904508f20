import { createHash } from 'node:crypto';
import type { Demand } from '../site/events';
import type { ChargingSummary } from '../site/ledger/ledger';
import type { Context, PairedDevice } from './context';

/** A register is rounded, and so is the session's sum. */
const ROUNDING_WH = 10;
/** A car that counts its demand down keeps its departure to within this. */
const SAME_DEPARTURE_MS = 60_000;

/** The session that still runs at a charger. */
export function openSessionAt(name: string, context: Context): ChargingSummary | undefined {
  const session = context.sessionAt(name);
  return session?.end === undefined ? session : undefined;
}

/** Tells whether the car that a charger shows on a new connection is the one that was there before. */
export class Visit {
  /** The session that ran when this car was first seen, until it is known whose that is. */
  private inDoubt: ChargingSummary | undefined;
  private hasReadRegister = false;
  private hasAsked = false;

  constructor(
    private readonly device: PairedDevice,
    private readonly context: Context,
  ) {
    this.inDoubt = openSessionAt(device.name, context);
    if (!this.inDoubt) this.forgetEarlierCar();
  }

  /** True at most once: this identification shows that the running session is another car's. */
  isOtherById(id: string | undefined): boolean {
    if (id === undefined) return false;
    const { memories } = this.context;
    const car = createHash('sha256').update(id).digest('base64url').slice(0, 16);
    const earlier = memories.of(this.device.ski).car;
    const isOther = earlier !== undefined && this.settle(earlier !== car);
    memories.note(this.device.ski, { car });
    return isOther;
  }

  /** The same for a first register reading below what the session has counted: the charger has begun a new charge. */
  isOtherByRegister(registerWh: number | undefined): boolean {
    const { inDoubt } = this;
    if (!inDoubt || registerWh === undefined || this.hasReadRegister) return false;
    this.hasReadRegister = true;
    // A higher one settles nothing: it may count for life, and the identification may be yet to come.
    return registerWh < inDoubt.energyWh / (inDoubt.estimated ? 2 : 1) - ROUNDING_WH && this.settle(true);
  }

  /** Times in a demand count from when it was made. Read again on a new connection, it must not start anew. */
  current(demand: Demand | undefined): Demand | undefined {
    const { clock, memories } = this.context;
    const { ski, name } = this.device;
    const [stated, at] = [memories.of(ski).demand, clock.now()];
    const chargedWh = openSessionAt(name, this.context)?.energyWh ?? 0;
    const isFirst = !this.hasAsked;
    this.hasAsked = true;
    if (isFirst && stated && stated.energyWh === demand?.energyWh && stated.departureInMs === demand.departureInMs) {
      const { energyWh, departureInMs } = demand;
      return {
        energyWh: Math.max(0, energyWh - Math.max(0, chargedWh - stated.chargedWh)),
        departureInMs: departureInMs && Math.max(0, departureInMs - Math.max(0, at - stated.at)),
      };
    }
    const departure = (from: number, each: Demand | undefined): number =>
      each?.departureInMs === undefined ? 0 : from + each.departureInMs;
    const hasMoved = Math.abs(departure(at, demand) - departure(stated?.at ?? 0, stated)) > SAME_DEPARTURE_MS;
    memories.note(ski, { demand: demand && { ...demand, at, chargedWh } }, hasMoved ? 'soon' : 'later');
    return demand;
  }

  private settle(isOther: boolean): boolean {
    if (!this.inDoubt) return false;
    this.inDoubt = undefined;
    if (isOther) this.forgetEarlierCar();
    return isOther;
  }

  private forgetEarlierCar(): void {
    this.context.memories.note(this.device.ski, { car: undefined, demand: undefined });
  }
}
