import fc from 'fast-check';
import { durationMs, formatDuration, parseCurrent, parsePower } from '../../../src/cli/config';

test.each([
  ['4200', 4200],
  ['4200W', 4200],
  ['4 200 W', 4200],
  ["4'200", 4200],
  ['4.2 kW', 4200],
  ['4,14kw', 4140],
  ['0.125 kW', 125],
  ['1.200.000', 1_200_000],
  ['4,200.5', 4200.5],
  ['1.5 MW', 1_500_000],
])('the power %s', (text, watts) => {
  expect(parsePower(text)).toBe(watts);
});

test.each([
  ['4.200', 'ambiguous-number'],
  ['11,000 W', 'ambiguous-number'],
  ['-1', 'out-of-range'],
  ['16 A', 'bad-value'],
  ['1 mW', 'bad-value'],
  ['4 2', 'bad-value'],
  ['1e999', 'bad-value'],
  ['1 constructor', 'bad-value'],
  ['', 'bad-value'],
])('the power %j is refused', (text, code) => {
  expect(() => parsePower(text)).toThrow(expect.objectContaining({ code }));
});

test('currents', () => {
  expect(['16', '16 A', '6,5a'].map(parseCurrent)).toEqual([16, 16, 6.5]);
});

test.each([
  ['2h', 7_200_000],
  ['90min', 5_400_000],
  ['1h30m', 5_400_000],
  ['1 hour 30 minutes', 5_400_000],
  ['1,5 H', 5_400_000],
  ['PT1H30M', 5_400_000],
  ['1d', 86_400_000],
  ['30s', 30_000],
])('the duration %s', (text, ms) => {
  expect(durationMs(text)).toBe(ms);
});

test.each(['120', '2:00', '1h30', '30m1h', '-2h', 'P1M', '2 weeks', ''])('the duration %j is refused', (text) => {
  expect(() => durationMs(text)).toThrow(/Write it like 30s/);
});

test('a printed duration reads back', () => {
  fc.assert(
    fc.property(fc.nat(), (ms) => durationMs(formatDuration(ms)) === ms),
    { seed: 4 },
  );
});
