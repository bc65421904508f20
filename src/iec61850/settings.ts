import type { ServerSettings } from './mms/server';

/** What a charger cannot report, and its owner knows. */
export interface ChargerDetails {
  readonly name: string;
  /** What stays the same when it is renamed. */
  readonly identity?: string;
  readonly evseId?: string;
  readonly dcSystem?: 'A' | 'C';
  /** The rating of its fixed charging cable. */
  readonly cableAmperes?: number;
  /** The range of currents that the site has for its car is the adapter's own choice, and not the car's word. */
  readonly assumesRange?: boolean;
}

export interface Overload {
  readonly percent: number;
  readonly durationMs: number;
  /** How long the cable stays within its rating before the next overload. */
  readonly restMs: number;
}

/** The supply cable of a circuit. */
export interface CableSettings {
  readonly circuit: string;
  readonly amperes: number;
  readonly overload?: Overload;
}

export interface ModelSettings {
  readonly iedName: string;
  /** The version of this software. */
  readonly version: string;
  /** The ID of the charging infrastructure operator. */
  readonly operator?: string;
  /** Whether `EMAId`, which is personal data, is served. */
  readonly servesEmaid?: boolean;
  readonly chargers: readonly ChargerDetails[];
  readonly cables: readonly CableSettings[];
}

export interface Iec61850Settings extends ModelSettings {
  readonly server: ServerSettings;
}

/** The source of every limit that the operator sets, and the start of each such limit's id. */
export const SOURCE = 'iec61850';
export const CABLE_SOURCE = 'cable';

/** `OvlMaxTm`. No overload lasts longer than the whole minutes that the operator is shown. */
export const overloadMinutes = ({ overload }: CableSettings): number =>
  Math.floor((overload?.durationMs ?? 0) / 60_000);
