export const PURPOSES = [
  'ChargingStationExternalConstraints',
  'ChargingStationMaxProfile',
  'TxDefaultProfile',
  'TxProfile',
] as const;
export type Purpose = (typeof PURPOSES)[number];

export const KINDS = ['Absolute', 'Recurring', 'Relative'] as const;
export const RECURRENCIES = ['Daily', 'Weekly'] as const;

export const RATE_UNITS = ['A', 'W'] as const;
export type RateUnit = (typeof RATE_UNITS)[number];

export type LimitSource = 'EMS' | 'Other' | 'SO' | 'CSO';

/** K01.FR.49 */
export const DEFAULT_PHASES = 3;

export interface SchedulePeriod {
  /** Seconds after the start of the schedule. */
  readonly startPeriod: number;
  /** Amperes on each phase (K01.FR.51), or watts in all. */
  readonly limit: number;
  readonly numberPhases?: number;
  readonly phaseToUse?: number;
}

export interface ChargingSchedule {
  readonly id: number;
  readonly startSchedule?: string;
  readonly duration?: number;
  readonly chargingRateUnit: RateUnit;
  readonly chargingSchedulePeriod: readonly SchedulePeriod[];
  readonly minChargingRate?: number;
}

/** As OCPP 2.0.1 has it on the wire. */
export interface ChargingProfile {
  readonly id: number;
  readonly stackLevel: number;
  readonly chargingProfilePurpose: Purpose;
  readonly chargingProfileKind: (typeof KINDS)[number];
  readonly recurrencyKind?: (typeof RECURRENCIES)[number];
  readonly validFrom?: string;
  readonly validTo?: string;
  readonly transactionId?: string;
  /** Several are alternatives for an ISO 15118 car to choose from. The first is the one that counts here. */
  readonly chargingSchedule: readonly ChargingSchedule[];
}

/** The shape of a `SetChargingProfileRequest`. EVSE 0 is the station as a whole. */
export interface InstalledProfile {
  readonly evseId: number;
  readonly chargingProfile: ChargingProfile;
  /** Absent: the CSMS, which OCPP calls `CSO`. */
  readonly source?: LimitSource;
}

export interface RunningTransaction {
  readonly evseId: number;
  readonly transactionId: string;
  /** Where Relative schedules begin, in milliseconds since 1970. Absent: not yet, so they begin "now". */
  readonly startedAt?: number;
}
