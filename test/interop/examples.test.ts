import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { loadOrCreateIdentity } from '../../certs';
import { freePort } from '../support/command';
import { onBench } from './support/bench';
import type { Bench } from './support/bench';
import { KeelRun } from './support/keel-run';

/** An example as a user runs it: against the built package, finding its peer by mDNS. */
function example(bench: Bench, name: string) {
  const cwd = mkdtempSync(join(tmpdir(), 'keel-example-'));
  const { ski } = loadOrCreateIdentity(join(cwd, `${name}-identity.json`));
  let output = '';
  return {
    ski,
    prints: (pattern: RegExp) => bench.eventually(() => expect(output).toMatch(pattern)),
    async start(peerSki: string) {
      const script = join(__dirname, `../../examples/${name}.mjs`);
      const child = spawn(process.execPath, [script, peerSki, String(await freePort())], { cwd });
      const closed = once(child, 'close');
      for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
      bench.add({
        lastLog: () => `${name}:\n${output}`,
        stop: async () => {
          child.kill('SIGTERM');
          expect(await closed).toEqual([0, null]);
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
    const keel = bench.add(await KeelRun.create({ site: { failsafe: { power: 0 } }, devices }));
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
