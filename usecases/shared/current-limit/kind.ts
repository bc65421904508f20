import type { UseCase } from '../../catalog';

/** What tells OPEV and OSCEV apart. */
export interface CurrentLimitKind {
  readonly useCase: UseCase;
  readonly limitCategory: 'obligation' | 'recommendation';
  readonly scopeType: 'overloadProtection' | 'selfConsumption';
}

/** A pause reads as 0 A under IEC 61851 and as 0.1 A under ISO 15118. */
export const PAUSED_BELOW_AMPERES = 1;
