import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { isFrame } from '../../../src/lab/trace/format';
import { eventually } from '../../interop/support/eventually';
import { keelJson } from '../../support/command';
import { Lan } from './lan';
import type { Drop } from './lan';
import { Program } from './program';

/** Against hangs only: well above the longest way back, which is mDNS's 120 s and then a minute of back-off. */
const PATIENCE_MS = 300_000;
const POLL_MS = 400;
const PASSWORD = 'a-password-for-tests';

/** Each is the same port in another namespace. */
export const PORTS = { ship: 4712, http: 8480, ocpp: 8887, mms: 10_102 };
export const WATTS_PER_AMPERE = 3 * 230;
export const FALLBACK_AMPERES = 6;

export interface PeerPlan {
  kind: 'guard' | 'meter' | 'wallbox' | 'station' | 'csms';
  /** How an EEBus device is reached. Only with `both ways` does it dial too. Default: by its address. */
  found?: 'by mDNS' | 'both ways';
  /** More keys of its entry in keel.yaml. */
  keys?: Record<string, unknown>;
  flags?: string[];
}

/** `keel run` and simulated peers, each on a host of its own, with a car at every charger. */
export class Site {
  readonly dataDir = mkdtempSync(join(tmpdir(), 'keel-network-'));
  readonly peers: Record<string, Program> = {};
  readonly skis: Record<string, string> = {};
  node!: Program;
  /** What the guard holds the node to, on each of three phases. */
  amperes = 0;

  private constructor(
    readonly lan: Lan,
    private readonly plans: Record<string, PeerPlan>,
  ) {}

  /** Starts under a limit, runs the test, and takes everything down. */
  static async run(
    plans: Record<string, PeerPlan>,
    { amperes, config }: { amperes: number; config?: (site: Site) => Promise<Record<string, any>> },
    test: (site: Site) => Promise<void>,
  ) {
    const site = new Site(await Lan.create(), plans);
    try {
      await site.build(config);
      site.amperes = amperes;
      // Whoever dials comes later, so that no time goes on backing off.
      const dialsIn = (name: string) => plans[name].kind === 'station';
      for (const name of Object.keys(plans)) if (!dialsIn(name)) await site.start(name);
      await site.node.start();
      for (const name of Object.keys(plans)) if (dialsIn(name)) await site.start(name);
      await site.recovered();
      await test(site);
      site.expectNoCrash();
      expect(site.node.lines.filter(({ level }) => level === 'error')).toEqual([]);
    } catch (error) {
      const logs = Object.entries(site.peers).map(([name, peer]) => `${name}:\n${peer.lastLines(8)}`);
      throw new Error([(error as Error).stack, `node:\n${site.node?.lastLines(40)}`, ...logs].join('\n'), {
        cause: error,
      });
    } finally {
      await Promise.all(site.programs.map((program) => program.stop()));
      await site.lan.remove();
      rmSync(site.dataDir, { recursive: true, force: true });
    }
  }

  get chargers() {
    return Object.keys(this.plans).filter((name) => ['wallbox', 'station'].includes(this.plans[name].kind));
  }

  async until<T>(check: () => T | Promise<T>) {
    const attempt = () => pause(POLL_MS).then(() => (this.crashes.length > 0 ? undefined : check()));
    const value = await eventually(attempt, { timeoutMs: PATIENCE_MS });
    this.expectNoCrash();
    return value as T;
  }

  status() {
    return keelJson(this.dataDir, 'status');
  }

  async device(name: string) {
    return (await this.status()).devices.find((device: any) => device.name === name);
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
    return this.node.lines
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
    await this.lan.set(this.peers[name].host, drop);
    return before;
  }

  heal(name: string) {
    return this.lan.set(this.peers[name].host);
  }

  /** Leaves the node with a half-open socket: the peer comes back as a new machine, and no FIN or RST has got out. */
  async powerCycle(name: string, whileOff = async () => {}) {
    const peer = this.peers[name];
    await this.drop(name, 'partition');
    await peer.stop();
    await whileOff();
    await peer.host.vanish();
    await peer.host.boot();
    await this.lan.apply(peer.host);
    await this.start(name);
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

  private get programs() {
    return [this.node, ...Object.values(this.peers)].filter(Boolean);
  }

  private get crashes() {
    return this.programs.flatMap(({ crash }) => crash ?? []);
  }

  private expectNoCrash() {
    expect(this.crashes).toEqual([]);
  }

  private async start(name: string) {
    await this.peers[name].start();
    if (this.chargers.includes(name)) this.peers[name].type('plug capacity=1000kWh');
    if (name === 'guard') this.limit(this.amperes);
  }

  private async build(more?: (site: Site) => Promise<Record<string, any>>) {
    const { dataDir, lan } = this;
    this.node = new Program(await lan.add(), () => ['run', '--data', dataDir]);
    await keelJson(dataDir, 'identity');
    const devices = [];
    for (const [name, plan] of Object.entries(this.plans)) {
      const { kind, found, keys, flags = [] } = plan;
      const sim = ['sim', kind, '--name', name];
      const host = await lan.add();
      this.peers[name] = new Program(host, () => [...sim, '--data', dataDir, ...this.flagsOf(name, plan), ...flags]);
      if (kind === 'station')
        devices.push({ name, role: 'charger', ocppId: name, password: PASSWORD, maxCurrent: 16, ...keys });
      if (kind === 'station' || kind === 'csms') continue;
      const ski = (this.skis[name] = (await keelJson(dataDir, ...sim, '--identity')).ski);
      const address = found === 'by mDNS' ? undefined : `${host.address}:${PORTS.ship}`;
      const role = kind === 'wallbox' ? { role: 'charger', maxCurrent: 16 } : { role: kind };
      devices.push({ name, ski, address, ...role, ...keys });
    }
    const extra = await more?.(this);
    const csms = this.peers.csms && `ws://${this.peers.csms.host.address}:${PORTS.ocpp}`;
    const config = {
      site: { fuse: 63, failsafe: { power: 4200 } },
      http: { listen: `0.0.0.0:${PORTS.http}` },
      ocpp: { listen: PORTS.ocpp, csms },
      trace: { file: 'node.jsonl', megabytes: 64 },
      ...extra,
      devices: [...devices, ...(extra?.devices ?? [])],
    };
    writeFileSync(join(dataDir, 'keel.yaml'), JSON.stringify(config, undefined, 1));
  }

  private flagsOf(name: string, { kind, found }: PeerPlan) {
    const node = this.node.host.address;
    if (kind === 'csms') return ['--port', `${PORTS.ocpp}`, '--trace', join(this.dataDir, 'csms.jsonl')];
    if (kind === 'station') return ['--id', name, '--password', PASSWORD, '--address', `${node}:${PORTS.ocpp}`];
    const trust = found === 'both ways' ? ['node', '--address', `${node}:${PORTS.ship}`] : ['any'];
    return ['--port', `${PORTS.ship}`, '--mdns', found ? 'on' : 'off', '--trust', ...trust];
  }
}
