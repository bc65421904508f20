import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { compositeSchedule } from '../../src/ocpp/profiles';
import { readScheduleFile } from '../../src/ocpp/profiles/schedule-file';
import { keelSchedule } from '../ocpp/profiles/support';

const FOLDER = join(__dirname, '../../../shared/data/composite');

function listCases(): string[] {
  try {
    return readdirSync(FOLDER).filter((name) => name.endsWith('.json'));
  } catch (cause) {
    throw new Error(`The composite vectors are missing. Put them in ${FOLDER}.`, { cause });
  }
}

const cases = listCases();
const textOf = (name: string) => readFileSync(join(FOLDER, name), 'utf8');

test('all 42 cases are there', () => {
  expect(cases).toHaveLength(42);
});

test.each(cases)("K08: keel schedule gives libocpp's composite for %s", async (name) => {
  const { status, out, err } = await keelSchedule(join(FOLDER, name), '--json');
  // Case 35 has two profiles that a CSMS may not send together.
  const warning = name.startsWith('35') ? expect.stringContaining('K01.FR.06') : '';
  expect({ status, err }).toEqual({ status: 0, err: warning });
  // A case leaves numberPhases out where its source does not assert it.
  const expected = JSON.parse(textOf(name)).expected.map((period) => ({ numberPhases: expect.any(Number), ...period }));
  expect(JSON.parse(out)).toEqual(expected);
});

test.each([
  ['24', '0:16 1800:15 2700:14'],
  ['25', '0:32 1800:30 2700:28'],
  ['28', '0:18 300:12 600:9 900:6 1200:3'],
  ['30', '0:18 300:12 600:9 900:6 1200:3'],
  ['31', '0:12420 300:8280 600:6210 900:4140 1200:2070'],
  ['32', '0:12420 300:8280 600:6210 900:4140 1200:2070'],
  ['34', '0:16 1800:15 2700:14'],
])('K01.FR.30: case %s with its original start date, on which the maximum has not begun', (number, expected) => {
  const text = textOf(cases.find((name) => name.startsWith(number))!);
  const { station, state, request } = readScheduleFile(
    text.replace('"startSchedule": "2024-01-01', '"startSchedule": "2024-01-17'),
  );
  const periods = compositeSchedule(station, state, request);
  expect(periods.map(({ startPeriod, limit }) => `${startPeriod}:${limit}`).join(' ')).toBe(expected);
});
