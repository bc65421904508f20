import type { CircuitSettings } from './settings';

/** Whether what hangs on `own` draws through `circuit`: it is that circuit, or one below it. */
export function isFedBy(circuit: string, own: string | undefined, circuits: readonly CircuitSettings[]): boolean {
  if (own === undefined) return false;
  return own === circuit || isFedBy(circuit, circuits.find(({ name }) => name === own)?.parent, circuits);
}
