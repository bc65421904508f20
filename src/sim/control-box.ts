import type { LocalDevice, LocalEntity } from '../../spine';
import { LpcEnergyGuard, LppEnergyGuard } from '../../usecases';

/** The grid operator's control box. */
export class SimulatedControlBox {
  readonly entity: LocalEntity;
  readonly consumption: LpcEnergyGuard;
  readonly production: LppEnergyGuard;

  constructor(device: LocalDevice) {
    this.entity = device.addEntity('GridGuard');
    this.consumption = new LpcEnergyGuard(this.entity);
    this.production = new LppEnergyGuard(this.entity);
  }
}
