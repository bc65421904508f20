import type { StateStore } from '../../site/port';
import type { Config } from '../config';
import type { AdapterFactory } from './adapter';
import { offeredChargers } from './data-folder';
import { forgetLimits } from './manual-limits';

interface OptionalAdapter {
  readonly isWanted: (config: Config) => boolean;
  /** The sources of the limits that it sets. They are lifted when it is deleted from the configuration. */
  readonly limitSources?: readonly string[];
  /** Deletes what must not come back with its section. Called whenever that is absent, also at a start. */
  readonly forget?: (store: StateStore) => void;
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
    limitSources: ['csms'],
    load: async () => (await import('./ocpp-station.js')).createOcppStations,
  },
  bridge: {
    isWanted: (config) => offeredChargers(config).length > 0,
    limitSources: ['ems'],
    load: async () => (await import('./bridge.js')).createBridge,
  },
  iec61850: {
    isWanted: ({ iec61850 }) => iec61850 !== undefined,
    limitSources: ['iec61850', 'cable'],
    load: async () => (await import('./iec61850.js')).createIec61850,
  },
  mqtt: {
    isWanted: ({ mqtt }) => mqtt !== undefined,
    limitSources: ['mqtt'],
    forget: (store) => forgetLimits(store, 'mqtt'),
    load: async () => (await import('./mqtt.js')).createMqtt,
  },
  http: {
    isWanted: () => true,
    load: async () => (await import('./http.js')).createHttp,
  },
};
