import { execFileSync } from 'node:child_process';
import { KEEL_MAIN, freePort, useDataFolders } from '../support/command';
import { PATIENCE_MS } from '../support/wait';

const folder = useDataFolders();

/** The size of the young generation of `keel run`, after much that stays in use was made. */
async function youngMb(chargers: number) {
  const ski = (index: number) => `${index}`.padStart(40, 'a');
  const devices = Array.from({ length: chargers }, (_, index) => ({
    name: `c${index}`,
    role: 'charger',
    ski: ski(index),
  }));
  const eebus = { listen: `127.0.0.1:${await freePort()}`, mdns: false };
  const data = folder(JSON.stringify({ eebus, http: { listen: `127.0.0.1:${await freePort()}` }, devices }));
  const script = `
    const young = () => require('node:v8').getHeapSpaceStatistics().find((each) => each.space_name === 'new_space');
    process.argv = ['node', 'keel', 'run', '--data', ${JSON.stringify(data)}];
    process.stdout.write = (text) => {
      if (!text.includes('Keel is running')) return true;
      const kept = Array.from({ length: 1e6 }, (_, index) => ({ index }));
      require('node:fs').writeSync(1, JSON.stringify(kept.length && young().space_size / 1e6));
      process.exit();
    };
    require(${JSON.stringify(KEEL_MAIN)});`;
  // Jest's time-out cannot end a synchronous wait for a node that runs on.
  const options = { stdio: 'pipe', timeout: PATIENCE_MS, killSignal: 'SIGKILL' } as const;
  return JSON.parse(String(execFileSync(process.execPath, ['-e', script], options)));
}

test('the young generation of a small site stays small, and that of a large site grows', async () => {
  expect(await youngMb(4)).toBeLessThan(10);
  expect(await youngMb(101)).toBeGreaterThan(10);
});
