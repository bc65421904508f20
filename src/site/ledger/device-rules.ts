import type { ChargerSettings, SiteSettings } from '../settings';
import { DEVICE_HOLD_MS, type GaugeRules } from './power-gauge';

/** Room above a charger's rating for high mains voltage and for a car that overdraws. */
const PLAUSIBLE_FACTOR = 1.5;
/** Only keeps nonsense out of the sums. */
const ANY_POWER = 1e9;

export interface ChargerRules extends GaugeRules {
  readonly ratedWatts: number;
  /** A one-phase car at the minimum current. */
  readonly slowestWatts: number;
}

export function chargerRules({ voltage }: SiteSettings, charger: ChargerSettings): ChargerRules {
  const ratedWatts = voltage * charger.maxCurrent * charger.phases.length;
  return {
    voltage,
    holdMs: DEVICE_HOLD_MS,
    phasesNeeded: 1,
    maxWatts: PLAUSIBLE_FACTOR * ratedWatts,
    ratedWatts,
    slowestWatts: voltage * charger.minCurrent,
  };
}

export function meterRules({ voltage, meterStaleMs, hasMeter }: SiteSettings): GaugeRules {
  return { voltage, holdMs: hasMeter ? Math.ceil(meterStaleMs) : 0, phasesNeeded: 3, maxWatts: ANY_POWER };
}

/** By name, for every configured device. */
export function deviceRules(settings: SiteSettings): Map<string, GaugeRules> {
  const load = { voltage: settings.voltage, holdMs: DEVICE_HOLD_MS, phasesNeeded: 1, maxWatts: ANY_POWER };
  // An inverter's currents may come without their sign, so they never stand in for its power.
  const inverter = { ...load, phasesNeeded: Infinity };
  return new Map([
    ...settings.chargers.map((charger) => [charger.name, chargerRules(settings, charger)] as const),
    ...settings.loads.map(({ name }) => [name, load] as const),
    ...settings.inverters.map(({ name }) => [name, inverter] as const),
  ]);
}
