import { Subject } from 'rxjs';
import type { LocalDevice } from '../../spine';
import { Wallbox } from '../../usecases';
import type { WallboxOptions } from '../../usecases';
import { SimulatedCar } from './car';
import type { SimulatedCarOptions } from './car';
import { evenly } from './flow';
import type { Currents, Flow } from './flow';
import { SimulatedAcConnector } from './pilot/ac-connector';

export interface SimulatedWallboxOptions extends WallboxOptions {
  /** How often it reports when nothing changes. Default: 5 s. */
  readonly reportMs?: number;
}

export class SimulatedWallbox implements Flow {
  readonly wallbox: Wallbox;
  readonly changes$ = new Subject<void>();
  readonly connector = new SimulatedAcConnector();
  car: SimulatedCar | undefined;
  private readonly reportMs: number;

  constructor(device: LocalDevice, { reportMs = 5000, ...options }: SimulatedWallboxOptions = {}) {
    this.reportMs = reportMs;
    this.wallbox = new Wallbox(device, {
      manufacturer: { brandName: 'Keel', deviceName: 'Simulated wallbox' },
      ...options,
    });
  }

  get amperes(): Currents {
    return this.car?.amperes ?? evenly(0);
  }

  plugIn(options: SimulatedCarOptions = {}): SimulatedCar {
    const plugged = this.wallbox.plugIn({ standard: options.standard ?? 'iec61851', phases: options.phases });
    this.car = new SimulatedCar(plugged, options, this.reportMs, () => this.changes$.next(), this.connector);
    return this.car;
  }

  unplug(): void {
    this.car?.stop();
    this.car = undefined;
    this.connector.unplug();
    this.wallbox.unplug();
  }
}
