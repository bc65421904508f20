import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { BehaviorSubject } from 'rxjs';
import { check } from '../../../src/cli/commands/lab';
import type { CheckOptions } from '../../../src/cli/commands/lab';
import { keel, keelJson, useDataFolders } from '../../support/command';
import { LabRig } from './rig';
import type { Kind } from './rig';

const newFolder = useDataFolders();
const SKI = 'ab'.repeat(20);
let rig: LabRig | undefined;

afterEach(async () => {
  await rig?.stop();
  rig = undefined;
});

/** A simulator that trusts the lab of a new data folder, and the command to check it. */
async function bench(kind: Kind, faults: string[] = []) {
  const dataDir = newFolder();
  const { device, port, clock } = (rig = await new LabRig(kind, faults, { trusts: false }).start());
  device.trust({ ski: (await keelJson(dataDir, 'lab', 'identity')).ski, dial: false });
  const record = (name: string, txt: object = {}, addresses = ['127.0.0.1']) => ({
    name,
    host: 'device.local',
    port,
    addresses,
    txt: new Map(Object.entries({ ...device.record(port).txt, ...txt })),
  });
  const signals: (() => void)[] = [];
  const run = async (
    name: string | undefined,
    options: CheckOptions,
    {
      records = [] as any[],
      input = new PassThrough(),
      json = false,
      onText = String as (text: string) => unknown,
    } = {},
  ) => {
    const printed = { out: '', err: '' };
    const write = (stream: 'out' | 'err') => (text: string) => ((printed[stream] += text), onText(text));
    const onSignal = (_: string, listener: () => void) => (signals.push(listener), () => undefined);
    const discovery = { browse: jest.fn(() => new BehaviorSubject(records)), close: async () => undefined };
    const invocation = { out: write('out'), err: write('err'), env: {}, onSignal, dataDir, json };
    const error = await clock
      .drive(check(invocation, name, options, { clock, input, discovery, onFrame: clock.onFrame }))
      .catch((thrown) => thrown);
    return { ...printed, error, discovery };
  };
  return { dataDir, run, record, signals, named: { address: `127.0.0.1:${port}`, ski: device.ski } };
}

test('the lab has a lasting identity that is not that of the node', async () => {
  const dataDir = newFolder();
  const { out } = await keel(dataDir, 'lab', 'identity');
  expect(out).toMatch(/^[\da-f]{40}\n$/);
  expect((await keelJson(dataDir, 'lab', 'identity')).ski).toBe(out.trim());
  expect((await keelJson(dataDir, 'identity')).ski).not.toBe(out.trim());
});

test('keel lab cases lists a group, and the quick ones', async () => {
  const ids = async (...args: string[]) =>
    (await keelJson(newFolder(), 'lab', 'cases', ...args)).map(({ id }: any) => id);
  expect(await ids('--only', 'lpc-t7, broker-008')).toEqual(['LPC-T7', 'BROKER-008']);
  expect(await ids('--only', 'CMI')).toContain('CMI-TIMEOUT');
  expect(await ids('--only', 'CMI', '--quick')).not.toContain('CMI-TIMEOUT');
});

test('an empty --only chooses no case, and is a wrong call', async () => {
  expect(await keel(newFolder(), 'lab', 'cases', '--only', '')).toMatchObject({
    status: 2,
    err: expect.stringContaining('--only names no case'),
  });
});

test.each([
  [[], /Name the device/],
  [['--address', '127.0.0.1:1'], /Name the device/],
  [['box', '--address', '127.0.0.1:1'], /either by its name or by --address/],
  [['--address', '127.0.0.1:1', '--ski', '12'], /40 hex digits/],
  [['--address', '127.0.0.1:x', '--ski', SKI], /not an address/],
  [['--address', '127.0.0.1:1', '--ski', SKI, '--only', 'NOPE'], /no case "NOPE"/],
  [['--address', '127.0.0.1:1', '--ski', SKI, '--wait', '5'], /--wait takes a duration/],
  [['--address', '127.0.0.1:1', '--ski', SKI, '--pin', 'xyz'], /PIN/],
  [['--address', '127.0.0.1:1', '--ski', SKI, '--junit', '/no/such/folder/a.xml'], /cannot be written/],
])('keel lab check %j is a wrong call', async (args, message) => {
  expect(await keel(newFolder(), 'lab', 'check', ...args)).toMatchObject({
    status: 2,
    err: expect.stringMatching(message),
  });
});

test('a failure shows expected, seen and the frames in every output, and exits with 1', async () => {
  const { dataDir, run, named } = await bench('meter', ['no-device-type']);
  const [html, junit, trace] = ['r.html', 'r.xml', 't.jsonl'].map((name) => join(dataDir, name)) as string[];
  const { out, error, discovery } = await run(undefined, { ...named, only: 'NM-DEVICE,MDNS-ID', html, junit, trace });
  expect(error).toMatchObject({ code: 'cases-failed', exitStatus: 1 });
  expect(discovery.browse).not.toHaveBeenCalled();
  for (const text of [out, readFileSync(html!, 'utf8'), readFileSync(junit!, 'utf8')]) {
    expect(text).toMatch(/NM-DEVICE-TYPE[^]*Expected: a deviceType[^]*Seen: [^]*deviceAddress[^]*#\d+ device 02 /);
    expect(text).toContain('not a certification');
  }
  expect(out).toContain('1 pass, 1 fail, 0 note, 0 inconclusive, 1 not applicable');
  expect(readFileSync(junit!, 'utf8')).toMatch(/<testsuites [^>]*tests="4" failures="1" errors="0"/);
  expect(readFileSync(trace!, 'utf8')).toContain('nodeManagementDetailedDiscoveryData');
});

test('--json prints the report alone, and the HTML report goes to the data folder', async () => {
  const { dataDir, run, named } = await bench('meter');
  const { out, err, error } = await run(undefined, { ...named, only: 'MGCP-POWER' }, { json: true });
  expect(error).toBeUndefined();
  expect(JSON.parse(out)).toMatchObject({ passed: true, results: [{ id: 'MGCP-POWER', verdict: 'pass' }] });
  expect(err).toContain('will write limits');
  expect(existsSync(join(dataDir, 'lab', `report-${named.ski.slice(0, 12)}.html`))).toBe(true);
});

test('--quick leaves out the long cases of a group', async () => {
  const { run, named } = await bench('meter');
  const { out } = await run(undefined, { ...named, only: 'CMI', quick: true }, { json: true });
  const { passed, results } = JSON.parse(out);
  expect(passed).toBe(true);
  expect(results.map(({ id }: any) => id)).not.toContain('CMI-TIMEOUT');
});

test('text from the device stays text', async () => {
  const { dataDir, run, record } = await bench('meter');
  const [html, junit] = ['r.html', 'r.xml'].map((name) => join(dataDir, name)) as string[];
  const records = [record('box', { cat: '</pre>"><script>x</script>]]>&\u001b[2J\n\u202e\0\ud800' })];
  const { out } = await run('box', { only: 'MDNS-CATEGORIES', html, junit }, { records });
  const escapes = String.raw`\u001b[2J\u000a\u202e\u0000\ud800`;
  expect(out).toContain(`Seen: cat=</pre>"><script>x</script>]]>&${escapes}\n`);
  for (const file of [html, junit]) {
    const text = readFileSync(file!, 'utf8');
    expect(text).toContain(`cat=&#60;/pre&#62;&#34;&#62;&#60;script&#62;x&#60;/script&#62;]]&#62;&#38;${escapes}`);
    expect(text).not.toMatch(/<script|src=|href="[^#]|[^\P{Control}\n]/u);
  }
});

test('a name must fit exactly one device, whose record is then checked', async () => {
  const { run, record } = await bench('meter');
  const records = [record('Other', { ski: SKI, model: 'Twin', id: 'Other' }), record('Garage box', { model: 'Twin' })];
  const found = await run('garage BOX', { only: 'MDNS' }, { records });
  expect(found.out).toContain('11 pass, 0 fail');
  expect((await run('garage', {}, { records })).error).toMatchObject({
    code: 'not-found',
    message: expect.stringContaining('"Garage box"'),
  });
  expect((await run('acme twin', {}, { records })).error).toMatchObject({ code: 'ambiguous-name', exitStatus: 2 });
});

test('a person at a terminal is asked, until the answer is one', async () => {
  const { run, named } = await bench('heatPump');
  const input = Object.assign(new PassThrough(), { isTTY: true });
  input.write('\nNo\n');
  const { out, err } = await run(undefined, { ...named, only: 'LPC-KEEPS-TO-IT' }, { input });
  expect(err.match(/limit of 4200 W\?/g)).toHaveLength(2);
  expect(out).toMatch(/FAIL +LPC-KEEPS-TO-IT/);
});

test('Ctrl-C at a question puts the limit back, and still gives the report', async () => {
  const { run, named, signals } = await bench('heatPump');
  const input = Object.assign(new PassThrough(), { isTTY: true });
  const onText = (text: string) => void (text.includes('[s]kip') && signals[0]!());
  const { out, error } = await run(undefined, { ...named, only: 'LPC-KEEPS-TO-IT' }, { input, onText });
  expect(error).toMatchObject({ code: 'run-incomplete', exitStatus: 1 });
  expect(out).toMatch(/The run was stopped[^]*The report is in/);
  expect(rig!.person.system.allowance.state).toBe('unlimitedControlled');
});
