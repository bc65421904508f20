import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { RPCClient } from 'ocpp-rpc';
import { SimulatedControlBox } from '../../../src/sim/control-box';
import { SimulatedWallbox } from '../../../src/sim/wallbox';
import { Client } from '../../iec61850/client';
import { freePort } from '../free-port';
import { KeelRun } from '../keel-run';
import { localDevice } from '../peers';
import { RecordingCsms } from './csms';

export const COMMENT = "# The owner's own remark";
export const [GARAGE, YARD, NODE] = ['GARAGE-1', 'YARD-1', 'KEEL-1'];
const PASSWORD = 'open-sesame-1234';

/** The node and one of everyone who talks to it. They are in this process, so that they outlive it. */
export class FullSite extends KeelRun {
  readonly csms = new RecordingCsms();
  private readonly boxDevice = localDevice('controlBox');
  private readonly wallboxDevice = localDevice('wallbox');
  readonly box = new SimulatedControlBox(this.boxDevice.spine);
  readonly wallbox = new SimulatedWallbox(this.wallboxDevice.spine, { reportMs: 200, amperes: { min: 6, max: 32 } });
  /** An OCPP station behind the node. */
  yard: RPCClient | undefined;
  operator: Client | undefined;
  /** The station's transaction events that the node has acknowledged. */
  yardEvents = 0;
  private unacknowledged: object | undefined;

  get guardMayWrite(): boolean {
    let may = false;
    this.box.consumption.partners[0]?.control$.subscribe(({ takesLimits }) => (may = takesLimits)).unsubscribe();
    return may;
  }

  /** Makes the identity, keel.yaml and a token in an empty data folder. */
  async create(): Promise<void> {
    await this.prepare();
    await this.boxDevice.start();
    const wallbox = await this.serve(this.wallboxDevice);
    writeFileSync(
      join(this.dataDir, 'keel.yaml'),
      `${COMMENT}
site: { fuse: 63, failsafe: { power: 40000, duration: 2h } }
eebus: { listen: "${this.address('eebus')}", mdns: false }
http: { listen: "${this.address('http')}" }
ocpp: { listen: "${this.address('ocpp')}", csms: "ws://${this.address('csms')}", id: ${NODE} }
iec61850: { listen: "${this.address('mms')}" }
devices:
  - { name: box, role: guard, ski: "${this.boxDevice.ski}" }
  - { name: garage, role: charger, ski: "${wallbox.ski}", address: "${wallbox.address}", maxCurrent: 32, csmsId: ${GARAGE} }
  - { name: yard, role: charger, ocppId: ${YARD}, password: ${PASSWORD}, maxCurrent: 6, cem: { listen: "${this.address('cem')}" } }
`,
    );
    await this.createToken();
  }

  /** Takes over the data folder of another site, whose EEBus devices are gone. Only its ports are changed. */
  async adopt(earlierPorts: Record<string, number>, token: string): Promise<void> {
    await this.prepare();
    const file = join(this.dataDir, 'keel.yaml');
    const renewed = new Map(Object.entries(earlierPorts).map(([name, port]) => [`${port}`, this.ports[name]]));
    const wallbox = await freePort();
    writeFileSync(
      file,
      readFileSync(file, 'utf8').replace(/(?<=127\.0\.0\.1:)\d+/g, (port) => renewed.get(port) ?? wallbox),
    );
    this.token = token;
  }

  override async prepare() {
    await super.prepare();
    await this.csms.listen(this.ports.csms);
    return this;
  }

  /** The guard keeps away until now, so that what the node has restored can be seen first. */
  letGuardIn(): void {
    this.boxDevice.trust({ ski: this.ski, address: this.address('eebus') });
  }

  async dialIn(): Promise<void> {
    const endpoint = `ws://${this.address('ocpp')}`;
    const options = { endpoint, identity: YARD, password: PASSWORD, protocols: ['ocpp2.0.1'], reconnect: false };
    this.yard = new RPCClient(options as any);
    this.yard.handle('GetChargingProfiles', () => ({ status: 'NoProfiles' }));
    this.yard.handle(({ method }: any) => ({ status: /ChargingProfile$/.test(method) ? 'Accepted' : 'Rejected' }));
    await this.within('the station to connect', this.yard.connect());
    const associated = Client.dial(this.ports.mms).then((client) => client.associate());
    this.operator = await this.within('the operator to associate', associated);
  }

  async tellYardEvent(eventType?: string): Promise<void> {
    if (this.unacknowledged) await this.sendYardEvent(this.unacknowledged);
    await this.sendYardEvent({
      eventType: eventType ?? (this.yardEvents === 0 ? 'Started' : 'Updated'),
      seqNo: this.yardEvents,
      timestamp: new Date().toISOString(),
      triggerReason: 'MeterValuePeriodic',
      evse: { id: 1 },
      transactionInfo: { transactionId: 'T1' },
    });
  }

  /** As a station does, it repeats an event until it is acknowledged. */
  private async sendYardEvent(event: object): Promise<void> {
    this.unacknowledged = event;
    await this.within('the answer to an event', this.yard!.call('TransactionEvent', event));
    this.unacknowledged = undefined;
    this.yardEvents++;
  }

  async hangUp(): Promise<void> {
    if (this.identity) this.boxDevice.ship.distrust(this.ski);
    this.operator?.socket.destroy();
    await this.within('the station to hang up', this.yard?.close({ force: true }));
  }

  override async close(): Promise<void> {
    await super.close();
    await this.hangUp();
    this.wallbox.unplug();
    await this.within('the guard and the CSMS to stop', Promise.all([this.boxDevice.stop(), this.csms.stop()]));
  }
}
