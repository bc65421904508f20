import type { Direction } from '../limit';
import type { Urgency } from '../moment';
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

  get fallback(): number {
    return this.powers.failsafePower;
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

  protected interpret(arrived: readonly number[], now: number): Draw {
    const sign = this.direction === 'consume' ? 1 : -1;
    // Currents often have no sign, and an inverter's are production.
    const currents = this.wiring.map((_, terminal) => {
      const amperes = this.measurements.fresh(terminal, now);
      return amperes === undefined ? undefined : Math.max(0, sign > 0 ? amperes : Math.abs(amperes));
    });
    const power = this.measurements.fresh(POWER, now);
    const watts =
      power === undefined
        ? this.voltage * currents.reduce<number>((sum, amperes) => sum + (amperes ?? 0), 0)
        : Math.max(0, sign * power);
    const isNews = power === undefined || arrived.includes(POWER);

    const flows: (number | undefined)[] = [];
    if (isNews) flows[POWER] = watts;
    this.wiring.forEach((phase, terminal) => {
      if (arrived.includes(terminal)) flows[phase] = currents[terminal];
      else if (currents[terminal] === undefined && arrived.includes(POWER)) flows[phase] = watts * this.amperesPerUnit;
    });
    const fromCurrents = arrived.reduce((sum, terminal) => sum + (currents[terminal] ?? 0), 0) * this.voltage;
    return { flows, level: isNews ? watts : Math.min(watts, fromCurrents) };
  }
}
