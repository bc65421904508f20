import { fromScaled } from '../../../spine';
import type { UseCase } from '../../catalog';
import type { LimitEntry } from '../limit-server';

/** What tells OPEV and OSCEV apart. */
export interface CurrentLimitKind {
  readonly useCase: UseCase;
  readonly limitCategory: 'obligation' | 'recommendation';
  readonly scopeType: 'overloadProtection' | 'selfConsumption';
}

/** A pause reads as 0 A under IEC 61851 and as 0.1 A under ISO 15118. */
export const PAUSED_BELOW_AMPERES = 1;

/** The value of a limit that is active, with a pause as 0. */
export function activeAmperes(entry: LimitEntry | undefined): number | undefined {
  const amperes = entry?.isLimitActive ? fromScaled(entry.value) : undefined;
  return amperes !== undefined && amperes < PAUSED_BELOW_AMPERES ? 0 : amperes;
}
