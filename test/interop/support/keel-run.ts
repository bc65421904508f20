import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePort, keelJson, spawnKeel } from '../../support/command';

/** The built `keel run`, in a process and a data folder of its own. */
export class KeelRun {
  readonly dataDir = mkdtempSync(join(tmpdir(), 'keel-run-'));
  ski = '';
  port = 0;
  private process: ReturnType<typeof spawnKeel> | undefined;

  /** Makes the identity and keel.yaml, so that peers can be given the SKI before the start. */
  static async create(config: Record<string, any> = {}): Promise<KeelRun> {
    if (process.env.KEEL_TEST_NAMESPACE !== '1') throw new Error('Run this through test/interop/in-namespace.sh.');
    const run = new KeelRun();
    run.port = await freePort();
    const settings = { http: { listen: await freePort() }, ...config, eebus: { listen: run.port, ...config.eebus } };
    writeFileSync(join(run.dataDir, 'keel.yaml'), JSON.stringify(settings, undefined, 1));
    run.ski = (await run.command('identity')).ski;
    return run;
  }

  async start(): Promise<void> {
    this.process = spawnKeel('run', '--data', this.dataDir);
    await this.process.printed('Keel is running');
  }

  command(...args: string[]): Promise<any> {
    return keelJson(this.dataDir, ...args);
  }

  async device(name: string): Promise<any> {
    return (await this.command('status')).devices.find((device: any) => device.name === name);
  }

  signal(signal: NodeJS.Signals): Promise<number | null> | undefined {
    return this.process?.stop(signal);
  }

  get log(): string {
    return this.process?.output ?? '';
  }

  lastLog(): string {
    return `keel run:\n${this.process?.output.split('\n').slice(-30).join('\n')}`;
  }

  async stop(): Promise<void> {
    await this.process?.stop();
    rmSync(this.dataDir, { recursive: true, force: true });
    expect(this.process?.output ?? '').not.toMatch(/^\S+ ERROR /m);
  }
}
