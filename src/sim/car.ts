import { CevcEv, EvsocEv, OscevEv } from '../../usecases';
import type { CommunicationStandard, PhaseCount, PluggedCar, PowerSlot } from '../../usecases';
import { EnergyCounter, VOLTS, evenly, every, wattsOf } from './flow';
import type { Currents } from './flow';
import { SimulatedAcConnector } from './pilot/ac-connector';

export interface SimulatedCarOptions {
  /** Default: `iec61851`. An ISO 15118 car also tells its state of charge and takes recommendations. */
  readonly standard?: CommunicationStandard;
  readonly phases?: PhaseCount;
  /** The most that it draws, however much it may. */
  readonly maxAmperes?: number;
  /** Default: 60 kWh, of which 20 % are charged. */
  readonly capacityWh?: number;
  readonly stateOfCharge?: number;
  /** What an ISO 15118 car asks for through CEVC. */
  readonly demand?: { readonly wantedWh: number; readonly departureInMs: number };
}

/** A car closes its contactor a moment after the plug is in. */
const START_MS = 2000;

/** A battery that draws what it may, and reports it. */
export class SimulatedCar {
  amperes: Currents = evenly(0);
  private readonly energy: EnergyCounter;
  private readonly capacityWh: number;
  private readonly startWh: number;
  private readonly oscev: OscevEv | undefined;
  private readonly evsoc: EvsocEv | undefined;
  private hasStarted = false;
  private fullTimer: unknown;

  constructor(
    readonly plugged: PluggedCar,
    private readonly options: SimulatedCarOptions,
    reportMs: number,
    private readonly onChange: () => void,
    private readonly connector = new SimulatedAcConnector(),
  ) {
    const { entity } = plugged;
    const { clock } = entity.device;
    const { standard = 'iec61851', phases, capacityWh = 60_000, stateOfCharge = 20, demand } = options;
    connector.plugIn({ digital: standard !== 'iec61851', phases });
    this.energy = new EnergyCounter(clock);
    this.capacityWh = capacityWh;
    this.startWh = (capacityWh * stateOfCharge) / 100;
    if (standard !== 'iec61851') {
      this.oscev = new OscevEv(entity, { phases });
      this.evsoc = new EvsocEv(entity, { capacityWh, quantities: ['stateOfCharge'] });
      if (demand) this.plan(new CevcEv(entity), demand);
    }
    plugged.allowance$.subscribe(() => this.adjust());
    this.oscev?.recommendation$.subscribe(() => this.adjust());
    const starting = clock.setTimeout(() => {
      this.hasStarted = true;
      this.adjust();
    }, START_MS);
    entity.removed$.subscribe(() => [starting, this.fullTimer].forEach((timer) => clock.clearTimeout(timer)));
    every(entity, reportMs, () => this.report());
    this.report();
  }

  get chargedWh(): number {
    return this.energy.wh;
  }

  /** Stops drawing and reports the final register, as before the plug is pulled. */
  stop(): void {
    this.hasStarted = false;
    this.adjust();
  }

  private get missingWh(): number {
    return this.capacityWh - this.startWh - this.chargedWh;
  }

  private adjust(): void {
    const { clock } = this.plugged.entity.device;
    const { maxAmperes = Infinity, phases } = this.options;
    const allowed = this.plugged.opev.allowance.evenAmperes;
    this.connector.offer(allowed);
    this.connector.setReady(this.hasStarted && this.missingWh > 0.5 && allowed > 0);
    const amperes = Math.min(this.connector.amperes, maxAmperes, this.oscev?.recommendation?.[0] ?? Infinity);
    if (amperes === this.amperes[0]) return;
    this.amperes = evenly(amperes, phases);
    const watts = wattsOf(this.amperes);
    this.energy.setPower(watts);
    clock.clearTimeout(this.fullTimer);
    if (watts > 0)
      this.fullTimer = clock.setTimeout(() => this.adjust(), Math.ceil((this.missingWh / watts) * 3_600_000));
    this.report();
    this.onChange();
  }

  private report(): void {
    const { amperes, chargedWh } = this;
    const phaseWatts = [amperes[0] * VOLTS, amperes[1] * VOLTS, amperes[2] * VOLTS] as const;
    this.plugged.evcem.update({ amperes, phaseWatts, consumedWh: Math.round(chargedWh) });
    this.evsoc?.update({ stateOfCharge: Math.floor(((this.startWh + chargedWh) / this.capacityWh) * 100) });
  }

  /** Answers each limit curve with the plan of drawing all that it allows until the demand is met. */
  private plan(cevc: CevcEv, demand: NonNullable<SimulatedCarOptions['demand']>): void {
    cevc.setDemand(demand);
    cevc.limits$.subscribe((limits) => {
      let neededWh = demand.wantedWh - this.chargedWh;
      const plan: PowerSlot[] = [];
      for (const { durationMs, watts } of limits) {
        if (neededWh <= 0) break;
        const lastsMs = Math.min(durationMs, watts > 0 ? Math.ceil((neededWh / watts) * 3600) * 1000 : Infinity);
        plan.push({ durationMs: lastsMs, watts });
        neededWh -= (watts * lastsMs) / 3_600_000;
      }
      cevc.setPlan(plan);
    });
  }
}
