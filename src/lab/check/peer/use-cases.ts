export interface UseCase {
  readonly short: string;
  readonly name: string;
  readonly version: string;
  readonly scenarios: number;
  /** The actor that holds the data. */
  readonly server: string;
  /** The lab announces the first. */
  readonly clients: readonly [string, ...string[]];
}

const useCase = (
  short: string,
  name: string,
  version: string,
  scenarios: number,
  server: string,
  ...clients: [string, ...string[]]
): UseCase => ({ short, name, version, scenarios, server, clients });

export const EVSECC = useCase('EVSECC', 'evseCommissioningAndConfiguration', '1.0.1', 2, 'EVSE', 'CEM');
export const EVCS = useCase('EVCS', 'evChargingSummary', '1.0.1', 1, 'EVSE', 'CEM', 'EnergyBroker');
export const EVCC = useCase('EVCC', 'evCommissioningAndConfiguration', '1.0.1', 8, 'EV', 'CEM');
export const EVCEM = useCase('EVCEM', 'measurementOfElectricityDuringEvCharging', '1.0.1', 3, 'EV', 'CEM');
export const EVSOC = useCase('EVSOC', 'evStateOfCharge', '1.0.0', 4, 'EV', 'MonitoringAppliance', 'CEM');
export const OPEV = useCase(
  'OPEV',
  'overloadProtectionByEvChargingCurrentCurtailment',
  '1.0.1',
  3,
  'EV',
  'CEM',
  'EnergyGuard',
);
export const OSCEV = useCase('OSCEV', 'optimizationOfSelfConsumptionDuringEvCharging', '1.0.1', 3, 'EV', 'CEM');
export const CEVC = useCase('CEVC', 'coordinatedEvCharging', '1.0.1', 8, 'EV', 'CEM', 'EnergyGuard', 'EnergyBroker');
export const LPC = useCase('LPC', 'limitationOfPowerConsumption', '1.0.0', 4, 'ControllableSystem', 'EnergyGuard');
export const LPP = useCase('LPP', 'limitationOfPowerProduction', '1.0.0', 4, 'ControllableSystem', 'EnergyGuard');
export const MPC = useCase('MPC', 'monitoringOfPowerConsumption', '1.0.0', 5, 'MonitoredUnit', 'MonitoringAppliance');
export const MGCP = useCase(
  'MGCP',
  'monitoringOfGridConnectionPoint',
  '1.0.0',
  7,
  'GridConnectionPoint',
  'MonitoringAppliance',
);

export const CAR_USE_CASES = [EVCC, EVCEM, EVSOC, OPEV, OSCEV, CEVC];
export const USE_CASES = [EVSECC, EVCS, ...CAR_USE_CASES, LPC, LPP, MPC, MGCP];
