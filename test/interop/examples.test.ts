import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { loadOrCreateIdentity } from '../../certs';
import { freePort } from '../support/command';
import { WatchedProcess } from '../support/process';
import { onBench } from './support/bench';
import type { Bench } from './support/bench';

/** An example as a user runs it: against the built package, finding its peer by mDNS. */
function example(bench: Bench, name: string) {
  const cwd = mkdtempSync(join(tmpdir(), 'keel-example-'));
  const { ski } = loadOrCreateIdentity(join(cwd, `${name}-identity.json`));
  let running: WatchedProcess;
  return {
    ski,
    prints: (pattern: RegExp) => bench.eventually(() => expect(running.output).toMatch(pattern)),
    async start(peerSki: string) {
      const script = join(__dirname, `../../examples/${name}.mjs`);
      running = new WatchedProcess(spawn(process.execPath, [script, peerSki, String(await freePort())], { cwd }));
      bench.add({
        lastLog: () => running.lastLog(),
        stop: async () => {
          expect(await running.stop()).toBe(0);
          rmSync(cwd, { recursive: true });
        },
      });
    },
  };
}

test(
  'the wallbox and the control box work with keel run',
  onBench(async (bench) => {
    const [wallbox, box] = [example(bench, 'wallbox'), example(bench, 'control-box')];
    const devices = [
      { name: 'garage', role: 'charger', ski: wallbox.ski },
      { name: 'box', role: 'guard', ski: box.ski },
    ];
    const keel = await bench.node({ site: { failsafe: { power: 0 } }, devices });
    await keel.start();
    await box.start(keel.ski);
    await box.prints(/It holds 4200 W/);
    await wallbox.start(keel.ski);
    await wallbox.prints(/Allowed: 6\.08 A \(supervised\)/);
    await wallbox.prints(/Summary: [1-9]\d* Wh, 0\.\d+ EUR, 0 % self-produced/);
  }),
);

test(
  'the wallbox works with the minimal manager',
  onBench(async (bench) => {
    const [wallbox, manager] = [example(bench, 'wallbox'), example(bench, 'manager')];
    await Promise.all([wallbox.start(manager.ski), manager.start(wallbox.ski)]);
    await wallbox.prints(/Allowed: 8 A \(supervised\)/);
    await wallbox.prints(/Summary: [1-9]\d* Wh, 0\.\d+ EUR/);
  }),
);
