import assert from 'node:assert/strict';
import { LIMITS } from '../../../ship/limits';
import { ask } from '../../../src/cli/control/client';
import { SimulatedControlBox } from '../../../src/sim/control-box';
import { SimulatedMeter } from '../../../src/sim/meter';
import type { SimulatedStation } from '../../../src/sim/ocpp/station';
import { SimulatedWallbox } from '../../../src/sim/wallbox';
import { open } from '../../http/support';
import { Client, data } from '../../iec61850/client';
import { stationEntry } from '../../support/peers';
import type { Random } from '../../support/random';
import { MINUTE } from '../../support/site-rig';
import { Broker } from '../support/broker';
import { WAIT_MS } from '../support/form';
import { SteppedSite } from '../support/stepped-site';
import { Visitor } from './visitors';

const REPORT_MS = MINUTE;
/** From one heartbeat to the next. */
const NIGHT_STRIDE_MS = 2000;
const READS = ['GET /site', 'GET /limits', 'GET /metrics', 'GET /history', 'GET /settings'];
const REFUSED_STATIONS_KEPT = 20;
const AT_CSMS = ['site', 'YARD', 'CP-201'];

/**
 * What happens at a site, one step at a time. The residents, a wallbox and a station, keep one connection each
 * throughout. The visitors reconnect, and are thrown away before each census.
 */
export class Life {
  readonly site = new SteppedSite({ timeoutMs: WAIT_MS });
  readonly reconnections = { ship: 0, station: 0, csms: 0, mqtt: 0 };
  readonly events = { cars: 0, limits: 0, reloads: 0, strangers: 0, httpClients: 0, mmsClients: 0 };
  private readonly broker = new Broker();
  private readonly yard = new Visitor(
    this.site,
    'wallbox',
    'yard',
    (it) => new SimulatedWallbox(it, { reportMs: REPORT_MS }),
  );
  private readonly guard = new Visitor(this.site, 'controlBox', 'guard', (it) => new SimulatedControlBox(it));
  private readonly meter = new Visitor(this.site, 'meter', 'meter', (it) => new SimulatedMeter(it, REPORT_MS));
  private readonly visitors = [this.yard, this.guard, this.meter];
  private residentStation!: SimulatedStation;
  private visitingStation: SimulatedStation | undefined;
  private residentsLink: unknown;

  constructor(private readonly random: Random) {}

  get reconnected() {
    return Object.values(this.reconnections).reduce((sum, count) => sum + count);
  }

  async begin() {
    const { site } = this;
    await site.open({ reportMs: REPORT_MS });
    await site.startCsms();
    Object.assign(site.config, {
      site: { fuse: 35, meterTimeout: '3m' },
      mqtt: { url: `mqtt://127.0.0.1:${await this.broker.listen()}`, topic: 'keel' },
      iec61850: { listen: site.address('mms') },
      ocpp: { listen: site.address('ocpp'), csms: `ws://${site.address('csms')}/ocpp`, id: 'site' },
    });
    await this.yard.pair('charger');
    this.yard.entry.csmsId = 'YARD';
    await this.guard.pair('guard');
    await this.meter.pair('meter');
    site.config.devices.push(...['CP-16', 'CP-201'].map(stationEntry));
    await site.createToken();
    await site.begin('--expose-gc');
    this.residentStation = this.newStation('CP-16');
    await site.reach('the residents are there', () => this.atCsms('CP-16') && this.broker.client);
    this.residentsLink = this.atCsms('CP-16');
    // Code that is loaded on first use is no leak.
    for (const line of READS) await site.request(line);
    // The lists of strangers are bounded. They are full from the start, so that any growth is a leak.
    for (let count = 0; count < LIMITS.rememberedStrangers; count++) await this.deviceKnocks();
    for (let count = 0; count < REFUSED_STATIONS_KEPT; count++) await this.stationKnocks();
  }

  async visitorsCome() {
    for (const visitor of this.visitors) await this.switchOn(visitor);
    await this.stationComes();
  }

  /** Leaves the site as it was before they came: no visitor, no car and no limit but the failsafe one. */
  async visitorsLeave() {
    const { site } = this;
    await this.unplugAll();
    await site.csms!.stations.get('site')!.clearLimits();
    for (const visitor of this.visitors) await visitor.switchOff();
    site.scrap(this.visitingStation!);
    this.visitingStation = undefined;
  }

  /** A car stays at the resident wallbox. The broker is away, and is back for the census. */
  async night(untilMs: number) {
    const { site, broker } = this;
    site.resident.plugIn();
    broker.close();
    await site.run(10 * MINUTE, NIGHT_STRIDE_MS);
    // Dialling all night would take most of the run's time.
    await this.giveAddresses(false);
    await site.run(Math.max(0, untilMs - site.clock.elapsed()), NIGHT_STRIDE_MS);
    await this.giveAddresses(true);
    await broker.listen();
    await site.reach('the broker is dialled again', () => broker.client);
    // The MMS directory is built on first use after a change of the devices. Each census is to include it.
    await this.useMms();
    await site.run(MINUTE);
    assert.ok(this.atCsms('CP-16') === this.residentsLink, 'The resident station was cut off.');
    site.expectResidentUndisturbed();
    this.checkLog();
  }

  async end() {
    this.broker.close();
    await this.site.close();
  }

  /** One reconnection, and mostly something else. */
  async step() {
    const { random } = this;
    const ship = () => this.reconnectShip(random.pick<Visitor<unknown>>([this.yard, ...this.visitors]));
    const [station, csms, mqtt] = [this.reconnectStation, this.reconnectCsms, this.reconnectMqtt];
    await random.pick([ship, ship, ship, ship, station, station, station, csms, csms, mqtt]).call(this);
    const { carComes, setLimit, reload, useHttp, useMms } = this;
    const knock = random.pick([this.deviceKnocks, this.stationKnocks]);
    if (random.chance(0.5))
      await random.pick([carComes, carComes, setLimit, setLimit, reload, knock, useHttp, useHttp, useMms]).call(this);
    if (random.chance(0.15)) await this.unplugAll();
    this.checkLog();
  }

  /** Also for a warning of Node's own, such as that of too many listeners. */
  private checkLog() {
    expect(this.site.output).not.toMatch(/"level":"error"|^\(node:\d+\)/m);
    this.site.takeLog();
  }

  private async giveAddresses(isGiven: boolean) {
    for (const { entry, address } of this.visitors) entry.address = isGiven ? address : undefined;
    await this.reload();
  }

  private async reconnectShip(visitor: Visitor<unknown>) {
    const before = visitor.link;
    const how = this.random.pick(['restart', 'restart', 'hang-up', 'hang-up', 'cut', 'cut', 'pairing']);
    if (how === 'hang-up') visitor.hangUp();
    if (how === 'cut') visitor.cut();
    if (how === 'pairing') await this.pairAgain(visitor);
    if (how === 'restart') await visitor.switchOff().then(() => this.switchOn(visitor));
    await this.site.reach(`${visitor.name} is back`, () => visitor.link !== before && this.works(visitor));
    this.reconnections.ship++;
  }

  private async pairAgain({ entry }: Visitor<unknown>) {
    const { site } = this;
    await site.reload({ ...site.config, devices: site.config.devices.filter((each) => each !== entry) });
    await site.reload(site.config);
  }

  private async switchOn(visitor: Visitor<unknown>) {
    await visitor.switchOn(this.random.chance(0.5));
    await this.site.reach(`${visitor.name} works`, () => this.works(visitor), 1000);
  }

  /** More than connected: the node has read its entities, and where it can show that, it is in control. */
  private async works({ link, name }: Visitor<unknown>) {
    if (!link) return false;
    const { state, useCases } = await this.site.device(name);
    return state === 'in-control' || (name === 'yard' && !this.yard.simulator!.car && useCases.length > 0);
  }

  private newStation(identity: string) {
    return this.site.startStation(identity, identity === 'CP-16' ? 'ocpp1.6' : 'ocpp2.0.1');
  }

  private async stationComes() {
    this.visitingStation = this.newStation('CP-201');
    await this.site.reach(
      'the station is online',
      () => this.visitingStation!.uplink.isOnline && this.atCsms('CP-201'),
    );
  }

  private atCsms(identity: string) {
    return this.site.csms!.stations.get(identity)?.connection;
  }

  private async reconnectStation() {
    const { uplink } = this.visitingStation!;
    uplink.disconnect();
    await this.site.reach('the station has left the CSMS', () => !this.atCsms('CP-201'));
    if (this.random.chance(0.3)) uplink.registration = undefined;
    uplink.connect();
    await this.site.reach('the station is back', () => uplink.isOnline && this.atCsms('CP-201'));
    this.reconnections.station++;
  }

  private async reconnectCsms() {
    const identity = this.random.pick(AT_CSMS);
    await this.site.reach(`${identity} is at the CSMS`, () => this.atCsms(identity));
    const before = this.atCsms(identity)!;
    before.close();
    await this.site.reach(`${identity} is back`, () => (this.atCsms(identity) ?? before) !== before);
    this.reconnections.csms++;
  }

  private async reconnectMqtt() {
    const before = this.broker.client!;
    before.destroy();
    await this.site.reach('the broker is dialled again', () => (this.broker.client ?? before) !== before);
    this.reconnections.mqtt++;
  }

  private async carComes() {
    const { random } = this;
    const demand = { wantedWh: 10_000, departureInMs: 240 * MINUTE };
    const car = random.pick([
      {},
      { standard: 'iso15118-2ed1' as const },
      { standard: 'iso15118-2ed1' as const, demand },
    ]);
    const charger = random.pick([
      this.site.resident,
      this.yard.simulator!,
      this.residentStation,
      this.visitingStation!,
    ]);
    if (charger instanceof SimulatedWallbox ? charger.car : charger.outlets[0].car) return;
    if (charger instanceof SimulatedWallbox) charger.plugIn(car);
    else charger.plugIn(charger.outlets[0], {}, 'CARD');
    await this.site.run(10_000);
    this.events.cars++;
  }

  private async unplugAll() {
    for (const wallbox of [this.site.resident, this.yard.simulator!]) if (wallbox.car) wallbox.unplug();
    for (const station of [this.residentStation, this.visitingStation!])
      if (station.outlets[0].car) await station.unplug(station.outlets[0]);
    await this.site.settle();
  }

  private async setLimit() {
    const { random, site, broker } = this;
    const [watts, seconds] = [random.int(4200, 20_000), random.int(60, 540)];
    const durationMs = 1000 * seconds;
    const source = random.pick(['guard', 'manual', 'api', 'mqtt', 'csms']);
    if (source === 'guard') this.guard.simulator!.consumption.hold({ watts, durationMs });
    if (source === 'manual')
      await site.meanwhile(ask(site.dataDir, 'setLimit', { direction: 'consume', watts, durationMs }));
    if (source === 'api') await site.meanwhile(site.api(`PUT /limits/n${watts}`, { watts, duration: seconds }));
    if (source === 'mqtt') broker.publish('keel/site/set/limit', JSON.stringify({ watts, seconds }));
    if (source === 'csms') {
      const limit = { limit: watts, unit: 'W', kind: 'station', durationMs } as const;
      await site.meanwhile(site.csms!.stations.get('site')!.setLimit(limit, site.clock.now()));
    }
    const isInForce = async () =>
      (await site.status()).limits.some((limit) => limit.source === source && limit.watts === watts);
    await site.reach(`the limit of ${source} is in force`, isInForce);
    this.events.limits++;
  }

  private async reload() {
    const { site } = this;
    site.config.site.fuse = this.random.int(32, 63);
    site.config.tariff = { grid: this.random.int(20, 40) / 100 };
    await site.reload(site.config);
    this.events.reloads++;
  }

  /** Each stranger is a new one. */
  private async deviceKnocks() {
    const { site } = this;
    const stranger = site.peer('wallbox');
    stranger.trust({ ski: site.ski, address: site.address('eebus') });
    await stranger.start();
    await site.reach('the stranger is listed', async () =>
      (await site.status()).unpaired.some(({ ski }) => ski === stranger.ski),
    );
    await site.meanwhile(stranger.stop());
    this.events.strangers++;
  }

  private async stationKnocks() {
    const { site } = this;
    const identity = `STRANGER-${this.events.strangers}`;
    const stranger = this.newStation(identity);
    await site.reach('the station is refused', async () =>
      JSON.stringify((await site.status()).adapters.ocpp).includes(identity),
    );
    site.scrap(stranger);
    this.events.strangers++;
  }

  private async useHttp() {
    const { site, random } = this;
    const authorization = { Authorization: `Bearer ${site.token}` };
    const stream = await open(`http://${site.address('http')}/api/v1/events`, 'GET', authorization);
    assert.equal(stream.resume().on('error', () => undefined).statusCode, 200);
    const line = random.pick(READS);
    assert.equal((await site.request(line)).status, 200);
    await site.run(5000);
    stream.destroy();
    this.events.httpClients++;
  }

  private async useMms() {
    const operator = await (await Client.dial(this.site.ports.mms)).associate();
    assert.equal(await operator.write('LLN0.RP.ReservationRpt01.RptEna', data.boolean(true)), 'ok');
    assert.ok((await operator.read('DEAO1.ST')).length > 0);
    await this.site.run(5000);
    operator.socket.destroy();
    await operator.closed;
    this.events.mmsClients++;
  }
}
