/** What a text such as `Price [€/MWh]`, `price_ct_kwh` or `öre/kWh` says about a price's unit. */
export interface PriceUnit {
  /** The money as it is written, and the currencies that it can stand for; any, if there is no list. */
  readonly money: readonly Money[];
  /** The kilowatt-hours that a price is for. */
  readonly perKwh: number | undefined;
}

interface Money {
  readonly name: string;
  readonly currencies?: readonly string[];
  readonly hundredths: boolean;
}

const CROWNS = ['SEK', 'NOK', 'DKK', 'ISK'];
const CODES = ['EUR', 'CHF', 'GBP', 'USD', 'PLN', 'CZK', 'HUF', 'RON', 'BGN', 'UAH', 'CAD', 'AUD', 'NZD', ...CROWNS];
const SIGNS: readonly (readonly [RegExp, Omit<Money, 'name'>])[] = [
  [/^(?:€|euros?)$/, { currencies: ['EUR'], hundredths: false }],
  [/^£$/, { currencies: ['GBP'], hundredths: false }],
  [/^\$$/, { currencies: ['USD', 'CAD', 'AUD', 'NZD'], hundredths: false }],
  [/^kr$/, { currencies: CROWNS, hundredths: false }],
  [/^zł$/, { currencies: ['PLN'], hundredths: false }],
  [/^kč$/, { currencies: ['CZK'], hundredths: false }],
  [/^(?:cts?|cents?|snt|¢)$/, { hundredths: true }],
  [/^euro?(?:cents?|ct)$/, { currencies: ['EUR'], hundredths: true }],
  [/^[öøo]re$/, { currencies: CROWNS, hundredths: true }],
  [/^(?:rp|rappen)$/, { currencies: ['CHF'], hundredths: true }],
  [/^pence$/, { currencies: ['GBP'], hundredths: true }],
];
const ENERGY: ReadonlyMap<string, number> = new Map([
  ['wh', 0.001],
  ['kwh', 1],
  ['mwh', 1000],
]);

/** The lower-case words of a heading, also where they are joined as in `SpotPriceEUR` or `price_per_kWh`. */
export function wordsOf(text: string): string[] {
  const spaced = text
    // A tool that splits headings into words makes `k_wh` of kWh, which must not be read as Wh.
    .replace(/(?<!\p{L})([km])[\s_.-]?w[\s_·-]?h(?!\p{L})/giu, '$1wh')
    .replace(/[km]wh/gi, (unit) => ` ${unit.toLowerCase()} `)
    .replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2')
    .toLowerCase();
  return spaced.match(/[\p{L}\d]+|[€$£¢]/gu) ?? [];
}

export function readPriceUnit(text: string): PriceUnit {
  const spelledOut = text.replace(/\bc(?= ?(?:€|\/ ?kwh))/gi, 'ct').replace(/\bp(?= ?\/ ?kwh)/gi, 'pence');
  const words = wordsOf(spelledOut);
  const money = words.flatMap((name, index): Money[] => {
    const sign = SIGNS.find(([pattern]) => pattern.test(name));
    if (sign) return [{ name, ...sign[1] }];
    // Rarer codes are also words, such as ALL and TOP, so they count only where a unit stands.
    const code = name.toUpperCase();
    const standsAsUnit = words.length === 1 || ENERGY.has(words[index + 1] ?? '');
    const isCode = CODES.includes(code) || (standsAsUnit && Intl.supportedValuesOf('currency').includes(code));
    return isCode ? [{ name: code, currencies: [code], hundredths: false }] : [];
  });
  const amounts = new Set(
    words.flatMap((word, index) => {
      const count = /^10+$/.test(words[index - 1] ?? '') ? Number(words[index - 1]) : 1;
      const amount = ENERGY.get(word);
      return amount ? count * amount : [];
    }),
  );
  return { money, perKwh: amounts.size === 1 ? [...amounts][0] : undefined };
}

/** The first money named that cannot be this currency. */
export function foreignMoney(unit: PriceUnit, currency: string): string | undefined {
  return unit.money.find(({ currencies }) => currencies && !currencies.includes(currency))?.name;
}

/** What one of the unit's money is worth in whole currency, if it names any. */
export function moneyFactor(unit: PriceUnit): number | undefined {
  if (unit.money.length === 0) return undefined;
  return unit.money.some(({ hundredths }) => hundredths) ? 0.01 : 1;
}
