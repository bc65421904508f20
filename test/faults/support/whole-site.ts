import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { cpSync, rmSync } from 'node:fs';
import { Schemas } from '../../../src/ocpp/rpc';
import type { OcppFrameRecord, OcppVersion } from '../../../src/ocpp/rpc';
import { SimulatedCsms } from '../../../src/sim/ocpp/csms';
import { SimulatedStation } from '../../../src/sim/ocpp/station';
import { nextTurn } from '../../../src/sim/virtual-clock';
import { freePort } from '../../support/free-port';
import { SILENT } from '../../support/log';
import { STATION_PASSWORD, stationEntry } from '../../support/peers';
import { SiteRig } from '../../support/site-rig';
import { BoardClock } from './board-clock';

const ignore = () => undefined;
/** Turns of the event loop in which a relayed frame, or a handshake, has surely got on by a step. */
const TURNS = { frame: 5, connection: 30 };
const schemas = new Schemas();

/** The site's rig with OCPP too. The node has a clock of its own, and everything else keeps the true time. */
export class WholeSite extends SiteRig {
  board = new BoardClock(this.clock);
  csms: SimulatedCsms | undefined;
  private readonly stations = new Set<SimulatedStation>();
  private turnsOwed = 0;
  private readonly accepted = () => void (this.turnsOwed = TURNS.connection);

  constructor() {
    super();
    subscribe('net.server.socket', this.accepted);
  }

  /** Switches OCPP on, with a CSMS unless the node is to stand alone. */
  async useOcpp(withCsms = true) {
    const csms = withCsms && { csms: await this.startCsms(), id: 'site' };
    this.config.ocpp = { listen: `127.0.0.1:${await freePort()}`, ...csms };
  }

  /** Adds a station to keel.yaml. */
  admit(identity: string) {
    this.config.devices = [...(this.config.devices ?? []), stationEntry(identity)];
  }

  /** Not started yet. With `setsClock` it takes the time that it is told, and otherwise keeps the true time. */
  station(identity: string, version: OcppVersion, setsClock = true) {
    const clock = new BoardClock(this.clock);
    const environment = this.environment(clock, ({ direction, text }) => {
      const told = setsClock && direction === 'in' && /"currentTime":"([^"]+)"/.exec(text);
      if (told) clock.setWallTime(Date.parse(told[1]));
    });
    const csms = { url: `ws://${this.config.ocpp.listen}/ocpp`, password: STATION_PASSWORD };
    const station = new SimulatedStation(environment, { identity, version, csms, maxAmperes: 16 });
    this.stations.add(station);
    return station;
  }

  /** Starts the node on a board whose clock shows this time. */
  async boot(wallTime = this.clock.now()) {
    this.board = new BoardClock(this.clock);
    this.board.setWallTime(wallTime);
    await this.startOn(this.board);
  }

  /** Leaves the data folder as it is now, without what the node would store at a stop. */
  async cutPower() {
    const kept = `${this.dataDir}-kept`;
    await this.settle();
    cpSync(this.dataDir, kept, { recursive: true });
    await this.node.stop();
    rmSync(this.dataDir, { recursive: true });
    cpSync(kept, this.dataDir, { recursive: true });
    rmSync(kept, { recursive: true });
  }

  override settle = async () => {
    do await this.loopback.settle();
    while (this.turnsOwed > 0 && this.turnsOwed--);
  };

  override run(ms: number) {
    return this.clock.run(ms, this.settle);
  }

  override async close() {
    unsubscribe('net.server.socket', this.accepted);
    for (const station of this.stations) station.stop();
    await this.csms?.stop();
    await nextTurn();
    await super.close();
  }

  /** Resolves to its URL. */
  private async startCsms() {
    const port = await freePort();
    this.csms = new SimulatedCsms(this.environment(this.clock));
    await this.csms.listen({ host: '127.0.0.1', port });
    return `ws://127.0.0.1:${port}/ocpp`;
  }

  private environment(clock: BoardClock | this['clock'], watch: (frame: OcppFrameRecord) => void = ignore) {
    const onFrame = (frame: OcppFrameRecord) => {
      this.turnsOwed = Math.max(this.turnsOwed, TURNS.frame);
      watch(frame);
    };
    return { clock, log: SILENT, schemas, onFrame };
  }
}
