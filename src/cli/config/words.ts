import { isTimeZone } from '../../site/tariff/local-time';
import { moneyFactor, readPriceUnit } from '../../site/tariff/price-unit';
import { type Weekday, WEEKDAYS } from '../../site/tariff/tariff';
import { MASK } from '../../site/mask';
import { ValueError } from './errors';
import { bare, closest, didYouMean } from './suggest';

/** One of the words, in any letter case and with a space or underscore for a hyphen. */
export function parseChoice<T extends string>(text: string, choices: readonly T[]): T {
  const choice = choices.find((each) => bare(each) === bare(text));
  if (choice) return choice;
  const nextStep = didYouMean(closest(text, choices), 'Use one of them.');
  throw new ValueError('bad-value', `This is not one of ${choices.join(', ')}.`, nextStep);
}

export function readBoolean(text: string): boolean | undefined {
  if (/^(?:true|yes|y|on|enabled|1)$/.test(bare(text))) return true;
  return /^(?:false|no|n|off|disabled|0)$/.test(bare(text)) ? false : undefined;
}

export function parseBoolean(text: string): boolean {
  return readBoolean(text) ?? parseChoice(text, ['true', 'false']) === 'true';
}

export function parseText(text: string, maxLength: number): string {
  if (/[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/u.test(text)) {
    throw new ValueError('bad-value', 'This holds a line break or a control character.', 'Type it again on one line.');
  }
  if (text.length <= maxLength) return text;
  throw new ValueError('too-long', `This is longer than ${maxLength} characters.`, 'Shorten it.');
}

/** Names that look the same are the same, whichever kind of space or umlaut they were pasted with. */
function plainName(text: string): string {
  return text
    .trim()
    .normalize('NFC')
    .replace(/\p{Zs}/gu, ' ');
}

export function parseName(text: string): string {
  return parseText(plainName(text), 64);
}

/** Names that differ only in letter case are the same name. */
export function nameKey(name: string): string {
  return plainName(name).toLowerCase();
}

function hexDigits(text: string): string {
  return text.replace(/[\s:\-\p{Cf}]/gu, '');
}

/** The 40 lower-case digits, if the text is an SKI. */
export function readSki(text: string): string | undefined {
  return /^(?:0x)?([\da-f]{40})$/.exec(hexDigits(text).toLowerCase())?.[1];
}

export function parseSki(text: string): string {
  const ski = readSki(text);
  if (ski) return ski;
  const digits = hexDigits(text);
  const fault = /^[\da-f]*$/i.test(digits) ? `${digits.length}` : 'a character other than 0 to 9 and a to f';
  throw new ValueError(
    'bad-value',
    `An SKI has 40 hexadecimal digits, and this has ${fault}.`,
    'Copy it again from the device or from "keel discover".',
  );
}

export function parsePin(text: string): string {
  const digits = hexDigits(text);
  if (digits === MASK || /^[\da-f]{8,16}$/i.test(digits)) return digits;
  throw new ValueError('bad-value', 'A PIN has 8 to 16 hexadecimal digits.', 'Check it for a missing or wrong digit.');
}

/** An OCPP identity is part of a URL and the user name of Basic authentication. */
export function parseOcppIdentity(text: string): string {
  const identity = parseText(text.trim(), 48);
  if (!/[:/]/.test(identity)) return identity;
  throw new ValueError('bad-value', 'An OCPP identity has no colon or slash.', 'Give the identity alone, not the URL.');
}

export function parseInterfaceName(text: string): string {
  const meant = closest(text, ['true', 'false']);
  if (!meant) return parseName(text);
  throw new ValueError('bad-value', 'This is not true, false or the name of an interface.', didYouMean(meant, ''));
}

export function parseTimeZone(text: string): string {
  const name = text.trim().replaceAll(' ', '_');
  const zones = [...Intl.supportedValuesOf('timeZone'), 'UTC'];
  const listed = zones.find((zone) => zone.toLowerCase() === name.toLowerCase());
  if (listed) return listed;
  // Intl takes abbreviations too, but reads BST as Bangladesh and IST as India.
  if (/^(?:[a-z_]+\/.+|[cew]et|gmt)$/i.test(name) && isTimeZone(name)) return name;
  const meant = zones.find((zone) => bare(zone).endsWith(`/${bare(name)}`)) ?? closest(name, zones);
  throw new ValueError('bad-value', 'This is not a time zone.', didYouMean(meant, 'Use a name like Europe/Berlin.'));
}

export function parseCurrency(text: string): string {
  const code = text
    .trim()
    .toUpperCase()
    .replace(/^(?:€|EUROS?)$/, 'EUR')
    .replace(/^£$/, 'GBP');
  if (Intl.supportedValuesOf('currency').includes(code)) return code;
  const nextStep = didYouMean(closest(code, ['EUR', 'CHF', 'GBP']), 'Use its three-letter code, like EUR.');
  throw new ValueError('bad-value', 'This is not a currency.', nextStep);
}

export function parsePriceUnit(text: string): string {
  const unit = readPriceUnit(parseName(text));
  if (moneyFactor(unit) && unit.perKwh) return text.trim();
  throw new ValueError('bad-value', 'This is not the unit of a price.', 'Write it like EUR/MWh, ct/kWh or EUR/kWh.');
}

const DAY_NAMES = [
  ['monday', 'montag'],
  ['tuesday', 'dienstag'],
  ['wednesday', 'mittwoch'],
  ['thursday', 'donnerstag'],
  ['friday', 'freitag'],
  ['saturday', 'samstag'],
  ['sunday', 'sonntag'],
];

function dayIndex(text: string): number {
  const index = DAY_NAMES.findIndex((names) => text.length > 1 && names.some((name) => name.startsWith(text)));
  return index >= 0 ? index : WEEKDAYS.indexOf(parseChoice(text, WEEKDAYS));
}

/** The days in `mon`, `Monday`, `mon-fri`, `fri-mon`, `weekdays` or `weekend`. */
export function parseDays(text: string): Weekday[] {
  const range = text
    .toLowerCase()
    .replace(/^weekdays?$/, 'mon-fri')
    .replace(/^weekends?$/, 'sat-sun');
  const [, from = range, to = from] = /^(\w+)\s*(?:[-–]|\.\.| to )\s*(\w+)$/.exec(range) ?? [];
  const [first, last] = [dayIndex(from), dayIndex(to)];
  return WEEKDAYS.filter((_, day) => (day - first + 7) % 7 <= (last - first + 7) % 7);
}
