import type { Kind } from '../kind';
import type { KindName } from '../options';

/** Each is loaded when it is asked for. */
export const KINDS: Readonly<Record<KindName, () => Promise<Kind>>> = {
  wallbox: async () => (await import('./wallbox.js')).WALLBOX,
  guard: async () => (await import('./guard.js')).GUARD,
  meter: async () => (await import('./meter.js')).METER,
  'heat-pump': async () => (await import('./appliance.js')).HEAT_PUMP,
  inverter: async () => (await import('./appliance.js')).INVERTER,
  cem: async () => (await import('./cem.js')).CEM,
  station: async () => (await import('./station.js')).STATION,
  csms: async () => (await import('./csms.js')).CSMS,
};
