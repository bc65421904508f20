import { spawn } from 'node:child_process';
import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createIdentity } from '../../certs';
import { SimulatedWallbox } from '../../src/sim/wallbox';
import { EebusDevice } from '../../stack';
import { eventually } from '../interop/support/eventually';
import { KEEL_MAIN, freePort, keel, keelJson, useDataFolders, watchProcess } from '../support/command';
import { HOUR } from '../support/site-rig';
import { TIMEOUT_MS } from './support/form';

jest.setTimeout(TIMEOUT_MS);
const folder = useDataFolders();
const soon = <T>(check: () => T | Promise<T>) => eventually(check, { timeoutMs: 120_000 });

test('keel run starts in 1970, is found by mDNS, and keeps its limit and its heartbeat through steps and a kill', async () => {
  if (!process.env.KEEL_TEST_NAMESPACE) throw new Error('This test uses mDNS. Run it through "npm run test:faults".');
  let heartbeats = 0;
  const device = new EebusDevice({
    ...{ identity: createIdentity(), kind: 'wallbox', brand: 'Keel', model: 'garage', mdns: ['lan0'] },
    listen: { port: await freePort() },
    onFrame: (frame) => void (frame.direction === 'in' && frame.bytes.includes('heartbeatCounter') && heartbeats++),
  });
  const wallbox = new SimulatedWallbox(device.spine);
  const dataDir = folder(
    JSON.stringify({
      eebus: { listen: await freePort(), mdns: ['lan0'] },
      http: { listen: `127.0.0.1:${await freePort()}` },
      devices: [{ name: 'garage', role: 'charger', ski: device.ski }],
    }),
  );
  const shiftFile = join(dataDir, 'shift');
  const shiftTo = (wallTime: number) => {
    writeFileSync(`${shiftFile}.new`, String(wallTime - Date.now()));
    renameSync(`${shiftFile}.new`, shiftFile);
  };
  const bootIn1970 = () => {
    shiftTo(0);
    const args = ['--require', join(__dirname, 'clock/shifted-date.cjs'), KEEL_MAIN, 'run', '--data', dataDir];
    return watchProcess(spawn(process.execPath, args, { env: { ...process.env, KEEL_TEST_SHIFT: shiftFile } }));
  };
  const isLimitedAt = async (wallTime: number) => {
    await soon(async () => expect(Math.abs((await keelJson(dataDir, 'status')).time - wallTime)).toBeLessThan(HOUR));
    const before = heartbeats;
    await soon(() => expect(heartbeats).toBeGreaterThan(before + 1));
    await soon(() => expect(wallbox.amperes[0]).toBe(8));
  };

  let node = bootIn1970();
  try {
    await node.printed('Keel is running');
    const { ski } = await keelJson(dataDir, 'status');
    expect(await keel(dataDir, 'limit', 'set', '8A', '--for', '5h')).toMatchObject({ status: 0 });
    wallbox.plugIn();
    device.trust(ski);
    await device.start();
    await isLimitedAt(0);
    let most = 8;
    wallbox.changes$.subscribe(() => (most = Math.max(most, wallbox.amperes[0])));
    for (const hours of [0, -3, 20 * 8760, -3 * 8760, 0]) {
      shiftTo(Date.now() + hours * HOUR);
      node.child.kill('SIGUSR2');
      await isLimitedAt(Date.now() + hours * HOUR);
    }

    await node.stop('SIGKILL');
    const firstRun = node.output;
    node = bootIn1970();
    await node.printed('Keel is running');
    await isLimitedAt(0);
    expect((await keelJson(dataDir, 'status')).ski).toBe(ski);
    expect(most).toBe(8);
    expect(await node.stop()).toBe(0);
    expect(firstRun + node.output).not.toMatch(/TimeoutOverflowWarning|TimeoutNegativeWarning| ERROR /);
  } finally {
    await node.stop('SIGKILL');
    await device.stop();
  }
});
