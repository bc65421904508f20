import { VirtualClock } from '../../../src/sim/virtual-clock';
import type { Car, SetpointOutcome, SiteCommand, SiteEvent } from '../../../src/site/events';
import type { Limit } from '../../../src/site/limit';
import type { SiteSettings } from '../../../src/site/settings';
import { Site } from '../../../src/site/site';
import { createTariff } from '../../../src/site/tariff/create-tariff';
import { Random } from '../../support/random';
import { Checker } from './checker';
import { randomCar, randomLimit, randomMode, randomSettings } from './scenery';

/** Faults planted between the site and its checker. */
export interface Tampering {
  event?(event: SiteEvent, pass: (event: SiteEvent) => void, clock: VirtualClock): void;
  command?(command: SiteCommand, pass: (command: SiteCommand) => void, site: Site): void;
  stored?(limits: Limit[]): Limit[];
}

interface Appliance {
  readonly name: string;
  readonly kind: 'ac' | 'dc' | 'load' | 'inverter';
  readonly phases: readonly number[];
  readonly max: number;
  readonly fallback: number;
  inReach: boolean;
  reports: boolean;
  ignores: boolean;
  car: Car | undefined;
  phaseCount: number;
  /** The most that it would draw. */
  hunger: number;
  /** The setpoint that it follows, and the id that brought it. */
  holds: { level: number; id: number };
  /** Counts its connections and cars: an answer belongs to one of them. */
  epoch: number;
}

const TARIFF = createTariff({
  currency: 'EUR',
  timeZone: 'UTC',
  grid: { kind: 'fixed', price: 0.3 },
  selfProduced: 0.1,
});

/** A random site whose devices come, go, lag, refuse and lie, with a checker listening. */
export class World {
  events = 0;
  /** The last things that happened, to explain a breach. */
  readonly log: [number, unknown][] = [];
  readonly checker: Checker;
  settings: SiteSettings;
  site: Site;
  private readonly random: Random;
  private readonly clock = new VirtualClock();
  private readonly appliances: Appliance[];
  private readonly meterKind: 'signed' | 'unsigned' | 'power';
  private meterSpeaks = true;
  private house = [2, 2, 2];
  private calm = false;
  private depth = 0;
  /** RxJS would report an error in a subscriber later and elsewhere. */
  private breach: unknown;

  constructor(
    seed: number,
    private readonly tampering: Tampering = {},
  ) {
    const random = (this.random = new Random(seed));
    const { chargers, loads, inverters } = (this.settings = randomSettings(random));
    this.meterKind = random.pick(['signed', 'unsigned', 'power']);
    const appliance = (
      name: string,
      kind: Appliance['kind'],
      phases: readonly string[],
      max: number,
      fallback: number,
    ) => ({
      ...{ name, kind, max, fallback, phases: phases.map((phase) => Number(phase[1]) - 1), phaseCount: phases.length },
      ...{ inReach: false, reports: random.chance(0.85), ignores: false, car: undefined, hunger: max, epoch: 0 },
      holds: { level: fallback, id: 0 },
    });
    this.appliances = [
      ...chargers.map((each) => appliance(each.name, each.kind, each.phases, each.maxCurrent, each.fallbackCurrent)),
      ...loads.map((each) => appliance(each.name, 'load', each.phases, each.maxPower, each.failsafePower)),
      ...inverters.map((each) =>
        appliance(each.name, 'inverter', ['L1', 'L2', 'L3'], each.maxPower, each.failsafePower),
      ),
    ];
    this.checker = new Checker(this.settings, this.clock);
    this.site = this.start();
    this.report(random.pick([3000, 5000, 8000]));
  }

  /** Throws the first breach. */
  run(events: number): void {
    const { random } = this;
    while (this.events < events) {
      if (random.chance(0.008)) this.settle();
      else {
        this.disturb();
        this.pass(random.pick([0, 0, 0, 20, 20, 300, 300, 1200, 1200, 3000, 12_000]));
      }
    }
    this.site.stop();
  }

  private start(): Site {
    const site = new Site({ settings: this.settings, tariff: TARIFF, clock: this.clock });
    const { command: tamper = (command, pass) => pass(command) } = this.tampering;
    site.commands$.subscribe((sent) => {
      this.depth++;
      try {
        tamper(sent, (command) => this.receive(command), site);
      } catch (error) {
        this.breach ??= error;
      }
      this.depth--;
    });
    return site;
  }

  private send(event: SiteEvent): void {
    const { event: tamper = (each, pass) => pass(each) } = this.tampering;
    this.events++;
    this.note(event);
    this.checker.event(event);
    tamper(event, (each) => this.site.handle(each), this.clock);
    this.check();
  }

  private check(): void {
    if (this.breach) throw this.breach;
    if (this.depth === 0) this.checker.check();
  }

  private note(what: unknown): void {
    if (this.log.push([this.clock.elapsed(), what]) > 2000) this.log.splice(0, 1000);
  }

  private pass(ms: number): void {
    for (let left = ms; left > 0; left -= 1000) {
      this.clock.advance(Math.min(left, 1000));
      this.check();
    }
  }

  private receive(command: SiteCommand): void {
    const { random, clock } = this;
    this.note(command);
    this.checker.command(command);
    const appliance = this.appliances.find(({ name }) => name === command.device);
    if (!appliance || command.type === 'planOffer') return;
    const { id, device } = command;
    const { epoch } = appliance;
    const level =
      command.type === 'powerSetpoint'
        ? (command.watts ?? appliance.max)
        : (command.recommendedAmperes ?? command.amperes);
    const outcome: SetpointOutcome =
      this.calm || random.chance(0.9) ? 'confirmed' : random.pick(['refused', 'unanswered']);
    const delay = outcome === 'unanswered' ? 10_000 : random.pick([0, 5, 40, 40, 400, this.calm ? 40 : 6000]);
    if (outcome === 'confirmed' || (outcome === 'unanswered' && random.chance(0.5))) {
      clock.setTimeout(
        () => {
          if (appliance.epoch === epoch && id > appliance.holds.id) appliance.holds = { level, id };
        },
        Math.min(delay, 6000) + random.int(0, 4000),
      );
    }
    const answer = () => appliance.epoch === epoch && this.send({ type: 'setpointAnswered', device, id, outcome });
    if (delay === 0) answer();
    else clock.setTimeout(answer, delay);
    if (!this.calm && this.depth === 1 && random.chance(0.02)) this.setLimit();
  }

  /** Devices and the meter report at their own times within each period. */
  private report(period: number): void {
    const { clock, random } = this;
    clock.setTimeout(() => this.report(period), period);
    if (this.settings.hasMeter) clock.setTimeout(() => this.readMeter(), random.int(0, period));
    for (const appliance of this.appliances) clock.setTimeout(() => this.read(appliance), random.int(0, period));
  }

  private amperesOf({
    kind,
    car,
    phases,
    phaseCount,
    inReach,
    ignores,
    holds,
    hunger,
    fallback,
    max,
  }: Appliance): number[] {
    const level = ignores && inReach ? max : Math.min(hunger, inReach ? holds.level : fallback);
    const amperes =
      kind === 'load' || kind === 'inverter' ? level / this.settings.voltage / phases.length : car ? level : 0;
    return [0, 1, 2].map((terminal) => (terminal < Math.min(phaseCount, phases.length) ? amperes : 0));
  }

  private read(appliance: Appliance): void {
    if (!appliance.inReach || !appliance.reports) return;
    const [a = 0, b = 0, c = 0] = this.amperesOf(appliance);
    const watts = (a + b + c) * this.settings.voltage * (appliance.kind === 'inverter' ? -1 : 1);
    const reading =
      appliance.kind === 'ac' || appliance.kind === 'dc' ? { watts, amperes: [a, b, c] as const } : { watts };
    this.send({ type: 'deviceReading', device: appliance.name, reading });
  }

  private readMeter(): void {
    if (!this.meterSpeaks) return;
    const currents = [...this.house];
    for (const appliance of this.appliances) {
      const amperes = this.amperesOf(appliance);
      const sign = appliance.kind === 'inverter' ? -1 : 1;
      appliance.phases.forEach((phase, terminal) => (currents[phase]! += sign * amperes[terminal]!));
    }
    const watts = currents.reduce((sum, each) => sum + each) * this.settings.voltage;
    const [a = 0, b = 0, c = 0] = this.meterKind === 'unsigned' ? currents.map(Math.abs) : currents;
    this.send({
      type: 'meterReading',
      reading: this.meterKind === 'power' ? { watts } : { watts, amperes: [a, b, c] },
    });
  }

  private disturb(): void {
    const { random } = this;
    const appliance = random.pick(this.appliances);
    const { name: device } = appliance;
    const roll = random.int(0, 99);
    if (roll < 30) this.plugOrConnect(appliance);
    else if (roll < 35) {
      Object.assign(appliance, { inReach: false, epoch: appliance.epoch + 1 });
      this.send({ type: 'deviceLost', device });
    } else if (roll < 52) this.setLimit();
    else if (roll < 64) this.send({ type: 'limitCleared', id: random.pick(['guard', 'manual', 'operator']) });
    else if (roll < 76) {
      const sun = random.pick([0, 0, 0, random.int(0, 25)]);
      this.house = this.house.map(() => random.int(0, 120) / 10 + (random.chance(0.05) ? 25 : 0) - sun);
      if (this.settings.hasMeter) this.readMeter();
    } else if (roll < 79) {
      this.meterSpeaks = random.chance(0.5);
      if (!this.meterSpeaks && random.chance(0.5)) this.send({ type: 'meterLost' });
    } else if (roll < 85) appliance.hunger = appliance.max * random.pick([0, 0.45, 1, 1]);
    else if (roll < 87) appliance.ignores = random.chance(0.5);
    else if (roll < 89) appliance.reports = random.chance(0.7);
    else if (roll < 91 && appliance.kind === 'ac') appliance.phaseCount = random.int(1, 3);
    else if (roll < 93 && appliance.inReach) {
      appliance.holds = { ...appliance.holds, level: appliance.max };
      this.send({ type: 'setpointDropped', device });
    } else if (roll < 96) this.reconfigure(device);
    else if (roll < 99) {
      this.note('the wall clock jumps');
      this.clock.setWallTime(this.clock.now() + random.int(-300_000, 300_000));
      this.checker.wallJumped();
    } else this.restart();
  }

  private plugOrConnect(appliance: Appliance): void {
    const { random } = this;
    const { name: device, kind, car, inReach } = appliance;
    appliance.inReach = true;
    if (kind === 'load' || kind === 'inverter') {
      appliance.epoch++;
      return this.send({ type: 'deviceReady', device });
    }
    if (!car && (inReach || random.chance(0.5))) {
      if (kind === 'ac') appliance.phaseCount = random.pick([1, 2, 3, 3]);
      Object.assign(appliance, { car: randomCar(random, appliance.phaseCount), ignores: false, hunger: appliance.max });
      appliance.holds = { ...appliance.holds, level: random.pick([6, appliance.max]) };
    } else if (car && inReach && random.chance(0.6)) {
      appliance.car = undefined;
      appliance.epoch++;
    } else if (car) appliance.car = { ...car, standard: 'iec61851', minCurrent: random.pick([undefined, 6, 8]) };
    this.send({ type: 'chargerState', device, car: appliance.car });

    const starting = appliance.car;
    if (starting?.control !== 'starting') return;
    this.clock.setTimeout(
      () => {
        if (appliance.car !== starting || !appliance.inReach) return;
        appliance.car = { ...starting, control: 'ready' };
        this.send({ type: 'chargerState', device, car: appliance.car });
      },
      random.pick([50, 700, 3000, 20_000]),
    );
  }

  private setLimit(): void {
    const limit = randomLimit(
      this.random,
      this.clock.now(),
      this.appliances.map(({ name }) => name),
    );
    this.send({ type: 'limitSet', limit });
    // In the step's own millisecond, behind the timers that are due in it.
    const check = () => this.clock.setTimeout(() => this.check(), 0);
    for (const { start } of limit.steps) this.clock.setTimeout(check, start - this.clock.now());
  }

  private reconfigure(device: string): void {
    const { settings, random } = this;
    const change = { mode: randomMode(random), priority: random.pick([0, 0, 1]) };
    const chargers = settings.chargers.map((each) => (each.name === device ? { ...each, ...change } : each));
    this.settings = { ...settings, chargers, fuse: random.chance(0.2) ? random.pick([20, 35, 63]) : settings.fuse };
    this.events++;
    this.note({ device, ...change, fuse: this.settings.fuse });
    this.checker.configure(this.settings);
    this.site.configure(this.settings, TARIFF);
    this.check();
  }

  private restart(): void {
    const { stored = (limits) => limits } = this.tampering;
    const limits = stored(JSON.parse(JSON.stringify(this.site.limits())));
    this.site.stop();
    this.events++;
    this.note('restart');
    for (const appliance of this.appliances) Object.assign(appliance, { inReach: false, epoch: appliance.epoch + 1 });
    this.checker.restart();
    this.site = this.start();
    for (const limit of limits) this.site.handle({ type: 'limitSet', limit });
  }

  /** Everything is in reach and behaves for a while. */
  private settle(): void {
    [this.calm, this.meterSpeaks] = [true, true];
    for (const appliance of this.appliances) {
      appliance.ignores = false;
      if (!appliance.inReach) this.plugOrConnect(appliance);
    }
    this.pass(this.random.pick([150_000, 150_000, 240_000, this.random.chance(0.1) ? 1_000_000 : 150_000]));
    this.calm = false;
  }
}

export const EVENTS_PER_WORLD = 2500;

/** Runs one world for each seed and adds up what was checked. A breach is thrown with its seed and last events. */
export function runWorlds(seeds: Iterable<number>, tampering?: Tampering) {
  const totals = { events: 0, commands: 0, raises: 0, reductionChecks: 0, promptChecks: 0, settledChecks: 0 };
  for (const seed of seeds) {
    const world = new World(seed, tampering);
    try {
      world.run(EVENTS_PER_WORLD);
    } catch (error) {
      const story = world.log.slice(-15).map(([at, what]) => `${at} ${JSON.stringify(what)}`);
      if (error instanceof Error) error.message += `\nSeed ${seed}, after:\n${story.join('\n')}`;
      throw error;
    }
    totals.events += world.events;
    for (const [name, count] of Object.entries(world.checker.counts)) totals[name as keyof typeof totals] += count;
  }
  return totals;
}
