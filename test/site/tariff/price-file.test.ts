import type { PriceFileOptions } from '../../../src/site/tariff/price-file/contract';
import { parsePriceFile } from '../../../src/site/tariff/price-file/parse-price-file';
import { EXPORTS } from './exports';

type Options = Partial<PriceFileOptions>;
const parse = (text: string, options: Options = {}) =>
  parsePriceFile(text, { currency: 'EUR', siteTimeZone: 'Europe/Berlin', ...options });

/** Spans that follow one another from `start`. A price of null is a gap. */
function series(start: string, minutes: number, ...prices: (number | null)[]) {
  const at = (index: number) => Date.parse(start) + index * minutes * 60_000;
  return prices.flatMap((price, index) => (price === null ? [] : { start: at(index), end: at(index + 1), price }));
}

// 1 June 2026, 00:00 in Berlin, is 22:00 UTC the day before, and 1780264800 s after 1970.
const MIDNIGHT = '2026-05-31T22:00Z';
const TWO_HOURS = series(MIDNIGHT, 60, 0.08512, -0.0035);

describe('exports', () => {
  test.each(EXPORTS.map(([name, text, options]) => [name, text, options] as const))('%s', (_, text, options) => {
    expect(parse(text, options)).toEqual({ spans: TWO_HOURS, unitAssumed: false });
  });
});

describe('forms of the same prices', () => {
  const rows = (first: string, second: string, heading = 'Zeit') =>
    `${heading};EUR/MWh\n${first};85,12\n${second};-3,5`;
  const plain = rows('01.06.2026 00:00', '01.06.2026 01:00');
  test.each([
    ['tabs and CRLF', plain.replaceAll(';', '\t').replaceAll('\n', '\r\n')],
    ['a separator line', `sep=;\n${plain}`],
    [
      'titles, empty rows and totals',
      `Preise, Juni\nExported;31.05.2026 13:05 UTC;Version;2\n;;\n${plain.replaceAll('\n', '\n\n;\n')}\nMittel;40,81\nSource: exchange`,
    ],
    ['two files joined', `${plain}\n${plain}`],
    ['the newest first', 'Zeit;EUR/MWh\n01.06.2026 01:00;-3,5\n01.06.2026 00:00;85,12'],
    ['a heading on two lines', plain.replace('EUR/MWh', '"Preis\nEUR/MWh"')],
    ['the unit in a title', `Prices in EUR/MWh\n${plain.replace('EUR/MWh', 'DE')}`],
    ['the zone in a title', `Time zone: UTC\n${rows('31.05.2026 22:00', '31.05.2026 23:00')}`],
    ['cents with three decimals', 'Zeit;Preis in ct/kWh\n1.6.26 0:00;8,512\n1.6.26 1:00;−0,350'],
    ['units in the cells', 'Zeit;Preis\n2026-06-01 00:00;8,512 ct/kWh\n2026-06-01 01:00;-0,35 ct/kWh'],
    ['quoted decimal commas', 'time,price_eur_mwh\n2026-06-01 00:00,"85,12"\n2026-06-01 01:00,"-3,5"'],
    ['an index column', ',time,PriceEurPerMWh\n0,2026-06-01 00:00,85.12\n1,2026-06-01 01:00,-3.5'],
    ['midnight as a bare date', rows('01.06.2026', '01.06.2026 01:00')],
    ['named months and weekdays', rows('Mo, 1. Juni 2026 00:00 Uhr', 'Mon 01-Jun-26 1:00 am')],
    ['ranges with no spaces', rows('2026-06-01 00:00-01:00', '01.06.2026 01:00-02:00')],
    ['ranges of hours', rows('01.06.2026;00 - 01', '01.06.2026;01 - 02', 'Date;Hours')],
    ['included ends', rows('01.06.2026;00:00;00:59', '01.06.2026;01:00;01:59:59', 'Tag;von;bis')],
    ['offsets', rows('2026-05-31 17:00:00-05:00', '2026-06-01T04:30+0530')],
    ['epoch times', rows('1780264800', '1780268400000')],
    ['compact times', rows('202606010000', '20260531T230000Z')],
    ['a day above 12', rows('5/31/2026 22:00', '5/31/2026 23:00', 'HourUTC')],
    ['the order in the heading', rows('06/01/2026 00:00', '06/01/2026 01:00', 'Time (mm/dd/yyyy)')],
    ['JSON copied from a page', '```json\n// EUR/kWh\n[[1780264800,0.08512],[1780268400,-0.0035],]\n```'],
    [
      'the zone in columns',
      rows(
        '31.05.2026;22:00;UTC;23:00;UTC',
        '31.05.2026;23:00;UTC;00:00;UTC',
        'Datum;von;Zeitzone von;bis;Zeitzone bis',
      ),
    ],
    ['a price per 100 kWh', 'Zeit;EUR/100 kWh\n1.6.2026 0:00;8,5120\n1.6.2026 1:00;-0,35'],
    ['a map in JSON', '{"unit":"ct/kWh","prices":{"2026-06-01T00:00":8.512,"2026-06-01T01:00":"-0,35"}}'],
    [
      'JSON Lines',
      '{"from":"2026-06-01T00:00","EUR_per_kWh":0.08512,"SEK_per_kWh":1}\n{"from":"2026-06-01T01:00","EUR_per_kWh":-3.5e-3,"SEK_per_kWh":2}',
    ],
  ])('%s', (_, text) => {
    expect(parse(text).spans).toEqual(TWO_HOURS);
  });

  test('thousands marks are told from the other rows', () => {
    expect(parse(plain.replace('85,12', '1.234')).spans[0].price).toBe(1.234);
    expect(parse(plain.replace('85,12', '1,234')).spans[0].price).toBe(0.001234);
  });

  test('small numbers with no unit are per kWh, and that is reported', () => {
    expect(parse('2026-06-01 00:00,0.08512\n2026-06-01 01:00,-0.0035')).toEqual({
      spans: TWO_HOURS,
      unitAssumed: true,
    });
  });
});

describe('how long a price holds', () => {
  const file = (...times: string[]) =>
    `start,EUR/kWh\n${times.map((time, index) => `2026-${time},${index + 1}`).join('\n')}`;

  test('a row that is left out stays a gap', () => {
    expect(parse(file('06-01 00:00', '06-01 00:30', '06-01 00:45')).spans).toEqual(series(MIDNIGHT, 15, 1, null, 2, 3));
  });

  test('hours turn into quarter-hours', () => {
    expect(parse(file('05-31 22:00', '05-31 23:00', '06-01 00:00', '06-01 00:15')).spans).toEqual([
      ...series('2026-05-31T20:00Z', 60, 1, 2),
      ...series(MIDNIGHT, 15, 3, 4),
    ]);
  });

  test.each([
    [
      ['03-29', '03-30'],
      [23, 24],
    ],
    [
      ['10-24', '10-25'],
      [24, 25],
    ],
  ])('the days %j last %j hours', (days, hours) => {
    expect(parse(file(...days)).spans.map(({ start, end }) => (end - start) / 3_600_000)).toEqual(hours);
  });
});

describe('daylight saving', () => {
  const file = (day: string, ...times: string[]) =>
    `Zeit;EUR/kWh\n${times.map((time, index) => `${time.replace(/\d\d:\d\d/g, `${day}.2026 $&`)};${index + 1}`).join('\n')}`;
  const autumn = (...times: string[]) => parse(file('25.10', ...times)).spans;

  test.each([
    [['01:00', '02:00', '02:00', '03:00']],
    [['01:00 - 02:00', '02:00 - 03:00', '02:00 - 03:00', '03:00 - 04:00']],
    [['01:00 - 02:00', '02:00 - 02:00', '02:00 - 03:00', '03:00 - 04:00']],
    [['01:00 - 02:00 (CEST)', '02:00 (CEST) - 02:00 (CET)', '02:00 (CET) - 03:00', '03:00 - 04:00']],
  ])('the repeated hour as %j', (times) => {
    expect(autumn(...times)).toEqual(series('2026-10-24T23:00Z', 60, 1, 2, 3, 4));
  });

  test('the repeated hour with the newest first, sorted by the clock, and given once', () => {
    expect(autumn('03:00', '02:00', '02:00', '01:00')).toEqual(series('2026-10-24T23:00Z', 60, 4, 3, 2, 1));
    expect(autumn('02:00', '02:00', '02:30', '02:30')).toEqual(series('2026-10-25T00:00Z', 30, 1, 3, 2, 4));
    expect(autumn('01:00', '02:00', '03:00')).toEqual(series('2026-10-24T23:00Z', 60, 1, 2, null, 3));
    expect(autumn('02:00', '03:00')).toEqual(series('2026-10-25T01:00Z', 60, 1, 2));
  });

  test.each([
    [['01:00', '03:00']],
    [['01:00 - 02:00', '03:00 - 04:00']],
    [['01:00 (CET) - 03:00 (CEST)', '03:00 - 04:00']],
  ])('the missing hour as %j', (times) => {
    expect(parse(file('29.03', ...times)).spans).toEqual(series('2026-03-29T00:00Z', 60, 1, 2));
  });

  test('a row for the missing hour is passed over if it has no price', () => {
    expect(parse(file('29.03', '01:00', '02:00', '03:00').replace(';2', ';')).spans).toEqual(
      series('2026-03-29T00:00Z', 60, 1, 3),
    );
  });

  test.each(['2026-03-27T23:00Z', '2026-10-23T22:00Z'])('three days of quarter-hours from %s', (start) => {
    const expected = series(start, 15, ...Array.from({ length: 288 }, (_, index) => index));
    const clock = new Intl.DateTimeFormat('de-DE', {
      timeZone: 'Europe/Berlin',
      dateStyle: 'medium',
      timeStyle: 'short',
    });
    const rows = expected.map((span) => `${clock.format(span.start)};${clock.format(span.end)};${span.price}`);
    expect(parse(`von;bis;EUR/kWh\n${rows.join('\n')}`).spans).toEqual(expected);
  });
});

describe('what is unclear is refused with its line and the option that settles it', () => {
  const two = (heading: string, first: string, second: string) =>
    `${heading}\n01.06.2026 00:00;${first}\n01.06.2026 01:00;${second}`;
  const at = (first: string, second: string) => `Zeit;EUR/kWh\n${first};1\n${second};2`;
  test.each<[string, string, number, Options, number]>([
    [two('Zeit;Preis', '1,5', '85'), 'price-unit', 3, { unit: 'ct/kWh' }, 0.015],
    [two('Zeit;Preis [gr/kWh]', '1,5', '1'), 'price-unit', 2, { unit: 'ct/kWh' }, 0.015],
    [two('Time (EST);EUR/kWh', '1', '2'), 'price-time-zone', 1, { timeZone: 'America/New_York' }, 1],
    [
      two('Time;Time zone;EUR/kWh', 'Eastern;1', 'Eastern;2'),
      'price-time-zone',
      2,
      { timeZone: 'America/New_York' },
      1,
    ],
    [two('Zeit;Preis (ct)', '1,5', '1'), 'price-unit', 2, { unit: 'ct/kWh' }, 0.015],
    [two('Zeit;Preis je MWh', '1,5', '1'), 'price-unit', 2, { unit: 'EUR/MWh' }, 0.0015],
    [two('Zeit;Kosten (EUR)', '0,5', '1'), 'price-unit', 2, { unit: 'EUR/kWh' }, 0.5],
    [two('Zeit;DE €/MWh;AT €/MWh', '10;20', '10;20'), 'price-column', 1, { column: '3' }, 0.02],
    [two('Zeit;DE €/MWh;AT €/MWh', '-;20', '-;20'), 'price-column', 1, { column: 'AT' }, 0.02],
    [two('Zeit;SEK/MWh', '10', '10'), 'price-currency', 1, { currency: 'SEK' }, 0.01],
    [two('Zeit;öre/kWh', '10', '10'), 'price-currency', 1, { currency: 'SEK' }, 0.1],
    [two('Zeit;EUR/MWh', '1.234', '950'), 'price-decimal', 2, { decimal: 'comma' }, 1.234],
    [
      two('Zeit;Stand;EUR/kWh', '31.05.2026 13:00;1', '31.05.2026 13:00;2'),
      'price-column',
      1,
      { timeColumn: 'Zeit' },
      1,
    ],
    [at('01/06/2026 00:00', '01/06/2026 01:00'), 'price-date-order', 2, { dateOrder: 'dmy' }, 1],
    [at('29.03.2026 01:00', '29.03.2026 02:00'), 'price-time-zone', 3, { timeZone: 'UTC' }, 1],
    [at('01.06.2026 00:00 CET', '01.06.2026 01:00 CET'), 'price-time-zone', 2, { timeZone: 'Etc/GMT-1' }, 1],
    [at('01.06.2026 06:00', '01.06.2026 22:00'), 'price-interval', 2, { intervalMs: 86_400_000 }, 1],
    [
      'Zeit;Zone;EUR/kWh\n1.6.2026 0:00 - 1:00;A;1\n1.6.2026 0:00 - 1:00;B;2',
      'price-overlap',
      3,
      { where: { zone: 'b' } },
      2,
    ],
  ])('%j', (text, code, line, options, price) => {
    const option = Object.keys(options)[0].replace('Ms', '');
    expect(() => parse(text)).toThrow(
      expect.objectContaining({ code, line, nextStep: expect.stringContaining(`.${option}`) }),
    );
    expect(parse(text, options).spans[0].price).toBe(price);
  });

  test.each<[string, string, number, Options]>([
    ['', 'price-none', 1, {}],
    ['{"errors":["no token"]}', 'price-none', 1, {}],
    ['time,EUR/MWh\n46174.5,85', 'price-time', 2, {}],
    ['Datum;Stunde;ct/kWh\n1.6.2026;1;15\n1.6.2026;2;15', 'price-time', 3, {}],
    ['<html>', 'price-syntax', 1, {}],
    ['[\n{"start":"2026-06-01T00:00","price":1},\n{"start":', 'price-syntax', 3, {}],
    ['[\n{"start":"2026-06-01T00:00","price":1},\n{"start":"soon","price":1}]', 'price-time', 3, {}],
    ['{"unix_seconds":[1780264800,1780268400],\n"price":[1]}', 'price-syntax', 2, {}],
    ['['.repeat(100), 'price-syntax', 1, {}],
    ['time,EUR/MWh\n2026-06-01 00:00,85,12', 'price-syntax', 2, {}],
    ['time,EUR/MWh\n2026-06-01 00:00,1\n2026-06-01 01:00,"85', 'price-syntax', 3, {}],
    [two('Zeit;EUR/MWh', '1', '8O'), 'price-number', 3, {}],
    [two('Zeit;EUR/MWh', '1', '2'), 'price-unit', 1, { unit: 'ct/kWh' }],
    [two('Zeit;EUR/MWh', '1', '2'), 'price-column', 1, { column: 'AT' }],
    [two('Zeit;EUR/MWh', '1', '2.5'), 'price-decimal', 3, { decimal: 'comma' }],
    [two('Ende;EUR/MWh', '1', '2'), 'price-column', 1, {}],
    [two('Zeit;EUR/MWh', '1', `2${';1'.repeat(200)}`), 'price-too-large', 3, {}],
    [at('31.06.2026 00:00', '01.07.2026 00:00'), 'price-time', 2, {}],
    [at('01.06.2026 25:00', '01.06.2026 01:00'), 'price-time', 2, {}],
    [at('01.06.2026 00:00', '01.06.2026 01:0'), 'price-time', 3, {}],
    [at('13/06/2026 00:00', '06/14/2026 00:00'), 'price-date-order', 3, {}],
    [at('01.06.2026 05:00 - 01.06.2026 04:00', '01.06.2026 06:00'), 'price-time', 2, {}],
    [at('01.06.2026 00:00 - 01:00', '01.06.2026 00:30 - 01:30'), 'price-overlap', 3, {}],
  ])('%j is wrong', (text, code, line, options) => {
    expect(() => parse(text, options)).toThrow(expect.objectContaining({ code, line }));
  });

  test('text from the file cannot steer a terminal', () => {
    expect(() => parse(two('Zeit;EUR/MWh', '1', 'x\u001b[2J'))).toThrow('"x [2J" is not a price');
  });
});
