import type { Config } from '../config';
import type { AdapterFactory } from './adapter';

interface OptionalAdapter {
  readonly isWanted: (config: Config) => boolean;
  readonly load: () => Promise<AdapterFactory>;
}

/** Each is loaded only when it is configured: its libraries would cost a small board memory. */
export const OPTIONAL_ADAPTERS: Readonly<Record<string, OptionalAdapter>> = {
  ocpp: {
    isWanted: ({ ocpp }) => ocpp !== undefined,
    load: async () => (await import('./ocpp-controller.js')).createOcppController,
  },
  // Also with no `csmsId`, so that deleting the last one reaches the adapter and lifts that station's limit.
  stations: {
    isWanted: ({ ocpp }) => ocpp !== undefined,
    load: async () => (await import('./ocpp-station.js')).createOcppStations,
  },
  iec61850: {
    isWanted: ({ iec61850 }) => iec61850 !== undefined,
    load: async () => (await import('./iec61850.js')).createIec61850,
  },
};
