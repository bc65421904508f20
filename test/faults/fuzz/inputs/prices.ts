import { EXPORTS } from '../../../site/tariff/exports';
import type { Random } from '../../../support/random';
import { JsonMutator, mutateBytes, mutateText, withRawJson } from '../mutations';

/** What no publisher's export has: no headings, other separators, other kinds of time, and both changes of the clock. */
const BY_HAND: typeof EXPORTS = [
  ['bare', '2026-06-01 00:00,0.31\n2026-06-01 01:00,0.29'],
  ['tabs', 'Zeit\tct/kWh\n01.06.2026 00:00\t31,5\n01.06.2026 00:15\t29'],
  ['titled', 'sep=|\nPreise, Juni\nZeit|EUR/MWh\n1. Juni 2026 00:00|85,12\n1. Juni 2026 01:00|-3,5\nMittel|40,81'],
  ['named days', 'Zeit;Preis\nMo, 1. Juni 2026 00:00 Uhr;8,512 ct/kWh\nMon 01-Jun-26 1:00 am;-0,35 ct/kWh'],
  ['compact times', 'Zeit;EUR/100 kWh\n202606010000;8,5120\n20260531T230000Z;-0,35'],
  ['zone columns', 'Datum;von;Zeitzone von;bis;Zeitzone bis;EUR/MWh\n31.05.2026;22:00;UTC;23:00;UTC;85,12'],
  ['JSON Lines', '// EUR/kWh\n{"from":"2026-06-01T00:00","price":0.085}\n{"from":"2026-06-01T01:00","price":-3.5e-3}'],
  ['hours of a day', 'Date,Hour,EUR/MWh\n2026-06-01,00 - 01,85.12\n2026-06-01,01 - 02,-3.5'],
  ['spring', 'Zeit;€/kWh\n29.03.2026 01:00;0,3\n29.03.2026 03:00;0,2'],
  ['autumn', 'Zeit;€/kWh\n25.10.2026 01:00;0,4\n25.10.2026 02:00;0,3\n25.10.2026 02:00;0,2\n25.10.2026 03:00;0,1'],
  ['keyed by time', '{"2026-06-01T00:00:00Z":0.31,"2026-06-01T01:00:00Z":0.29}'],
];
export const FILES = [...EXPORTS, ...BY_HAND].map(([, text, options]) => ({
  text,
  json: text.startsWith('{') ? JSON.parse(text) : undefined,
  options: { currency: 'EUR', siteTimeZone: 'Europe/Berlin', ...options },
}));
const WORDS = [
  ...'EUR ct USD € /MWh /kWh CET CEST UTC Z +02:00 UTC+99 Europe/Berlin AM PM Mai 24:00 A B Preis Ende e9 ```'.split(
    ' ',
  ),
  ...'\n\t";,.:-/()[]{}−',
];
export const SETTINGS = [
  ...[{ column: '2' }, { column: 'constructor' }, { timeColumn: '1' }, { where: { ['__proto__']: 'toString' } }],
  ...[{ dateOrder: 'mdy' }, { decimal: 'comma' }, { decimal: 'point' }, { unit: 'ct/kWh' }, { intervalMs: 900_000 }],
  ...[{ timeZone: 'America/New_York' }, { surcharge: 0.15, vat: 19 }],
] as object[];
const ENCODINGS: ((text: string) => Buffer)[] = [
  (text) => Buffer.from(text),
  (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`),
  (text) => Buffer.from(text.replaceAll('€', '\x80').replace(/[^\0-ÿ]/g, '?'), 'latin1'),
  (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  (text) => Buffer.from(text, 'utf16le').swap16(),
];

export class PriceFiles {
  private readonly mutator: JsonMutator;

  constructor(private readonly random: Random) {
    this.mutator = new JsonMutator(random);
    for (const { json } of FILES) this.mutator.learn(json ?? []);
  }

  damaged({ text, json }: (typeof FILES)[number]): Buffer {
    const { random, mutator } = this;
    const encode = random.pick(ENCODINGS);
    if (random.chance(0.25)) return mutateBytes(random, encode(text));
    if (json && random.chance(0.6)) return encode(withRawJson(JSON.stringify(mutator.mutate(json))));
    return encode(mutateText(random, text, '\n', WORDS));
  }
}
