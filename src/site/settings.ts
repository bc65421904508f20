export const PHASES = ['L1', 'L2', 'L3'] as const;
export type Phase = (typeof PHASES)[number];
export type PerPhase<T = number> = readonly [T, T, T];

export const CHARGE_MODES = ['fast', 'solar', 'min-solar', 'plan', 'off'] as const;
export type ChargeMode = (typeof CHARGE_MODES)[number];

/** A sub-fuse. With no parent it hangs on the main fuse. */
export interface CircuitSettings {
  readonly name: string;
  /** Amperes per phase. */
  readonly fuse: number;
  readonly parent?: string;
}

export interface DeviceSettings {
  readonly name: string;
  /** What stays the same when it is renamed. It is stored with whatever has to follow the device. */
  readonly identity?: string;
}

interface ConsumerSettings extends DeviceSettings {
  /** The site phase on each of the device's terminals, in order. A one-phase car draws on the first. */
  readonly phases: readonly Phase[];
  /** Higher is served first. */
  readonly priority: number;
  readonly circuit?: string;
}

/** What the user wants of a car that does not say so itself. */
export interface DepartureTarget {
  readonly energyWh: number;
  /** Minutes after midnight in the site's time zone; the next such time applies. */
  readonly departureMinute: number;
}

/** All currents are amperes per phase on the grid side. */
export interface ChargerSettings extends ConsumerSettings {
  /** A DC charger draws evenly on all of its phases whatever the car, and is set in watts. */
  readonly kind: 'ac' | 'dc';
  readonly minCurrent: number;
  readonly maxCurrent: number;
  /** What it draws when it cannot hear us. */
  readonly fallbackCurrent: number;
  readonly mode: ChargeMode;
  readonly target?: DepartureTarget;
}

/** A consumer that takes a power limit, such as a heat pump. Powers are watts. */
export interface LoadSettings extends ConsumerSettings {
  /** The least that it can run on. */
  readonly minPower: number;
  readonly maxPower: number;
  /** What it holds to when it cannot hear us. */
  readonly failsafePower: number;
}

/** A producer that takes a production limit. Powers are positive watts. */
export interface InverterSettings extends DeviceSettings {
  readonly maxPower: number;
  readonly failsafePower: number;
}

export interface SiteSettings {
  /** Nominal volts, phase to neutral. */
  readonly voltage: number;
  /** Amperes per phase. */
  readonly fuse: number;
  /** Watts that everything uncontrolled is taken to draw, evenly over the phases, when no meter says. */
  readonly baseLoad: number;
  readonly timeZone: string;
  /** The most that the controlled devices' currents on two phases may differ, in amperes. */
  readonly maxUnbalance?: number;
  /** Whether own generation may be used on top of an external limit. */
  readonly addGeneration: boolean;
  readonly hasMeter: boolean;
  /** A meter reading older than this is stale. */
  readonly meterStaleMs: number;
  readonly circuits: readonly CircuitSettings[];
  readonly chargers: readonly ChargerSettings[];
  readonly loads: readonly LoadSettings[];
  readonly inverters: readonly InverterSettings[];
}

/** The new name of each device whose name has changed, by its old one. */
export type Renamed = ReadonlyMap<string, string>;

/** A device whose identity is gone, or that has none, is taken to be the one that has its name now. */
export function renamedBetween(before: readonly DeviceSettings[], after: readonly DeviceSettings[]): Renamed {
  const names = new Map(after.map(({ identity, name }) => [identity, name]));
  names.delete(undefined);
  return new Map(
    before.flatMap(({ identity, name: old }) => {
      const name = names.get(identity) ?? old;
      return name === old ? [] : [[old, name] as const];
    }),
  );
}

export function devicesOf({ chargers, loads, inverters }: SiteSettings): DeviceSettings[] {
  return [...chargers, ...loads, ...inverters];
}
