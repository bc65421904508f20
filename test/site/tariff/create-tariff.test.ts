import fc from 'fast-check';
import { createTariff } from '../../../src/site/tariff/create-tariff';
import { type GridPrices, WEEKDAYS } from '../../../src/site/tariff/tariff';

const at = Date.parse;
const tariff = (grid: GridPrices, timeZone = 'Europe/Berlin') =>
  createTariff({ currency: 'EUR', timeZone, grid, selfProduced: 0.08 });
const span = (start, end, price, estimated?) => ({ start: at(start), end: at(end), price, estimated });
const window = (fromHour, toHour, price, days = WEEKDAYS as readonly (typeof WEEKDAYS)[number][]) => ({
  fromMinute: fromHour * 60,
  toMinute: toHour * 60,
  days,
  price,
});
const windows = (...list) => tariff({ kind: 'windows', windows: list, fallback: 0.5 });

describe('a fixed tariff', () => {
  const fixed = tariff({ kind: 'fixed', price: 0.32 });

  test('is one span', () => {
    expect(fixed).toMatchObject({ currency: 'EUR', selfProducedPrice: 0.08 });
    expect(fixed.gridPrices(5, 9)).toEqual([{ start: 5, end: 9, price: 0.32 }]);
  });

  test('has no span for no time, and refuses endless time', () => {
    expect(fixed.gridPrices(5, 5)).toEqual([]);
    expect(() => fixed.gridPrices(5, Infinity)).toThrow(/finite/);
  });
});

describe('time windows', () => {
  const nightAndDay = windows(window(22, 6, 0.2), window(0, 0, 0.4));

  test('the night is seven hours long when the clocks go forward', () => {
    expect(nightAndDay.gridPrices(at('2026-03-28T12:00Z'), at('2026-03-29T12:00Z'))).toEqual([
      span('2026-03-28T12:00Z', '2026-03-28T21:00Z', 0.4),
      span('2026-03-28T21:00Z', '2026-03-29T04:00Z', 0.2),
      span('2026-03-29T04:00Z', '2026-03-29T12:00Z', 0.4),
    ]);
  });

  test('the night is nine hours long when the clocks go back', () => {
    expect(nightAndDay.gridPrices(at('2026-10-24T12:00Z'), at('2026-10-25T12:00Z'))[1]).toEqual(
      span('2026-10-24T20:00Z', '2026-10-25T05:00Z', 0.2),
    );
  });

  test('a window in the changed hour is skipped in spring and applies twice in autumn', () => {
    const cheap = (day) =>
      windows(window(2, 2.5, 0.1))
        .gridPrices(at(`${day}T00:00Z`), at(`${day}T12:00Z`))
        .filter(({ estimated }) => !estimated);
    expect(cheap('2026-03-29')).toEqual([]);
    expect(cheap('2026-10-25')).toEqual([
      span('2026-10-25T00:00Z', '2026-10-25T00:30Z', 0.1),
      span('2026-10-25T01:00Z', '2026-10-25T01:30Z', 0.1),
    ]);
  });

  test("Sunday's night runs into Monday, and uncovered time is estimated", () => {
    expect(windows(window(22, 6, -0.1, ['sun'])).gridPrices(at('2026-06-06T00:00Z'), at('2026-06-09T00:00Z'))).toEqual([
      span('2026-06-06T00:00Z', '2026-06-07T20:00Z', 0.5, true),
      span('2026-06-07T20:00Z', '2026-06-08T04:00Z', -0.1),
      span('2026-06-08T04:00Z', '2026-06-09T00:00Z', 0.5, true),
    ]);
  });

  test('every span has the price of the first window that the wall clock shows', () => {
    const hour = fc.integer({ min: 0, max: 47 }).map((half) => half / 2);
    const anyWindow = fc.tuple(hour, hour, fc.nat(9), fc.subarray([...WEEKDAYS])).map((args) => window(...args));
    const zones = fc.constantFrom('Europe/Berlin', 'America/Santiago', 'Australia/Lord_Howe');
    const days = fc.constantFrom('2026-03-28', '2026-04-04', '2026-09-05', '2026-10-03', '2026-10-24');
    fc.assert(
      fc.property(fc.array(anyWindow, { maxLength: 4 }), zones, days, (list, timeZone, day) => {
        const clock = new Intl.DateTimeFormat('en-GB', {
          timeZone,
          weekday: 'short',
          hour: '2-digit',
          minute: '2-digit',
        });
        const start = at(day) + 0.5;
        const spans = tariff({ kind: 'windows', windows: list, fallback: 99 }, timeZone).gridPrices(start, start + 2e8);
        expect(spans.map((each) => each.start)).toEqual([start, ...spans.slice(0, -1).map((each) => each.end)]);
        for (let instant = at(day) + 1; instant < start + 2e8; instant += 1_800_000) {
          const [weekday, hours, minutes] = clock.format(instant).toLowerCase().split(/\W+/);
          const minute = Number(hours) * 60 + Number(minutes);
          const yesterday = WEEKDAYS.at(WEEKDAYS.indexOf(weekday as never) - 1);
          const match = list.find(({ fromMinute, toMinute, days }) =>
            toMinute > fromMinute
              ? days.includes(weekday) && minute >= fromMinute && minute < toMinute
              : (days.includes(weekday) && minute >= fromMinute) || (days.includes(yesterday) && minute < toMinute),
          );
          expect(spans.find(({ end }) => end > instant)?.price).toBe(match?.price ?? 99);
        }
      }),
      { seed: 2, numRuns: 40 },
    );
  });
});

describe('a price series', () => {
  const spans = [
    { start: 40, end: 50, price: 0.5 },
    { start: 10, end: 20, price: -0.02 },
    { start: 15, end: 30, price: 0.1 },
  ];
  const series = tariff({ kind: 'series', spans, fallback: 0.5 });

  test('fills gaps with the fallback, marked as estimated even beside an equal price', () => {
    expect(series.gridPrices(0, 60)).toEqual([
      { start: 0, end: 10, price: 0.5, estimated: true },
      { start: 10, end: 20, price: -0.02 },
      { start: 20, end: 30, price: 0.1 },
      { start: 30, end: 40, price: 0.5, estimated: true },
      { start: 40, end: 50, price: 0.5 },
      { start: 50, end: 60, price: 0.5, estimated: true },
    ]);
  });

  test('cuts spans to the time asked for', () => {
    expect(series.gridPrices(20, 21)).toEqual([{ start: 20, end: 21, price: 0.1 }]);
  });
});
