import type { PermittedRange } from '../shared/permitted-values';

export const COMMUNICATION_STANDARDS = ['iec61851', 'iso15118-2ed1', 'iso15118-2ed2'] as const;
export type CommunicationStandard = (typeof COMMUNICATION_STANDARDS)[number];

export interface CarIdentification {
  /** `eui48` or `eui64` for a MAC address. */
  readonly type: string;
  readonly value: string;
}

/** What is absent is unknown. All of it can change while the car is plugged in. */
export interface CarDescription {
  readonly standard?: CommunicationStandard;
  /** Whether the car can draw a different current on each phase. */
  readonly asymmetric?: boolean;
  readonly identifications?: readonly CarIdentification[];
  /** The total power that it accepts. */
  readonly watts?: PermittedRange;
}

export const STANDARD_KEY = 'communicationsStandard';
export const ASYMMETRIC_KEY = 'asymmetricChargingSupported';
