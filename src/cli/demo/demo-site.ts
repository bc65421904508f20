import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Heartbeat } from '../../../spine';
import type { Clock, Logger } from '../../../spine';
import type { DeviceKind, EebusDevice } from '../../../stack';
import { KeelNode } from '../../node';
import { SimulatedAppliance } from '../../sim/appliance';
import { SimulatedControlBox } from '../../sim/control-box';
import { Loopback } from '../../sim/loopback';
import { SimulatedMeter } from '../../sim/meter';
import { SimulatedWallbox } from '../../sim/wallbox';
import { configPath } from '../config';
import { identityIn } from '../node/data-folder';

export const DEMO_TIME_ZONE = 'Europe/Berlin';
const HOUSEHOLD_WATTS = 450;
const HEAT_PUMP_WATTS = 3000;

const SETTINGS = `site: { fuse: 35, timeZone: ${DEMO_TIME_ZONE} }
tariff:
  grid:
    - { from: "22:00", to: "06:00", price: 0.22 }
    - { price: 0.32 }
  selfProduced: 0.08
eebus: { listen: "127.0.0.1:4712", mdns: false }
`;

/** A house with three wallboxes, a heat pump, a roof and a control box, each a real EEBus peer of a real node. */
export class DemoSite {
  /** Its own, so that a demo never touches the user's. */
  readonly dataDir = mkdtempSync(join(tmpdir(), 'keel-demo-'));
  readonly loopback: Loopback;
  readonly controlBox: SimulatedControlBox;
  readonly meter: SimulatedMeter;
  readonly heatPump: SimulatedAppliance;
  readonly wallboxes: Readonly<Record<'garage' | 'carport' | 'yard', SimulatedWallbox>>;
  sunWatts = 0;
  private readonly devices: { readonly device: EebusDevice; readonly settings: string }[] = [];
  private node: KeelNode | undefined;

  /** `reportMs`: how often devices report when nothing changes. */
  constructor(
    private readonly clock: Clock,
    private readonly log: Logger,
    reportMs: number,
  ) {
    this.loopback = new Loopback(clock);
    const add = (kind: DeviceKind, name: string, settings: string): EebusDevice['spine'] => {
      const device = this.loopback.device(kind, `Simulated ${name}`);
      this.devices.push({ device, settings: `name: ${name}, ${settings}` });
      return device.spine;
    };
    const wallbox = (name: string, settings: string): SimulatedWallbox =>
      new SimulatedWallbox(add('wallbox', name, `role: charger, ${settings}`), { reportMs, fallbackAmperes: 0 });

    this.controlBox = new SimulatedControlBox(add('controlBox', 'control-box', 'role: guard'));
    this.meter = new SimulatedMeter(add('meter', 'meter', 'role: meter'), reportMs);
    this.heatPump = new SimulatedAppliance(
      add('heatPump', 'heat-pump', `role: load, minPower: 1000, maxPower: ${HEAT_PUMP_WATTS}`),
      {
        kind: 'heatPump',
        nominalWatts: HEAT_PUMP_WATTS,
        reportMs,
      },
    );
    // As often as real ones beat; at the default rate their heartbeats would be most of the day's work.
    for (const { entity } of [this.controlBox, this.heatPump]) entity.shared(Heartbeat).setTimeout(60_000);
    this.wallboxes = {
      garage: wallbox('garage', 'mode: solar, fallbackCurrent: 0'),
      carport: wallbox('carport', 'mode: fast, fallbackCurrent: 0'),
      yard: wallbox('yard', 'mode: plan, fallbackCurrent: 0'),
    };
    for (const flow of [this.heatPump, ...Object.values(this.wallboxes)]) this.meter.wire(flow);
  }

  /** What the roof produces. The house itself always draws a little. */
  setSun(watts: number): void {
    this.sunWatts = watts;
    this.meter.setHousehold(HOUSEHOLD_WATTS - watts);
  }

  /** Resolves when every device is connected. `extraSettings` are further lines for `keel.yaml`. */
  async start(extraSettings = ''): Promise<KeelNode> {
    const { dataDir, clock, log, loopback } = this;
    const { ski } = identityIn(dataDir);
    const entries: string[] = [];
    for (const { device, settings } of this.devices) {
      device.trust({ ski, dial: false });
      const { port } = await device.start();
      entries.push(`  - { ${settings}, ski: "${device.ski}", address: "127.0.0.1:${port}" }\n`);
    }
    writeFileSync(configPath(dataDir), `${SETTINGS}${extraSettings}devices:\n${entries.join('')}`);
    const node = await KeelNode.start({ dataDir, clock, log, port: 0, onFrame: loopback.onFrame });
    this.node = node;
    await loopback.until(
      'the simulated devices are connected',
      () => node.device.spine.peers.length === entries.length,
    );
    return node;
  }

  async stop(): Promise<void> {
    await this.node?.stop();
    await this.loopback.stop();
    rmSync(this.dataDir, { recursive: true, force: true });
  }
}
