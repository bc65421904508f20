import type { LocalEntity } from '../../spine';
import { LPP } from '../catalog';
import { ControllableSystem } from '../shared/power-limit/controllable-system';
import type { ControllableSystemOptions } from '../shared/power-limit/controllable-system';
import { EnergyGuard } from '../shared/power-limit/energy-guard';
import type { EnergyGuardOptions } from '../shared/power-limit/energy-guard';
import type { PowerLimitKind } from '../shared/power-limit/kind';

const KIND: PowerLimitKind = {
  useCase: LPP,
  direction: 'produce',
  sign: -1,
  failsafeKey: 'failsafeProductionActivePowerLimit',
  nominalMax: ['powerProductionNominalMax', 'contractualProductionNominalMax'],
};

/** Limitation of Power Production, the side that is limited. */
export class LppControllableSystem extends ControllableSystem {
  constructor(entity: LocalEntity, options: ControllableSystemOptions) {
    super(entity, KIND, options);
  }
}

/** Limitation of Power Production, the side that sets the limit. */
export class LppEnergyGuard extends EnergyGuard {
  constructor(entity: LocalEntity, options?: EnergyGuardOptions) {
    super(entity, KIND, options);
  }
}
