import { takeUntil } from 'rxjs';
import type { LocalDevice, LocalEntity } from '../../spine';
import { MgcpGridConnectionPoint } from '../../usecases';
import { EnergyCounter, VOLTS, evenly, every, wattsOf } from './flow';
import type { Currents, Flow } from './flow';

/** The grid meter, with everything that is wired behind it. */
export class SimulatedMeter {
  readonly entity: LocalEntity;
  private readonly mgcp: MgcpGridConnectionPoint;
  private readonly imported: EnergyCounter;
  private readonly exported: EnergyCounter;
  private readonly wired: { flow: Flow; phases: readonly number[] }[] = [];
  private household: Currents = evenly(0);

  /** `reportMs`: how often it reports when nothing changes. */
  constructor(device: LocalDevice, reportMs = 5000) {
    this.entity = device.addEntity('GridConnectionPointOfPremises');
    this.mgcp = new MgcpGridConnectionPoint(this.entity, {
      quantities: ['watts', 'producedWh', 'consumedWh', 'amperes'],
    });
    this.imported = new EnergyCounter(device.clock);
    this.exported = new EnergyCounter(device.clock);
    every(this.entity, reportMs, () => this.report());
    this.report();
  }

  /** `phases`: the meter's phase, 0 to 2, on each of the device's terminals. */
  wire(flow: Flow, phases: readonly number[] = [0, 1, 2]): void {
    this.wired.push({ flow, phases });
    flow.changes$.pipe(takeUntil(this.entity.removed$)).subscribe(() => this.report());
  }

  /** What nobody controls. Watts are spread evenly; a negative figure is own generation. */
  setHousehold(load: number | Currents): void {
    this.household = typeof load === 'number' ? evenly(load / 3 / VOLTS) : load;
    this.report();
  }

  get amperes(): Currents {
    const on = (phase: 0 | 1 | 2): number =>
      this.wired.reduce(
        (sum, { flow, phases }) => sum + (flow.amperes[phases.indexOf(phase)] ?? 0),
        this.household[phase],
      );
    return [on(0), on(1), on(2)];
  }

  get watts(): number {
    return wattsOf(this.amperes);
  }

  private report(): void {
    const { watts, amperes, imported, exported } = this;
    imported.setPower(Math.max(0, watts));
    exported.setPower(Math.max(0, -watts));
    this.mgcp.update({ watts, amperes, consumedWh: Math.round(imported.wh), producedWh: Math.round(exported.wh) });
  }
}
