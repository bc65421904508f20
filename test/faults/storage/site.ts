import { spawn } from 'node:child_process';
import type { StdioOptions } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Schemas } from '../../../src/ocpp/rpc';
import type { OcppFrameRecord, OcppVersion } from '../../../src/ocpp/rpc';
import { Loopback } from '../../../src/sim/loopback';
import { SimulatedCsms } from '../../../src/sim/ocpp/csms';
import { SimulatedStation } from '../../../src/sim/ocpp/station';
import { SimulatedWallbox } from '../../../src/sim/wallbox';
import { systemClock as clock } from '../../../stack';
import { LpcEnergyGuard } from '../../../usecases';
import { eventually } from '../../interop/support/eventually';
import { freePort, keel, KEEL_MAIN, keelJson, spawnKeel } from '../../support/command';
import { SmallDisk } from './small-disk';

const ignore = () => undefined;
const log = { debug: ignore, info: ignore, warn: ignore, error: ignore };
const schemas = new Schemas();
const PASSWORD = 'a-long-enough-password';
const PATIENCE_MS = 120_000;

export interface SiteOptions {
  readonly station?: OcppVersion;
  readonly csms?: boolean;
  readonly config?: object;
  /** More of the wallbox's part of keel.yaml. */
  readonly garage?: object;
}

/** The built `keel run` on a small disk, with a guard, a wallbox with a car, and if wanted a station and a CSMS. */
export class Site {
  readonly disk = new SmallDisk();
  readonly dataDir = join(this.disk.path, 'keel');
  readonly database = join(this.dataDir, 'keel.db');
  /** The calls that the CSMS has heard. */
  readonly heard: { identity: string; action: string; payload: any }[] = [];
  wallbox!: SimulatedWallbox;
  station!: SimulatedStation;
  csms: SimulatedCsms | undefined;
  node: ReturnType<typeof spawnKeel> | undefined;
  ports = { eebus: 0, http: 0, ocpp: 0, csms: 0 };
  private guard!: LpcEnergyGuard;
  private readonly loopback = new Loopback(clock, log);
  private token = '';
  private stopQuiet: (() => Promise<unknown>) | undefined;

  async prepare({ station: version, csms = false, config = {}, garage = {} }: SiteOptions = {}) {
    mkdirSync(this.dataDir);
    for (const name of Object.keys(this.ports)) this.ports[name] = await freePort();
    const { ski } = await this.json('identity');
    const [box, wallbox] = [this.loopback.device('controlBox', 'box'), this.loopback.device('wallbox', 'garage')];
    this.guard = new LpcEnergyGuard(box.spine.addEntity('GridGuard'), { manual: true });
    this.wallbox = new SimulatedWallbox(wallbox.spine);
    this.wallbox.plugIn();
    const devices: object[] = [];
    for (const [device, entry] of [
      [box, { name: 'box', role: 'guard' }],
      [wallbox, { name: 'garage', role: 'charger', maxCurrent: 16, ...garage }],
    ] as const) {
      device.trust({ ski, dial: false });
      devices.push({ ...entry, ski: device.ski, address: `127.0.0.1:${(await device.start()).port}` });
    }
    const ocpp = {
      listen: `127.0.0.1:${this.ports.ocpp}`,
      authorize: 'all',
      ...(csms && { csms: `ws://127.0.0.1:${this.ports.csms}/ocpp`, id: 'site' }),
    };
    if (version) {
      devices.push({ name: 'yard', role: 'charger', ocppId: 'yard', password: PASSWORD, maxCurrent: 16 });
      const target = { url: `ws://${ocpp.listen}/ocpp`, password: PASSWORD };
      const options = { identity: 'yard', version, csms: target, maxAmperes: 16 };
      this.station = new SimulatedStation({ clock, log, schemas }, options);
    }
    if (csms) await this.startCsms();
    const settings = {
      site: { fuse: 63, failsafe: { power: 8970 } },
      eebus: { listen: `127.0.0.1:${this.ports.eebus}`, mdns: false },
      http: { listen: `127.0.0.1:${this.ports.http}` },
      ...(version && { ocpp }),
      ...config,
      devices,
    };
    writeFileSync(join(this.dataDir, 'keel.yaml'), JSON.stringify(settings, undefined, 1));
    // In a process of its own, since this one would keep the database open.
    const token = spawnKeel('token', '--data', this.dataDir);
    await this.within('keel token', token.exited);
    this.token = /keel_[\w-]+/.exec(token.output)![0];
    return this;
  }

  async startCsms() {
    const onFrame = ({ direction, identity, text }: OcppFrameRecord) => {
      const [kind, , action, payload] = JSON.parse(text);
      if (direction === 'in' && kind === 2) this.heard.push({ identity, action, payload });
    };
    this.csms = new SimulatedCsms({ clock, log, schemas, onFrame });
    await this.csms.listen({ host: '127.0.0.1', port: this.ports.csms });
  }

  async start() {
    this.node = spawnKeel('run', '--data', this.dataDir);
    await this.within('The start', this.node.printed('Keel is running'));
    // At once, and not after its back-off.
    this.station?.uplink.disconnect();
    this.station?.start();
  }

  /** With a log that the test does not read. */
  async startWith(stdio: StdioOptions) {
    const child = spawn(process.execPath, [KEEL_MAIN, 'run', '--data', this.dataDir], { stdio });
    const exited = once(child, 'exit').then(([status]) => status);
    this.stopQuiet = () => (child.kill('SIGKILL'), exited);
    await this.until(() => this.status());
    return { child, exited };
  }

  async stop(signal?: NodeJS.Signals) {
    const status = await this.within('The stop', this.node!.stop(signal));
    await this.until(() => expect(this.guard.partners).toEqual([]));
    return status;
  }

  command(...args: string[]) {
    return keel(this.dataDir, ...args);
  }

  json(...args: string[]) {
    return keelJson(this.dataDir, ...args);
  }

  status() {
    return this.json('status');
  }

  /** What the node says is wrong with its storage, in whatever place. */
  async troubles(): Promise<{ code: string; text: string }[]> {
    const { alarms, problems } = await this.status();
    return [
      ...alarms.filter(({ code }) => code.startsWith('storage-')),
      ...problems.filter(({ text }) => /stored|database/.test(text)),
    ];
  }

  /** Watts or amperes by the limit's id. */
  async limits(): Promise<Record<string, number>> {
    return Object.fromEntries((await this.status()).limits.map(({ id, watts, amperes }) => [id, watts ?? amperes]));
  }

  async api(line: string, body?: object) {
    const [method, path] = line.split(' ');
    const headers = { Authorization: `Bearer ${this.token}`, 'Content-Type': 'application/json', Connection: 'close' };
    const url = `http://127.0.0.1:${this.ports.http}/api/v1${path}`;
    const response = await this.within(line, fetch(url, { method, headers, body: JSON.stringify(body) }));
    return { status: response.status, text: await response.text() };
  }

  /** The guard's write. Resolves to 0, or to the error number of the answer. */
  async guardSets(watts: number | undefined): Promise<number> {
    return this.until(() =>
      this.guard.partners[0].writeLimit(watts === undefined ? undefined : { watts }).then(
        () => 0,
        // Before it has bound, and before its first heartbeat has been heard.
        (error) => (error.errorNumber === 1 ? 1 : Promise.reject(error)),
      ),
    );
  }

  /** Waits until the car at the wallbox, and if given the one at the station, draw so much on each phase. */
  draws(garage: number, yard?: number) {
    return this.until(() =>
      expect([this.wallbox.amperes[0], yard === undefined ? undefined : this.station.amperes[0]]).toEqual([
        garage,
        yard,
      ]),
    );
  }

  until<T>(check: () => T | Promise<T>) {
    return eventually(check, { timeoutMs: PATIENCE_MS, explain: () => this.node?.output.slice(-4000) ?? '' });
  }

  /** Names what hangs. */
  within<T>(what: string, work: Promise<T>, output = () => this.node?.output): Promise<T> {
    let timer: NodeJS.Timeout;
    const hang = new Promise<never>((_, reject) => {
      timer = setTimeout(() => reject(new Error(`${what} hangs.\n${output()?.slice(-4000)}`)), PATIENCE_MS);
    });
    return Promise.race([work, hang]).finally(() => clearTimeout(timer));
  }

  async expectStartRefused(words: RegExp) {
    const node = spawnKeel('run', '--data', this.dataDir);
    const status = await this.within('A refused start', node.exited, () => node.output).finally(() =>
      node.stop('SIGKILL'),
    );
    expect([status, node.output]).toEqual([1, expect.stringMatching(words)]);
  }

  async close() {
    await this.node?.stop('SIGKILL');
    await this.stopQuiet?.();
    this.station?.stop();
    this.wallbox?.unplug();
    await this.within('Closing the simulators', Promise.all([this.csms?.stop(), this.loopback.stop()]));
    this.disk.remove();
  }
}

/** Gives each test of a file a new site, and closes it afterwards. */
export function useSite(): (options?: SiteOptions) => Promise<Site> {
  let site: Site | undefined;
  afterEach(async () => {
    await site?.close();
    site = undefined;
  });
  return (options) => (site = new Site()).prepare(options);
}
