import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { RPCClient } from 'ocpp-rpc';
import { createIdentity } from '../../../certs';
import { SimulatedControlBox } from '../../../src/sim/control-box';
import { SimulatedWallbox } from '../../../src/sim/wallbox';
import { EebusDevice } from '../../../stack';
import type { DeviceKind } from '../../../stack';
import { Client } from '../../iec61850/client';
import { freePort, keel, keelJson } from '../command';
import { RecordingCsms } from './csms';

export const COMMENT = "# The owner's own remark";
export const [GARAGE, YARD, NODE] = ['GARAGE-1', 'YARD-1', 'KEEL-1'];
const PASSWORD = 'open-sesame-1234';

const eebus = (kind: DeviceKind) =>
  new EebusDevice({
    identity: createIdentity(),
    kind,
    brand: 'Keel',
    model: kind,
    listen: { host: '127.0.0.1', port: 0 },
    mdns: false,
  });

/** Everyone who talks to the node, in this process, so that they outlive it. */
export class Site {
  readonly csms = new RecordingCsms();
  private readonly boxDevice = eebus('controlBox');
  private readonly wallboxDevice = eebus('wallbox');
  readonly box = new SimulatedControlBox(this.boxDevice.spine);
  readonly wallbox = new SimulatedWallbox(this.wallboxDevice.spine, { reportMs: 200, amperes: { min: 6, max: 32 } });
  /** An OCPP station behind the node. */
  yard: RPCClient | undefined;
  operator: Client | undefined;
  /** The station's transaction events that the node has acknowledged. */
  yardEvents = 0;
  identity: any;
  token = '';
  private unacknowledged: object | undefined;
  readonly ports = { eebus: 0, http: 0, ocpp: 0, mms: 0, csms: 0, cem: 0 };

  constructor(readonly dataDir: string) {}

  get guardMayWrite(): boolean {
    let may = false;
    this.box.consumption.partners[0]?.control$.subscribe(({ takesLimits }) => (may = takesLimits)).unsubscribe();
    return may;
  }

  /** Makes the identity, keel.yaml and a token in an empty data folder. */
  async create(): Promise<void> {
    const { ports, dataDir } = this;
    await this.takePorts();
    this.identity = await keelJson(dataDir, 'identity');
    this.wallboxDevice.trust({ ski: this.identity.ski, dial: false });
    const [{ port }] = await Promise.all([this.wallboxDevice.start(), this.boxDevice.start()]);
    writeFileSync(
      join(dataDir, 'keel.yaml'),
      `${COMMENT}
site: { fuse: 63, failsafe: { power: 40000, duration: 2h } }
eebus: { listen: "127.0.0.1:${ports.eebus}", mdns: false }
http: { listen: "127.0.0.1:${ports.http}" }
ocpp: { listen: "127.0.0.1:${ports.ocpp}", csms: "ws://127.0.0.1:${ports.csms}", id: ${NODE} }
iec61850: { listen: "127.0.0.1:${ports.mms}" }
devices:
  - { name: box, role: guard, ski: "${this.boxDevice.ski}" }
  - { name: garage, role: charger, ski: "${this.wallboxDevice.ski}", address: "127.0.0.1:${port}", maxCurrent: 32, csmsId: ${GARAGE} }
  - { name: yard, role: charger, ocppId: ${YARD}, password: ${PASSWORD}, maxCurrent: 6, cem: { listen: "127.0.0.1:${ports.cem}" } }
`,
    );
    this.token = (await keel(dataDir, 'token')).out.trim();
  }

  /** Takes over the data folder of another site, whose EEBus devices are gone. Only its ports are changed. */
  async adopt(earlierPorts: Record<string, number>, token: string): Promise<void> {
    await this.takePorts();
    const file = join(this.dataDir, 'keel.yaml');
    const renewed = new Map(Object.entries(earlierPorts).map(([name, port]) => [`${port}`, this.ports[name]]));
    const wallbox = await freePort();
    writeFileSync(
      file,
      readFileSync(file, 'utf8').replace(/(?<=127\.0\.0\.1:)\d+/g, (port) => renewed.get(port) ?? wallbox),
    );
    this.token = token;
  }

  private async takePorts(): Promise<void> {
    for (const name of Object.keys(this.ports)) this.ports[name] = await freePort();
    await this.csms.listen(this.ports.csms);
  }

  /** The guard keeps away until now, so that what the node has restored can be seen first. */
  letGuardIn(): void {
    this.boxDevice.trust({ ski: this.identity.ski, address: `127.0.0.1:${this.ports.eebus}` });
  }

  async dialIn(): Promise<void> {
    const endpoint = `ws://127.0.0.1:${this.ports.ocpp}`;
    const options = { endpoint, identity: YARD, password: PASSWORD, protocols: ['ocpp2.0.1'], reconnect: false };
    this.yard = new RPCClient(options as any);
    this.yard.handle('GetChargingProfiles', () => ({ status: 'NoProfiles' }));
    this.yard.handle(({ method }: any) => ({ status: /ChargingProfile$/.test(method) ? 'Accepted' : 'Rejected' }));
    await this.yard.connect();
    this.operator = await (await Client.dial(this.ports.mms)).associate();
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
    await this.yard!.call('TransactionEvent', event);
    this.unacknowledged = undefined;
    this.yardEvents++;
  }

  async hangUp(): Promise<void> {
    if (this.identity) this.boxDevice.ship.distrust(this.identity.ski);
    this.operator?.socket.destroy();
    await this.yard?.close({ force: true });
  }

  async api(method: string, path: string, body?: object): Promise<any> {
    const response = await fetch(`http://127.0.0.1:${this.ports.http}/api/v1${path}`, {
      method,
      headers: { authorization: `Bearer ${this.token}`, connection: 'close' },
      body: body && JSON.stringify(body),
    });
    const text = await response.text();
    if (!response.ok) throw new Error(`${method} ${path}: ${response.status} ${text}`);
    return text ? JSON.parse(text) : undefined;
  }

  async stop(): Promise<void> {
    await this.hangUp();
    this.wallbox.unplug();
    await Promise.all([this.boxDevice.stop(), this.wallboxDevice.stop(), this.csms.stop()]);
  }
}
