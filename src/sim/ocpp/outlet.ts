import { MIN_PILOT_AMPERES } from '../../../charging';
import type { Clock } from '../../../spine';
import { Battery, START_MS } from '../battery';
import type { SimulatedCarOptions } from '../battery';
import { VOLTS, evenly, wattsOf } from '../flow';
import type { Currents } from '../flow';
import { SimulatedAcConnector } from '../pilot/ac-connector';
import { SimulatedDcConnector } from '../pilot/dc-connector';
import type { DcSystem } from '../pilot/dc-connector';

/** In the words of OCPP 1.6, from which those of 2.0.1 follow. */
export type OutletStatus =
  'Available' | 'Preparing' | 'Charging' | 'SuspendedEV' | 'SuspendedEVSE' | 'Finishing' | 'Faulted';

export interface OutletOptions {
  /** On each phase of the grid, also for a DC outlet, whose converter has no losses. */
  readonly maxAmperes: number;
  readonly phases: 1 | 2 | 3;
  /** Absent: AC. */
  readonly dcSystem?: DcSystem;
}

export interface Transaction {
  /** In 1.6 it is the CSMS's, and a placeholder until that has answered. */
  id: string;
  readonly token: string;
  readonly startedAt: number;
  readonly remoteStartId?: number;
  events: number;
}

export const DC_VOLTS = 400;
export const DC_CABLE_AMPERES = 500;
const THREE_PHASE_VOLTS = 3 * VOLTS;

/** One connector of a station, with the car at it. */
export class Outlet {
  transaction: Transaction | undefined;
  car: { readonly options: SimulatedCarOptions; readonly battery: Battery } | undefined;
  /** On each phase. */
  offered = 0;
  private readonly ac = new SimulatedAcConnector();
  private readonly dc: SimulatedDcConnector | undefined;
  private earlierWh = 0;
  private phase: 'waiting' | 'starting' | 'running' | 'finished' = 'waiting';
  private isFaulted = false;
  private timer: unknown;

  constructor(
    readonly id: number,
    readonly options: OutletOptions,
    private readonly clock: Clock,
    private readonly onChange: () => void,
  ) {
    const maxWatts = options.maxAmperes * THREE_PHASE_VOLTS;
    this.dc = options.dcSystem
      ? new SimulatedDcConnector(clock, { system: options.dcSystem, maxWatts, cableAmperes: DC_CABLE_AMPERES })
      : undefined;
    this.dc?.changes$.subscribe(() => this.follow());
  }

  get amperes(): Currents {
    return this.car?.battery.amperes ?? evenly(0);
  }

  get watts(): number {
    return wattsOf(this.amperes);
  }

  get registerWh(): number {
    return Math.round(this.earlierWh + (this.car?.battery.chargedWh ?? 0));
  }

  get pilot(): string {
    return (this.dc ?? this.ac).state;
  }

  get isLocked(): boolean {
    return this.dc?.isLocked ?? false;
  }

  /** Only a digital link carries it. */
  get stateOfCharge(): number | undefined {
    return this.isDigital ? this.car?.battery.stateOfCharge : undefined;
  }

  get wantsPower(): boolean {
    return this.transaction !== undefined && this.car?.battery.isFull === false;
  }

  /** A DC converter goes down to nothing. */
  get minAmperes(): number {
    return this.dc ? 0 : MIN_PILOT_AMPERES;
  }

  get status(): OutletStatus {
    if (this.isFaulted) return 'Faulted';
    if (!this.car) return 'Available';
    if (!this.transaction) return this.phase === 'finished' ? 'Finishing' : 'Preparing';
    if (this.watts > 0) return 'Charging';
    return this.wantsPower && this.offered === 0 ? 'SuspendedEVSE' : 'SuspendedEV';
  }

  plugIn(given: SimulatedCarOptions): void {
    const phases = this.dc ? 3 : (Math.min(given.phases ?? 3, this.options.phases) as OutletOptions['phases']);
    const options = { ...given, phases };
    const battery = new Battery(this.clock, options, { onChange: this.onChange, onFull: this.onChange });
    this.car = { options, battery };
    this.phase = 'waiting';
    if (!this.dc) this.ac.plugIn({ digital: this.isDigital, phases });
  }

  begin(transaction: Transaction): void {
    this.transaction = transaction;
    this.phase = 'starting';
    this.timer = this.clock.setTimeout(() => {
      this.phase = 'running';
      this.follow();
    }, START_MS);
    // After an earlier charge the sequence starts anew, as if the plug had been pulled.
    this.dc?.unplug();
    this.dc?.plugIn({ volts: DC_VOLTS, amperes: DC_CABLE_AMPERES });
  }

  end(): void {
    this.clock.clearTimeout(this.timer);
    [this.transaction, this.phase] = [undefined, 'finished'];
    this.dc?.stop();
    this.follow();
  }

  unplug(): void {
    this.earlierWh += this.car?.battery.chargedWh ?? 0;
    this.car?.battery.release();
    this.car = undefined;
    (this.dc ?? this.ac).unplug();
  }

  setFaulted(isFaulted: boolean): void {
    this.isFaulted = this.ac.fault = isFaulted;
    if (isFaulted) this.dc?.fail();
    else this.dc?.recover();
  }

  offer(amperes: number): void {
    const offered = amperes < this.minAmperes ? 0 : Math.min(amperes, this.options.maxAmperes);
    if (offered === this.offered) return;
    this.offered = offered;
    this.dc?.offer(offered * THREE_PHASE_VOLTS);
    this.follow();
  }

  private get isDigital(): boolean {
    return this.dc !== undefined || (this.car?.options.standard ?? 'iec61851') !== 'iec61851';
  }

  private follow(): void {
    const isReady = this.phase === 'running' && this.wantsPower && this.offered > 0;
    this.ac.offer(this.offered);
    this.ac.setReady(isReady);
    this.car?.battery.draw(this.dc ? (isReady ? this.dc.watts / THREE_PHASE_VOLTS : 0) : this.ac.amperes);
    this.onChange();
  }
}
