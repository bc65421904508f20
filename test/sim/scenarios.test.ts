import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { KINDS } from '../../src/cli/commands/sim/kinds';
import { KIND_NAMES, SIM_OPTIONS, flagOf } from '../../src/cli/commands/sim/options';
import { actionsOf, usageIn } from '../../src/cli/commands/sim/session';
import { keel, keelJson } from '../support/command';
import { useRig } from '../support/site-rig';
import { ON_LOOPBACK, useSimulators } from './support';

const FOLDER = join(__dirname, '../../examples/scenarios');
const { start, pair } = useSimulators(() => current());
const current = useRig();

const PAIRS = [
  ['wallbox-charge', 'cem-limit'],
  ['heat-pump-limit', 'guard-limit'],
  ['inverter-limit', 'guard-production'],
  ['meter-cloud', 'cem-meter'],
  ['csms-profile', 'station-charge'],
];

test('every example is played below', () => {
  expect(readdirSync(FOLDER).sort()).toEqual(
    PAIRS.flat()
      .map((name) => `${name}.yaml`)
      .sort(),
  );
});

test.each(PAIRS)('%s passes against %s, and neither side breaks a rule', async (...names) => {
  const { dataDir } = current();
  const [first, second] = names.map((name): [string, object] => [
    name.replace(/-\w+$/, ''),
    { scenario: join(FOLDER, `${name}.yaml`), trace: join(dataDir, name) },
  ]);
  for (const each of await pair(first, second)) expect(await each.finished()).toMatchObject({ error: '', status: 0 });
  const messages = await keelJson(dataDir, 'trace', join(dataDir, names[0]));
  expect(messages.length).toBeGreaterThan(20);
  expect(messages.flatMap(({ flags }: any) => flags).filter(({ severity }: any) => severity === 'violation')).toEqual(
    [],
  );
});

async function play(content: string | Buffer, kind = 'meter') {
  const scenario = join(current().dataDir, 'steps.yaml');
  writeFileSync(scenario, content);
  const played = await (await start(kind, { ...ON_LOOPBACK, scenario })).finished();
  return { ...played, error: played.error.replaceAll(scenario, 'FILE') };
}

test('an expectation that is not met ends with 1, its line, and what was seen', async () => {
  const { status, error } = await play(
    'steps:\n  - load: 4.2 kW\n\n  - expect: { power: at most 4 kW, within: 1s }\n  - load: 0',
  );
  expect([status, error]).toEqual([1, 'FILE line 4: Not met within 1 s. power: expected at most 4000 W, seen 4200 W.']);
});

test('a value that does not last fails "for"', async () => {
  const { status, error } = await play('- plug\n- expect: { current: 0, for: 5s }', 'wallbox');
  expect([status, error]).toEqual([1, 'FILE line 2: It did not stay so for 5 s. current: expected 0 A, seen 6 A.']);
});

test('a scenario that is interrupted has not passed', async () => {
  const scenario = join(current().dataDir, 'steps.yaml');
  writeFileSync(scenario, '- expect: { connected: yes, within: 1h }');
  expect(await (await start('meter', { ...ON_LOOPBACK, scenario })).stop()).toBe(1);
});

test.each([
  ['4200', true],
  ['4,2 kW', true],
  ['4199.99', false],
  ['<= 4200', true],
  ['below 4200', false],
  ['at least 4.2kW', true],
  ['above 4200', false],
  ['4 to 5 kW', true],
  ['-5..4199', false],
  ['none', false],
])('4200 W against "%s" is %s', async (condition, isMet) => {
  const { status } = await play(`- load: 4200\n- expect:\n    power: ${condition}\n    within: 0s`);
  expect(status).toBe(isMet ? 0 : 1);
});

test('every fault of a scenario is told with its line, before anything starts', async () => {
  const steps = [
    'lood: 5',
    'load: 5 A',
    'wait: 5',
    'expect: { within: 3s }',
    'load',
    'expect: { powr: 1 }',
    '[1]',
    'load: 1\n  wait: 1s',
  ];
  const { status, error, events } = await play(
    `faults: [nonsense]\nsteps:\n${steps.map((step) => `- ${step}\n`).join('')}`,
  );
  expect([status, events]).toEqual([2, []]);
  expect(error.split('\n')).toEqual(
    [
      /^FILE line 1, .*no fault "nonsense"/,
      /^FILE line 3, .*Did you mean "load"/,
      /^FILE line 4, .*not a power/,
      /^FILE line 5, .*has no unit/,
      /^FILE line 6, .*names no reading/,
      /^FILE line 7, .*needs power/,
      /^FILE line 8, .*Did you mean "power"/,
      /^FILE line 9, .*not a step/,
      /^FILE line 11, .*one command/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
});

test.each([
  ['nothing', '', /no list of steps/],
  ['another kind', 'kind: guard\nsteps: [release]', /line 1, kind: .*another kind/],
  ['tabs', 'steps:\n\t- wait: 1s', /line 2: .*tab/],
  ['another code page', Buffer.from('title: \xd0\xe8\xe7\xe5\nsteps: [status]', 'latin1'), /line 1: .*UTF-8/],
  ['an ambiguous number', '- load: 4.200', /line 1.*ambiguous/],
])('a scenario with %s is refused', async (_, text, message) => {
  expect(await play(text)).toMatchObject({ status: 2, error: expect.stringMatching(message) });
});

test('a scenario saved on Windows, in other letter case and with decimal commas, means the same', async () => {
  const text =
    '\ufeffKind: Meter\r\nSteps:\r\n\r\n  - Load: { Power: -4,2 kW }\r\n  - EXPECT power=-4200 within=0s\r\n';
  expect(await play(Buffer.from(text, 'utf16le'))).toMatchObject({ status: 0, error: '' });
});

test('docs/simulators.md has every option, command and reading', async () => {
  const page = readFileSync(join(__dirname, '../../docs/simulators.md'), 'utf8').replaceAll('\\|', '|');
  const wanted = Object.keys(SIM_OPTIONS).map((name) => `\`${flagOf(name)}`);
  for (const name of KIND_NAMES) {
    const kind = await KINDS[name]();
    wanted.push(
      ...Object.entries(actionsOf(kind)).map(
        ([word, each]) => `\`${usageIn(word, each).replace(/ \[standard=.*/, '')}`,
      ),
    );
    wanted.push(...Object.keys(kind.readings).map((reading) => `\`${reading}\``));
  }
  expect(wanted.filter((text) => !page.includes(text))).toEqual([]);
});

test.each([
  [['walbox'], /Did you mean "wallbox"/],
  [['meter', '--dc'], /--dc is for station/],
  [['meter', '--name', '../x'], /--name has/],
  [['meter', '--mdns', 'off', '--trust', 'abc'], /--trust: An SKI has 40/],
  [['meter', '--mdns', 'off', '--address', '127.0.0.1:1'], /exactly one --trust/],
  [['meter', '--mdns', 'off', '--trust', 'node'], /holds no node/],
  [['meter', '--mdns', 'off', '--fault', 'nonsense'], /no fault "nonsense"/],
  [['wallbox', '--mdns', 'off', '--max-current', '3'], /--max-current: .*6 to 80 A/],
  [['station'], /needs its CSMS/],
])('keel sim %j is a wrong call', async (args, message) => {
  expect(await keel(current().dataDir, 'sim', ...args)).toMatchObject({
    status: 2,
    err: expect.stringMatching(message),
  });
});

test('a station whose --ca is missing is a wrong call', async () => {
  const { port } = (await start('csms', { port: '127.0.0.1:0' })).facts;
  const station = await start('station', { address: `wss://127.0.0.1:${port}`, ca: join(current().dataDir, 'no.pem') });
  expect(station).toMatchObject({ status: 2, error: expect.stringContaining('--ca: There is no file') });
});
