import { moneyFactor, readPriceUnit } from '../../site/tariff/price-unit';
import { asDecimal, isAmbiguous, readNumber, tidy } from '../../site/tariff/written-number';
import { readTimeOfDay } from '../../site/tariff/written-time';
import { ValueError } from './errors';

interface Quantity {
  readonly name: string;
  readonly example: string;
  /** Factors by lower-case unit. */
  readonly units: Readonly<Record<string, number>>;
}

function parseQuantity(text: string, { name, example, units }: Quantity): number {
  const number = readNumber(text);
  const factor = number?.unit === '' ? 1 : new Map(Object.entries(units)).get(number?.unit.toLowerCase() ?? '');
  if (!number || !factor) throw new ValueError('bad-value', `This is not ${name}.`, `Write it like ${example}.`);
  if (isAmbiguous(number)) {
    const decimal = asDecimal(number);
    const [small, large] = [decimal, tidy(decimal * 1000)].map((value) => `${value} ${number.unit}`.trim());
    throw new ValueError(
      'ambiguous-number',
      `This is ambiguous: it can mean ${small ?? ''} or ${large ?? ''}.`,
      `Write it with no thousands mark and at most two decimals, like ${example}.`,
    );
  }
  const value = tidy(asDecimal(number) * factor);
  if (value < 0) throw new ValueError('out-of-range', 'This is negative.', `Write it like ${example}.`);
  // A third decimal would be read as a thousands mark once the value is printed and read again.
  if (!Number.isInteger(tidy(value * 100))) {
    throw new ValueError('bad-value', 'This has more than two decimals.', 'Round it.');
  }
  return value;
}

/** Watts from `4200`, `4200 W` or `4,2 kW`. Like the other parsers here it throws a `ValueError`. */
export function parsePower(text: string): number {
  const units = { w: 1, watt: 1, watts: 1, kw: 1000, kwp: 1000, ...(text.includes('MW') && { mw: 1e6 }) };
  return parseQuantity(text, { name: 'a power', example: '4200 or 4.2 kW', units });
}

/** Amperes from `16` or `16 A`. */
export function parseCurrent(text: string): number {
  const units = { a: 1, amp: 1, amps: 1, ampere: 1, amperes: 1 };
  return parseQuantity(text, { name: 'a current', example: '16 or 16 A', units });
}

export function parseVoltage(text: string): number {
  return parseQuantity(text, { name: 'a voltage', example: '230 or 230 V', units: { v: 1, volt: 1, volts: 1 } });
}

/** Kilowatt-hours from `20`, `20 kWh` or `20000 Wh`. */
export function parseEnergy(text: string): number {
  return parseQuantity(text, { name: 'an energy', example: '20 or 20 kWh', units: { kwh: 1, wh: 0.001 } });
}

export function parsePercent(text: string): number {
  return parseQuantity(text, { name: 'a percentage', example: '19 or 19 %', units: { '%': 1 } });
}

export function parseInteger(text: string): number {
  if (/^[+-]?\d{1,9}(?:\.0)?$/.test(text.trim())) return Number(text) || 0;
  throw new ValueError('bad-value', 'This is not a whole number.', 'Write it like 0, 1 or -1.');
}

/** Currency per kWh from `0.32`, `0,32 €` or `32 ct/kWh`. No price has thousands, so a mark is a decimal mark. */
export function parsePrice(text: string): number {
  const number = readNumber(text);
  const unit = readPriceUnit(number?.unit ?? '');
  const money = /^(?:\/ ?kwh)?$/i.test(number?.unit ?? '') ? 1 : moneyFactor(unit);
  if (!number || !money || !/^[^/]*(?:\/ ?kwh)?$/i.test(number.unit) || (unit.perKwh ?? 1) !== 1) {
    throw new ValueError('bad-value', 'This is not a price per kWh.', 'Write it like 0.32 or 32 ct.');
  }
  return tidy(asDecimal(number) * money);
}

const DURATION_UNITS: readonly (readonly [RegExp, number])[] = [
  [/^(?:d|days?)$/, 86_400_000],
  [/^(?:h|hrs?|hours?|std)$/, 3_600_000],
  [/^(?:m|mins?|minutes?)$/, 60_000],
  [/^(?:s|secs?|seconds?)$/, 1000],
  [/^ms$/, 1],
];

/** Milliseconds from `2h`, `90min`, `1h30m`, `1,5 hours` or `PT2H`. */
export function parseDuration(text: string): number {
  const nextStep = 'Write it like 30s, 90min, 2h or 1h30m.';
  let rest = text
    .trim()
    .toLowerCase()
    .replace(/^p(\d+d)?(?:t|$)/, '$1');
  if (/^[\d.,:]+$/.test(rest)) throw new ValueError('missing-unit', 'This duration has no unit.', nextStep);
  let [total, previous] = [0, Infinity];
  do {
    const [part = '', digits = '', unit = ''] = /^(\d{1,9}(?:[.,]\d{1,2})?)\s*([a-z]+)\s*/.exec(rest) ?? [];
    const size = DURATION_UNITS.find(([pattern]) => pattern.test(unit))?.[1] ?? Infinity;
    if (size >= previous) throw new ValueError('bad-value', 'This is not a duration.', nextStep);
    total += Number(digits.replace(',', '.')) * size;
    [previous, rest] = [size, rest.slice(part.length)];
  } while (rest !== '');
  return Math.round(total);
}

export function formatDuration(ms: number): string {
  const parts = { h: ms / 3_600_000, m: (ms / 60_000) % 60, s: (ms / 1000) % 60, ms: ms % 1000 };
  const used = Object.entries(parts).filter(([, amount]) => amount >= 1);
  return used.map(([unit, amount]) => `${Math.floor(amount)}${unit}`).join('') || '0s';
}

/** Minutes after midnight from `07:00`, `7:00`, `7 pm` or `24:00`. */
export function parseTimeOfDay(text: string): number {
  const minute = /^[\d.,\s]*$/.test(text) ? undefined : readTimeOfDay(text);
  if (minute !== undefined && Number.isInteger(minute)) return minute;
  throw new ValueError('bad-value', 'This is not a time of day in hours and minutes.', 'Write it like "07:00".');
}

export function formatTimeOfDay(minute: number): string {
  return [Math.floor(minute / 60), minute % 60].map((part) => String(part).padStart(2, '0')).join(':');
}
