import { parseMoment } from '../../src/cli/when';

test.each([
  ['2026-06-01T12:00+02:00', '2026-06-01T10:00:00.000Z'],
  ['2026-06-01 12:00', '2026-06-01T10:00:00.000Z'],
  ['01.06.2026 12:00', '2026-06-01T10:00:00.000Z'],
  ['01.06.2026 12:00+02:00', '2026-06-01T10:00:00.000Z'],
  ['31.03.2026, 7:00Z', '2026-03-31T07:00:00.000Z'],
])('%s in Berlin is %s', (text, instant) => {
  expect(new Date(parseMoment('--from', text, 'Europe/Berlin')).toISOString()).toBe(instant);
});
