import type { Clock } from '../../spine';
import type { CommunicationStandard, PhaseCount } from '../../usecases';
import { EnergyCounter, evenly, wattsOf } from './flow';
import type { Currents } from './flow';

export interface SimulatedCarOptions {
  /** Default: `iec61851`. An ISO 15118 car also tells its state of charge and takes recommendations. */
  readonly standard?: CommunicationStandard;
  readonly phases?: PhaseCount;
  /** The most that it draws, however much it may. */
  readonly maxAmperes?: number;
  /** Default: 60 kWh, of which 20 % are charged. */
  readonly capacityWh?: number;
  readonly stateOfCharge?: number;
  /** What an ISO 15118 car asks for. */
  readonly demand?: { readonly wantedWh: number; readonly departureInMs: number };
  /** How fast its current follows a change. A reduction ends within 5 s, and a pause at once. Default: no ramp. */
  readonly rampAmperesPerSecond?: number;
}

/** A car closes its contactor a moment after it may. */
export const START_MS = 2000;
const RAMP_STEP_MS = 500;
const LONGEST_REDUCTION_MS = 5000;

/** The car as the wiring sees it, whichever protocol its charger speaks. */
export class Battery {
  amperes: Currents = evenly(0);
  readonly capacityWh: number;
  private readonly energy: EnergyCounter;
  private readonly startWh: number;
  private target = 0;
  private step = 0;
  private fullTimer: unknown;
  private rampTimer: unknown;

  constructor(
    private readonly clock: Clock,
    private readonly options: SimulatedCarOptions,
    private readonly listener: { readonly onChange: () => void; readonly onFull: () => void },
  ) {
    const { capacityWh = 60_000, stateOfCharge = 20 } = options;
    this.energy = new EnergyCounter(clock);
    this.capacityWh = capacityWh;
    this.startWh = (capacityWh * stateOfCharge) / 100;
  }

  get chargedWh(): number {
    return this.energy.wh;
  }

  /** Whole per cent. */
  get stateOfCharge(): number {
    return Math.floor(((this.startWh + this.chargedWh) / this.capacityWh) * 100);
  }

  get isFull(): boolean {
    return this.missingWh <= 0.5;
  }

  /** Goes to as much as it wants of what it may draw on each phase. */
  draw(allowed: number): void {
    const { maxAmperes = Infinity, rampAmperesPerSecond: rate } = this.options;
    const target = Math.min(allowed, maxAmperes);
    if (target === this.target) return;
    this.target = target;
    if (!rate || target === 0) {
      this.endRamp();
      return this.set(target);
    }
    this.step = Math.max(rate / 1000, (this.amperes[0] - target) / LONGEST_REDUCTION_MS) * RAMP_STEP_MS;
    this.rampTimer ??= this.clock.setTimeout(() => this.ramp(), RAMP_STEP_MS);
  }

  /** Leaves no timer running, and tells nobody. */
  release(): void {
    this.endRamp();
    this.clock.clearTimeout(this.fullTimer);
  }

  private get missingWh(): number {
    return this.capacityWh - this.startWh - this.chargedWh;
  }

  private ramp(): void {
    const distance = this.target - this.amperes[0];
    const isLast = Math.abs(distance) <= this.step + 1e-3;
    this.rampTimer = isLast ? undefined : this.clock.setTimeout(() => this.ramp(), RAMP_STEP_MS);
    this.set(isLast ? this.target : Number((this.amperes[0] + Math.sign(distance) * this.step).toFixed(4)));
  }

  private endRamp(): void {
    this.clock.clearTimeout(this.rampTimer);
    this.rampTimer = undefined;
  }

  private set(amperes: number): void {
    if (amperes === this.amperes[0]) return;
    this.amperes = evenly(amperes, this.options.phases);
    const watts = wattsOf(this.amperes);
    this.energy.setPower(watts);
    this.clock.clearTimeout(this.fullTimer);
    if (watts > 0)
      this.fullTimer = this.clock.setTimeout(this.listener.onFull, Math.ceil((this.missingWh / watts) * 3_600_000));
    this.listener.onChange();
  }
}
