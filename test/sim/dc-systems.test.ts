import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { keel } from '../support/command';
import { useRig } from '../support/site-rig';
import { useSimulators } from './support';

const { pair } = useSimulators(() => current());
const current = useRig();

const CHARGE = [
  'expect connected=yes',
  'plug',
  'expect power=50kW',
  'unplug',
  'expect status=Available',
  'fail',
  'wait 1s',
];

function scenarioWith(keys: object): string {
  const file = join(current().dataDir, 'steps.yaml');
  writeFileSync(file, JSON.stringify({ ...keys, steps: CHARGE }));
  return file;
}

// IEC TR 61850-90-8, table 14 and 5.4.10.
const SYSTEM_A = ['DC-B1', 'DC-B2', 'DC-B3', 'DC-C', "DC-B'1", "DC-B'2", 'DC-A', 'DC-F'];
const SYSTEM_C = ['B', 'C', 'B', 'A', 'F'];

test.each([
  [{ dc: true }, {}, SYSTEM_A],
  [{ dcSystem: 'c' }, {}, SYSTEM_C],
  [{ dc: true, dcSystem: 'C', ocpp: '1.6' }, {}, SYSTEM_C],
  [{}, { dcSystem: 'C' }, SYSTEM_C],
  [{}, { 'DC-System': 'a' }, SYSTEM_A],
  [{ dcSystem: 'A' }, { dcSystem: 'C' }, SYSTEM_A],
])('keel sim station with the options %j and the scenario keys %j goes through %j', async (options, keys, states) => {
  const [, station] = await pair(['csms'], ['station', { ...options, scenario: scenarioWith(keys) }]);
  expect(await station.finished()).toMatchObject({ error: '', status: 0 });
  const seen = station.events.flatMap((each) => (each.event === 'change' && each.name === 'pilot' ? each.value : []));
  expect(seen.filter((state) => state !== "DC-B'3")).toEqual(states);
});

test.each([
  [['station', '--address', '127.0.0.1:1', '--dc-system', 'B'], undefined, /--dc-system: .*A.*C/],
  [['station', '--address', '127.0.0.1:1', '--dc-system', 'C', '--phases', '1'], undefined, /--phases for an AC/],
  [['wallbox', '--dc-system', 'C'], undefined, /--dc-system is for station/],
  [['station'], { dcSystem: 'B' }, /line 1, dcSystem: .*A.*C/],
  [['csms'], { dcSystem: 'C' }, /dcSystem: A csms has no DC system/],
])('keel sim %j with the scenario keys %j is a wrong call', async (args, keys, message) => {
  const scenario = keys ? ['--scenario', scenarioWith(keys)] : [];
  expect(await keel(current().dataDir, 'sim', ...args, ...scenario)).toMatchObject({
    status: 2,
    err: expect.stringMatching(message),
  });
});
