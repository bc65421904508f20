import type { ScaledNumber } from '../model/common';

/** The value of a scaled number, or undefined if it has none that a double can hold. */
export function fromScaled(scaled: ScaledNumber | undefined): number | undefined {
  if (scaled?.number === undefined) return undefined;
  const digits = Number(scaled.number);
  const scale = digits === 0 ? 0 : (scaled.scale ?? 0);
  // Dividing by an exact power of ten gives the nearest double; multiplying by 0.01 does not.
  const value = scale < 0 ? digits / 10 ** -scale : digits * 10 ** scale;
  return Number.isFinite(value) ? value : undefined;
}

/** Rounds to at most `decimals` places. The scale is always stated, so that a partial update cannot inherit one. */
export function toScaled(value: number, decimals = 3): ScaledNumber {
  if (Number.isSafeInteger(value) && decimals >= 0) return { number: value + 0, scale: 0 };
  let number = Math.round(value * 10 ** decimals);
  if (!Number.isSafeInteger(number)) throw new RangeError(`${value} cannot be sent as a scaled number.`);
  let scale = -decimals;
  while (scale < 0 && number % 10 === 0) {
    number /= 10;
    scale++;
  }
  // Adding zero turns a negative zero into zero.
  return { number: number + 0, scale: scale + 0 };
}
