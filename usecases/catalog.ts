import type { EntityType, LocalEntity } from '../spine';

export interface Actor {
  /** As the standard spells it, first; then other names that are right for this side. */
  readonly names: readonly [string, ...string[]];
  /** Names under which devices announce this side by mistake. */
  readonly mistakenNames?: readonly string[];
  readonly entityTypes: readonly EntityType[];
}

export interface UseCase {
  readonly short: string;
  readonly name: string;
  readonly version: string;
  readonly subRevision?: string;
  readonly scenarios: readonly number[];
  /** The side that holds the data. */
  readonly server: Actor;
  readonly client: Actor;
}

export type Side = 'server' | 'client';

const upTo = (last: number): number[] => Array.from({ length: last }, (_, index) => index + 1);

const EV: Actor = { names: ['EV'], entityTypes: ['EV'] };
// Porsche Mobile Charger Connect announces the charger's use cases under the car.
const EVSE: Actor = { names: ['EVSE'], mistakenNames: ['EV'], entityTypes: ['EVSE'] };
const manager = (...names: [string, ...string[]]): Actor => ({ names, entityTypes: ['CEM'] });
const APPLIANCES = ['EVSE', 'Inverter', 'SmartEnergyAppliance', 'SubMeterElectricity'];
const HEATERS = ['Compressor', 'HeatPumpAppliance'];
const ENERGY_GUARD: Actor = { names: ['EnergyGuard'], entityTypes: ['GridGuard', 'CEM'] };
const MONITOR: Actor = { names: ['MonitoringAppliance'], entityTypes: ['CEM', 'GridGuard'] };

const evUseCase = (short: string, name: string, scenarios: number, client: Actor = manager('CEM')): UseCase => ({
  short,
  name,
  version: '1.0.1',
  scenarios: upTo(scenarios),
  server: EV,
  client,
});

export const EVSECC: UseCase = { ...evUseCase('EVSECC', 'evseCommissioningAndConfiguration', 2), server: EVSE };
export const EVCC = evUseCase('EVCC', 'evCommissioningAndConfiguration', 8);
export const EVCEM = evUseCase('EVCEM', 'measurementOfElectricityDuringEvCharging', 3);
export const EVSOC: UseCase = {
  ...evUseCase('EVSOC', 'evStateOfCharge', 4, manager('MonitoringAppliance', 'CEM')),
  version: '1.0.0',
  subRevision: 'RC1',
};
export const OPEV = evUseCase(
  'OPEV',
  'overloadProtectionByEvChargingCurrentCurtailment',
  3,
  manager('CEM', 'EnergyGuard'),
);
export const OSCEV = evUseCase('OSCEV', 'optimizationOfSelfConsumptionDuringEvCharging', 3);
export const CEVC = evUseCase('CEVC', 'coordinatedEvCharging', 8, manager('CEM', 'EnergyGuard', 'EnergyBroker'));
export const EVCS: UseCase = {
  ...evUseCase('EVCS', 'evChargingSummary', 1, manager('CEM', 'EnergyBroker')),
  server: EVSE,
};

export const LPC: UseCase = {
  short: 'LPC',
  name: 'limitationOfPowerConsumption',
  version: '1.0.0',
  scenarios: upTo(4),
  server: { names: ['ControllableSystem'], entityTypes: ['CEM', ...APPLIANCES, ...HEATERS] },
  client: ENERGY_GUARD,
};

export const LPP: UseCase = {
  ...LPC,
  short: 'LPP',
  name: 'limitationOfPowerProduction',
  server: { names: ['ControllableSystem'], entityTypes: ['CEM', ...APPLIANCES] },
};

export const MPC: UseCase = {
  short: 'MPC',
  name: 'monitoringOfPowerConsumption',
  version: '1.0.0',
  scenarios: upTo(5),
  server: {
    names: ['MonitoredUnit'],
    // Viessmann Vitoconnect.
    mistakenNames: ['HeatPump'],
    entityTypes: [...APPLIANCES, ...HEATERS, 'ElectricalImmersionHeater'],
  },
  client: MONITOR,
};

export const MGCP: UseCase = {
  short: 'MGCP',
  name: 'monitoringOfGridConnectionPoint',
  version: '1.0.0',
  scenarios: upTo(7),
  server: { names: ['GridConnectionPoint'], entityTypes: ['GridConnectionPointOfPremises', 'CEM'] },
  client: MONITOR,
};

export const USE_CASES: readonly UseCase[] = [EVSECC, EVCC, EVCEM, EVSOC, OPEV, OSCEV, CEVC, EVCS, LPC, LPP, MPC, MGCP];

/** Lists our side of a use case in the use-case discovery. */
export function announce(
  entity: LocalEntity,
  useCase: UseCase,
  side: Side,
  {
    scenarios = useCase.scenarios,
    actor = useCase[side].names[0],
  }: { scenarios?: readonly number[]; actor?: string } = {},
): void {
  entity.announceUseCase(actor, {
    useCaseName: useCase.name,
    useCaseVersion: useCase.version,
    useCaseAvailable: true,
    scenarioSupport: scenarios,
    useCaseDocumentSubRevision: useCase.subRevision ?? 'release',
  });
}
