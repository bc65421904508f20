import { VirtualClock } from '../../src/sim/virtual-clock';
import type { Car, Reading, SetpointOutcome, SiteCommand, SiteEvent } from '../../src/site/events';
import type { Limit } from '../../src/site/limit';
import type { ChargerSettings, LoadSettings, SiteSettings } from '../../src/site/settings';
import { Site, type SiteOptions } from '../../src/site/site';
import type { AlarmChange } from '../../src/site/status';
import { createTariff } from '../../src/site/tariff/create-tariff';
import type { GridPrices, Tariff } from '../../src/site/tariff/tariff';

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const CAR: Car = { control: 'ready', standard: 'iec61851' };

export type Setpoint = Exclude<SiteCommand, { type: 'planOffer' }>;

export function charger(name: string, rest: Partial<ChargerSettings> = {}): ChargerSettings {
  const currents = { minCurrent: 6, maxCurrent: 16, fallbackCurrent: 6 };
  return { name, kind: 'ac', phases: ['L1', 'L2', 'L3'], priority: 0, mode: 'fast', ...currents, ...rest };
}

export function load(name: string, rest: Partial<LoadSettings> = {}): LoadSettings {
  return { name, phases: ['L1', 'L2', 'L3'], priority: 0, minPower: 0, maxPower: 6900, failsafePower: 2070, ...rest };
}

export function siteSettings(rest: Partial<SiteSettings> = {}): SiteSettings {
  const site = { voltage: 230, fuse: 35, baseLoad: 0, timeZone: 'UTC', addGeneration: false };
  return {
    ...site,
    hasMeter: false,
    meterStaleMs: 30_000,
    circuits: [],
    chargers: [],
    loads: [],
    inverters: [],
    ...rest,
  };
}

export function tariffOf(grid: GridPrices = { kind: 'fixed', price: 0.32 }, currency = 'EUR'): Tariff {
  return createTariff({ currency, timeZone: 'UTC', grid, selfProduced: 0.08 });
}

/** A site whose chargers are in reach and empty, with devices that confirm unless they are told to hold back. */
export class Rig {
  /** Midnight UTC on 1 June 2026. */
  readonly clock = new VirtualClock();
  readonly site: Site;
  readonly commands: SiteCommand[] = [];
  readonly alarmLog: AlarmChange[] = [];
  /** These devices answer only through `answer`. */
  readonly manual = new Set<string>();
  settings: SiteSettings;
  private readonly open: Setpoint[] = [];

  constructor(
    settings: Partial<SiteSettings>,
    readonly tariff = tariffOf(),
    inReach = true,
    options: Partial<SiteOptions> = {},
  ) {
    this.settings = siteSettings(settings);
    this.site = new Site({ settings: this.settings, tariff, clock: this.clock, ...options });
    this.site.commands$.subscribe((command) => {
      this.commands.push(command);
      if (command.type === 'planOffer') return;
      this.open.push(command);
      if (!this.manual.has(command.device)) this.clock.setTimeout(() => this.confirmOpen(), 0);
    });
    if (inReach) for (const { name } of this.settings.chargers) this.unplug(name);
    this.clock.advance(SECOND);
    this.site.alarms$.subscribe((change) => this.alarmLog.push(change));
  }

  /** Returns what was sent before `handle` returned, as "device value". */
  event(event: SiteEvent): string[] {
    return this.during(() => this.site.handle(event));
  }

  during(action: () => void): string[] {
    const from = this.commands.length;
    action();
    return this.commands.slice(from).flatMap((command) => {
      return command.type === 'planOffer' ? [] : [`${command.device} ${valueOf(command) ?? 'unlimited'}`];
    });
  }

  wait(ms: number): string[] {
    return this.during(() => this.clock.advance(ms));
  }

  /** Calls `each` after every second. */
  run(ms: number, each: () => void): string[] {
    return this.during(() => {
      for (let passed = 0; passed < ms; passed += SECOND) {
        this.clock.advance(SECOND);
        each();
      }
      this.clock.advance(0);
    });
  }

  plug(device: string, car: Partial<Car> = {}): string[] {
    return this.event({ type: 'chargerState', device, car: { ...CAR, ...car } });
  }

  /** Plugs in one after the other, and lets each settle. */
  plugAll(...devices: string[]): this {
    for (const device of devices) {
      this.plug(device);
      this.wait(2 * SECOND);
    }
    return this;
  }

  unplug(device: string): string[] {
    return this.event({ type: 'chargerState', device, car: undefined });
  }

  limit(figures: { watts?: number; amperes?: number }, rest: Partial<Limit> = {}): string[] {
    const steps = [{ start: this.clock.now(), ...figures }];
    const source = rest.source ?? 'guard';
    return this.event({
      type: 'limitSet',
      limit: { id: source, source, direction: 'consume', timing: 'elapsed', steps, ...rest },
    });
  }

  lift(id = 'guard'): string[] {
    return this.event({ type: 'limitCleared', id });
  }

  /** A number stands for that current on each phase. */
  meter(reading: Reading | number): string[] {
    return this.event({ type: 'meterReading', reading: asReading(reading) });
  }

  read(device: string, reading: Reading | number): string[] {
    return this.event({ type: 'deviceReading', device, reading: asReading(reading) });
  }

  /** Answers the oldest open setpoint of a device, or the newest. */
  answer(device: string, outcome: SetpointOutcome, which: 'oldest' | 'newest' = 'oldest'): string[] {
    const matches = (command: Setpoint) => command.device === device;
    const index = which === 'oldest' ? this.open.findIndex(matches) : this.open.findLastIndex(matches);
    if (index < 0) throw new Error(`${device} has no open setpoint.`);
    const [{ id }] = this.open.splice(index, 1) as [Setpoint];
    return this.event({ type: 'setpointAnswered', device, id, outcome });
  }

  configure(changes: Partial<SiteSettings>, tariff = this.tariff): string[] {
    this.settings = { ...this.settings, ...changes };
    return this.during(() => this.site.configure(this.settings, tariff));
  }

  last(device: string): Setpoint | undefined {
    return this.commands.findLast(
      (command): command is Setpoint => command.type !== 'planOffer' && command.device === device,
    );
  }

  /** The newest setpoint of each, in amperes for a charger and in watts for the rest. */
  levels(...devices: string[]): (number | undefined)[] {
    return devices.map((device) => {
      const command = this.last(device);
      if (!command) throw new Error(`${device} has had no setpoint.`);
      return valueOf(command);
    });
  }

  level(device: string): number {
    return this.levels(device)[0] ?? Infinity;
  }

  status(device: string) {
    const status = this.site.status().devices.find(({ name }) => name === device);
    if (!status) throw new Error(`There is no ${device}.`);
    return status;
  }

  alarms(): string[] {
    return this.site.status().alarms.map(({ code, device }) => (device ? `${code} ${device}` : code));
  }

  private confirmOpen(): void {
    for (;;) {
      const next = this.open.find(({ device }) => !this.manual.has(device));
      if (!next) return;
      this.answer(next.device, 'confirmed');
    }
  }
}

function valueOf(command: Setpoint): number | undefined {
  return command.type === 'chargerSetpoint' ? command.amperes : command.watts;
}

function asReading(reading: Reading | number): Reading {
  return typeof reading === 'number' ? { amperes: [reading, reading, reading], watts: 690 * reading } : reading;
}
