import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { isFrame } from '../../../src/lab/trace/format';
import { KeelRun } from '../../support/keel-run';
import { STATION_PASSWORD, stationEntry } from '../../support/peers';
import type { WatchedProcess } from '../../support/process';
import { SimProcess } from '../../support/sim-process';
import { Lan } from './lan';
import type { Drop, Host } from './lan';

/** Against hangs only: well above the longest way back, which is mDNS's 120 s and then a minute of back-off. */
const PATIENCE_MS = 300_000;
const POLL_MS = 400;

/** Each is the same port in another namespace. */
export const PORTS = { ship: 4712, http: 8480, ocpp: 8887, mms: 10_102 };
export const WATTS_PER_AMPERE = 3 * 230;
export const FALLBACK_AMPERES = 6;

const open = new Set<NetworkSite>();

export interface PeerPlan {
  kind: 'guard' | 'meter' | 'wallbox' | 'station' | 'csms';
  /** How an EEBus device is reached. Only with `both ways` does it dial too. Default: by its address. */
  found?: 'by mDNS' | 'both ways';
  /** More keys of its entry in keel.yaml. */
  keys?: Record<string, unknown>;
  flags?: string[];
}

/** The node and simulated peers, each on a host of its own, with a car at every charger. */
export class NetworkSite extends KeelRun {
  /** The latest run of each. */
  readonly peers: Record<string, SimProcess> = {};
  /** Of the peers, and of `node`. */
  readonly hosts: Record<string, Host> = {};
  readonly skis: Record<string, string> = {};
  /** What the guard holds the node to, on each of three phases. */
  amperes = 0;
  private readonly peerRuns: WatchedProcess[] = [];

  private constructor(
    readonly lan: Lan,
    private readonly plans: Record<string, PeerPlan>,
  ) {
    super({ timeoutMs: PATIENCE_MS });
  }

  /** Starts under a limit, runs the test, and takes everything down. */
  static async run(
    plans: Record<string, PeerPlan>,
    { amperes, config }: { amperes: number; config?: (site: NetworkSite) => Promise<Record<string, any>> },
    test: (site: NetworkSite) => Promise<void>,
  ) {
    const site = new NetworkSite(await Lan.create(), plans);
    open.add(site);
    try {
      await site.build(config);
      site.amperes = amperes;
      // Whoever dials comes later, so that no time goes on backing off.
      const dialsIn = (name: string) => plans[name].kind === 'station';
      for (const name of Object.keys(plans)) if (!dialsIn(name)) await site.startPeer(name);
      await site.start({ prefix: site.hosts.node.prefix }, '--json');
      for (const name of Object.keys(plans)) if (dialsIn(name)) await site.startPeer(name);
      await site.recovered();
      await test(site);
      site.expectNoCrash();
      site.expectNoErrorLogged();
    } catch (error) {
      const logs = Object.values(site.peers).map(({ process }) => process.lastLog(8));
      const report = [(error as Error).stack, site.lastLog(), ...logs].join('\n');
      await site.close().catch(() => undefined);
      throw new Error(report, { cause: error });
    }
    // Each must be able to stop in good order, too.
    await Promise.all(site.processes.map((each) => each.stop())).finally(() => site.close());
  }

  /** For the sites that a test's time-out has left. */
  static closeAll() {
    return Promise.all([...open].map((site) => site.close()));
  }

  override async close() {
    if (!open.delete(this)) return;
    await Promise.all([super.close(), ...this.peerRuns.map((each) => each.stop('SIGKILL'))]);
    await this.lan.remove();
  }

  get chargers() {
    return Object.keys(this.plans).filter((name) => ['wallbox', 'station'].includes(this.plans[name].kind));
  }

  /** Gives up as soon as any process has ended by itself. */
  override async until<T>(check: () => T | Promise<T>) {
    const value = await super.until(() => pause(POLL_MS).then(() => (this.crashes.length > 0 ? undefined : check())));
    this.expectNoCrash();
    return value as T;
  }

  /** What these chargers let their cars draw together, by their own account. */
  allowed(...names: string[]) {
    return Number(names.reduce((sum, name) => sum + (this.peers[name].now.allowed ?? NaN), 0).toFixed(2));
  }

  limit(amperes: number) {
    this.amperes = amperes;
    this.peers.guard.type(`limit ${amperes * WATTS_PER_AMPERE} W`);
  }

  /** The node's log entries that have these fields. */
  logged(fields: Record<string, unknown>, since = 0): Record<string, any>[] {
    return this.process.lines
      .filter((line) => Object.entries(fields).every(([name, value]) => line[name] === value))
      .map((line) => ({ ...line, at: Date.parse(line.time) }))
      .filter(({ at }) => at >= since);
  }

  /** The frames that the node or the CSMS has written to its trace so far. */
  frames(of: 'node' | 'csms') {
    const lines = readFileSync(join(this.dataDir, `${of}.jsonl`), 'utf8').split('\n');
    return lines
      .slice(0, -1)
      .map((line) => JSON.parse(line))
      .filter(isFrame);
  }

  /** Resolves to a time just before the fault began. */
  async drop(name: string, drop: Drop) {
    const before = Date.now();
    await this.lan.set(this.hosts[name], drop);
    return before;
  }

  heal(name: string) {
    return this.lan.set(this.hosts[name]);
  }

  /** Leaves the node with a half-open socket: the peer comes back as a new machine, and no FIN or RST has got out. */
  async powerCycle(name: string, whileOff = async () => {}) {
    const host = this.hosts[name];
    await this.drop(name, 'partition');
    await this.peers[name].process.stop();
    await whileOff();
    await host.vanish();
    await host.boot();
    await this.lan.apply(host);
    await this.startPeer(name);
    await this.heal(name);
  }

  /** Every device is under control and back at the CSMS, and the cars share all of the limit and no more. */
  recovered() {
    return this.until(async () => {
      const total = this.allowed(...this.chargers);
      expect(total).toBeLessThanOrEqual(this.amperes);
      expect(total).toBeGreaterThan(this.amperes - 0.3);
      const unconnected = Object.keys(this.plans).filter((name) => !this.peers[name].now.connected);
      expect(unconnected).toEqual([]);
      expect(Object.values(this.peers).map(({ now }) => now.supervised)).not.toContain(false);
      if (this.peers.csms) {
        const relayed = this.chargers.filter(
          (name) => this.plans[name].kind === 'station' || this.plans[name].keys?.csmsId,
        );
        expect(this.peers.csms.now.stations?.split(', ').sort()).toEqual(relayed.sort());
      }
      const { devices, guard, alarms } = await this.status();
      expect(devices.filter(({ name, state }: any) => name in this.plans && state !== 'in-control')).toEqual([]);
      expect(guard[0]).toMatchObject({ state: 'limited', watts: this.amperes * WATTS_PER_AMPERE });
      expect(alarms).toEqual([]);
    });
  }

  /** Without the node's output, since `run` adds everyone's. */
  protected override get patience() {
    return { timeoutMs: PATIENCE_MS };
  }

  private get processes() {
    return [this.process, ...this.peerRuns].filter(Boolean);
  }

  private get crashes() {
    return this.processes.filter(({ hasCrashed }) => hasCrashed).map((each) => each.lastLog());
  }

  private expectNoCrash() {
    expect(this.crashes).toEqual([]);
  }

  private async startPeer(name: string) {
    const plan = this.plans[name];
    const options = ['--name', name, ...this.flagsOf(name, plan), ...(plan.flags ?? [])];
    const launch = { prefix: this.hosts[name].prefix, timeoutMs: PATIENCE_MS };
    const peer = (this.peers[name] = new SimProcess(plan.kind, this.dataDir, options, launch));
    this.peerRuns.push(peer.process);
    await peer.started();
    if (this.chargers.includes(name)) peer.type('plug capacity=1000kWh');
    if (name === 'guard') this.limit(this.amperes);
  }

  private async build(more?: (site: NetworkSite) => Promise<Record<string, any>>) {
    this.hosts.node = await this.lan.add();
    this.identity = await this.json('identity');
    const devices = [];
    for (const [name, { kind, found, keys }] of Object.entries(this.plans)) {
      const host = (this.hosts[name] = await this.lan.add());
      if (kind === 'station') devices.push({ ...stationEntry(name), ...keys });
      if (kind === 'station' || kind === 'csms') continue;
      const ski = (this.skis[name] = (await this.json('sim', kind, '--name', name, '--identity')).ski);
      const address = found === 'by mDNS' ? undefined : `${host.address}:${PORTS.ship}`;
      const role = kind === 'wallbox' ? { role: 'charger', maxCurrent: 16 } : { role: kind };
      devices.push({ name, ski, address, ...role, ...keys });
    }
    const extra = await more?.(this);
    const csms = this.hosts.csms && `ws://${this.hosts.csms.address}:${PORTS.ocpp}`;
    this.configure({
      site: { fuse: 63, failsafe: { power: 4200 } },
      eebus: {},
      http: { listen: `0.0.0.0:${PORTS.http}` },
      ocpp: { listen: PORTS.ocpp, csms },
      trace: { file: 'node.jsonl', megabytes: 64 },
      ...extra,
      devices: [...devices, ...(extra?.devices ?? [])],
    });
  }

  private flagsOf(name: string, { kind, found }: PeerPlan) {
    const node = this.hosts.node.address;
    if (kind === 'csms') return ['--port', `${PORTS.ocpp}`, '--trace', join(this.dataDir, 'csms.jsonl')];
    if (kind === 'station') return ['--id', name, '--password', STATION_PASSWORD, '--address', `${node}:${PORTS.ocpp}`];
    const trust = found === 'both ways' ? ['node', '--address', `${node}:${PORTS.ship}`] : ['any'];
    return ['--port', `${PORTS.ship}`, '--mdns', found ? 'on' : 'off', '--trust', ...trust];
  }
}
