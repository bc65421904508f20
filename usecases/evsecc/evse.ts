import type { LocalEntity } from '../../spine';
import { EVSECC, announce } from '../catalog';
import type { Manufacturer } from '../shared/described-partner';
import { OperatingStateServer } from '../shared/operating-state';

/** EVSE Commissioning and Configuration, the charger's side. */
export class EvseccEvse {
  private readonly state: OperatingStateServer;

  constructor(entity: LocalEntity, { manufacturer }: { readonly manufacturer?: Manufacturer } = {}) {
    this.state = entity.shared(OperatingStateServer);
    if (manufacturer) {
      entity.server('DeviceClassification').provide('deviceClassificationManufacturerData', { data: manufacturer });
    }
    announce(entity, EVSECC, 'server', { scenarios: manufacturer ? [1, 2] : [2] });
  }

  fail(errorCode?: string): void {
    this.state.send({ type: 'fail', errorCode });
  }

  recover(): void {
    this.state.send({ type: 'recover' });
  }
}
