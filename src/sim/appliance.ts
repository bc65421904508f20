import { Subject } from 'rxjs';
import type { LocalDevice, LocalEntity } from '../../spine';
import { LpcControllableSystem, LppControllableSystem, MpcMonitoredUnit } from '../../usecases';
import type { ControllableSystem, ControllableSystemOptions } from '../../usecases';
import { EnergyCounter, VOLTS, evenly, every } from './flow';
import type { Currents, Flow } from './flow';

export interface SimulatedApplianceOptions extends Pick<ControllableSystemOptions, 'nominalWatts' | 'canApply'> {
  readonly kind: 'heatPump' | 'inverter';
  /** How often it reports when nothing changes. Default: 5 s. */
  readonly reportMs?: number;
}

/** A heat pump that keeps to LPC, or an inverter that keeps to LPP. Both report through MPC. */
export class SimulatedAppliance implements Flow {
  readonly entity: LocalEntity;
  readonly system: ControllableSystem;
  readonly changes$ = new Subject<void>();
  /** Drawn or produced, never negative. */
  watts = 0;
  private readonly sign: number;
  private readonly mpc: MpcMonitoredUnit;
  private readonly energy: EnergyCounter;
  private wantedWatts = 0;

  constructor(device: LocalDevice, { kind, reportMs = 5000, ...options }: SimulatedApplianceOptions) {
    const consumes = kind === 'heatPump';
    this.sign = consumes ? 1 : -1;
    this.energy = new EnergyCounter(device.clock);
    this.entity = device.addEntity(consumes ? 'HeatPumpAppliance' : 'Inverter');
    const System = consumes ? LpcControllableSystem : LppControllableSystem;
    const failsafe = { watts: Math.min(4200, options.nominalWatts), durationMs: 2 * 3_600_000 };
    this.system = new System(this.entity, { ...options, failsafe });
    this.mpc = new MpcMonitoredUnit(this.entity, {
      quantities: ['watts', 'amperes', consumes ? 'consumedWh' : 'producedWh'],
    });
    this.system.allowance$.subscribe(() => this.want(this.wantedWatts));
    every(this.entity, reportMs, () => this.report());
    this.report();
  }

  get amperes(): Currents {
    return evenly((this.sign * this.watts) / 3 / VOLTS + 0);
  }

  /** What the weather calls for: heat to make, or sun to use. */
  want(watts: number): void {
    this.wantedWatts = watts;
    const allowed = Math.min(watts, this.system.allowance.watts ?? Infinity);
    if (allowed === this.watts) return;
    this.watts = allowed;
    this.energy.setPower(allowed);
    this.report();
    this.changes$.next();
  }

  private report(): void {
    const wh = Math.round(this.energy.wh);
    this.mpc.update({ watts: this.sign * this.watts, amperes: this.amperes, consumedWh: wh, producedWh: wh });
  }
}
