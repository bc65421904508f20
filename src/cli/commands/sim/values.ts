import { CommandError } from '../../command-error';
import { ValueError } from '../../config/errors';
import {
  parseCurrent,
  parseDuration,
  parseEnergy,
  parseInteger,
  parsePercent,
  parsePower,
  parsePrice,
} from '../../config/quantities';
import { parseBoolean, parseChoice, parseText } from '../../config/words';
import { flagOf } from './options';

/** How a value is written. `parse` throws a `ValueError`. */
export interface ValueType<T> {
  /** Stands for it in the help. */
  readonly shape: string;
  readonly unit?: string;
  readonly parse: (text: string) => T;
}

export function within({ parse, ...type }: ValueType<number>, min: number, max: number): ValueType<number> {
  const bounded = (text: string): number => {
    const value = parse(text);
    if (value >= min && value <= max) return value;
    throw new ValueError(
      'out-of-range',
      `This is outside ${min} to ${`${max} ${type.unit ?? ''}`.trim()}.`,
      'Check the number and its unit.',
    );
  };
  return { ...type, parse: bounded };
}

export function signed({ parse, ...type }: ValueType<number>): ValueType<number> {
  return { ...type, parse: (text) => (/^\s*[-−]/.test(text) ? -parse(text.trim().slice(1).trim()) : parse(text)) };
}

export function oneOf<T extends string>(choices: readonly T[]): ValueType<T> {
  return { shape: choices.join('|'), parse: (text) => parseChoice(text, choices) };
}

export const textUpTo = (length: number, shape = 'TEXT'): ValueType<string> => ({
  shape,
  parse: (text) => parseText(text.trim(), length),
});

export const POWER = within({ shape: 'POWER', unit: 'W', parse: parsePower }, 0, 100_000_000);
export const CURRENT = within({ shape: 'CURRENT', unit: 'A', parse: parseCurrent }, 0, 100_000);
export const PERCENT = within({ shape: 'PERCENT', unit: '%', parse: parsePercent }, 0, 100);
export const ENERGY: ValueType<number> = { shape: 'ENERGY', unit: 'kWh', parse: parseEnergy };
export const PRICE: ValueType<number> = { shape: 'PRICE', parse: parsePrice };
export const COUNT: ValueType<number> = { shape: 'N', parse: parseInteger };
export const DURATION: ValueType<number> = { shape: 'DURATION', parse: parseDuration };
export const SWITCH: ValueType<boolean> = { shape: 'on|off', parse: parseBoolean };
export const DC_SYSTEM = oneOf(['A', 'C']);
export const TEXT = textUpTo(256);
export const PHASES = { ...within(COUNT, 1, 3), shape: '1|2|3' } as ValueType<1 | 2 | 3>;

/** Reads a command-line option, and names it if it is wrong. */
export function optionValue<T>(name: string, text: string | undefined, parse: (text: string) => T): T | undefined {
  try {
    return text === undefined ? undefined : parse(text);
  } catch (error) {
    throw error instanceof ValueError ? new CommandError(error.code, `${flagOf(name)}: ${error.message}`, 2) : error;
  }
}
