export { CevcCem } from './cevc/cem';
export type { PlanOffer, PlanningCar } from './cevc/cem';
export { CevcEv } from './cevc/ev';
export type { CevcEvOptions, Prices } from './cevc/ev';
export type { EnergyDemand, PowerSlot, PriceSlot } from './cevc/series';
export type { CarDescription, CarIdentification, CommunicationStandard } from './evcc/car-description';
export { EvccCem } from './evcc/cem';
export type { ConnectedCar } from './evcc/cem';
export { EvccEv } from './evcc/ev';
export { EvcemCem, EvcemEv } from './evcem/evcem';
export type { ChargingQuantity } from './evcem/evcem';
export type { BillForm, ChargeTotals, ChargingSummary, SummaryShare } from './evcs/bill';
export { EvcsBroker } from './evcs/broker';
export type { EvcsBrokerOptions, SummaryReceiver } from './evcs/broker';
export { EvcsEvse } from './evcs/evse';
export type { EvcsEvseOptions } from './evcs/evse';
export { EvseccCem } from './evsecc/cem';
export { EvseccEvse } from './evsecc/evse';
export { EvsocEv, EvsocMonitor } from './evsoc/evsoc';
export type { BatteryOptions, BatteryQuantity, MonitoredBattery } from './evsoc/evsoc';
export { LpcControllableSystem, LpcEnergyGuard } from './lpc/lpc';
export { LppControllableSystem, LppEnergyGuard } from './lpp/lpp';
export { MgcpGridConnectionPoint, MgcpMonitor } from './mgcp/mgcp';
export type { GridQuantity, MonitoredGridConnection } from './mgcp/mgcp';
export { MpcMonitor, MpcMonitoredUnit } from './mpc/mpc';
export type { PowerQuantity } from './mpc/mpc';
export { OpevCem, OpevEv } from './opev/opev';
export type { CurrentAllowance, OpevEvOptions } from './opev/opev';
export { OscevCem, OscevEv } from './oscev/oscev';
export { resolveUseCases } from './resolve';
export type { ResolvedUseCase } from './resolve';
export type { ClientActor, ClientOptions, Partner } from './shared/client-actor';
export type { CurrentLimitOptions, CurrentRange } from './shared/current-limit/current-limit-server';
export type { CarLimits, LimitedCar } from './shared/current-limit/limited-car';
export type { Condition, DescribedPartner, Manufacturer } from './shared/described-partner';
export type { MeasuredPartner } from './shared/measurement/measured-partner';
export type { MeasuringOptions } from './shared/measurement/measurement-server';
export type { Measurements } from './shared/measurement/quantities';
export type { OperatingState } from './shared/operating-state';
export type { PartnerStatus } from './shared/partnership';
export type { PermittedRange } from './shared/permitted-values';
export type { PerPhase, PhaseCount } from './shared/phases';
export type {
  ControllableSystem,
  ControllableSystemOptions,
  GuardMemory,
  PowerAllowance,
} from './shared/power-limit/controllable-system';
export type { ControllableSystemState } from './shared/power-limit/controllable-system-machine';
export type { ControlledSystem, GuardControl } from './shared/power-limit/controlled-system';
export type { EnergyGuard, EnergyGuardOptions } from './shared/power-limit/energy-guard';
export type { Failsafe, PowerLimit } from './shared/power-limit/kind';
export type { Supervision } from './shared/supervision';
export { Wallbox } from './wallbox/wallbox';
export type { CarOptions, PluggedCar, WallboxOptions } from './wallbox/wallbox';
