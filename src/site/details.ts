/** What a charger reports beyond what control needs. It is for `ChargerView` alone, and in no status. */

/** Measured between the charger and its one car. What is absent did not arrive now. */
export interface OutletReading {
  /** For AC, the highest from a phase to neutral. */
  readonly volts?: number;
  readonly dcAmperes?: number;
}

export type FaultKind = 'isolation' | 'welding' | 'communication';

/** `suspected`: the charger reports an error that this fault is one of the causes of. */
export type FaultState = 'present' | 'suspected' | 'absent';

/** Of a kind that is left out, nothing is known. */
export type ChargerFaults = Readonly<Partial<Record<FaultKind, FaultState>>>;

/** Personal data. As a function it shows in no JSON and no log line, wherever its holder is sent. */
export type Personal = () => string;

/** What a car has said of itself, as it said it. What is absent is unknown. */
export interface CarDetails {
  readonly vendor?: string;
  readonly model?: string;
  readonly hasFailed?: boolean;
  /** On each AC phase. */
  readonly minCurrent?: number;
  readonly maxCurrent?: number;
  readonly maxVolts?: number;
  /** The e-mobility account (eMAID) that the charge is booked to. */
  readonly account?: Personal;
}
