import type { Observable } from 'rxjs';
import type { LocalDevice, LocalEntity, Peer } from '../../spine';
import type { CarDescription } from '../evcc/car-description';
import { EvccEv } from '../evcc/ev';
import { EvcemEv } from '../evcem/evcem';
import type { ChargingSummary } from '../evcs/bill';
import { EvcsEvse } from '../evcs/evse';
import { EvseccEvse } from '../evsecc/evse';
import { OpevEv } from '../opev/opev';
import type { CurrentAllowance } from '../opev/opev';
import type { CurrentRange } from '../shared/current-limit/current-limit-server';
import type { Manufacturer } from '../shared/described-partner';
import type { PhaseCount } from '../shared/phases';

export interface WallboxOptions {
  readonly manufacturer?: Manufacturer;
  /** Default: 6 to 16 A. */
  readonly amperes?: CurrentRange;
  /** Default: 3. */
  readonly phases?: PhaseCount;
  /** What a car may draw while the manager cannot be heard. Default: 6 A. */
  readonly fallbackAmperes?: number;
  /** Which peers may write limits and summaries. Default: the first that binds. */
  readonly accept?: (peer: Peer) => boolean;
}

/** What the wallbox knows of a car. The range and the phases default to the wallbox's own. */
export interface CarOptions extends CarDescription, Pick<WallboxOptions, 'manufacturer' | 'amperes' | 'phases'> {}

/** A car at a wallbox. Add OSCEV, EVSOC or CEVC on its `entity`. */
export interface PluggedCar {
  readonly entity: LocalEntity;
  readonly evcc: EvccEv;
  readonly evcem: EvcemEv;
  readonly opev: OpevEv;
  /** What it may draw. Completes when it is unplugged. */
  readonly allowance$: Observable<CurrentAllowance>;
}

/** The use cases that every wallbox needs, put together: EVSECC and EVCS, and for its car EVCC, EVCEM and OPEV. */
export class Wallbox {
  readonly entity: LocalEntity;
  readonly evsecc: EvseccEvse;
  readonly evcs: EvcsEvse;
  /** Each summary from the manager. One is asked for when the car is unplugged. */
  readonly summary$: Observable<ChargingSummary>;
  private plugged: PluggedCar | undefined;

  constructor(
    device: LocalDevice,
    private readonly options: WallboxOptions = {},
  ) {
    this.entity = device.addEntity('EVSE');
    this.evsecc = new EvseccEvse(this.entity, options);
    this.evcs = new EvcsEvse(this.entity, options);
    this.summary$ = this.evcs.summary$;
  }

  get car(): PluggedCar | undefined {
    return this.plugged;
  }

  plugIn(car: CarOptions = {}): PluggedCar {
    if (this.plugged) throw new Error('A car is already plugged in. Unplug it first.');
    const { accept, fallbackAmperes, amperes: ownRange = { min: 6, max: 16 }, phases: ownPhases } = this.options;
    const { amperes = ownRange, phases = ownPhases, ...description } = car;
    const entity = this.entity.device.addEntity('EV', this.entity);
    try {
      const evcem = new EvcemEv(entity, { phases });
      const opev = new OpevEv(entity, { amperes, phases, fallbackAmperes, accept });
      const evcc = new EvccEv(entity, { standard: 'iec61851', ...description });
      this.plugged = { entity, evcc, evcem, opev, allowance$: opev.allowance$ };
    } catch (error) {
      entity.remove();
      throw error;
    }
    // An answer to the old request would now be about the new car.
    this.evcs.withdrawRequest();
    this.evcs.clear();
    return this.plugged;
  }

  unplug(): void {
    if (!this.plugged) return;
    this.plugged.entity.remove();
    this.plugged = undefined;
    this.evcs.request();
  }
}
