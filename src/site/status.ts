import type { Bound, Car, Reason } from './events';
import type { Direction } from './limit';
import type { ChargeMode, PerPhase } from './settings';

export type AlarmCode =
  /** What cannot be controlled may exceed a fuse or a limit by itself. */
  | 'over-limit'
  /** A limit names a device or a circuit that is not configured. */
  | 'limit-unapplied'
  /** A device refused a reduction, did not answer, or keeps dropping its setpoint. */
  | 'control-lost'
  | 'raise-refused'
  | 'setpoint-ignored'
  | 'no-control'
  | 'meter-stale'
  | 'target-unreachable'
  | 'planning-failed'
  /** The node's own: it cannot store, and runs on what it holds in memory. */
  | 'storage-full'
  | 'storage-unwritable'
  | 'storage-damaged';

export interface Alarm {
  readonly code: AlarmCode;
  readonly device?: string;
  readonly text: string;
  readonly bound?: Bound;
  /** For `target-unreachable`. */
  readonly missingWh?: number;
  readonly since: number;
}

export interface AlarmChange {
  readonly state: 'raised' | 'cleared';
  readonly alarm: Alarm;
}

/** One step of a limit. */
export interface LimitStatus {
  readonly id: string;
  readonly source: string;
  readonly direction: Direction;
  readonly device?: string;
  readonly circuit?: string;
  readonly watts?: number;
  readonly amperes?: number;
  readonly start: number;
  /** The next step, or else when its source expects to lift it. Absent: open-ended. */
  readonly end?: number;
}

/** Amperes on L1 to L3. */
export interface FuseStatus {
  /** Absent for the main fuse. */
  readonly circuit?: string;
  readonly fuse: number;
  /** What the controlled devices count at. */
  readonly controlled: PerPhase;
  /** The rest, which is known for the main fuse only. */
  readonly other: PerPhase;
  readonly total: PerPhase;
}

export interface MeterStatus {
  /** `none`: the site has no meter. `unknown`: it has not been heard yet. */
  readonly state: 'none' | 'unknown' | 'fresh' | 'stale';
  readonly ageMs?: number;
  /** Only while fresh. Feed-in is negative. */
  readonly watts?: number;
  /** As the meter gave them; `null` where a phase has no fresh current. */
  readonly amperes?: PerPhase<number | null>;
  /** What the solar modes have to share. */
  readonly surplusWatts?: number;
}

export interface Level {
  /** On each phase that the device draws on. */
  readonly amperes: number;
  readonly watts: number;
}

export interface SetpointStatus extends Level {
  readonly recommendedAmperes?: number;
  /** A load or an inverter that is told that nothing limits it; the figures are then its maximum. */
  readonly unlimited?: boolean;
}

export interface PowerSpan {
  readonly start: number;
  readonly end: number;
  readonly watts: number;
}

export interface TargetStatus {
  readonly from: 'car' | 'settings';
  readonly remainingWh: number;
  /** Absent: as soon as possible. */
  readonly departure?: number;
}

export interface PlanStatus {
  readonly runs: readonly PowerSpan[];
  readonly energyWh: number;
  readonly shortfallWh: number;
  readonly cost: number;
}

export interface DeviceStatus {
  readonly name: string;
  readonly kind: 'charger' | 'load' | 'inverter';
  /** `active`: it may draw or produce. `idle`: the same, but its car measurably does not. */
  readonly state: 'out-of-reach' | 'no-car' | 'starting' | 'uncontrolled' | 'paused' | 'idle' | 'active';
  /** It has confirmed a setpoint and keeps to it. Being in reach is not enough (field report 6). */
  readonly inControl: boolean;
  readonly setpoint?: SetpointStatus;
  readonly confirmed?: SetpointStatus;
  /** The most that it may be drawing (rule 2). */
  readonly counted: Level;
  /** The phases that it counts on. */
  readonly phases: readonly string[];
  /** Only while fresh. */
  readonly measuredWatts?: number;
  readonly reason: Reason;
  readonly mode?: ChargeMode;
  readonly car?: Car;
  readonly target?: TargetStatus;
  readonly plan?: PlanStatus;
  /** What the car itself says that it will draw. */
  readonly carPlan?: readonly PowerSpan[];
}

/** Plain JSON. Times are wall times in milliseconds. */
export interface SiteStatus {
  readonly time: number;
  /** In force now. */
  readonly limits: readonly LimitStatus[];
  /** The next steps of each limit, soonest first. */
  readonly comingLimits: readonly LimitStatus[];
  /** The main fuse, then the circuits. */
  readonly fuses: readonly FuseStatus[];
  readonly meter: MeterStatus;
  readonly devices: readonly DeviceStatus[];
  readonly alarms: readonly Alarm[];
  /** The sum of the cars' plans. Where there is no span, nothing is planned. */
  readonly forecast: readonly PowerSpan[];
}
