import type { CarDetails, ChargerFaults, OutletReading } from './details';
import type { Direction, Limit } from './limit';
import type { PerPhase } from './settings';

/** A car as its charger describes it. What is absent is unknown. */
export interface Car {
  /**
   * `starting`: the charger is still describing the car, and will take setpoints in a moment.
   * `none`: it offers no way to limit this car.
   */
  readonly control: 'starting' | 'ready' | 'none';
  readonly standard?: 'iec61851' | 'iso15118';
  /** Amperes per phase that the charger and the car accept at present. */
  readonly minCurrent?: number;
  readonly maxCurrent?: number;
  /** It could take more, and has no use for it at present, as while it waits to be authorised. */
  readonly wantedCurrent?: number;
  /** How many of the charger's terminals the car can use. */
  readonly phaseCount?: number;
  /** Whether it takes a recommended current beside the binding one. */
  readonly takesRecommendation?: boolean;
  /** Whether it takes a limit curve and prices, and answers with a plan. */
  readonly plans?: boolean;
  /** Per cent. */
  readonly stateOfCharge?: number;
  readonly capacityWh?: number;
  /** Such as its MAC address. */
  readonly id?: string;
  /** Added to the charger's configured priority for as long as this car is there. */
  readonly priority?: number;
}

/** What a charger says about itself. What is absent is unknown. */
export interface ChargerInfo {
  readonly vendor?: string;
  readonly model?: string;
  readonly serial?: string;
  readonly firmware?: string;
  /** Present while it reports a failure: its error code, or an empty text. */
  readonly failure?: string;
}

/** What has just arrived from a device. A figure that is absent did not arrive now; it is not zero. */
export interface Reading {
  /** Consumption is positive, production and feed-in negative. */
  readonly watts?: number;
  /** By the device's own terminals; for the meter, L1 to L3. */
  readonly amperes?: PerPhase<number | undefined>;
  /** A register of consumed energy, which may restart at any value. */
  readonly energyWh?: number;
  /** The device has no meter and reports what it supposes. That serves for an estimate, and proves nothing. */
  readonly assumed?: boolean;
}

/** What a car asks for, counted from now. */
export interface Demand {
  readonly energyWh: number;
  /** Absent: as soon as possible. */
  readonly departureInMs?: number;
}

/** One of a run of slots that begins now. */
export interface PowerSlot {
  readonly durationMs: number;
  readonly watts: number;
}

export interface PriceSlot {
  readonly durationMs: number;
  readonly pricePerKwh: number;
}

/** What a load or an inverter says that it holds to when it cannot hear us. */
export interface Failsafe {
  /** Absent: it has no such limit. */
  readonly watts?: number;
  /** After this long it is free to do as it likes. */
  readonly durationMs: number;
  readonly nominalWatts?: number;
}

/** What a charger goes on allowing once it cannot hear us. */
export interface Hold {
  /** It counts at no less than this, nor than it did before. */
  readonly amperes: number;
  /** After this long it is at its fallback. Absent: it may never be. */
  readonly forMs?: number;
}

export type SetpointOutcome = 'confirmed' | 'refused' | 'unanswered';

/** What control has no use for. It holds until the charger is lost, and that of a car until the car leaves. */
export type DescriptiveEvent =
  | { readonly type: 'chargerFaults'; readonly device: string; readonly faults: ChargerFaults }
  | { readonly type: 'carDetails'; readonly device: string; readonly details: CarDetails }
  /** With no reading: the earlier ones no longer hold. */
  | { readonly type: 'outletReading'; readonly device: string; readonly reading: OutletReading | undefined };

export function isDescriptive(event: SiteEvent): event is DescriptiveEvent {
  return event.type === 'chargerFaults' || event.type === 'carDetails' || event.type === 'outletReading';
}

/** Everything that an adapter can tell the site. Devices go by their configured name. */
export type SiteEvent =
  | DescriptiveEvent
  | { readonly type: 'limitSet'; readonly limit: Limit }
  | { readonly type: 'limitCleared'; readonly id: string }
  | { readonly type: 'meterReading'; readonly reading: Reading }
  | { readonly type: 'meterLost' }
  /** The charger is in reach and has this car, or none. Sent again whenever the description changes. */
  | {
      readonly type: 'chargerState';
      readonly device: string;
      readonly car: Car | undefined;
      /** With no car: what the next may draw before it has a setpoint, which is kept free. */
      readonly reservedAmperes?: number;
    }
  | { readonly type: 'chargerInfo'; readonly device: string; readonly info: ChargerInfo }
  /** A load or an inverter is in reach and takes limits. */
  | { readonly type: 'deviceReady'; readonly device: string; readonly nominalWatts?: number }
  /** Whenever it changes, and at the start if it is known from before. */
  | { readonly type: 'deviceFailsafe'; readonly device: string; readonly failsafe: Failsafe }
  /** Out of reach, which is how every device starts. Whether a car is still there is unknown. */
  | { readonly type: 'deviceLost'; readonly device: string; readonly hold?: Hold }
  /** The charger is connected, and has stopped answering or answers again. */
  | { readonly type: 'chargerSilence'; readonly device: string; readonly isSilent: boolean }
  | { readonly type: 'deviceReading'; readonly device: string; readonly reading: Reading }
  /** Comes once for each setpoint, unless the device is lost or the car leaves first. */
  | {
      readonly type: 'setpointAnswered';
      readonly device: string;
      readonly id: number;
      readonly outcome: SetpointOutcome;
    }
  /** The device reports that it no longer holds the setpoint that it confirmed. */
  | { readonly type: 'setpointDropped'; readonly device: string }
  | { readonly type: 'carDemand'; readonly device: string; readonly demand: Demand | undefined }
  | { readonly type: 'carPlan'; readonly device: string; readonly slots: readonly PowerSlot[] };

/** A fuse or limit that a text names, for those who word it in another language. */
export interface Bound {
  readonly kind: 'fuse' | 'unbalance' | 'limit' | 'device-limit';
  readonly value: number;
  readonly unit: 'W' | 'A';
  readonly source?: string;
  readonly circuit?: string;
  readonly phase?: string;
  readonly direction?: Direction;
  readonly plusGeneration?: boolean;
}

export interface Reason {
  /** Stable, for programs. */
  readonly code: string;
  /** Plain words, such as "sharing the guard limit of 4200 W". */
  readonly text: string;
  readonly bound?: Bound;
}

/** Everything that the site asks of an adapter. */
export type SiteCommand =
  | {
      readonly type: 'chargerSetpoint';
      readonly device: string;
      readonly id: number;
      /** The binding limit on each phase, in steps of 0.01 A. Zero pauses. */
      readonly amperes: number;
      /** The same as a total. */
      readonly watts: number;
      /** For a car that takes one: what it can draw from own generation. Absent: no recommendation. */
      readonly recommendedAmperes?: number;
      readonly reason: Reason;
    }
  | {
      readonly type: 'powerSetpoint';
      readonly device: string;
      readonly id: number;
      readonly direction: Direction;
      /** Absent: not limited. */
      readonly watts: number | undefined;
      readonly reason: Reason;
    }
  /** For a car that plans: what it may draw and what that costs, from now on. */
  | {
      readonly type: 'planOffer';
      readonly device: string;
      readonly limits: readonly PowerSlot[];
      readonly prices: readonly PriceSlot[];
    };
