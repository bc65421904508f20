/** Plug present and coupler lock, for AC and DC alike (IEC TR 61850-90-8, tables C.4 and C.10). */
export type PlugState = 'Disconnected' | 'Connected and unlocked' | 'Connected and locked' | 'Connected';

/** `locked` is undefined where there is no lock to tell of. */
export function plugState(present: boolean, locked?: boolean): PlugState {
  if (!present) return 'Disconnected';
  if (locked === undefined) return 'Connected';
  return locked ? 'Connected and locked' : 'Connected and unlocked';
}
