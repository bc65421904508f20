import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { keel, useDataFolders } from '../support/command';

const newFolder = useDataFolders();
const WALLBOX = 'sim wallbox --mdns off --port 127.0.0.1:0';
const UNFIT: Record<string, (path: string) => void> = {
  missing: () => undefined,
  'a folder': (path) => mkdirSync(path),
  empty: (path) => writeFileSync(path, ''),
  prose: (path) => writeFileSync(path, 'Dear installer,\n'),
  'an empty list': (path) => writeFileSync(path, '[]'),
  'other JSON': (path) => writeFileSync(path, '{ "a": 1 }'),
  binary: (path) => writeFileSync(path, Buffer.from([0x50, 0x4b, 3, 4, 0, 0, 0xff, 0x80, 1])),
};

describe.each([
  'inspect',
  'trace',
  'schedule',
  'restore',
  `${WALLBOX} --scenario`,
  `${WALLBOX} --recording`,
  'sim station --address wss://127.0.0.1:1 --ca',
])('keel %s', (command) => {
  test.each(Object.keys(UNFIT))('takes a file that is %s as a wrong call, and names it', async (kind) => {
    const folder = newFolder();
    UNFIT[kind](join(folder, 'given'));
    const result = await keel(folder, ...command.split(' '), join(folder, 'given'));
    expect(result).toMatchObject({ status: 2, out: '', err: expect.stringContaining('given') });
  });
});

test.each(['--out', '--html'])('keel trace %s into a folder that is missing is a wrong call', async (option) => {
  const folder = newFolder();
  const trace = join(folder, 'trace');
  writeFileSync(trace, '{"protocol":"ship","peer":"a","direction":"in","type":1,"text":"{}"}\n');
  const result = await keel(folder, 'trace', trace, option, join(folder, 'gone', 'result'));
  expect(result).toMatchObject({ status: 2, err: expect.stringContaining('There is no folder') });
});

test('a trace that would overwrite another kind of file is a wrong call', async () => {
  const folder = newFolder('site: {}\n');
  const result = await keel(folder, ...WALLBOX.split(' '), '--trace', join(folder, 'keel.yaml'));
  expect(result).toMatchObject({ status: 2, err: expect.stringContaining('is not a trace') });
});
