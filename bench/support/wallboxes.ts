import { setTimeout as pause } from 'node:timers/promises';
import { Observable } from 'rxjs';
import { createIdentity } from '../../certs';
import type { Identity } from '../../certs';
import { EebusDevice, Wallbox } from '../../stack';
import type { PluggedCar } from '../../stack';
import { wrapChannels } from './channels';

/** Guards against a hang only. */
const PATIENCE_MS = 180_000;
/** More handshakes at once would run into their time-outs on a busy machine. */
const DIALLING_AT_ONCE = 20;
const MEASURING_MS = 1000;

/** The energy manager that the wallboxes dial. */
export interface Manager {
  readonly ski: string;
  readonly address: string;
}

export interface FleetReport {
  /** Wallboxes that hear the manager's heartbeat now. */
  readonly supervised: number;
  /** The rest counts from the last report, or from `connect`. */
  readonly measurementsSent: number;
  readonly heartbeats: number;
  /** At any one wallbox, a gap that is still open included. */
  readonly longestHeartbeatGapMs: number;
}

/** When an OPEV write came off the socket, and its length. */
export interface Arrival {
  readonly at: number;
  readonly bytes: number;
}

export async function until(what: string, condition: () => boolean | Promise<boolean>): Promise<void> {
  const deadline = performance.now() + PATIENCE_MS;
  while (!(await condition())) {
    if (performance.now() > deadline) throw new Error(`Gave up waiting until ${what}.`);
    await pause(5);
  }
}

/** A wallbox of 6 to 16 A on three phases, with a car that draws what it is allowed. */
export class BenchWallbox {
  readonly device: EebusDevice;
  readonly car: PluggedCar;
  measurementsSent = 0;
  heartbeats = 0;
  longestGapMs = 0;
  lastBeat = NaN;
  wasLimited = false;
  private consumedWh = 0;
  private onLimit: ((arrival: Arrival) => void) | undefined;
  private held: (() => void)[] | undefined;

  constructor(identity: Identity = createIdentity()) {
    this.device = new EebusDevice({
      ...{ identity, kind: 'wallbox', brand: 'Bench', model: 'Bench' },
      ...{ mdns: false, listen: { host: '127.0.0.1', port: 0 } },
      onFrame: (frame) => {
        if (frame.direction === 'in') this.note(frame.bytes);
      },
    });
    wrapChannels(this.device, (channel) => ({ ...channel, received$: this.holdable(channel.received$) }));
    this.car = new Wallbox(this.device.spine).plugIn();
  }

  get amperes(): number {
    return this.car.opev.allowance.evenAmperes;
  }

  get isSupervised(): boolean {
    return this.car.opev.allowance.supervision === 'supervised';
  }

  /** Resolves when the manager supervises it. */
  async connect(manager: Manager): Promise<void> {
    this.device.trust(manager);
    await this.device.start();
    await until('a wallbox hears a heartbeat', () => this.isSupervised);
  }

  /** Three currents, three powers and the energy, in one notification. */
  measure(): void {
    // Real readings waver.
    const amperes = Math.max(0, this.amperes - (this.measurementsSent++ % 5) / 100);
    const watts = Math.round(230 * amperes);
    this.consumedWh += (3 * watts * MEASURING_MS) / 3_600_000;
    this.car.evcem.update({
      amperes: [amperes, amperes, amperes],
      phaseWatts: [watts, watts, watts],
      consumedWh: Math.floor(this.consumedWh),
    });
  }

  nextLimit(): Promise<Arrival> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => reject(new Error('Gave up waiting for a limit.')), PATIENCE_MS);
      this.onLimit = (arrival) => (resolve(arrival), setImmediate(() => clearTimeout(timer)));
    });
  }

  /** Resolves when the manager has answered a read, and so has come past all that was sent before. */
  async roundTrip(): Promise<void> {
    const [manager] = this.device.spine.peers;
    if (!manager) throw new Error('The wallbox has lost its manager.');
    await manager.discovery.readUseCases();
  }

  /** Until `release`, messages are taken off the socket but not acted on. */
  hold(): void {
    this.held = [];
  }

  release(): void {
    const { held = [] } = this;
    this.held = undefined;
    for (const deliver of held) deliver();
  }

  private holdable(received$: Observable<unknown>): Observable<unknown> {
    return new Observable((subscriber) =>
      received$.subscribe({
        next: (payload) => (this.held ? this.held.push(() => subscriber.next(payload)) : subscriber.next(payload)),
        complete: () => subscriber.complete(),
      }),
    );
  }

  private note(frame: Buffer): void {
    const now = performance.now();
    if (frame.includes('"write"') && frame.includes('loadControlLimitListData')) {
      this.wasLimited = true;
      this.onLimit?.({ at: now, bytes: frame.length });
      this.onLimit = undefined;
    }
    if (!frame.includes('heartbeatCounter')) return;
    this.longestGapMs = Math.max(this.longestGapMs, now - this.lastBeat || 0);
    this.lastBeat = now;
    this.heartbeats++;
  }
}

/** Many wallboxes in this process, each with its own identity and connection. */
export class Wallboxes {
  readonly all: readonly BenchWallbox[];
  private readonly timers: NodeJS.Timeout[] = [];

  constructor(count: number) {
    this.all = Array.from({ length: count }, () => new BenchWallbox());
  }

  skis(): string[] {
    return this.all.map(({ device }) => device.ski);
  }

  async connect(manager: Manager): Promise<void> {
    const waiting = [...this.all];
    const dialOneByOne = async (): Promise<void> => {
      for (let next = waiting.shift(); next; next = waiting.shift()) await next.connect(manager);
    };
    await Promise.all(Array.from({ length: DIALLING_AT_ONCE }, dialOneByOne));
    await until('every wallbox has its first limit', () => this.all.every(({ wasLimited }) => wasLimited));
    this.report();
  }

  /** From now on each measures once a second. They are spread evenly over that second. */
  startMeasuring(): void {
    this.all.forEach((wallbox, index) => {
      const begin = (): unknown => this.timers.push(setInterval(() => wallbox.measure(), MEASURING_MS));
      this.timers.push(setTimeout(begin, (index * MEASURING_MS) / this.all.length));
    });
  }

  report(): FleetReport {
    const now = performance.now();
    const sum = (of: (wallbox: BenchWallbox) => number): number => this.all.reduce((total, one) => total + of(one), 0);
    const report = {
      supervised: sum(({ isSupervised }) => Number(isSupervised)),
      measurementsSent: sum(({ measurementsSent }) => measurementsSent),
      heartbeats: sum(({ heartbeats }) => heartbeats),
      longestHeartbeatGapMs: Math.max(...this.all.map((one) => Math.max(one.longestGapMs, now - one.lastBeat))),
    };
    for (const wallbox of this.all) Object.assign(wallbox, { measurementsSent: 0, heartbeats: 0, longestGapMs: 0 });
    return report;
  }

  async stop(): Promise<void> {
    this.timers.forEach((timer) => clearTimeout(timer));
    await Promise.all(this.all.map(({ device }) => device.stop()));
  }
}
