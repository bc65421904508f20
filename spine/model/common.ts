import { choice, count, integer, list, struct, text, wide } from './schema';
import type { Infer, Open } from './schema';

/** An ISO 8601 duration. */
export const duration = text;
/** An xs:dateTime, or a duration that counts from the moment of sending. */
export const time = text;

export const scaledNumber = struct({ number: wide, scale: integer });
export type ScaledNumber = Infer<typeof scaledNumber>;

export const timePeriod = struct({ startTime: time, endTime: time });
export type TimePeriod = Infer<typeof timePeriod>;

export const labels = { label: text, description: text };

export const entityAddress = struct({ device: text, entity: list(count) });
export const featureAddress = struct({ device: text, entity: list(count), feature: count });
export type FeatureAddress = Infer<typeof featureAddress>;

export const unit = choice<'A' | 'V' | 'W' | 'Wh' | 'Hz' | 'pct' | 'm'>();
export const energyDirection = choice<'consume' | 'produce'>();

export const scopeType = choice<
  | 'acCurrent'
  | 'acEnergyConsumed'
  | 'acEnergyProduced'
  | 'acFrequency'
  | 'acPower'
  | 'acPowerTotal'
  | 'acVoltage'
  | 'activePowerLimit'
  | 'charge'
  | 'gridConsumption'
  | 'gridFeedIn'
  | 'overloadProtection'
  | 'selfConsumption'
  | 'simpleIncentiveTable'
  | 'stateOfCharge'
  | 'stateOfHealth'
  | 'travelRange'
>();

export type EntityType = Open<
  | 'CEM'
  | 'Compressor'
  | 'DeviceInformation'
  | 'ElectricalImmersionHeater'
  | 'EV'
  | 'EVSE'
  | 'Generic'
  | 'GridConnectionPointOfPremises'
  | 'GridGuard'
  | 'HeatPumpAppliance'
  | 'Inverter'
  | 'SmartEnergyAppliance'
  | 'SubMeterElectricity'
>;

export type FeatureType = Open<
  | 'Bill'
  | 'DeviceClassification'
  | 'DeviceConfiguration'
  | 'DeviceDiagnosis'
  | 'ElectricalConnection'
  | 'Generic'
  | 'Identification'
  | 'IncentiveTable'
  | 'LoadControl'
  | 'Measurement'
  | 'NodeManagement'
  | 'TimeSeries'
>;

export type DeviceType = Open<
  | 'ChargingStation'
  | 'ElectricitySupplySystem'
  | 'EnergyManagementSystem'
  | 'Generic'
  | 'HeatGenerationSystem'
  | 'Inverter'
  | 'SubMeter'
>;

export type Role = Open<'client' | 'server' | 'special'>;
