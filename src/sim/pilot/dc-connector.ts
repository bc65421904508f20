import { Subject } from 'rxjs';
import { isChargingPossible, isConnectorLocked, nextSystemAState, plugState, systemCState } from '../../../charging';
import type { DcEvent, PilotState, PlugState, SystemAState } from '../../../charging';
import type { Clock } from '../../../spine';

/** Of IEC 61851-23: A is CHAdeMO, C is CCS. */
export type DcSystem = 'A' | 'C';

export interface DcOutlet {
  readonly system: DcSystem;
  readonly maxWatts: number;
  readonly cableAmperes: number;
}

/** What the car asks of the station. */
export interface DcRequest {
  readonly volts: number;
  readonly amperes: number;
}

/** How long each stage of the start and the shutdown takes. */
const STAGE_MS = 1000;

/** A DC outlet that goes through handshake, insulation test, energy transfer and shutdown. */
export class SimulatedDcConnector {
  /** Emits when the state or the power has changed. */
  readonly changes$ = new Subject<void>();
  private stage: SystemAState = 'DC-A';
  private request: DcRequest | undefined;
  private offeredWatts = 0;
  private faulted = false;
  private timer: unknown;

  constructor(
    private readonly clock: Clock,
    readonly outlet: DcOutlet,
  ) {}

  get state(): SystemAState | PilotState {
    return this.outlet.system === 'A' ? this.stage : systemCState(this.stage);
  }

  /** The state of system C does not tell. */
  get isLocked(): boolean {
    return isConnectorLocked(this.stage);
  }

  get plugState(): PlugState {
    return plugState(!!this.request, this.isLocked);
  }

  get watts(): number {
    if (!this.request || !isChargingPossible(systemCState(this.stage))) return 0;
    const { maxWatts, cableAmperes } = this.outlet;
    return Math.min(maxWatts, this.offeredWatts, this.request.volts * Math.min(this.request.amperes, cableAmperes));
  }

  plugIn(request: DcRequest): void {
    if (!nextSystemAState(this.stage, 'connect')) throw new Error(`No car can be plugged in during ${this.stage}.`);
    this.request = request;
    this.take('connect');
  }

  unplug(): void {
    if (this.isLocked) throw new Error('The connector is locked. Stop, and wait for the shutdown.');
    [this.request, this.faulted] = [undefined, false];
    this.take('disconnect');
  }

  offer(watts: number): void {
    this.offeredWatts = watts;
    this.changes$.next();
  }

  stop(): void {
    this.take('stop');
  }

  /** A locked connector shuts down first, and shows the fault afterwards. */
  fail(): void {
    this.faulted = true;
    this.take('fault');
  }

  recover(): void {
    this.faulted = false;
    this.take('recover');
  }

  private take(event: DcEvent): void {
    const next = nextSystemAState(this.stage, event);
    if (!next) return;
    this.stage = next;
    this.clock.clearTimeout(this.timer);
    const automatic = next === "DC-B'4" && this.faulted ? 'fault' : 'done';
    if (nextSystemAState(next, automatic)) this.timer = this.clock.setTimeout(() => this.take(automatic), STAGE_MS);
    this.changes$.next();
  }
}
