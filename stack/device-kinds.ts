import type { DeviceType } from '../spine';

interface Kind {
  readonly deviceType: DeviceType;
  /** The `cat` of its mDNS record. */
  readonly category: number;
}

export const DEVICE_KINDS = {
  controlBox: { deviceType: 'ElectricitySupplySystem', category: 1 },
  energyManager: { deviceType: 'EnergyManagementSystem', category: 2 },
  wallbox: { deviceType: 'ChargingStation', category: 3 },
  heatPump: { deviceType: 'HeatGenerationSystem', category: 4 },
  inverter: { deviceType: 'Inverter', category: 5 },
  appliance: { deviceType: 'Generic', category: 6 },
  meter: { deviceType: 'SubMeter', category: 7 },
} as const satisfies Record<string, Kind>;

export type DeviceKind = keyof typeof DEVICE_KINDS;
