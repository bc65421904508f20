import { chmodSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse, stringify } from 'yaml';
import { ConfigFile, ensureConfigFile, loadConfig, parseConfig } from '../../../src/cli/config';
import { dataDirWith, EXAMPLE, ski } from './support';

const NEW = { name: 'new', role: 'meter', ski: ski(9) };
const NEW_LINE = `{ name: new, role: meter, ski: "${ski(9)}" }`;
const read = (dataDir: string) => readFileSync(join(dataDir, 'keel.yaml'), 'utf8');
const modeOf = (dataDir: string) => statSync(join(dataDir, 'keel.yaml')).mode & 0o777;

async function edited(text: string | Buffer, edit: (dataDir: string) => Promise<unknown>): Promise<string> {
  const dataDir = dataDirWith({ 'keel.yaml': text });
  await edit(dataDir);
  return read(dataDir);
}

const BLOCK = `devices:
# by the door
- name: a     # first
  role: charger
  phases:     # rotated
    - L2
    - L3
  ski: ${ski(1)}

# in the yard
-
  name: b
  role: charger
  ski: ${ski(2)}   # from the label
# the end
log: { level: warn }
`;

describe('adding a device', () => {
  test.each([
    ['an empty file', '', `devices:\n  - ${NEW_LINE}\n`],
    ['no list and no last line break', 'log: {} # x', `log: {} # x\ndevices:\n  - ${NEW_LINE}\n`],
    ['an empty key', 'devices:   # none\nlog: {}\n', `devices:   # none\n  - ${NEW_LINE}\nlog: {}\n`],
    ['an empty list', 'devices: []  # none\n', `devices:  # none\n  - ${NEW_LINE}\n`],
    ['an end marker', '---\nlog: {}\n...\n', `---\nlog: {}\ndevices:\n  - ${NEW_LINE}\n...\n`],
    [
      'keys on their own lines',
      BLOCK,
      BLOCK.replace('# the end', `- name: new\n  role: meter\n  ski: "${ski(9)}"\n# the end`),
    ],
    ['a byte-order mark and CRLF', '\ufefflog: {}\r\n', `\ufefflog: {}\r\ndevices:\r\n  - ${NEW_LINE}\r\n`],
    ['Windows-1252', Buffer.from('# Tür\n', 'latin1'), `# Tür\ndevices:\n  - ${NEW_LINE}\n`],
  ])('to %s', async (_, before, after) => {
    expect(await edited(before, (dataDir) => new ConfigFile(dataDir).addDevice(NEW))).toBe(after);
  });

  test.each(['a: b, #c', 'null', '007', '"}', "Süd's *"])('keeps the name %j as text', async (name) => {
    const text = await edited('', (dataDir) => new ConfigFile(dataDir).addDevice({ ...NEW, name }));
    expect(parse(text).devices).toEqual([{ ...NEW, name }]);
  });

  test('at the same time as others loses none', async () => {
    const dataDir = dataDirWith();
    await Promise.all(
      [1, 2, 3, 4].map((n) => new ConfigFile(dataDir).addDevice({ name: `c${n}`, role: 'charger', ski: ski(n) })),
    );
    expect(
      loadConfig(dataDir)
        .config.devices.map(({ name }) => name)
        .sort(),
    ).toEqual(['c1', 'c2', 'c3', 'c4']);
    expect(readdirSync(dataDir)).toEqual(['keel.yaml']);
  });
});

describe('removing a device', () => {
  test('by name takes only its own lines', async () => {
    expect(await edited(EXAMPLE, (dataDir) => new ConfigFile(dataDir).removeDevice('Garage'))).toBe(
      EXAMPLE.replace(/ {2}- \{ name: garage.*\n.*\n/, ''),
    );
  });

  test('by SKI in any spelling', async () => {
    const spelled = ski(2).toUpperCase().replace(/..../g, '$& ');
    expect(await edited(BLOCK, (dataDir) => new ConfigFile(dataDir).removeDevice(spelled))).toBe(
      BLOCK.replace(/-\n.*\n.*\n.*label\n/, ''),
    );
  });
});

describe('changing a device', () => {
  test('replaces, adds and deletes keys in place', async () => {
    const changes = {
      maxCurrent: 10,
      priority: undefined,
      csmsId: undefined,
      target: { energy: 20, departure: '07:00' },
    };
    expect(await edited(EXAMPLE, (dataDir) => new ConfigFile(dataDir).updateDevice('garage', changes))).toBe(
      EXAMPLE.replace('maxCurrent: 16', 'maxCurrent: 10')
        .replace('priority: 0, ', '')
        .replace('\n      csmsId: GARAGE-1', ' target: { energy: 20, departure: "07:00" }'),
    );
  });

  test('keeps the comments beside its keys', async () => {
    expect(
      await edited(BLOCK, (dataDir) =>
        new ConfigFile(dataDir).updateDevice('a', { name: 'c', phases: ['L1'], mode: 'off' }),
      ),
    ).toBe(
      BLOCK.replace('name: a', 'name: c')
        .replace(/phases:.*\n.*\n.*\n/, 'phases: [L1]     # rotated\n')
        .replace(`${ski(1)}\n`, `${ski(1)}\n  mode: "off"\n`),
    );
  });

  test('replaces the whole of a number with a decimal comma', async () => {
    const text = `devices: [{ name: a, role: charger, ski: ${ski(1)}, maxCurrent: 13,5 }]`;
    expect(await edited(text, (dataDir) => new ConfigFile(dataDir).updateDevice('a', { maxCurrent: 10 }))).toBe(
      text.replace('13,5', '10'),
    );
  });
});

describe('every edit works in the layout', () => {
  const devices = [1, 2].map((n) => ({ priority: 1, name: `c${n}`, role: 'charger', ski: ski(n), phases: ['L1'] }));
  test.each([
    ['of JSON', JSON.stringify({ devices })],
    ['of indented JSON', JSON.stringify({ devices, log: {} }, null, 2)],
    ['of blocks', stringify({ devices }, { indent: 4 })],
    ['of brackets', stringify({ devices }, { collectionStyle: 'flow', lineWidth: 30 })],
    ['that is indented as a whole', stringify({ devices }).replace(/^/gm, '  ')],
  ])('%s', async (_, text) => {
    const dataDir = dataDirWith({ 'keel.yaml': text });
    await new ConfigFile(dataDir).addDevice(NEW);
    await new ConfigFile(dataDir).updateDevice('c2', { priority: undefined, phases: undefined, mode: 'plan' });
    await new ConfigFile(dataDir).removeDevice('c1');
    expect(parse(read(dataDir)).devices).toEqual([{ name: 'c2', role: 'charger', ski: ski(2), mode: 'plan' }, NEW]);
    await new ConfigFile(dataDir).removeDevice('new');
    await new ConfigFile(dataDir).removeDevice('c2');
    expect((await new ConfigFile(dataDir).addDevice(NEW)).config.devices).toEqual([NEW]);
  });
});

describe('a refused edit leaves the file alone', () => {
  const shared = `devices:\n  - &a { name: a, role: charger, ski: ${ski(1)} }\n  - { <<: *a, name: b, ski: ${ski(2)} }\n`;
  test.each([
    ['a second meter', EXAMPLE, (dataDir) => new ConfigFile(dataDir).addDevice(NEW), /at most one guard and one meter/],
    [
      'a bad value',
      EXAMPLE,
      (dataDir) => new ConfigFile(dataDir).updateDevice('yard', { maxCurrent: 5 }),
      /above maxCurrent/,
    ],
    ['an unknown name', EXAMPLE, (dataDir) => new ConfigFile(dataDir).removeDevice('garge'), /Did you mean "garage"/],
    ['a broken file', 'site: {\n', (dataDir) => new ConfigFile(dataDir).addDevice(NEW), /line 1/],
    [
      'devices that are no list',
      'devices: { name: a }\n',
      (dataDir) => new ConfigFile(dataDir).addDevice(NEW),
      /not a list/,
    ],
    [
      'a change that would reach other devices',
      shared,
      (dataDir) => new ConfigFile(dataDir).updateDevice('a', { maxCurrent: 32 }),
      /anchor/,
    ],
  ])('%s', async (_, text, edit, message) => {
    const dataDir = dataDirWith({ 'keel.yaml': text });
    await expect(edit(dataDir)).rejects.toThrow(message);
    expect(read(dataDir)).toBe(text);
    expect(readdirSync(dataDir)).toEqual(['keel.yaml']);
  });
});

describe('the file', () => {
  test('is for its owner alone when new, and keeps its mode and link otherwise', async () => {
    const [real, linked] = [join(dataDirWith(), 'new'), dataDirWith()];
    await new ConfigFile(real).addDevice(NEW);
    expect(modeOf(real)).toBe(0o600);
    chmodSync(join(real, 'keel.yaml'), 0o664);
    symlinkSync(join(real, 'keel.yaml'), join(linked, 'keel.yaml'));
    await new ConfigFile(linked).removeDevice('new');
    expect([modeOf(real), loadConfig(real).config.devices]).toEqual([0o664, []]);
    expect(lstatSync(join(linked, 'keel.yaml')).isSymbolicLink()).toBe(true);
  });

  test('starts with the defaults as comments, and is never started again', () => {
    const dataDir = join(dataDirWith(), 'new');
    expect([ensureConfigFile(dataDir), modeOf(dataDir)]).toEqual([true, 0o600]);
    expect(loadConfig(dataDir)).toEqual(parseConfig(''));
    expect(parseConfig(read(dataDir).replace(/^# (?=\w+:| )/gm, ''))).toEqual(parseConfig(''));
    writeFileSync(join(dataDir, 'keel.yaml'), '# mine');
    expect([ensureConfigFile(dataDir), read(dataDir)]).toEqual([false, '# mine']);
  });

  test('that cannot be written is explained', () => {
    expect(() => ensureConfigFile(join(dataDirWith({ file: '' }), 'file', 'below'))).toThrow(
      /cannot be written \(ENOTDIR\)/,
    );
  });
});
