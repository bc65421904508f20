import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Clock } from '../../spine';
import { identityIn } from '../../src/cli/node/data-folder';
import { KeelNode } from '../../src/node';
import { SimulatedAppliance } from '../../src/sim/appliance';
import type { SimulatedApplianceOptions } from '../../src/sim/appliance';
import { SimulatedControlBox } from '../../src/sim/control-box';
import { Loopback } from '../../src/sim/loopback';
import { SimulatedMeter } from '../../src/sim/meter';
import { SimulatedWallbox } from '../../src/sim/wallbox';
import type { SimulatedWallboxOptions } from '../../src/sim/wallbox';
import { VirtualClock } from '../../src/sim/virtual-clock';
import type { DeviceKind, EebusDevice } from '../../stack';
import { SILENT, logInto } from './log';
import type { LogEntry } from './log';

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;

/**
 * The whole node and simulated devices, over TLS on loopback, under one virtual clock. Add the devices, then `start`.
 * Whatever the node or a device logs as an error fails the test at the end, unless `allowErrors` is set.
 */
export class SiteRig {
  readonly clock = new VirtualClock(Date.UTC(2026, 5, 1, 10));
  readonly dataDir = mkdtempSync(join(tmpdir(), 'keel-test-'));
  readonly logged: LogEntry[] = [];
  readonly log = { ...logInto(this.logged), debug: SILENT.debug } as any;
  readonly loopback = new Loopback(this.clock, this.log);
  readonly devices = new Map<string, { device: EebusDevice; entry: Record<string, unknown>; port?: number }>();
  /** The rest of keel.yaml. Its `devices` are added to the simulated ones. */
  config: Record<string, any> = {};
  allowErrors = false;
  node!: KeelNode;

  /** A bare device, on whose `spine` a test builds what it needs. `entry` is its part of keel.yaml. */
  add(kind: DeviceKind, name: string, entry: Record<string, unknown>): EebusDevice {
    const device = this.loopback.device(kind, name);
    this.devices.set(name, { device, entry: { name, ski: device.ski, ...entry } });
    return device;
  }

  wallbox(name = 'garage', entry: object = {}, options?: SimulatedWallboxOptions) {
    return new SimulatedWallbox(this.add('wallbox', name, { role: 'charger', ...entry }).spine, options);
  }

  controlBox(name = 'control-box') {
    return new SimulatedControlBox(this.add('controlBox', name, { role: 'guard' }).spine);
  }

  meter() {
    return new SimulatedMeter(this.add('meter', 'meter', { role: 'meter' }).spine);
  }

  appliance(name: string, options: SimulatedApplianceOptions, entry: object = {}) {
    const role = options.kind === 'heatPump' ? 'load' : 'inverter';
    const device = this.add(options.kind, name, { role, maxPower: options.nominalWatts, ...entry });
    return new SimulatedAppliance(device.spine, options);
  }

  /** Starts the devices that are new, and writes keel.yaml. */
  async writeConfig() {
    const { ski } = identityIn(this.dataDir);
    for (const each of this.devices.values()) {
      if (each.port !== undefined) continue;
      each.device.trust({ ski, dial: false });
      each.port = (await each.device.start()).port;
    }
    const simulated = [...this.devices.values()].map(({ entry, port }) => ({ ...entry, address: `127.0.0.1:${port}` }));
    const eebus = { listen: '127.0.0.1:4712', mdns: false, ...this.config.eebus };
    const devices = [...simulated, ...(this.config.devices ?? [])];
    writeFileSync(join(this.dataDir, 'keel.yaml'), JSON.stringify({ ...this.config, eebus, devices }, undefined, 1));
  }

  /** Starts the node, also after `node.stop()`, and waits until it is connected to all but the named devices. */
  async start(...absent: string[]) {
    await this.startOn(this.clock);
    await this.connected(...absent);
    return this.node;
  }

  protected async startOn(clock: Clock) {
    await this.writeConfig();
    const { dataDir, log, loopback } = this;
    this.node = await KeelNode.start({ dataDir, clock, log, port: 0, onFrame: loopback.onFrame });
  }

  connected(...absent: string[]) {
    const wanted = [...this.devices].filter(([name]) => !absent.includes(name)).map(([, { device }]) => device.ski);
    return this.loopback.until('every device is connected', () =>
      wanted.every((ski) => this.node.device.spine.peers.some(({ id }) => id === ski)),
    );
  }

  /** Takes a device off the network for good. */
  async switchOff(name: string) {
    const { device } = this.devices.get(name)!;
    await device.stop();
    await this.loopback.until(
      `${name} is gone`,
      () => !this.node.device.spine.peers.some(({ id }) => id === device.ski),
    );
  }

  settle() {
    return this.loopback.settle();
  }

  run(ms: number) {
    return this.clock.run(ms, this.loopback.settle);
  }

  /** Lets time pass until the condition holds. */
  async reach(what: string, condition: () => unknown, stepMs = 250) {
    for (const end = this.clock.elapsed() + HOUR; !condition(); await this.run(stepMs)) {
      if (this.clock.elapsed() <= end) continue;
      const last = this.logged.slice(-10).map(({ level, message }) => `${level}: ${message}`);
      throw new Error([`An hour has passed, and it is not so that ${what}.`, ...last].join('\n'));
    }
  }

  device(name: string) {
    return this.node.status().devices.find((device) => device.name === name)!;
  }

  async close() {
    await this.node?.stop();
    await this.loopback.stop();
    rmSync(this.dataDir, { recursive: true, force: true });
    if (!this.allowErrors) expect(this.logged.filter(({ level }) => level === 'error')).toEqual([]);
  }
}

/** Gives each test of a file a new rig, and closes it afterwards. */
export function useRig(): () => SiteRig {
  let rig: SiteRig;
  beforeEach(() => void (rig = new SiteRig()));
  afterEach(() => rig.close());
  return () => rig;
}
