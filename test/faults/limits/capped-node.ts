import { readFileSync } from 'node:fs';
import { createIdentity } from '../../../certs';
import type { Identity } from '../../../certs';
import { ask } from '../../../src/cli/control/client';
import { SimulatedWallbox } from '../../../src/sim/wallbox';
import { EebusDevice } from '../../../stack';
import { KeelRun } from '../../support/keel-run';
import { requireNamespace } from '../../support/namespace';
import { BareCsms, RecordingBroker } from './backends';
import { times, until } from './case';

export const HEAP_MB = 192;
export const PASSWORD = 'a-long-station-password';
/** A case that leaves something behind at a station has one of its own. */
const STATIONS = ['yard', 'early', 'offline', 'full', 'gate', 'row'];
export const SPARE_INTERFACES = times(32, (index) => `spare${index}`);
export const PRICES = 'start;price EUR/MWh\n2026-01-01T00:00Z;80\n2026-01-01T01:00Z;90\n';

/** The built `keel run` with every adapter on and its heap capped, and a paired wallbox that charges a car. */
export class CappedNode extends KeelRun {
  /** The counter of each heartbeat that has reached the wallbox, and when. */
  readonly heartbeats: { counter: number; at: number; stamp: number }[] = [];
  csms!: BareCsms;
  readonly broker = new RecordingBroker();
  config: any;
  /** How often the wallbox has connected, and how often a connection has ended. */
  readonly links = { begun: 0, ended: 0 };
  /** These two are paired only by `openWithEveryWayIn`. */
  readonly guard = createIdentity();
  readonly manager = createIdentity();
  private readonly paired = times(24, () => createIdentity());
  private readonly freshAddresses = times(5000, (index) => `127.1.${Math.floor(index / 250)}.${1 + (index % 250)}`);
  private readonly leftOpen: (() => unknown)[] = [];
  private wallboxDevice: EebusDevice | undefined;
  private wallbox!: SimulatedWallbox;
  /** Of an ampere: the last limit. */
  private tenths = 160;

  async open(adjust: (config: any) => unknown = () => undefined): Promise<void> {
    requireNamespace();
    this.csms = await BareCsms.start();
    await Promise.all([this.broker.listen(), this.prepare()]);
    const identity = createIdentity();
    this.config = {
      site: { fuse: 100_000 },
      tariff: { grid: { file: 'prices.csv' } },
      eebus: { listen: this.address('eebus'), mdns: ['lan0'] },
      http: { listen: this.address('http') },
      ocpp: { listen: this.address('ocpp'), csms: `ws://127.0.0.1:${this.csms.port}`, id: 'site' },
      iec61850: { listen: this.address('mms'), allow: ['127.0.0.0/24'], readOnly: ['127.0.1.0/24'] },
      mqtt: { url: `mqtt://127.0.0.1:${this.broker.port}`, topic: 'keel', discovery: false },
      devices: [
        { name: 'garage', role: 'charger', ski: identity.ski },
        ...STATIONS.map((name) => ({ name, role: 'charger', ocppId: name, password: PASSWORD })),
        ...this.paired.map(({ ski }, index) => ({ name: `load-${index}`, role: 'load', ski })),
      ],
    };
    await adjust(this.config);
    this.write('prices.csv', PRICES);
    this.write('keel.yaml', JSON.stringify(this.config));
    await this.createToken();
    await this.start({ nodeOptions: [`--max-old-space-size=${HEAP_MB}`] });
    await this.connectWallbox(identity);
  }

  /** With a guard, an offered charger, a password for the page, and mDNS on interfaces that a case may make. */
  async openWithEveryWayIn(): Promise<void> {
    await this.open((config) => {
      config.site.failsafe = { power: 1e7 };
      config.eebus.mdns.push(...SPARE_INTERFACES);
      const cem = { ski: this.manager.ski, listen: this.address('cem') };
      config.devices.push(
        { name: 'guard', role: 'guard', ski: this.guard.ski },
        { name: 'offered', role: 'charger', ocppId: 'offered', password: PASSWORD, cem },
      );
    });
    const code = await this.process.seen('the setup link', () => /#setup=(\S+)/.exec(this.output)?.[1]);
    await this.api('POST /setup', { code, password: PASSWORD });
  }

  /** How often the log has had these words since it was this long. */
  timesLogged(words: string, since: number): number {
    return this.output.slice(since).split(words).length - 1;
  }

  /** What the wallbox's car draws. */
  get amperes(): number {
    return this.wallbox.amperes[0];
  }

  get peakMegabytes(): number {
    const status = readFileSync(`/proc/${this.process.child.pid}/status`, 'utf8');
    return Math.round(Number(/VmHWM:\s*(\d+)/.exec(status)![1]) / 1024);
  }

  /** The paired identity that has rested longest, so that its last connection is surely over. */
  async nextPaired(): Promise<Identity> {
    return this.paired[this.paired.push(this.paired.shift()!) - 1];
  }

  /** A loopback address that has used up no allowance. */
  freshAddress(): string {
    return this.freshAddresses.shift()!;
  }

  async reload(): Promise<void> {
    this.write('keel.yaml', JSON.stringify(this.config));
    await ask(this.dataDir, 'reload');
  }

  /** Waits for a node that is busy. */
  override status() {
    return until(() => ask(this.dataDir, 'status'));
  }

  expectAlive(): void {
    const { exitCode, signalCode } = this.process.child;
    if (exitCode !== null || signalCode !== null) throw new Error(`The node has ended:\n${this.output.slice(-3000)}`);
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

  /** The view of a case in which the SHIP port is that of the offered charger, whose one paired peer is its manager. */
  atOfferedPort(): CappedNode {
    const nextPaired = async () => {
      await until(async () => {
        const [offer] = (await this.status()).adapters.bridge.status as any[];
        expect(['unreachable', 'refused']).toContain(offer.manager.state);
      });
      return this.manager;
    };
    return Object.assign(Object.create(this), { ports: { ...this.ports, eebus: this.ports.cem }, nextPaired });
  }

  keep<T extends { socket: any }>(connection: T): T {
    const { socket } = connection;
    this.leftOpen.push(() => ('terminate' in socket ? socket.terminate() : socket.destroy()));
    return connection;
  }

  closeKept(): void {
    for (const close of this.leftOpen.splice(0)) close();
  }

  /** Stops the node in good order first. */
  override async close(): Promise<void> {
    await this.process?.stop();
    await this.wallboxDevice?.stop();
    this.csms?.stop();
    this.broker.close();
    await super.close();
  }

  private async connectWallbox(identity: Identity): Promise<void> {
    const device = new EebusDevice({
      ...{ identity, kind: 'wallbox', brand: 'Keel', model: 'Wallbox', mdns: false },
      listen: { host: '127.0.0.1', port: 0 },
      onFrame: ({ direction, bytes }) => {
        const [, time, counter] = /"notify".*"timestamp":"(.+?)".*"heartbeatCounter":(\d+)/.exec(`${bytes}`) ?? [];
        if (direction !== 'in' || !counter) return;
        this.heartbeats.push({ counter: Number(counter), at: performance.now(), stamp: Date.parse(time) });
      },
    });
    this.wallboxDevice = device;
    device.ship.links$.subscribe((link) => {
      this.links.begun++;
      link.received$.subscribe({ complete: () => this.links.ended++ });
    });
    this.wallbox = new SimulatedWallbox(device.spine, { reportMs: 1000 });
    device.trust({ ski: this.ski, address: this.address('eebus') });
    await device.start();
    this.wallbox.plugIn();
    await until(() => expect(this.wallbox.amperes[0]).toBeGreaterThan(6));
  }
}
