import fc from 'fast-check';
import {
  formatDateTime,
  formatDuration,
  fromScaled,
  parseDateTime,
  parseDuration,
  parseTimeFromNow,
  toScaled,
} from '../../spine';
import { deepEqual } from '../../spine/data/filters';

describe('scaled numbers', () => {
  test.each([
    [{ number: 654, scale: -2 }, 6.54],
    [{ number: 42, scale: 2 }, 4200],
    [{ number: -7 }, -7],
    [{ number: 2n ** 63n, scale: -18 }, 9.223372036854776],
    [{ number: 0, scale: 400 }, 0],
    [{ number: 1, scale: 400 }, undefined],
    [{ scale: 1 }, undefined],
    [undefined, undefined],
  ])('%p is %p', (scaled, value) => expect(fromScaled(scaled)).toBe(value));

  test.each([
    [6.08, 608, -2],
    [4200, 4200, 0],
    [0.1 + 0.2, 3, -1],
    [-0.0001, 0, 0],
    [1e15, 1e15, 0],
  ])('%p is sent as %p with scale %p', (value, number, scale) => expect(toScaled(value)).toEqual({ number, scale }));

  test.each([NaN, Infinity, 1e30])('%p cannot be sent', (value) => expect(() => toScaled(value)).toThrow(RangeError));
});

describe('times', () => {
  test.each([
    ['PT4S', 4000],
    ['PT1H30M', 5_400_000],
    ['P1DT0.5S', 86_400_500],
    ['PT0,25S', 250],
    ['P2W', 1_209_600_000],
    ['P0D', 0],
    ['-PT90M', -5_400_000],
    ...['', 'P', 'PT', 'P1DT', 'PT1D', 'PT-1S', '4', 'PT1S1M'].map((text) => [text, undefined]),
  ] as [string, number?][])('the duration %j is %p ms', (text, ms) => expect(parseDuration(text)).toBe(ms));

  test('a duration is written in hours at the most, and read back exactly', () => {
    expect([0, 1500, 90_061_000, -60_000].map(formatDuration)).toEqual(['PT0S', 'PT1.5S', 'PT25H1M1S', '-PT1M']);
    const exact = (ms: number) => parseDuration(formatDuration(ms)) === ms;
    fc.assert(fc.property(fc.maxSafeInteger(), exact), { seed: 1 });
  });

  const NOON = Date.UTC(2026, 5, 1, 12);
  test.each([
    ['2026-06-01T12:00:00Z', NOON],
    ['2026-06-01T12:00:00', NOON],
    ['2026-06-01T14:00:00.5+02:00', NOON + 500],
    ['2026-02-30T12:00:00Z', undefined],
    ['2026-13-01T12:00:00Z', undefined],
    ['1 June 2026', undefined],
  ])('the date %s is %p', (text, instant) => expect(parseDateTime(text)).toBe(instant));

  test('a time may be absolute or relative', () => {
    expect(formatDateTime(NOON + 999)).toBe('2026-06-01T12:00:00Z');
    expect(['2026-06-01T12:01:00Z', 'PT1M', 'later'].map((text) => parseTimeFromNow(text, NOON))).toEqual([
      60_000,
      60_000,
      undefined,
    ]);
  });
});

test.each([
  [{ a: undefined }, { b: 1 }, false],
  [{ a: undefined, b: 1 }, { b: 1 }, true],
  [[1, undefined], [1], false],
  [{ a: [{ b: 1n }] }, { a: [{ b: 1n }] }, true],
  [{ a: {} }, {}, false],
])('whether %p equals %p: %p, from either side', (a, b, expected) => {
  expect([deepEqual(a, b), deepEqual(b, a)]).toEqual([expected, expected]);
});
