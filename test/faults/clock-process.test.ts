import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SimulatedWallbox } from '../../src/sim/wallbox';
import { freePort } from '../support/command';
import { KeelRun } from '../support/keel-run';
import { requireNamespace } from '../support/namespace';
import { localDevice } from '../support/peers';
import { HOUR } from '../support/site-rig';
import { TIMEOUT_MS, WAIT_MS } from './support/form';

jest.setTimeout(TIMEOUT_MS);

test('keel run starts in 1970, is found by mDNS, and keeps its limit and its heartbeat through steps and a kill', async () => {
  requireNamespace();
  let heartbeats = 0;
  const device = localDevice('wallbox', {
    mdns: ['lan0'],
    listen: { port: await freePort() },
    onFrame: (frame) => void (frame.direction === 'in' && frame.bytes.includes('heartbeatCounter') && heartbeats++),
  });
  const wallbox = new SimulatedWallbox(device.spine);
  const node = await new KeelRun({ timeoutMs: WAIT_MS }).prepare();
  node.configure({
    eebus: { listen: node.ports.eebus, mdns: ['lan0'] },
    devices: [{ name: 'garage', role: 'charger', ski: device.ski }],
  });
  const shiftFile = join(node.dataDir, 'shift');
  const shiftTo = (wallTime: number) => {
    writeFileSync(`${shiftFile}.new`, String(wallTime - Date.now()));
    renameSync(`${shiftFile}.new`, shiftFile);
  };
  const bootIn1970 = () => {
    shiftTo(0);
    const nodeOptions = ['--require', join(__dirname, 'clock/shifted-date.cjs')];
    return node.start({ nodeOptions, env: { KEEL_TEST_SHIFT: shiftFile } });
  };
  const isLimitedAt = async (wallTime: number) => {
    await node.until(async () => expect(Math.abs((await node.status()).time - wallTime)).toBeLessThan(HOUR));
    const before = heartbeats;
    await node.until(() => expect(heartbeats).toBeGreaterThan(before + 1));
    await node.until(() => expect(wallbox.amperes[0]).toBe(8));
  };

  try {
    await bootIn1970();
    const { ski } = await node.status();
    expect(await node.command('limit', 'set', '8A', '--for', '5h')).toMatchObject({ status: 0 });
    wallbox.plugIn();
    device.trust(ski);
    await device.start();
    await isLimitedAt(0);
    let most = 8;
    wallbox.changes$.subscribe(() => (most = Math.max(most, wallbox.amperes[0])));
    for (const hours of [0, -3, 20 * 8760, -3 * 8760, 0]) {
      shiftTo(Date.now() + hours * HOUR);
      node.process.child.kill('SIGUSR2');
      await isLimitedAt(Date.now() + hours * HOUR);
    }

    await node.stop('SIGKILL');
    const firstRun = node.output;
    await bootIn1970();
    await isLimitedAt(0);
    expect((await node.status()).ski).toBe(ski);
    expect(most).toBe(8);
    expect(await node.stop()).toBe(0);
    expect(firstRun + node.output).not.toMatch(/TimeoutOverflowWarning|TimeoutNegativeWarning| ERROR /);
  } finally {
    await Promise.all([node.close(), device.stop()]);
  }
});
