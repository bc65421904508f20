import type { LocalEntity } from '../../spine';
import { LPC } from '../catalog';
import { ControllableSystem } from '../shared/power-limit/controllable-system';
import type { ControllableSystemOptions } from '../shared/power-limit/controllable-system';
import { EnergyGuard } from '../shared/power-limit/energy-guard';
import type { EnergyGuardOptions } from '../shared/power-limit/energy-guard';
import type { PowerLimitKind } from '../shared/power-limit/kind';

const KIND: PowerLimitKind = {
  useCase: LPC,
  direction: 'consume',
  sign: 1,
  failsafeKey: 'failsafeConsumptionActivePowerLimit',
  nominalMax: ['powerConsumptionNominalMax', 'contractualConsumptionNominalMax'],
};

/** Limitation of Power Consumption, the side that is limited. */
export class LpcControllableSystem extends ControllableSystem {
  constructor(entity: LocalEntity, options: ControllableSystemOptions) {
    super(entity, KIND, options);
  }
}

/** Limitation of Power Consumption, the side that sets the limit. */
export class LpcEnergyGuard extends EnergyGuard {
  constructor(entity: LocalEntity, options?: EnergyGuardOptions) {
    super(entity, KIND, options);
  }
}
