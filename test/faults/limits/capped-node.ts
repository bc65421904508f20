import { execFile } from 'node:child_process';
import { mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { createIdentity } from '../../../certs';
import type { Identity } from '../../../certs';
import { ask } from '../../../src/cli/control/client';
import { SimulatedWallbox } from '../../../src/sim/wallbox';
import { EebusDevice } from '../../../stack';
import { KEEL_MAIN, freePort, launchKeel } from '../../support/command';
import { requireNamespace } from '../../support/namespace';
import { BareBroker, BareCsms } from './backends';
import { times, until } from './case';

export const HEAP_MB = 192;
export const PASSWORD = 'a-long-station-password';
/** A case that leaves something behind at a station has one of its own. */
const STATIONS = ['yard', 'early', 'offline', 'full', 'gate', 'row'];
export const PRICES = 'start;price EUR/MWh\n2026-01-01T00:00Z;80\n2026-01-01T01:00Z;90\n';

/** The built `keel run` with every adapter on and its heap capped, and a paired wallbox that charges a car. */
export class CappedNode {
  readonly dataDir = mkdtempSync(join(tmpdir(), 'keel-limits-'));
  readonly ports = { ship: 0, http: 0, ocpp: 0, mms: 0 };
  /** The counter of each heartbeat that has reached the wallbox, and when. */
  readonly heartbeats: { counter: number; at: number; stamp: number }[] = [];
  csms!: BareCsms;
  broker!: BareBroker;
  config: any;
  token = '';
  /** How often the wallbox has connected, and how often a connection has ended. */
  readonly links = { begun: 0, ended: 0 };
  private readonly paired = times(24, () => createIdentity());
  private readonly freshAddresses = times(5000, (index) => `127.1.${Math.floor(index / 250)}.${1 + (index % 250)}`);
  private readonly leftOpen: (() => unknown)[] = [];
  private running!: ReturnType<typeof launchKeel>;
  private device!: EebusDevice;
  private wallbox!: SimulatedWallbox;
  /** Of an ampere: the last limit. */
  private tenths = 160;

  async start(adjust: (config: any) => unknown = () => undefined): Promise<void> {
    requireNamespace();
    [this.csms, this.broker] = [await BareCsms.start(), await BareBroker.start()];
    for (const name of ['ship', 'http', 'ocpp', 'mms'] as const) this.ports[name] = await freePort();
    const identity = createIdentity();
    const at = (port: number) => `127.0.0.1:${port}`;
    this.config = {
      site: { fuse: 100_000 },
      tariff: { grid: { file: 'prices.csv' } },
      eebus: { listen: at(this.ports.ship), mdns: ['lan0'] },
      http: { listen: at(this.ports.http) },
      ocpp: { listen: at(this.ports.ocpp), csms: `ws://${at(this.csms.port)}`, id: 'site' },
      iec61850: { listen: at(this.ports.mms), allow: ['127.0.0.0/24'], readOnly: ['127.0.1.0/24'] },
      mqtt: { url: `mqtt://${at(this.broker.port)}`, topic: 'keel', discovery: false },
      devices: [
        { name: 'garage', role: 'charger', ski: identity.ski },
        ...STATIONS.map((name) => ({ name, role: 'charger', ocppId: name, password: PASSWORD })),
        ...this.paired.map(({ ski }, index) => ({ name: `load-${index}`, role: 'load', ski })),
      ],
    };
    await adjust(this.config);
    this.write('prices.csv', PRICES);
    this.write('keel.yaml', JSON.stringify(this.config));
    const { ski } = JSON.parse(await this.command('identity', '--json'));
    this.token = (await this.command('token')).trim();
    this.running = launchKeel(['run', '--data', this.dataDir], { nodeOptions: [`--max-old-space-size=${HEAP_MB}`] });
    await this.running.printed('Keel is running');
    await this.connectWallbox(identity, ski);
  }

  async command(...args: string[]): Promise<string> {
    return (await promisify(execFile)(process.execPath, [KEEL_MAIN, ...args, '--data', this.dataDir])).stdout;
  }

  get log(): string {
    return this.running.output;
  }

  /** What the wallbox's car draws. */
  get amperes(): number {
    return this.wallbox.amperes[0];
  }

  get peakMegabytes(): number {
    const status = readFileSync(`/proc/${this.running.child.pid}/status`, 'utf8');
    return Math.round(Number(/VmHWM:\s*(\d+)/.exec(status)![1]) / 1024);
  }

  /** The paired identity that has rested longest, so that its last connection is surely over. */
  nextPaired(): Identity {
    return this.paired[this.paired.push(this.paired.shift()!) - 1];
  }

  /** A loopback address that has used up no allowance. */
  freshAddress(): string {
    return this.freshAddresses.shift()!;
  }

  write(file: string, text: string): void {
    writeFileSync(join(this.dataDir, 'next'), text);
    renameSync(join(this.dataDir, 'next'), join(this.dataDir, file));
  }

  async reload(): Promise<void> {
    this.write('keel.yaml', JSON.stringify(this.config));
    await ask(this.dataDir, 'reload');
  }

  status() {
    return until(() => ask(this.dataDir, 'status'));
  }

  expectAlive(): void {
    const { exitCode, signalCode } = this.running.child;
    if (exitCode !== null || signalCode !== null) throw new Error(`The node has ended:\n${this.log.slice(-3000)}`);
    expect(this.links).toEqual({ begun: 1, ended: 0 });
  }

  async expectObedience(): Promise<void> {
    this.expectAlive();
    this.tenths = this.tenths > 70 ? this.tenths - 1 : 150;
    const amperes = this.tenths / 10;
    await until(() => ask(this.dataDir, 'setLimit', { direction: 'consume', device: 'garage', amperes }));
    await until(() => expect(this.wallbox.amperes[0]).toBe(amperes));
    this.expectAlive();
  }

  /** Waits for the next heartbeat. None may have been left out, however late a slow machine sends them. */
  async expectHeartbeats(): Promise<void> {
    const before = this.heartbeats.length;
    await until(() => expect(this.heartbeats.length).toBeGreaterThan(before));
    const counters = this.heartbeats.map(({ counter }) => counter);
    expect(counters).toEqual(times(counters.length, (index) => counters[0] + index));
  }

  /** The node as one case sees it, with a list of its own of what to close afterwards. */
  forOneCase(): CappedNode {
    return Object.assign(Object.create(this), { leftOpen: [] });
  }

  keep<T extends { socket: any }>(connection: T): T {
    const { socket } = connection;
    this.leftOpen.push(() => ('terminate' in socket ? socket.terminate() : socket.destroy()));
    return connection;
  }

  closeKept(): void {
    for (const close of this.leftOpen.splice(0)) close();
  }

  async stop(): Promise<number | null> {
    const status = await this.running?.stop();
    await this.device?.stop();
    this.csms?.stop();
    this.broker?.stop();
    rmSync(this.dataDir, { recursive: true, force: true });
    return status;
  }

  private async connectWallbox(identity: Identity, ski: string): Promise<void> {
    this.device = new EebusDevice({
      ...{ identity, kind: 'wallbox', brand: 'Keel', model: 'Wallbox', mdns: false },
      listen: { host: '127.0.0.1', port: 0 },
      onFrame: ({ direction, bytes }) => {
        const [, time, counter] = /"notify".*"timestamp":"(.+?)".*"heartbeatCounter":(\d+)/.exec(`${bytes}`) ?? [];
        if (direction !== 'in' || !counter) return;
        this.heartbeats.push({ counter: Number(counter), at: performance.now(), stamp: Date.parse(time) });
      },
    });
    this.device.ship.links$.subscribe((link) => {
      this.links.begun++;
      link.received$.subscribe({ complete: () => this.links.ended++ });
    });
    this.wallbox = new SimulatedWallbox(this.device.spine, { reportMs: 1000 });
    this.device.trust({ ski, address: `127.0.0.1:${this.ports.ship}` });
    await this.device.start();
    this.wallbox.plugIn();
    await until(() => expect(this.wallbox.amperes[0]).toBeGreaterThan(6));
  }
}
