import type { LocalEntity } from '../../spine';
import { MPC } from '../catalog';
import type { ClientOptions } from '../shared/client-actor';
import { MeasurementClient } from '../shared/measurement/measurement-client';
import { MeasurementServer } from '../shared/measurement/measurement-server';
import type { MeasuringOptions } from '../shared/measurement/measurement-server';
import type { QuantityTable } from '../shared/measurement/quantities';

export type PowerQuantity = 'watts' | 'phaseWatts' | 'consumedWh' | 'producedWh' | 'amperes' | 'volts' | 'hertz';

const TABLE: QuantityTable<PowerQuantity> = {
  watts: { scope: 'acPowerTotal', scenario: 1 },
  phaseWatts: { scope: 'acPower', scenario: 1 },
  consumedWh: { scope: 'acEnergyConsumed', scenario: 2 },
  producedWh: { scope: 'acEnergyProduced', scenario: 2 },
  amperes: { scope: 'acCurrent', scenario: 3 },
  volts: { scope: 'acVoltage', scenario: 4 },
  hertz: { scope: 'acFrequency', scenario: 5 },
};

/** Monitoring of Power Consumption, the appliance's side. */
export class MpcMonitoredUnit extends MeasurementServer<PowerQuantity> {
  constructor(entity: LocalEntity, options: MeasuringOptions<PowerQuantity> = {}) {
    super(entity, { useCase: MPC, table: TABLE }, options);
  }
}

/** Monitoring of Power Consumption, the monitor's side. */
export class MpcMonitor extends MeasurementClient<PowerQuantity> {
  constructor(entity: LocalEntity, options?: ClientOptions) {
    super(entity, MPC, TABLE, options);
  }
}
