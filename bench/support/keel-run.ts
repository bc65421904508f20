import { rmSync } from 'node:fs';
import { identityIn } from '../../src/cli/node/data-folder';
import { KeelRun } from '../../test/support/keel-run';
import type { Manager } from './wallboxes';

export interface MeasuredKeel extends Manager {
  readonly pid: number;
  readonly dataDir: string;
  /** What it has printed so far. */
  output(): string;
  /** Also removes the data folder. */
  stop(): Promise<void>;
}

/** The built `keel run` on loopback, with a new data folder. `config` holds further keys of keel.yaml. */
export async function startKeel(config: object): Promise<MeasuredKeel> {
  const run = new KeelRun();
  await run.takePorts();
  run.configure(config);
  const { ski } = identityIn(run.dataDir);
  // A benchmark that fails leaves nothing behind either.
  process.once('exit', () => {
    run.process.child.kill('SIGKILL');
    rmSync(run.dataDir, { recursive: true, force: true, maxRetries: 3 });
  });
  await run.start();
  return {
    ...{ ski, address: run.address('eebus'), dataDir: run.dataDir, pid: run.process.child.pid ?? NaN },
    output: () => run.output,
    stop: () => run.stop().then(() => run.close()),
  };
}
