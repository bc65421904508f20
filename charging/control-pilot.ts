/** The states of the control pilot of IEC 61851-1, which DC system C shares (IEC TR 61850-90-8, table 12). */
export type PilotState = 'A' | 'B' | 'C' | 'D' | 'E' | 'F';

export interface PilotCondition {
  readonly connected: boolean;
  /** The car has closed its switch S2. */
  readonly ready?: boolean;
  readonly ventilation?: boolean;
  /** A fault of the charge spot. With no car that makes it unavailable. */
  readonly fault?: boolean;
  readonly unavailable?: boolean;
}

const VOLTS: Readonly<Record<PilotState, number>> = { A: 12, B: 9, C: 6, D: 3, E: 0, F: -12 };
const TOLERANCE_VOLTS = 1;

export function pilotState({ connected, ready, ventilation, fault, unavailable }: PilotCondition): PilotState {
  if (unavailable) return 'F';
  if (!connected) return fault ? 'F' : 'A';
  if (fault) return 'E';
  if (!ready) return 'B';
  return ventilation ? 'D' : 'C';
}

export function pilotVolts(state: PilotState): number {
  return VOLTS[state];
}

/** Undefined for a voltage between two states. */
export function pilotStateAt(volts: number): PilotState | undefined {
  return (Object.keys(VOLTS) as PilotState[]).find((state) => Math.abs(volts - VOLTS[state]) <= TOLERANCE_VOLTS);
}

export function isChargingPossible(state: PilotState): boolean {
  return state === 'C' || state === 'D';
}
