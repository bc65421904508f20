import type { StdioOptions } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { Schemas } from '../../../src/ocpp/rpc';
import type { OcppFrameRecord, OcppVersion } from '../../../src/ocpp/rpc';
import { SimulatedCsms } from '../../../src/sim/ocpp/csms';
import { SimulatedStation } from '../../../src/sim/ocpp/station';
import { SimulatedWallbox } from '../../../src/sim/wallbox';
import { systemClock as clock } from '../../../stack';
import { LpcEnergyGuard } from '../../../usecases';
import { KeelRun } from '../../support/keel-run';
import { SILENT } from '../../support/log';
import { STATION_PASSWORD, localDevice, stationEntry } from '../../support/peers';
import { WAIT_MS } from '../support/form';
import { SmallDisk } from './small-disk';

const environment = { clock, log: SILENT, schemas: new Schemas() };

export interface SiteOptions {
  readonly station?: OcppVersion;
  readonly csms?: boolean;
  readonly config?: object;
  /** More of the wallbox's part of keel.yaml. */
  readonly garage?: object;
}

/** The node on a small disk, with a guard, a wallbox with a car, and if wanted a station and a CSMS. */
export class StorageSite extends KeelRun {
  readonly database = join(this.dataDir, 'keel.db');
  /** The calls that the CSMS has heard. */
  readonly heard: { identity: string; action: string; payload: any }[] = [];
  wallbox!: SimulatedWallbox;
  station!: SimulatedStation;
  csms: SimulatedCsms | undefined;
  private guard!: LpcEnergyGuard;

  constructor(readonly disk: SmallDisk) {
    super({ dataDir: join(disk.path, 'keel'), timeoutMs: WAIT_MS });
    mkdirSync(this.dataDir);
  }

  async create({ station: version, csms = false, config = {}, garage = {} }: SiteOptions = {}) {
    await this.prepare();
    const [box, wallbox] = [localDevice('controlBox'), localDevice('wallbox')];
    this.guard = new LpcEnergyGuard(box.spine.addEntity('GridGuard'), { manual: true });
    this.wallbox = new SimulatedWallbox(wallbox.spine);
    this.wallbox.plugIn();
    const devices: object[] = [
      { name: 'box', role: 'guard', ...(await this.serve(box)) },
      { name: 'garage', role: 'charger', maxCurrent: 16, ...garage, ...(await this.serve(wallbox)) },
    ];
    const ocpp = {
      listen: this.address('ocpp'),
      authorize: 'all',
      ...(csms && { csms: `ws://${this.address('csms')}/ocpp`, id: 'site' }),
    };
    if (version) {
      devices.push(stationEntry('yard'));
      const target = { url: `ws://${ocpp.listen}/ocpp`, password: STATION_PASSWORD };
      this.station = new SimulatedStation(environment, { identity: 'yard', version, csms: target, maxAmperes: 16 });
    }
    if (csms) await this.startCsms();
    this.configure({ site: { fuse: 63, failsafe: { power: 8970 } }, ...(version && { ocpp }), ...config, devices });
    await this.createToken();
    return this;
  }

  async startCsms() {
    const onFrame = ({ direction, identity, text }: OcppFrameRecord) => {
      const [kind, , action, payload] = JSON.parse(text);
      if (direction === 'in' && kind === 2) this.heard.push({ identity, action, payload });
    };
    this.csms = new SimulatedCsms({ ...environment, onFrame });
    await this.csms.listen({ host: '127.0.0.1', port: this.ports.csms });
  }

  stopCsms() {
    return this.within('the CSMS to stop', this.csms?.stop());
  }

  override async start() {
    await super.start();
    // At once, and not after its back-off.
    this.station?.uplink.disconnect();
    this.station?.start();
  }

  /** With a log that the test need not be able to read. */
  async startWith(stdio: StdioOptions) {
    this.process = this.launch(['run'], { stdio });
    await this.until(() => this.status());
  }

  override async stop(signal?: NodeJS.Signals) {
    const status = await super.stop(signal);
    await this.until(() => expect(this.guard.partners).toEqual([]));
    return status;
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

  async expectStartRefused(words: RegExp) {
    const node = this.launch(['run']);
    expect([await node.ended('a refused start'), node.output]).toEqual([1, expect.stringMatching(words)]);
  }

  override async close() {
    this.station?.stop();
    this.wallbox?.unplug();
    await Promise.all([super.close(), this.stopCsms()]).finally(() => this.disk.remove());
  }
}

/** Gives each test of a file a new site, and closes it afterwards. */
export function useSite(): (options?: SiteOptions) => Promise<StorageSite> {
  let site: StorageSite | undefined;
  afterEach(async () => {
    await site?.close();
    site = undefined;
  });
  return (options) => (site = new StorageSite(new SmallDisk())).create(options);
}
