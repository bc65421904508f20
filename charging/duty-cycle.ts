/** Duty cycles are per cent, currents are amperes per phase (IEC TR 61850-90-8, table 15). */

export const MIN_PILOT_AMPERES = 6;
export const MAX_PILOT_AMPERES = 80;
/** Tells the car that digital communication gives the current. */
export const DIGITAL_DUTY_CYCLE = 5;
/** A steady voltage, which allows no charging. */
export const STEADY_DUTY_CYCLE = 100;

/** Rounds down, after absorbing the error of binary arithmetic. */
function hundredths(amperes: number): number {
  return Math.floor(amperes * 100 + 1e-6) / 100;
}

function signalledAmperes(dutyCycle: number): number {
  if (!(dutyCycle >= 8 && dutyCycle <= 97)) return 0;
  if (dutyCycle < 10) return MIN_PILOT_AMPERES;
  if (dutyCycle <= 85) return dutyCycle * 0.6;
  return Math.min(MAX_PILOT_AMPERES, (dutyCycle - 64) * 2.5);
}

/** The most that a car may draw. A current given by digital communication never raises what the pilot signals. */
export function amperesAt(dutyCycle: number, digitalAmperes?: number): number {
  if (dutyCycle >= 3 && dutyCycle <= 7) return digitalAmperes ?? 0;
  return Math.min(hundredths(signalledAmperes(dutyCycle)), digitalAmperes ?? Infinity);
}

/** The duty cycle that allows the most without exceeding `amperes`. None means a current above 51 A up to 52.5 A. */
export function dutyCycleFor(amperes: number): number {
  const allowed = hundredths(Math.min(amperes, MAX_PILOT_AMPERES));
  if (!(allowed >= MIN_PILOT_AMPERES)) return STEADY_DUTY_CYCLE;
  return allowed <= 52.5 ? Math.min(85, allowed / 0.6) : allowed / 2.5 + 64;
}
