// Imports types only: the checker shares no code with the site.
import type { SiteCommand, SiteEvent } from '../../../src/site/events';
import type { Limit } from '../../../src/site/limit';
import type { SiteSettings } from '../../../src/site/settings';
import { ObservedDevice, type Description, type Side } from './observed-device';
import { ObservedMeter } from './observed-meter';

export type Rule = 'raise' | 'reduction' | 'range' | 'mode' | 'reason' | 'first-setpoint' | 'late-raise' | 'unused';

export class Breach extends Error {
  constructor(
    readonly rule: Rule,
    message: string,
  ) {
    super(`${rule}: ${message}`);
  }
}

interface Bound {
  readonly name: string;
  readonly nominal: number;
  /** The meter's channel and how its other load counts: against a fuse, or as generation on top of a limit. */
  readonly metered?: { readonly channel: number; readonly as: 'load' | 'generation' };
  /** For one ampere on each of these phases. */
  readonly weight: (device: ObservedDevice, phases: readonly number[]) => number;
}

const SLACK = 1e-3;
const SETTLED_MS = 90_000;

/** Holds a site to the rules of control, from its events and commands alone. */
export class Checker {
  readonly counts = { commands: 0, raises: 0, reductionChecks: 0, promptChecks: 0, settledChecks: 0 };
  private devices = new Map<string, ObservedDevice>();
  private meter = new ObservedMeter();
  private readonly limits = new Map<string, { limit: Limit; wallAhead: number }>();
  private readonly lastReadings = new Map<string, string>();
  private bounds: Bound[] = [];
  private boundsKey = '';
  /** The sets of phases that each device may be drawing on, worked out once for each look at the bounds. */
  private phaseChoices = { least: new Map<ObservedDevice, number[][]>(), most: new Map<ObservedDevice, number[][]>() };
  private activeAt = 0;
  private jumpedAt = -Infinity;

  constructor(
    private settings: SiteSettings,
    private readonly clock: { now(): number; elapsed(): number },
  ) {
    this.configure(settings);
  }

  configure(settings: SiteSettings): void {
    this.settings = settings;
    const phasesOf = (names: readonly string[]) => names.map((name) => Number(name[1]) - 1);
    const descriptions: Description[] = [
      ...settings.chargers.map((each) => {
        const { minCurrent: min, maxCurrent: max, fallbackCurrent: fallback } = each;
        return { ...each, phases: phasesOf(each.phases), min, max, fallback };
      }),
      ...settings.loads.map((each) => {
        const { minPower: min, maxPower: max, failsafePower: fallback } = each;
        return { ...each, kind: 'load' as const, phases: phasesOf(each.phases), min, max, fallback };
      }),
      ...settings.inverters.map(({ name, maxPower: max, failsafePower: fallback }) => {
        return { name, kind: 'inverter' as const, phases: [0, 1, 2], min: 0, max, fallback };
      }),
    ];
    this.devices = new Map(
      descriptions.map((is) => [is.name, Object.assign(this.devices.get(is.name) ?? new ObservedDevice(is), { is })]),
    );
    this.boundsKey = '';
    this.activeAt = this.clock.elapsed();
  }

  /** Rule 7: the limits stay. */
  restart(): void {
    this.devices.clear();
    this.meter = new ObservedMeter();
    this.configure(this.settings);
  }

  wallJumped(): void {
    this.jumpedAt = this.activeAt = this.clock.elapsed();
  }

  event(event: SiteEvent): void {
    const now = this.clock.elapsed();
    this.jumpedAt = -Infinity;
    if (event.type === 'meterReading' || event.type === 'deviceReading') {
      const [key, text] = ['device' in event ? event.device : '', JSON.stringify(event.reading)];
      if (this.lastReadings.get(key) !== text) this.activeAt = now;
      this.lastReadings.set(key, text);
    } else this.activeAt = now;

    if (event.type === 'limitSet') {
      this.limits.set(event.limit.id, { limit: event.limit, wallAhead: this.clock.now() - now });
    } else if (event.type === 'limitCleared') this.limits.delete(event.id);
    else if (event.type === 'meterLost') this.meter.lost = true;
    else if (event.type === 'meterReading') {
      if (!this.meter.fresh(this.settings, now)) this.activeAt = now;
      this.meter.read(event.reading, [...this.devices.values()], this.settings, now);
    } else {
      const device = this.devices.get(event.device);
      if (device) this.deviceEvent(device, event, now);
    }
  }

  command(command: SiteCommand): void {
    if (command.type === 'planOffer') return;
    const now = (this.activeAt = this.clock.elapsed());
    const device = this.devices.get(command.device);
    if (device?.link !== 'ready') throw new Breach('range', `${command.device} takes no setpoints now`);
    const level = command.type === 'chargerSetpoint' ? command.amperes : (command.watts ?? device.max);
    this.counts.commands++;
    if (!command.reason.code || !command.reason.text) throw new Breach('reason', `${command.device} was given none`);
    if (command.type === 'chargerSetpoint') {
      const inRange = (amperes: number, max: number) => amperes >= device.min && amperes <= max;
      const { recommendedAmperes = level } = command;
      const onGrid = Math.abs(level * 100 - Math.round(level * 100)) < 1e-6;
      if (!onGrid || (level !== 0 && !(inRange(level, device.max) && inRange(recommendedAmperes, level)))) {
        throw new Breach('range', `${command.device} was given ${level} A, recommended ${recommendedAmperes} A`);
      }
    } else if (!(level >= 0 && level <= device.max))
      throw new Breach('range', `${command.device} was given ${level} W`);

    if (level > (device.asked ?? 0)) this.checkRaise(device, level, now);
    device.told(command.id, level, now);
  }

  /** To be called whenever the site is at rest: after each event, and as time passes. */
  check(): void {
    const now = this.clock.elapsed();
    if (now <= this.jumpedAt + 1000) return;
    const devices = [...this.devices.values()];
    this.counts.reductionChecks++;
    const standing = devices.map((device) => ({
      device,
      level: device.beyondControl('least', now) ? device.mayDraw('least') : (device.asked ?? 0),
      obeys: !device.beyondControl('most', now) && !device.rewriting,
    }));
    for (const bound of this.boundsNow(now)) {
      let [total, reducible] = [0, 0];
      for (const { device, level, obeys } of standing) {
        const use = this.useOf(bound, device, level, 'least', now);
        total += use;
        if (obeys) reducible += use;
      }
      const capacity = this.capacityOf(bound, 'excused', now);
      if (reducible > 0 && total > capacity + SLACK) {
        throw new Breach('reduction', `${total} stands under ${bound.name}, which has room for ${capacity}`);
      }
    }
    for (const device of devices) {
      const { name, mode } = device.is;
      if (now > device.firstSetpointBy) throw new Breach('first-setpoint', `${name} has had none`);
      const still = mode === 'off' || (mode === 'solar' && this.meter.at === undefined);
      const known = device.car?.standard !== undefined || now > device.linkedAt + 30_000;
      if (still && known && device.asked) throw new Breach('mode', `${name} has ${device.asked} A in mode ${mode}`);
    }
    if (now - this.activeAt >= 5000) this.checkUse(devices, now - this.activeAt >= SETTLED_MS, now);
  }

  private deviceEvent(device: ObservedDevice, event: SiteEvent, now: number): void {
    if (event.type === 'chargerState') {
      const link = event.car?.control ?? 'empty';
      if (link !== device.link) device.relink(link, now);
      device.car = event.car;
    } else if (event.type === 'deviceReady') device.relink('ready', now);
    else if (event.type === 'deviceLost') device.relink('lost', now);
    else if (event.type === 'setpointDropped') device.drop(now);
    else if (event.type === 'setpointAnswered') device.answered(event.id, event.outcome, now);
    else if (event.type === 'deviceReading') {
      const knowledge = () =>
        [device.mayDraw('most'), device.beyondControl('most', now), device.phaseRange('most', now)].join();
      const before = knowledge();
      device.read(event.reading, now);
      if (knowledge() !== before) this.activeAt = now;
    }
  }

  /** Rules 1 to 3. Among devices that are getting their first setpoints, those setpoints count. */
  private checkRaise(raised: ObservedDevice, level: number, now: number): void {
    this.counts.raises++;
    const first = raised.asked === undefined;
    for (const bound of this.boundsNow(now)) {
      let total = this.useOf(bound, raised, level, 'least', now);
      if (total === 0) continue;
      for (const device of this.devices.values()) {
        if (device === raised) continue;
        const arriving =
          first && device.confirmed === undefined && !device.beyondControl('least', now) && device.link === 'ready';
        total += this.useOf(bound, device, arriving ? device.permitted : device.mayDraw('least'), 'least', now);
      }
      const capacity = this.capacityOf(bound, first ? 'excused' : 'reported', now);
      if (total > capacity + SLACK) {
        throw new Breach(
          'raise',
          `${raised.is.name} to ${level} makes ${total} under ${bound.name}, with room for ${capacity}`,
        );
      }
    }
  }

  /** Nobody who could take more is left with more than 2 % of every limit unused. */
  private checkUse(devices: readonly ObservedDevice[], settled: boolean, now: number): void {
    const busy = (device: ObservedDevice) => device.open.some(({ answered }) => !answered) || device.rewriting;
    if (devices.some((device) => busy(device) || (device.link === 'starting' && now < device.linkedAt + 15_000)))
      return;
    const metered = this.meter.at !== undefined;
    const isUnheard = ({ readings }: ObservedDevice) => metered && (readings.at(-1)?.at ?? -Infinity) < now - 10_000;
    // Room is held for a solar car without readings, which is raised every 30 s.
    if (!settled && devices.some((each) => each.asked && each.is.mode?.endsWith('solar') && isUnheard(each))) return;
    this.counts[settled ? 'settledChecks' : 'promptChecks']++;
    for (const device of devices) {
      const { asked, is } = device;
      if (asked === undefined || asked >= device.max || device.beyondControl('most', now)) continue;
      if (now < device.refusedAt + 305_000 || !['fast', 'plan', undefined].includes(is.mode)) continue;
      if (metered && asked === 0 && !settled) continue;
      const unheard = isUnheard(device);
      const step = Math.max(0, device.min - asked);

      const tight = this.bounds.some((bound) => {
        if (this.useOf(bound, device, 1, 'most', now) === 0) return false;
        let capacity = bound.nominal;
        if (bound.metered && (!metered || (settled && this.meter.fresh(this.settings, now)))) {
          if (!unheard || bound.metered.as === 'load') capacity = this.capacityOf(bound, 'consumption', now);
        } else if (bound.metered?.as === 'load') {
          const base = this.settings.baseLoad / 3 / this.settings.voltage;
          capacity -= Math.max(base, this.meter.peak) + this.useOf(bound, device, 2 * device.max, 'most', now);
        }
        const left = devices.reduce(
          (rest, each) => rest - this.useOf(bound, each, each.mayDraw('most'), 'most', now),
          capacity,
        );
        const needed = this.useOf(bound, device, step, 'most', now) * (unheard && bound.metered ? 2 : 1);
        const rounding = this.useOf(bound, device, device.isCharger ? 0.01 : 1, 'most', now);
        return left <= Math.max(0.02 * bound.nominal, needed + rounding * devices.length) + SLACK;
      });
      if (!tight)
        throw new Breach(settled ? 'unused' : 'late-raise', `${is.name} stays at ${asked} with room for more`);
    }
  }

  private useOf(bound: Bound, device: ObservedDevice, level: number, side: Side, now: number): number {
    if (level === 0) return 0;
    const { phases } = device.is;
    let choices = this.phaseChoices[side].get(device);
    if (!choices) {
      const [fewest, most] = device.phaseRange(side, now);
      this.phaseChoices[side].set(device, (choices = []));
      for (let count = fewest; count <= most; count++) choices.push(phases.slice(0, count));
    }
    let weight = 0;
    for (const choice of choices) weight = Math.max(weight, bound.weight(device, choice));
    return (weight * level) / (device.isCharger ? 1 : this.settings.voltage * phases.length);
  }

  private capacityOf({ nominal, metered }: Bound, as: Parameters<ObservedMeter['other']>[0], now: number): number {
    if (!metered) return nominal;
    const other = this.meter.other(as, metered.channel, this.settings, now);
    return nominal - (metered.as === 'load' ? Math.max(0, other) : Math.min(0, other));
  }

  private boundsNow(now: number): Bound[] {
    this.phaseChoices = { least: new Map(), most: new Map() };
    const steps = [...this.limits.values()].map(({ limit, wallAhead }) => {
      const time = limit.timing === 'wall' ? this.clock.now() : now + wallAhead;
      return { limit, step: limit.steps.findLast(({ start }) => start <= time) };
    });
    const key = `.${steps.map(({ limit, step }) => [limit.id, limit.device, limit.circuit, limit.direction, step?.watts, step?.amperes])}`;
    if (key === this.boundsKey) return this.bounds;
    [this.boundsKey, this.activeAt, this.bounds] = [key, now, this.fuses()];

    const { voltage, addGeneration } = this.settings;
    for (const { limit, step } of steps) {
      const applies = ({ is }: ObservedDevice) =>
        (is.kind === 'inverter') === (limit.direction === 'produce') &&
        (limit.device ?? is.name) === is.name &&
        (!limit.circuit || this.isUnder(is.circuit, limit.circuit));
      const generous = addGeneration && limit.direction === 'consume' && !limit.device && !limit.circuit;
      for (const channel of [0, 1, 2, 3]) {
        const nominal = channel === 3 ? step?.watts : step?.amperes;
        if (nominal === undefined) continue;
        this.bounds.push({
          name: `limit ${limit.id}, channel ${channel}`,
          nominal,
          metered: generous ? { channel, as: 'generation' } : undefined,
          weight: (device, phases) =>
            !applies(device) ? 0 : channel === 3 ? voltage * phases.length : +phases.includes(channel),
        });
      }
    }
    return this.bounds;
  }

  private isUnder(circuit: string | undefined, name: string): boolean {
    if (circuit === undefined || circuit === name) return circuit === name;
    return this.isUnder(this.settings.circuits.find((each) => each.name === circuit)?.parent, name);
  }

  private fuses(): Bound[] {
    const { fuse, circuits, maxUnbalance } = this.settings;
    const consumes = ({ is }: ObservedDevice) => is.kind !== 'inverter';
    const bounds: Bound[] = [{ name: 'the fuse, feeding in', nominal: fuse, weight: (device) => +!consumes(device) }];
    for (const phase of [0, 1, 2]) {
      const weight: Bound['weight'] = (device, phases) => +(consumes(device) && phases.includes(phase));
      bounds.push({
        name: `the fuse on L${phase + 1}`,
        nominal: fuse,
        metered: { channel: phase, as: 'load' },
        weight,
      });
      for (const { name, fuse: nominal } of circuits) {
        bounds.push({
          name,
          nominal,
          weight: (device, phases) => +this.isUnder(device.is.circuit, name) * weight(device, phases),
        });
      }
      for (const other of maxUnbalance === undefined ? [] : [(phase + 1) % 3, (phase + 2) % 3]) {
        bounds.push({
          name: `the unbalance of L${phase + 1} over L${other + 1}`,
          nominal: maxUnbalance ?? 0,
          weight: (device, phases) => +!phases.includes(other) * weight(device, phases),
        });
      }
    }
    return bounds;
  }
}
