import fc from 'fast-check';
import {
  instantsOf,
  isCalendarDate,
  isTimeZone,
  localTimeAt,
  nextLocalTime,
  offsetAt,
  toInstant,
} from '../../../src/site/tariff/local-time';

const BERLIN = 'Europe/Berlin';
const at = Date.parse;
const local = (year, month, day, hour, minute = 0) => ({ year, month, day, minuteOfDay: hour * 60 + minute });

// In the EU the clocks change at 01:00 UTC on the last Sundays of March and October: 29 March and 25 October 2026.
describe('local time', () => {
  test.each([
    [BERLIN, '2026-03-29T00:59:59.999Z', 60],
    [BERLIN, '2026-03-29T01:00:00Z', 120],
    ['UTC', '2026-06-01T00:00Z', 0],
    ['Asia/Kathmandu', '2026-06-01T00:00Z', 345],
    ['America/St_Johns', '2026-01-01T00:00Z', -210],
  ])('%s at %s is %d minutes ahead', (zone, time, minutes) => {
    expect(offsetAt(at(time), zone)).toBe(minutes * 60_000);
  });

  test('a skipped time has no instant and is reached when the clocks jump', () => {
    expect(instantsOf(local(2026, 3, 29, 2, 30), BERLIN)).toEqual([]);
    expect(toInstant(local(2026, 3, 29, 2, 30), BERLIN)).toBe(at('2026-03-29T01:00Z'));
  });

  test('a repeated time has two instants and is reached at the first', () => {
    expect(instantsOf(local(2026, 10, 25, 2, 30), BERLIN)).toEqual([at('2026-10-25T00:30Z'), at('2026-10-25T01:30Z')]);
    expect(toInstant(local(2026, 10, 25, 2, 30), BERLIN)).toBe(at('2026-10-25T00:30Z'));
  });

  test('minute 1440 is the next midnight', () => {
    expect(toInstant(local(2026, 12, 31, 24), BERLIN)).toBe(at('2026-12-31T23:00Z'));
  });

  test.each([
    ['later today', '2026-06-01T03:00Z', 420, '2026-06-01T05:00Z'],
    ['tomorrow when it is just now', '2026-06-01T05:00Z', 420, '2026-06-02T05:00Z'],
    ['across the year', '2026-12-31T22:30Z', 420, '2027-01-01T06:00Z'],
    ['after local but before UTC midnight', '2026-06-01T22:30Z', 15, '2026-06-02T22:15Z'],
    ['23 hours on in spring', '2026-03-28T06:00Z', 420, '2026-03-29T05:00Z'],
    ['25 hours on in autumn', '2026-10-24T05:00Z', 420, '2026-10-25T06:00Z'],
    ['once only in the repeated hour', '2026-10-25T00:30Z', 150, '2026-10-26T01:30Z'],
  ])('the next time of day: %s', (_, after, minute, expected) => {
    expect(nextLocalTime(at(after), minute, BERLIN)).toBe(at(expected));
  });

  test('every instant is among the instants of its local time', () => {
    const zones = fc.constantFrom(BERLIN, 'America/Santiago', 'Australia/Lord_Howe', 'Pacific/Kiritimati');
    const changes = fc.constantFrom('2026-03-29', '2026-04-05', '2026-09-06', '2026-10-04', '2026-10-25');
    fc.assert(
      fc.property(zones, changes, fc.integer({ min: -144, max: 144 }), (zone, day, step) => {
        const instant = at(day) + step * 600_001;
        expect(instantsOf(localTimeAt(instant, zone), zone)).toContain(instant);
      }),
      { seed: 1, numRuns: 500 },
    );
  });

  test('knows real dates and zones', () => {
    expect(isCalendarDate({ year: 2028, month: 2, day: 29 })).toBe(true);
    expect(isCalendarDate({ year: 2026, month: 2, day: 29 })).toBe(false);
    expect([isTimeZone(BERLIN), isTimeZone('Europe/Munich')]).toEqual([true, false]);
  });
});
