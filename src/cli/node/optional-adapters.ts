import type { Config } from '../config';
import type { AdapterFactory } from './adapter';

interface OptionalAdapter {
  readonly isWanted: (config: Config) => boolean;
  /** The source of the limits that it sets. They are lifted when it is deleted from the configuration. */
  readonly limitSource?: string;
  readonly load: () => Promise<AdapterFactory>;
}

/** Each is loaded only when it is configured: its libraries would cost a small board memory. */
export const OPTIONAL_ADAPTERS: Readonly<Record<string, OptionalAdapter>> = {
  ocpp: {
    isWanted: ({ ocpp }) => ocpp !== undefined,
    load: async () => (await import('./ocpp-controller.js')).createOcppController,
  },
  stations: {
    isWanted: ({ ocpp }) => ocpp !== undefined,
    limitSource: 'csms',
    load: async () => (await import('./ocpp-station.js')).createOcppStations,
  },
  bridge: {
    isWanted: ({ devices }) => devices.some((device) => device.role === 'charger' && device.cem !== undefined),
    limitSource: 'ems',
    load: async () => (await import('./bridge.js')).createBridge,
  },
  iec61850: {
    isWanted: ({ iec61850 }) => iec61850 !== undefined,
    limitSource: 'iec61850',
    load: async () => (await import('./iec61850.js')).createIec61850,
  },
  mqtt: {
    isWanted: ({ mqtt }) => mqtt !== undefined,
    limitSource: 'mqtt',
    load: async () => (await import('./mqtt.js')).createMqtt,
  },
  http: {
    isWanted: () => true,
    load: async () => (await import('./http.js')).createHttp,
  },
};
