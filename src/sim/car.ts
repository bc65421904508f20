import { CevcEv, EvsocEv, OscevEv } from '../../usecases';
import type { PluggedCar, PowerSlot } from '../../usecases';
import { Battery, START_MS } from './battery';
import type { SimulatedCarOptions } from './battery';
import { VOLTS, every } from './flow';
import type { Currents } from './flow';
import { SimulatedAcConnector } from './pilot/ac-connector';

export type { SimulatedCarOptions };

/** A car at an EEBus wallbox. It draws what it may, and reports it. */
export class SimulatedCar {
  readonly battery: Battery;
  private readonly oscev: OscevEv | undefined;
  private readonly evsoc: EvsocEv | undefined;
  private hasStarted = false;

  constructor(
    readonly plugged: PluggedCar,
    options: SimulatedCarOptions,
    reportMs: number,
    onChange: () => void,
    private readonly connector = new SimulatedAcConnector(),
  ) {
    const { entity } = plugged;
    const { clock } = entity.device;
    const { standard = 'iec61851', phases, demand } = options;
    connector.plugIn({ digital: standard !== 'iec61851', phases });
    this.battery = new Battery(clock, options, {
      onChange: () => {
        this.report();
        onChange();
      },
      onFull: () => this.adjust(),
    });
    if (standard !== 'iec61851') {
      this.oscev = new OscevEv(entity, { phases });
      this.evsoc = new EvsocEv(entity, { capacityWh: this.battery.capacityWh, quantities: ['stateOfCharge'] });
      if (demand) this.plan(new CevcEv(entity), demand);
    }
    plugged.allowance$.subscribe(() => this.adjust());
    this.oscev?.recommendation$.subscribe(() => this.adjust());
    const starting = clock.setTimeout(() => {
      this.hasStarted = true;
      this.adjust();
    }, START_MS);
    entity.removed$.subscribe(() => {
      clock.clearTimeout(starting);
      this.battery.release();
    });
    every(entity, reportMs, () => this.report());
    this.report();
  }

  get amperes(): Currents {
    return this.battery.amperes;
  }

  get chargedWh(): number {
    return this.battery.chargedWh;
  }

  /** Stops drawing and reports the final register, as before the plug is pulled. */
  stop(): void {
    this.hasStarted = false;
    this.adjust();
  }

  private adjust(): void {
    const allowed = this.plugged.opev.allowance.evenAmperes;
    this.connector.offer(allowed);
    this.connector.setReady(this.hasStarted && !this.battery.isFull && allowed > 0);
    this.battery.draw(Math.min(this.connector.amperes, this.oscev?.recommendation?.[0] ?? Infinity));
  }

  private report(): void {
    const { amperes, chargedWh, stateOfCharge } = this.battery;
    const phaseWatts = [amperes[0] * VOLTS, amperes[1] * VOLTS, amperes[2] * VOLTS] as const;
    this.plugged.evcem.update({ amperes, phaseWatts, consumedWh: Math.round(chargedWh) });
    this.evsoc?.update({ stateOfCharge });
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
