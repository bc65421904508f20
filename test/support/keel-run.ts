import { mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { EebusDevice } from '../../stack';
import { keel, keelJson, launchKeel } from './command';
import type { Launch } from './command';
import { freePort } from './free-port';
import { requireNamespace } from './namespace';
import type { WatchedProcess } from './process';
import { eventually, within } from './wait';
import type { Patience } from './wait';

export const RUNNING = 'Keel is running';

export interface KeelRunOptions {
  /** Default: a new one, which `close` removes. */
  readonly dataDir?: string;
  /** For each wait. */
  readonly timeoutMs?: number;
}

/**
 * The built `keel run` in a process of its own, in real time. Each wait has a bound, and shows the node's output when it
 * fails. A site extends it by the peers that it needs.
 */
export class KeelRun {
  readonly dataDir: string;
  /** The latest run. */
  process!: WatchedProcess;
  ports = { eebus: 0, http: 0, ocpp: 0, mms: 0, csms: 0, cem: 0 };
  identity: any;
  token = '';
  private readonly devices: EebusDevice[] = [];

  constructor(private readonly options: KeelRunOptions = {}) {
    this.dataDir = options.dataDir ?? mkdtempSync(join(tmpdir(), 'keel-run-'));
  }

  /** A node as a user has it, on every interface and with mDNS. It is not started yet. */
  static async create(config: Record<string, any> = {}): Promise<KeelRun> {
    requireNamespace();
    const run = await new KeelRun().prepare();
    const { http, eebus } = run.ports;
    run.configure({ http: { listen: http }, ...config, eebus: { listen: eebus, ...config.eebus } });
    return run;
  }

  /** Takes ports and makes the identity, so that peers can be told of both before the start. */
  async prepare() {
    await this.takePorts();
    this.identity = await this.json('identity');
    return this;
  }

  async takePorts(): Promise<void> {
    for (const name of Object.keys(this.ports)) this.ports[name] = await freePort();
  }

  get ski(): string {
    return this.identity.ski;
  }

  address(of: keyof KeelRun['ports']): string {
    return `127.0.0.1:${this.ports[of]}`;
  }

  /** Writes keel.yaml. Unless it says otherwise, the node keeps to loopback. */
  configure(config: object): void {
    const listeners = { eebus: { listen: this.address('eebus'), mdns: false }, http: { listen: this.address('http') } };
    writeFileSync(join(this.dataDir, 'keel.yaml'), JSON.stringify({ ...listeners, ...config }, undefined, 1));
  }

  /** Replaces a file of the data folder in one step. */
  write(file: string, content: string | Buffer): void {
    writeFileSync(join(this.dataDir, 'next'), content);
    renameSync(join(this.dataDir, 'next'), join(this.dataDir, file));
  }

  /** Starts a device that waits to be dialled, until `close`. Resolves to its keys for keel.yaml. */
  async serve(device: EebusDevice) {
    this.devices.push(device);
    device.trust({ ski: this.ski, dial: false });
    return { ski: device.ski, address: `127.0.0.1:${(await device.start()).port}` };
  }

  /** In a process of its own, since this one would keep the database open. */
  async createToken(): Promise<void> {
    const command = this.launch(['token']);
    await command.ended();
    this.token = await command.seen('a token', () => /keel_[\w-]+/.exec(command.output)?.[0]);
  }

  /** Any command on this folder, in a process of its own. */
  launch(args: string[], launch?: Launch): WatchedProcess {
    return launchKeel([...args, '--data', this.dataDir], { timeoutMs: this.options.timeoutMs, ...launch });
  }

  async start(launch?: Launch, ...flags: string[]): Promise<void> {
    this.process = this.launch(['run', ...flags], launch);
    await this.process.printed(RUNNING);
  }

  /** Resolves to the exit status. */
  stop(signal?: NodeJS.Signals): Promise<number | null> {
    return this.process.stop(signal);
  }

  /** Stops it in good order, closes, and fails if it has logged an error. */
  async finish(): Promise<void> {
    await Promise.resolve(this.process?.stop()).finally(() => this.close());
    this.expectNoErrorLogged();
  }

  /** Leaves nothing behind. */
  async close(): Promise<void> {
    await this.process?.stop('SIGKILL');
    await this.within('the devices to stop', Promise.all(this.devices.splice(0).map((device) => device.stop())));
    if (!this.options.dataDir) rmSync(this.dataDir, { recursive: true, force: true });
  }

  command(...args: string[]) {
    return this.within(`keel ${args.join(' ')}`, keel(this.dataDir, ...args));
  }

  json(...args: string[]): Promise<any> {
    return this.within(`keel ${args.join(' ')}`, keelJson(this.dataDir, ...args));
  }

  status() {
    return this.json('status');
  }

  async device(name: string) {
    return (await this.status()).devices.find((device: any) => device.name === name);
  }

  /** Such as `GET /site`. */
  request(line: string, body?: object) {
    const [method, path] = line.split(' ');
    const headers = { Authorization: `Bearer ${this.token}`, 'Content-Type': 'application/json', Connection: 'close' };
    const sent = fetch(`http://${this.address('http')}/api/v1${path}`, { method, headers, body: JSON.stringify(body) });
    return this.within(
      line,
      sent.then(async (response) => ({ status: response.status, text: await response.text() })),
    );
  }

  /** The JSON of a request that must succeed. */
  async api(line: string, body?: object): Promise<any> {
    const { status, text } = await this.request(line, body);
    if (status >= 300) throw new Error(`${line}: ${status} ${text}`);
    return text ? JSON.parse(text) : undefined;
  }

  /** Repeats a check until it stops throwing. */
  until<T>(check: () => T | Promise<T>): Promise<T> {
    return eventually(check, this.patience);
  }

  within<T>(what: string, work: T | Promise<T>): Promise<T> {
    return within(what, work, this.patience);
  }

  /** What the latest run has printed. */
  get output(): string {
    return this.process?.output ?? '';
  }

  lastLog(): string {
    return this.process?.lastLog() ?? 'The node has not been started.';
  }

  expectNoErrorLogged(): void {
    expect(this.output).not.toMatch(/^\S+ ERROR |"level":"error"/m);
  }

  protected get patience(): Patience {
    return { timeoutMs: this.options.timeoutMs, explain: () => this.lastLog() };
  }
}
