import type { Failsafe, Reading } from '../events';
import type { Direction } from '../limit';
import type { Moment, Urgency } from '../moment';
import { PHASES, type InverterSettings, type LoadSettings } from '../settings';
import { TIMING } from '../timing';
import { isAmount } from '../validate';
import { Device, type Draw } from './device';
import { POWER } from './measurements';

/** A load or an inverter. Its level is in watts, taken to be even over its phases. */
export class PowerDevice extends Device {
  readonly stepsPerUnit = 1;
  protected readonly reactionMs = TIMING.loadReaction;
  protected readonly tolerance = 100;
  private powers = { minPower: 0, maxPower: 0, failsafePower: 0 };
  private nominalWatts = 0;
  private failsafe: (Failsafe & { readonly toldAt: number }) | undefined;
  /** It has been out of reach for longer than its failsafe limit lasts. */
  private isAutonomous = false;
  /** Set while its readings show that it is not running. `since` counts only the time in which it could have. */
  private resting: { readonly since: number; readonly seenAt: number } | undefined;
  /** Set once it has rested for long: until when it lets others have its turn. */
  private yieldsUntil: number | undefined;

  constructor(
    name: string,
    readonly direction: Direction,
  ) {
    super(name);
  }

  get min(): number {
    return Math.min(Math.ceil(this.powers.minPower), this.peak);
  }

  /** At this level it is told that it is not limited. */
  get max(): number {
    return this.peak;
  }

  get peak(): number {
    return Math.ceil(Math.max(this.powers.maxPower, this.nominalWatts));
  }

  get ratedAmperes(): number {
    return this.powers.maxPower * this.amperesPerUnit;
  }

  get fallback(): number {
    const { failsafe, powers, peak } = this;
    if (!failsafe) return powers.failsafePower;
    const own = isAmount(failsafe.watts) ? failsafe.watts : peak;
    // Some devices say "no limit" with a huge figure.
    const held = this.nominalWatts > 0 ? Math.min(own, peak) : own;
    return Math.max(powers.failsafePower, held, this.isAutonomous ? peak : 0);
  }

  /** Others may use all but its minimum, with which it can start at any moment. */
  get idle(): boolean {
    return this.yieldsUntil !== undefined;
  }

  /** Where the minimums do not all fit, it comes last until it is due for another chance to start. */
  yieldsTurn(moment: Moment): boolean {
    return this.yieldsUntil !== undefined && !moment.reached(this.yieldsUntil);
  }

  get amperesPerUnit(): number {
    return 1 / (this.voltage * this.wiring.length);
  }

  override get wattsPerUnit(): number {
    return 1;
  }

  override get hiddenFromMeter(): boolean {
    return this.direction === 'consume' && super.hiddenFromMeter;
  }

  configure(settings: LoadSettings | InverterSettings, voltage: number, now: number): void {
    const { peak } = this;
    const whole = { minPower: 0, phases: PHASES, circuit: undefined, priority: 0, ...settings };
    this.powers = whole;
    this.place({ ...whole, voltage });
    // "Not limited" now means another level than the one it was counted at.
    if (this.link === 'ready' && this.peak !== peak) this.relink('ready', now);
  }

  ready(nominalWatts: number | undefined, now: number): Urgency {
    if (isAmount(nominalWatts)) this.nominalWatts = nominalWatts;
    this.relink('ready', now);
    return 'now';
  }

  tellFailsafe(failsafe: Failsafe, now: number): Urgency {
    this.failsafe = { ...failsafe, toldAt: now };
    if (this.link !== 'lost') return 'none';
    if (isAmount(failsafe.nominalWatts)) this.nominalWatts = failsafe.nominalWatts;
    return 'now';
  }

  override read(reading: Reading, now: number): Urgency {
    const urgency = super.read(reading, now);
    if (this.flow.readingAt !== now) return urgency;
    // One without a minimum never rests: held to nothing, it could not show that it wants to start.
    if (this.direction === 'produce' || this.watts(now) >= this.min / 2) {
      const { idle } = this;
      this.resting = this.yieldsUntil = undefined;
      return idle ? 'now' : urgency;
    }
    const couldRun = (this.account.confirmed?.level ?? 0) >= this.min;
    this.resting = { since: couldRun ? (this.resting?.since ?? now) : now, seenAt: now };
    if (now - this.resting.since < TIMING.loadIdleProof) return urgency;
    const isNews = now >= (this.yieldsUntil ?? now);
    this.yieldsUntil = now + TIMING.turn;
    return isNews ? 'now' : urgency;
  }

  override review(moment: Moment): void {
    super.review(moment);
    const { failsafe, resting } = this;
    const isLost = this.link === 'lost';
    this.isAutonomous =
      isLost && !!failsafe && moment.reached(Math.max(this.linkSince, failsafe.toldAt) + failsafe.durationMs);
    if (resting && (isLost || moment.reached(resting.seenAt + TIMING.readingStale))) {
      this.resting = this.yieldsUntil = undefined;
    }
  }

  protected interpret(arrived: readonly number[], now: number): Draw {
    const [currents, watts] = [this.currents(now), this.watts(now)];
    const isNews = this.measurements.fresh(POWER, now) === undefined || arrived.includes(POWER);

    const flows: (number | undefined)[] = [];
    if (isNews) flows[POWER] = watts;
    this.wiring.forEach((phase, terminal) => {
      if (arrived.includes(terminal)) flows[phase] = currents[terminal];
      else if (currents[terminal] === undefined && arrived.includes(POWER)) flows[phase] = watts * this.amperesPerUnit;
    });
    const fromCurrents = arrived.reduce((sum, terminal) => sum + (currents[terminal] ?? 0), 0) * this.voltage;
    return { flows, level: isNews ? watts : Math.min(watts, fromCurrents) };
  }

  /** Currents often have no sign, and an inverter's are production. */
  private currents(now: number): (number | undefined)[] {
    return this.wiring.map((_, terminal) => {
      const amperes = this.measurements.fresh(terminal, now);
      if (amperes === undefined) return undefined;
      return this.direction === 'consume' ? Math.max(0, amperes) : Math.abs(amperes);
    });
  }

  private watts(now: number): number {
    const power = this.measurements.fresh(POWER, now);
    if (power !== undefined) return Math.max(0, this.direction === 'consume' ? power : -power);
    return this.voltage * this.currents(now).reduce<number>((sum, amperes) => sum + (amperes ?? 0), 0);
  }
}
