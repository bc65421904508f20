import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ConfigFile, loadConfig } from '../../../src/cli/config';
import { runConfigJob } from '../../../src/cli/config/config-job';
import { dataDirWith } from './support';

const siteOf = (count: number) => {
  const device = (index: number) =>
    `  - { name: c${index}, role: charger, ski: "${`${index + 1}`.padStart(40, 'a')}" }\n`;
  return `# Kept.\nsite: { fuse: 35 }\ndevices:\n${Array.from({ length: count }, (_, index) => device(index)).join('')}`;
};

/** In a process of its own, because a thread cannot load TypeScript through Jest. */
function withThreads(dataDir: string, steps: string) {
  const script = `
    const { ConfigFile, ConfigError } = require('./dist/src/cli/config');
    const { runWithoutBlocking } = require('./dist/src/cli/config/config-thread');
    let threads = 0;
    process.on('worker', () => threads++);
    const file = new ConfigFile(${JSON.stringify(dataDir)}, runWithoutBlocking);
    (async () => { ${steps} })()
      .catch((error) => ({ isConfigError: error instanceof ConfigError, message: error.message }))
      .then((result) => setImmediate(() => console.log(JSON.stringify({ threads, result }))));`;
  return JSON.parse(String(execFileSync(process.execPath, ['-e', script], { cwd: join(__dirname, '../../..') })));
}

describe('rule 4: no reduction waits for keel.yaml', () => {
  test('a large file is read in one thread for all who ask, with the same result', () => {
    const dataDir = dataDirWith({ 'keel.yaml': siteOf(100) });
    const { threads, result } = withThreads(dataDir, 'return (await Promise.all([file.read(), file.read()]))[1];');
    expect(threads).toBe(1);
    expect(result).toEqual(JSON.parse(JSON.stringify(loadConfig(dataDir))));
  });

  test('each edit takes one thread, and reading its result none', () => {
    const dataDir = dataDirWith({ 'keel.yaml': siteOf(100) });
    const steps = `
      await Promise.all([file.changeSettings({ site: { fuse: 50 } }), file.removeDevice('c99')]);
      return (await file.read()).config.site.fuse;`;
    expect(withThreads(dataDir, steps)).toEqual({ threads: 2, result: 50 });
    expect(readFileSync(join(dataDir, 'keel.yaml'), 'utf8')).toBe(siteOf(99).replace('35', '50'));
  });

  test('a fault comes back from the thread with its line, and changes nothing', () => {
    const dataDir = dataDirWith({ 'keel.yaml': siteOf(100) });
    expect(withThreads(dataDir, `await file.updateDevice('c7', { maxCurrent: 'much' });`)).toEqual({
      threads: 1,
      result: { isConfigError: true, message: expect.stringContaining('line 11, devices[7].maxCurrent') },
    });
    expect(readFileSync(join(dataDir, 'keel.yaml'), 'utf8')).toBe(siteOf(100));
  });

  test('a small file needs no thread', () => {
    const dataDir = dataDirWith({ 'keel.yaml': siteOf(5) });
    expect(withThreads(dataDir, 'return (await file.read()).config.devices.length;')).toEqual({
      threads: 0,
      result: 5,
    });
  });
});

test('an edit that someone else makes while ours is being parsed is kept', async () => {
  const dataDir = dataDirWith({ 'keel.yaml': siteOf(3) });
  let other: Promise<unknown> | undefined;
  const file = new ConfigFile(dataDir, async (job) => {
    await (other ??= new ConfigFile(dataDir).removeDevice('c2'));
    return runConfigJob(job);
  });
  await file.changeSettings({ site: { fuse: 50 } });
  expect(readFileSync(file.path, 'utf8')).toBe(siteOf(2).replace('35', '50'));
});

test('an edit that could not be written is not what is read next', async () => {
  const dataDir = dataDirWith({ 'keel.yaml': siteOf(3) });
  let attempts = 0;
  const file = new ConfigFile(dataDir, async (job) => {
    if (job.change) await new ConfigFile(dataDir).changeSettings({ site: { baseLoad: ++attempts } });
    return runConfigJob(job);
  });
  await expect(file.changeSettings({ site: { fuse: 50 } })).rejects.toThrow('keeps being changed');
  expect((await file.read()).config.site).toMatchObject({ fuse: 35, baseLoad: attempts });
});
