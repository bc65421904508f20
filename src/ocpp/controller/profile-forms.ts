import { z } from 'zod';
import { toSeconds, toTimestamp } from '../profiles';
import type { ChargingProfile, InstalledProfile, Purpose } from '../profiles';
import type { OcppVersion, Payload } from '../rpc';
import { integerIn, objectIn, textIn } from './read';

export const MAX_PURPOSE = 'ChargingStationMaxProfile';
export const CSMS_PURPOSES = [MAX_PURPOSE, 'TxDefaultProfile', 'TxProfile'] as const;
const OLD_MAX_PURPOSE = 'ChargePointMaxProfile';

/** Some backends write null for what is absent. */
const optional = <T>(type: z.ZodType<T>): z.ZodType<T | undefined> =>
  type.nullish().transform((value) => value ?? undefined);
/** A time without a zone is taken as UTC. */
const time = optional(z.string().transform((text) => (Number.isNaN(toSeconds(text)) ? `${text}Z` : text)));

const schedule = z.object({
  id: z.int().default(0),
  startSchedule: time,
  duration: optional(z.int()),
  chargingRateUnit: z.enum(['A', 'W']),
  minChargingRate: optional(z.number()),
  chargingSchedulePeriod: z.array(
    z.object({
      startPeriod: z.int(),
      limit: z.number(),
      numberPhases: optional(z.int()),
      phaseToUse: optional(z.int()),
    }),
  ),
});

const profile = z.object({
  id: z.int(),
  stackLevel: z.int(),
  chargingProfilePurpose: z.enum(CSMS_PURPOSES),
  chargingProfileKind: z.enum(['Absolute', 'Recurring', 'Relative']),
  recurrencyKind: optional(z.enum(['Daily', 'Weekly'])),
  validFrom: time,
  validTo: time,
  transactionId: optional(z.union([z.string(), z.int()]).transform(String)),
  chargingSchedule: z.array(schedule),
});

export function purposeIn(value: unknown): Purpose | undefined {
  const text = textIn(value)?.trim().toLowerCase();
  if (text === OLD_MAX_PURPOSE.toLowerCase()) return MAX_PURPOSE;
  return CSMS_PURPOSES.find((purpose) => purpose.toLowerCase() === text);
}

export function purposeOnWire(version: OcppVersion, purpose: Purpose): string {
  return version === 'ocpp1.6' && purpose === MAX_PURPOSE ? OLD_MAX_PURPOSE : purpose;
}

/** The profile that a call carries, in the form of its version. */
export function rawProfileIn({ csChargingProfiles, chargingProfile }: Payload): Payload {
  return objectIn(csChargingProfiles ?? chargingProfile);
}

export function profileIdIn({ chargingProfileId, id }: Payload): number | undefined {
  return integerIn(chargingProfileId ?? id);
}

/** A profile of either version in the form of 2.0.1. Nothing if it cannot be read. */
export function readProfile(raw: Payload, version: OcppVersion, now: number): ChargingProfile | undefined {
  const { data } = profile.safeParse({
    ...raw,
    id: profileIdIn(raw),
    chargingProfilePurpose: purposeIn(raw.chargingProfilePurpose),
    chargingSchedule: [raw.chargingSchedule].flat(),
  });
  const [first] = data?.chargingSchedule ?? [];
  if (!data || !first || version !== 'ocpp1.6') return data;
  // In 1.6 a schedule with no start runs from the start of charging (field report 18); one for the station, from now.
  const isForStation = data.chargingProfilePurpose === MAX_PURPOSE;
  const hasStart = data.chargingProfileKind !== 'Relative' && first.startSchedule !== undefined;
  if (hasStart) return data;
  const kind = !isForStation ? 'Relative' : data.chargingProfileKind === 'Recurring' ? 'Recurring' : 'Absolute';
  const startSchedule = isForStation ? toTimestamp(now) : undefined;
  return { ...data, chargingProfileKind: kind, chargingSchedule: [{ ...first, startSchedule }] };
}

/** The payload of SetChargingProfile. */
export function setProfilePayload(version: OcppVersion, { evseId, chargingProfile }: InstalledProfile): object {
  if (version !== 'ocpp1.6') return { evseId, chargingProfile };
  const { id, transactionId, chargingProfilePurpose, chargingSchedule, ...rest } = chargingProfile;
  const { startSchedule, chargingRateUnit, chargingSchedulePeriod } = chargingSchedule[0] ?? {};
  return {
    connectorId: evseId,
    csChargingProfiles: {
      chargingProfileId: id,
      // With an id that 1.6 cannot carry, no limit could be sent. With none, it is for the connector's transaction.
      transactionId: Number.isSafeInteger(Number(transactionId)) ? Number(transactionId) : undefined,
      chargingProfilePurpose: purposeOnWire(version, chargingProfilePurpose),
      ...rest,
      chargingSchedule: { startSchedule, chargingRateUnit, chargingSchedulePeriod },
    },
  };
}

/** The payload of ClearChargingProfile. Always by id (field report 12). */
export function clearProfilePayload(version: OcppVersion, id: number): object {
  return version === 'ocpp1.6' ? { id } : { chargingProfileId: id };
}
