import type { Car, Hold, Reading } from '../events';
import { mostUrgent, type Moment, type Urgency } from '../moment';
import type { ChargerSettings } from '../settings';
import { TIMING } from '../timing';
import { isAmount, isFigure } from '../validate';
import { Appetite } from './appetite';
import { CarPhases, DRAWING_AMPERES } from './car-phases';
import { ChargedEnergy } from './charged-energy';
import { Device, type Draw } from './device';
import { POWER } from './measurements';

/** IEC 61851 cannot signal less. */
const PWM_MIN_AMPERES = 6;
const LINKS = { starting: 'starting', ready: 'ready', none: 'unlimitable' } as const;

/** A charger and what is known of its car. Its level is in amperes per phase. */
export class Charger extends Device {
  readonly direction = 'consume';
  readonly stepsPerUnit = 100;
  protected readonly reactionMs = TIMING.carReaction;
  protected readonly tolerance = 1;

  car: Car | undefined;
  phases = new CarPhases();
  readonly appetite = new Appetite();
  /** Since plug-in. It outlives a lost connection, as the car mostly does. */
  charged = new ChargedEnergy();
  /** Until the car is first paused, it may be given its minimum to learn about it. */
  firstLookUntil = -Infinity;
  disregardsRecommendation = false;
  /** It reports power alone, which does not say how that is spread over the phases. */
  private vague = false;

  constructor(
    public settings: ChargerSettings,
    voltage: number,
  ) {
    super(settings.name);
    this.configure(settings, voltage);
  }

  get min(): number {
    const { car, settings } = this;
    const pwm = settings.kind === 'ac' && car?.standard === 'iec61851' ? PWM_MIN_AMPERES : 0;
    const amperes = Math.max(settings.minCurrent, isAmount(car?.minCurrent) ? car.minCurrent : pwm);
    return Math.max(0, Math.ceil(amperes * 100 - 1e-5)) / 100;
  }

  get max(): number {
    const wanted = this.car?.wantedCurrent;
    const enough = isAmount(wanted) ? Math.max(wanted, this.min) : Infinity;
    return this.levelFor(Math.min(this.settings.maxCurrent, this.carMax ?? Infinity, enough));
  }

  get peak(): number {
    return Math.max(this.settings.maxCurrent, this.carMax ?? 0);
  }

  get ratedAmperes(): number {
    return this.settings.maxCurrent;
  }

  get fallback(): number {
    return this.settings.fallbackCurrent;
  }

  readonly amperesPerUnit = 1;

  override get priority(): number {
    const extra = this.car?.priority;
    return this.basePriority + (isFigure(extra) ? extra : 0);
  }

  override get phaseCount(): number {
    return this.settings.kind === 'dc' ? this.wiring.length : this.phases.used(this.wiring.length);
  }

  override get evenPhaseCount(): number {
    return this.settings.kind === 'dc' ? this.wiring.length : this.phases.even(this.wiring.length);
  }

  override get hiddenFromMeter(): boolean {
    return this.vague || super.hiddenFromMeter;
  }

  get solar(): boolean {
    return this.settings.mode === 'solar' || this.settings.mode === 'min-solar';
  }

  private get carMax(): number | undefined {
    const amperes = this.car?.maxCurrent;
    // A range that ends at zero is one that has not been filled in (field report 22).
    return isAmount(amperes) && amperes > 0 ? amperes : undefined;
  }

  configure(settings: ChargerSettings, voltage: number): void {
    if (settings.mode !== this.settings.mode) this.appetite.forget();
    if (settings.phases.join() !== this.settings.phases.join()) this.forgetPhases();
    this.settings = settings;
    this.place({ circuit: undefined, ...settings, voltage });
  }

  describe(car: Car | undefined, moment: Moment, reservedAmperes?: number): Urgency {
    const { now } = moment;
    if (!car) {
      const { counted } = this;
      this.reserved = isAmount(reservedAmperes) ? reservedAmperes : 0;
      const urgency = this.reserved > counted ? 'now' : 'soon';
      if (this.link === 'empty') return this.reserved === counted ? 'none' : urgency;
      this.relink('empty', now);
      this.flow.interrupt(now);
      this.measurements.forget();
      this.forgetCar();
      this.turn.become('out', moment);
      this.charged = new ChargedEnergy();
      return urgency;
    }

    const before = this.description();
    const previous = this.car;
    if (previous?.control !== car.control) this.relink(LINKS[car.control], now);
    if (previous?.control !== car.control && previous?.control !== 'ready')
      this.firstLookUntil = now + TIMING.firstLook;
    this.car = { ...car };
    this.phases.say(car.phaseCount);
    return this.description() === before ? 'none' : 'now';
  }

  override lose(now: number, hold?: Hold): Urgency {
    const obeys = !this.ignoring;
    const urgency = super.lose(now);
    this.forgetCar();
    if (!hold || !isAmount(hold.amperes)) return urgency;
    this.carry(hold.amperes, obeys && isAmount(hold.forMs) ? now + hold.forMs : Infinity, now);
    return 'now';
  }

  override read(reading: Reading, now: number): Urgency {
    let urgency: Urgency = 'none';
    if (this.car && this.settings.kind === 'ac' && reading.amperes) {
      // Before anything else, since what is known to flow is bounded by the phases that it counts on.
      if (this.measurements.take(reading, now).some((channel) => channel < this.wiring.length)) {
        urgency = this.phases.observe(this.currents(now), Math.max(DRAWING_AMPERES, 0.6 * this.min), now);
      }
    }
    urgency = mostUrgent(urgency, super.read(reading, now));
    const watts = this.flow.reportedAt(POWER) === now ? this.watts(now) : undefined;
    if (this.link !== 'empty')
      this.charged.take(watts, reading.energyWh, this.peak * this.voltage * this.wiring.length, now);
    return watts === undefined && !reading.amperes ? urgency : mostUrgent(urgency, this.watchCar(now));
  }

  override review(moment: Moment): void {
    super.review(moment);
    if (this.link === 'starting' && moment.reached(this.linkSince + TIMING.starting)) this.link = 'unlimitable';
    if (!this.car) return;
    const paused = this.asked === 0;
    if (paused) this.firstLookUntil = -Infinity;
    const runningSince = paused && this.counted === 0 ? undefined : this.flow.startedAt;
    this.phases.review(moment, runningSince);
    this.appetite.review(moment, runningSince);
  }

  /** Its fresh power, from its currents if need be (field report 23). */
  watts(now: number): number | undefined {
    const power = this.measurements.fresh(POWER, now);
    if (power !== undefined) return Math.max(0, power);
    const currents = this.currents(now).filter((amperes) => amperes !== undefined);
    return currents.length > 0 ? this.voltage * currents.reduce((sum, amperes) => sum + amperes) : undefined;
  }

  protected interpret(arrived: readonly number[], now: number): Draw {
    const { phaseCount, voltage } = this;
    const currents = this.currents(now);
    const watts = this.watts(now);
    const powerArrived = arrived.includes(POWER);
    const total = (watts ?? 0) / voltage;
    const flows: (number | undefined)[] = [];
    if (powerArrived || this.measurements.fresh(POWER, now) === undefined) flows[POWER] = watts;

    let level = powerArrived && currents[0] === undefined ? total / phaseCount : 0;
    let placed = 0;
    this.wiring.forEach((phase, terminal) => {
      let amperes = currents[terminal];
      if (arrived.includes(terminal)) {
        flows[phase] = amperes;
        level = Math.max(level, amperes ?? 0);
      } else if (amperes === undefined && powerArrived) {
        // From power alone: what is left if the terminals before this one carry all that they may.
        const even = this.evenPhaseCount === phaseCount;
        const rest = even ? total / phaseCount : (total - terminal * this.counted) / (phaseCount - terminal);
        flows[phase] = amperes = terminal < phaseCount ? Math.max(0, rest) : 0;
      }
      placed += amperes ?? 0;
    });
    if (total >= DRAWING_AMPERES) this.vague = currents.includes(undefined) && placed < 0.8 * total;
    // Power beside fresh currents counts too, with the margin that its unknown voltage needs.
    return { flows, level: powerArrived ? Math.max(level, total / this.wiring.length) : level };
  }

  private watchCar(now: number): Urgency {
    const { confirmed, last } = this.account;
    const drawn = this.mostDrawn(now);
    if (!confirmed || !last || drawn === undefined) return 'none';
    const allowed = Math.min(confirmed.recommended ?? confirmed.level, last.recommended ?? last.level);
    const changed = this.appetite.observe(drawn, allowed, now);
    if (last.recommended !== undefined && !this.disregardsRecommendation) {
      this.disregardsRecommendation = this.exceeds(drawn, this.flow.asked.most(now - this.reactionMs));
      if (this.disregardsRecommendation) return 'now';
    }
    return changed ? 'soon' : 'none';
  }

  /** The highest current on a phase that its fresh figures allow for. */
  private mostDrawn(now: number): number | undefined {
    const currents = this.currents(now);
    const watts = this.watts(now);
    if (watts === undefined) return undefined;
    if (currents[0] === undefined) return watts / this.voltage / this.evenPhaseCount;
    return Math.max(watts / this.voltage / this.wiring.length, ...currents.map((amperes) => amperes ?? 0));
  }

  private currents(now: number): (number | undefined)[] {
    return this.wiring.map((_, terminal) => {
      const amperes = this.measurements.fresh(terminal, now);
      return amperes === undefined ? undefined : Math.max(0, amperes);
    });
  }

  /** All that a decision takes from the car's description. */
  private description(): string {
    const { car } = this;
    const flags = [car?.control, car?.standard, car?.takesRecommendation, car?.plans];
    return [...flags, this.priority, this.min, this.max, this.peak, this.phaseCount, this.evenPhaseCount].join();
  }

  private forgetPhases(): void {
    this.phases = new CarPhases();
    this.phases.say(this.car?.phaseCount);
  }

  private forgetCar(): void {
    this.car = undefined;
    this.forgetPhases();
    this.appetite.forget();
    this.disregardsRecommendation = this.vague = false;
  }
}
