import { Schemas } from '../../../src/ocpp/rpc';
import type { OcppVersion } from '../../../src/ocpp/rpc';
import { SimulatedCsms } from '../../../src/sim/ocpp/csms';
import { SimulatedStation } from '../../../src/sim/ocpp/station';
import { SimulatedWallbox } from '../../../src/sim/wallbox';
import type { SimulatedWallboxOptions } from '../../../src/sim/wallbox';
import type { EebusDevice } from '../../../stack';
import { SILENT } from '../../support/log';
import { STATION_PASSWORD } from '../../support/peers';
import { SteppedNode } from '../../support/stepped/node';

const schemas = new Schemas();

/** The stepped node with OCPP peers, and a resident wallbox that must never lose its connection or the heartbeat. */
export class SteppedSite extends SteppedNode {
  /** keel.yaml, for `begin` and `reload`. */
  readonly config: Record<string, any> = { devices: [] };
  resident!: SimulatedWallbox;
  residentDevice!: EebusDevice;
  csms: SimulatedCsms | undefined;
  private readonly stations = new Set<SimulatedStation>();
  private readonly heartbeat = { at: 0, longestGapMs: 0, car: undefined as unknown };
  private links = 0;

  /** Takes ports, makes the identity, and pairs the resident. */
  async open(options?: SimulatedWallboxOptions): Promise<this> {
    await this.prepare();
    this.residentDevice = this.peer('wallbox', {
      onFrame: ({ direction, bytes }) => direction === 'in' && bytes.includes('heartbeatCounter') && this.beat(),
    });
    this.residentDevice.ship.links$.subscribe(() => this.links++);
    this.resident = new SimulatedWallbox(this.residentDevice.spine, options);
    this.config.devices.push({ name: 'resident', role: 'charger', ...(await this.serve(this.residentDevice)) });
    return this;
  }

  async startCsms(): Promise<void> {
    this.csms = new SimulatedCsms({ clock: this.clock, log: SILENT, schemas });
    await this.csms.listen({ host: '127.0.0.1', port: this.ports.csms });
  }

  startStation(identity: string, version: OcppVersion, address = this.address('ocpp')): SimulatedStation {
    const csms = { url: `ws://${address}/ocpp`, password: STATION_PASSWORD };
    const environment = { clock: this.clock, log: SILENT, schemas };
    const station = new SimulatedStation(environment, { identity, version, csms, maxAmperes: 16 });
    this.stations.add(station);
    station.start();
    return station;
  }

  scrap(station: SimulatedStation): void {
    station.stop();
    this.stations.delete(station);
  }

  /** Starts the node, and gives the resident a car. */
  async begin(...nodeOptions: string[]): Promise<void> {
    this.configure(this.config);
    await this.start({ nodeOptions });
    this.resident.plugIn();
    await this.reach('the resident is in control', async () => (await this.device('resident')).state === 'in-control');
  }

  /** By OPEV, a wallbox goes to its fallback current after more than 4 s without a heartbeat. */
  expectResidentUndisturbed(): void {
    const { at, longestGapMs, car } = this.heartbeat;
    expect(this.links).toBe(1);
    expect(car !== undefined && car === this.resident.car).toBe(true);
    expect(Math.max(longestGapMs, this.clock.elapsed() - at)).toBeLessThanOrEqual(4000);
  }

  override async close(): Promise<void> {
    for (const station of this.stations) this.scrap(station);
    await this.csms?.stop();
    await super.close();
  }

  /** The wallbox listens for the heartbeat anew for each car, and not between two. */
  private beat(): void {
    const { heartbeat } = this;
    const [at, car] = [this.clock.elapsed(), this.resident.car];
    if (car && car === heartbeat.car) heartbeat.longestGapMs = Math.max(heartbeat.longestGapMs, at - heartbeat.at);
    Object.assign(heartbeat, { at, car });
  }
}
