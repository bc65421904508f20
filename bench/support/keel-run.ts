import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { identityIn } from '../../src/cli/node/data-folder';
import { freePort, spawnKeel } from '../../test/support/command';
import type { Manager } from './wallboxes';

export interface KeelRun extends Manager {
  readonly pid: number;
  readonly dataDir: string;
  /** What it has printed so far. */
  output(): string;
  /** Also removes the data folder. */
  stop(): Promise<void>;
}

/** The built `keel run` on loopback, with a new data folder. `config` holds further keys of keel.yaml. */
export async function startKeel(config: object): Promise<KeelRun> {
  const dataDir = mkdtempSync(join(tmpdir(), 'keel-bench-'));
  const address = `127.0.0.1:${await freePort()}`;
  const listeners = { eebus: { listen: address, mdns: false }, http: { listen: `127.0.0.1:${await freePort()}` } };
  writeFileSync(join(dataDir, 'keel.yaml'), JSON.stringify({ ...listeners, ...config }));
  const { ski } = identityIn(dataDir);
  const keel = spawnKeel('run', '--data', dataDir);
  // A benchmark that fails leaves nothing behind either.
  const cleanUp = (): void => {
    keel.child.kill('SIGKILL');
    rmSync(dataDir, { recursive: true, force: true, maxRetries: 3 });
  };
  process.once('exit', cleanUp);
  await keel.printed('Keel is running');
  return {
    ...{ ski, address, dataDir, pid: keel.child.pid ?? NaN },
    output: () => keel.output,
    async stop() {
      await keel.stop();
      process.off('exit', cleanUp);
      cleanUp();
    },
  };
}
