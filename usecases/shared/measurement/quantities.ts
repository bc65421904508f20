import type { PerPhase } from '../phases';

/** Power and current are positive when consumed, negative when produced. What is absent is not known; it is not zero. */
export interface Measurements {
  readonly watts?: number;
  readonly phaseWatts?: PerPhase;
  readonly amperes?: PerPhase;
  /** Phase to neutral. */
  readonly volts?: PerPhase;
  readonly hertz?: number;
  /** A register. For a car, the energy charged; for a grid connection, the energy imported. */
  readonly consumedWh?: number;
  /** A register that counts up from zero too, whatever sign it has on the wire. */
  readonly producedWh?: number;
  /** Per cent. */
  readonly stateOfCharge?: number;
  /** Per cent. */
  readonly stateOfHealth?: number;
  readonly rangeMetres?: number;
}

export type Quantity = keyof Measurements;

interface Kind {
  readonly type: string;
  readonly unit: string;
  readonly isPerPhase?: boolean;
  /** Whether its sign follows the connection's `positiveEnergyDirection`. */
  readonly isDirected?: boolean;
  /** Whether it belongs to the electrical connection. */
  readonly isElectrical?: boolean;
}

export const KINDS: Record<Quantity, Kind> = {
  watts: { type: 'power', unit: 'W', isDirected: true, isElectrical: true },
  phaseWatts: { type: 'power', unit: 'W', isPerPhase: true, isDirected: true, isElectrical: true },
  amperes: { type: 'current', unit: 'A', isPerPhase: true, isDirected: true, isElectrical: true },
  volts: { type: 'voltage', unit: 'V', isPerPhase: true, isElectrical: true },
  hertz: { type: 'frequency', unit: 'Hz', isElectrical: true },
  consumedWh: { type: 'energy', unit: 'Wh', isElectrical: true },
  producedWh: { type: 'energy', unit: 'Wh', isElectrical: true },
  stateOfCharge: { type: 'percentage', unit: 'pct' },
  stateOfHealth: { type: 'percentage', unit: 'pct' },
  rangeMetres: { type: 'distance', unit: 'm' },
};

/** The quantities of one use case, each with its `scopeType` and the scenario that it belongs to. */
export type QuantityTable<Q extends Quantity = Quantity> = Readonly<
  Record<Q, { readonly scope: string; readonly scenario: number }>
>;

const PREFIXES: Readonly<Record<string, number>> = { m: 1e-3, k: 1e3, M: 1e6 };

/** What to multiply by to get `unit`; undefined if `given` measures something else. */
export function unitFactor(given: string | undefined, unit: string): number | undefined {
  if (given === undefined || given === unit) return 1;
  return given.slice(1) === unit ? PREFIXES[given.charAt(0)] : undefined;
}
