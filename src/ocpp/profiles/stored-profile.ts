import type { StateCheck } from '../../site/port';
import { shape } from '../../site/stored-state';
import { KINDS, PURPOSES, RATE_UNITS, RECURRENCIES } from './types';

const { amount, fields, list, number, oneOf, optional, text } = shape;

const schedule = fields({
  startSchedule: optional(text),
  duration: optional(number),
  chargingRateUnit: oneOf(RATE_UNITS),
  chargingSchedulePeriod: list(fields({ startPeriod: number, limit: amount, numberPhases: optional(number) })),
});

/** Whether what was stored is an `InstalledProfile`. */
export const isInstalledProfile: StateCheck = fields({
  evseId: number,
  chargingProfile: fields({
    id: number,
    stackLevel: number,
    chargingProfilePurpose: oneOf(PURPOSES),
    chargingProfileKind: oneOf(KINDS),
    recurrencyKind: optional(oneOf(RECURRENCIES)),
    validFrom: optional(text),
    validTo: optional(text),
    transactionId: optional(text),
    chargingSchedule: list(schedule, 1),
  }),
});
