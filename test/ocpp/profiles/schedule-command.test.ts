import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { useDataFolders } from '../../support/command';
import { DAILY, MAX, at, keelSchedule, profile } from './support';

const folder = useDataFolders()();

const CLEAN = JSON.stringify(
  {
    name: 'Büro',
    station: { evses: 1, voltage: 230, defaultLimitA: 32 },
    transactions: [],
    profiles: [
      profile(7, 16.5, { ...DAILY, schedule: { duration: 1800 } }),
      profile(8, 6900, { ...MAX, schedule: { chargingRateUnit: 'W', startSchedule: at(600), duration: 600 } }),
    ],
    request: { evseId: 1, start: at(0), duration: 3600, chargingRateUnit: 'A' },
  },
  undefined,
  2,
);

function run(content: string | Buffer, ...options: string[]) {
  const path = join(folder, 'case.json');
  writeFileSync(path, content);
  return keelSchedule(path, ...options);
}

test('says which profile wins when', async () => {
  expect((await run(CLEAN)).out).toBe(
    [
      'EVSE 1, until 2026-06-01T01:00:00Z',
      'From                  Second  Limit   Phases  Set by',
      '2026-06-01T00:00:00Z  0       16.5 A  3       profile 7 (TxDefaultProfile, stack level 0)',
      '2026-06-01T00:10:00Z  600     10 A    3       profile 8 (ChargingStationMaxProfile, stack level 0)',
      '2026-06-01T00:20:00Z  1200    16.5 A  3       profile 7 (TxDefaultProfile, stack level 0)',
      '2026-06-01T00:30:00Z  1800    32 A    3       the default',
      '',
    ].join('\n'),
  );
});

test.each([
  ['a clean file', CLEAN],
  ['a byte-order mark and CRLF', `\ufeff${CLEAN.replaceAll('\n', '\r\n')}`],
  ['UTF-16', Buffer.from(`\ufeff${CLEAN}`, 'utf16le')],
  ['Windows-1252', Buffer.from(CLEAN, 'latin1')],
  ['a Markdown fence', `\`\`\`json\n${CLEAN}\n\`\`\`\n`],
  ['remarks of any shape', CLEAN.replace('{', '{ "remarks": ["a"],')],
  ['capitals', CLEAN.toUpperCase()],
  ['snake case', CLEAN.replace(/"\w+":/g, (key) => key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`))],
  ['comments', `// From https://csms.example\n${CLEAN.replace('"profiles"', '/* two\nlines */ "profiles"')}`],
  ['trailing commas', CLEAN.replace(/(["\d])\n/g, '$1,\n')],
  ['numbers in quotes, with a decimal comma', CLEAN.replace(/: ([\d.]+)/g, ': "$1"').replace('16.5', '16,5')],
  ['null for what is absent', CLEAN.replace('"id": 7,', '"id": 7, "validTo": null,')],
  ['no time zone anywhere', CLEAN.replaceAll('.000Z', '')],
  ['an offset', CLEAN.replace(at(600), '2026-06-01T02:10:00+02:00')],
  ['a German date', CLEAN.replace(at(600), '01.06.2026 02:10 MESZ')],
  ['a schedule that is no list', CLEAN.replace(/("chargingSchedule": )\[/g, '$1').replace(/\n {8}\]/g, '')],
])('reads %s', async (_, content) => {
  const { out, err } = await run(content, '--json');
  expect(err).toBe('');
  expect(JSON.parse(out)).toEqual(
    [
      [0, 16.5],
      [600, 10],
      [1200, 16.5],
      [1800, 32],
    ].map(([startPeriod, limit]) => ({ startPeriod, limit, numberPhases: 3 })),
  );
});

test.each([
  ['', /The file is empty/],
  ['[1]', /not one JSON object/],
  [CLEAN.slice(0, 200), /cut off|not valid JSON/],
  [CLEAN.replace('"duration": 1800', '"durration": 1800'), /Line \d+: "durration" is no key of chargingSchedule/],
  [CLEAN.replace('"profiles"', '"profile"'), /Line 9: "profile" is no key of the file/],
  [CLEAN.replace('6900', '"6.900"'), /limit is "6.900". That can be read in two ways/],
  [CLEAN.replace('6900', '"6.9 kW"'), /limit is "6.9 kW". Give a number, with no unit/],
  [CLEAN.replace(at(600), '01/06/2026 00:10 UTC'), /order of day and month is unclear/],
  [CLEAN.replace(at(600), '2026-06-31T00:10:00Z'), /That is no date and time/],
  [CLEAN.replace(at(600), '2026-06-01T00:10:00'), /startSchedule .* has no time zone, unlike the time in line/],
  [CLEAN.replace('"startPeriod": 0', '"startPeriod": 5'), /Line 10: Profile 7: .*K01.FR.31/],
  [CLEAN.replace('"duration": 3600', '"duration": 1e12'), /duration is "1e12". Give 31622400 or less/],
  [CLEAN.replace('"defaultLimitA": 32', '"defaultPhases": 3'), /defaultLimitA is missing/],
])('names the cause of fault %#', async (content, message) => {
  expect(await run(content)).toEqual({ status: 2, out: '', err: expect.stringMatching(message) });
});

test('names a missing file', async () => {
  expect(await keelSchedule(join(folder, 'none.json'))).toMatchObject({
    status: 2,
    err: expect.stringMatching(/no file/),
  });
});

test('a later profile with the same id replaces the earlier, with a warning', async () => {
  const { out, err } = await run(CLEAN.replace('"id": 8', '"id": 7'), '--json');
  expect(JSON.parse(out).map(({ limit }) => limit)).toEqual([32, 10, 32]);
  expect(err).toMatch(/Line \d+: Profile 7 replaces an earlier one/);
});

test('the example in the manual prints what the manual says', async () => {
  const page = readFileSync(join(__dirname, '../../../docs/ocpp-station.md'), 'utf8');
  const [, file, printed] = /```json\n([^`]*)```\n\n```\n([^`]*)```/.exec(page)!;
  expect(await run(file)).toEqual({ status: 0, out: printed, err: '' });
});
