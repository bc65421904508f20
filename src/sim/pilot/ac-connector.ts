import {
  DIGITAL_DUTY_CYCLE,
  STEADY_DUTY_CYCLE,
  acCableAmperes,
  acCableCodedBy,
  amperesAt,
  dutyCycleFor,
  isChargingPossible,
  pilotState,
  pilotVolts,
  plugState,
} from '../../../charging';
import type { PilotState, PlugState } from '../../../charging';

export interface AcPlug {
  /** The car speaks ISO 15118, which carries currents that no duty cycle can. */
  readonly digital?: boolean;
  readonly phases?: number;
  readonly needsVentilation?: boolean;
  /** The resistor in a loose cable's plug. Absent: the cable is fixed, and made for the outlet. */
  readonly cableOhms?: number;
}

/** The control pilot between an AC outlet and a car. The outlet offers a current, and the car says when it is ready. */
export class SimulatedAcConnector {
  /** A fault of the charge spot. */
  fault = false;
  private plug: AcPlug | undefined;
  private ready = false;
  private offered = 0;

  get state(): PilotState {
    const { plug, ready, fault } = this;
    return pilotState({ connected: !!plug, ready, fault, ventilation: plug?.needsVentilation });
  }

  get volts(): number {
    return pilotVolts(this.state);
  }

  get plugState(): PlugState {
    return plugState(!!this.plug, isChargingPossible(this.state));
  }

  get dutyCycle(): number {
    if (!this.plug || this.fault) return STEADY_DUTY_CYCLE;
    return this.plug.digital ? DIGITAL_DUTY_CYCLE : dutyCycleFor(this.available);
  }

  /** The most that the car takes now. */
  get amperes(): number {
    if (!isChargingPossible(this.state)) return 0;
    return amperesAt(this.dutyCycle, this.plug?.digital ? this.available : undefined);
  }

  plugIn(plug: AcPlug = {}): void {
    this.unplug();
    this.plug = plug;
  }

  unplug(): void {
    [this.plug, this.ready, this.offered] = [undefined, false, 0];
  }

  offer(amperes: number): void {
    this.offered = amperes;
  }

  /** The car's switch S2. */
  setReady(ready: boolean): void {
    this.ready = ready;
  }

  private get available(): number {
    const { cableOhms, phases = 3 } = this.plug ?? {};
    if (cableOhms === undefined) return this.offered;
    const cable = acCableCodedBy(cableOhms);
    return cable ? Math.min(this.offered, acCableAmperes(cable, phases)) : 0;
  }
}
