import { toTimestamp } from '../../../src/ocpp/profiles';

test.each([
  [Date.UTC(2026, 5, 1, 10, 0, 0, 999), '2026-06-01T10:00:00Z'],
  [Date.UTC(10_000, 0), '9999-12-31T23:59:59Z'],
  [1e18, '9999-12-31T23:59:59Z'],
  [-1e18, '0001-01-01T00:00:00Z'],
])('RFC 3339: the timestamp of %d has a year of four digits', (time, text) => {
  expect(toTimestamp(time)).toBe(text);
});
