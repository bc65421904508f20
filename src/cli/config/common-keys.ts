import type { z } from 'zod';
import { parseListen } from './addresses';
import { field, quantity } from './fields';
import * as quantities from './quantities';
import * as words from './words';

export const boolean = field('true or false', words.parseBoolean);
export const name = field('text', words.parseName);
export const current = (min: number): z.ZodType<number> => quantity(quantities.parseCurrent, 'A', min, 100_000);
export const power = (min: number): z.ZodType<number> => quantity(quantities.parsePower, 'W', min, 100_000_000);
export const price = quantity(quantities.parsePrice, 'per kWh', -100_000, 100_000);
export const timeOfDay = field('time of day', (text) => quantities.formatTimeOfDay(quantities.parseTimeOfDay(text)));
export const timeZone = field('time zone', words.parseTimeZone);
export const listen = field('port or `host:port`', parseListen);
export const pin = field('8 to 16 hex digits', words.parsePin);
export const ski = field('40 hex digits', words.parseSki);
export const ocppIdentity = field('text', words.parseOcppIdentity);
export const pemFile = field('PEM file', (text) => words.parseText(text.trim(), 4096));
