import type { ProfileState } from './composite';
import { validityOf } from './spans';
import { DEFAULT_PHASES } from './types';
import type { ChargingProfile, ChargingSchedule, InstalledProfile, RateUnit, SchedulePeriod } from './types';
import { toSeconds } from './units';

export const PROFILE_LIMITS = { profiles: 100, stackLevel: 100, periods: 1024, schedules: 3 } as const;
/** All profiles of a station together, as JSON: some 7000 periods, and well within what the store takes as one value. */
const MAX_BYTES = 400_000;

/** The `statusInfo` of a refusal. The text names the rule. */
export interface Rejection {
  readonly reasonCode: string;
  readonly additionalInfo: string;
}

/** An EVSE that cannot switch phases. */
export interface EvseAbilities {
  readonly current: 'AC' | 'DC';
  /** How many phases it may draw on. */
  readonly phases: number;
  /** The same for the transaction in progress, if its car is known to use fewer. */
  readonly carPhases?: number;
  /** The grid phase, 1 to 3, on which a one-phase charge draws. */
  readonly firstPhase: number;
  /** Whether the CSMS has been told the needs of the car of the transaction in progress. */
  readonly hasToldNeeds?: boolean;
}

export interface StationAbilities {
  /** EVSE 1 first. */
  readonly evses: readonly EvseAbilities[];
  readonly rateUnits: readonly RateUnit[];
}

function reject(reasonCode: string, additionalInfo: string): Rejection {
  return { reasonCode, additionalInfo };
}

function firstOf<T>(
  items: readonly T[],
  check: (item: T, index: number) => Rejection | undefined,
): Rejection | undefined {
  return items.map(check).find((rejection) => rejection);
}

/** Why a station must refuse a profile from the CSMS, if it must. The profile is taken to pass the JSON schema. */
export function checkProfile(
  candidate: InstalledProfile,
  station: StationAbilities,
  state: ProfileState,
): Rejection | undefined {
  const { evseId, chargingProfile: profile } = candidate;
  if (profile.chargingProfilePurpose === 'ChargingStationExternalConstraints') {
    return reject('UnsupportedPurpose', 'Only an external system sets external constraints (K01.FR.22).');
  }
  return (
    checkForm(candidate, station.evses.length) ??
    checkTransaction(candidate, state) ??
    checkSize(profile, state) ??
    checkBytes([...state.profiles.filter(({ chargingProfile }) => chargingProfile.id !== profile.id), candidate]) ??
    firstOf(profile.chargingSchedule, ({ chargingRateUnit: unit }) =>
      station.rateUnits.includes(unit)
        ? undefined
        : reject('UnsupportedRateUnit', `Give limits in ${station.rateUnits.join(' or ')} (K01.FR.26).`),
    ) ??
    firstOf(evseId === 0 ? station.evses : station.evses.slice(evseId - 1, evseId), (evse) =>
      checkEvse(profile, evse),
    ) ??
    checkClash(candidate, state.profiles)
  );
}

/** The rules that a profile breaks by itself, whoever set it. */
export function checkForm(
  { evseId, chargingProfile: profile }: InstalledProfile,
  evses: number,
): Rejection | undefined {
  const { chargingProfilePurpose: purpose, chargingProfileKind: kind } = profile;
  const invalid = (text: string): Rejection => reject('InvalidProfile', text);
  if (evseId < 0 || evseId > evses) return reject('UnknownEvse', `There is no EVSE ${evseId} (K01.FR.28).`);
  if (purpose === 'TxProfile' && evseId === 0) return invalid('A TxProfile needs an EVSE above 0 (K01.FR.16).');
  if (purpose === 'ChargingStationMaxProfile') {
    if (evseId !== 0) return invalid('A ChargingStationMaxProfile belongs on EVSE 0 (K04.FR.03).');
    if (kind === 'Relative') return invalid('A ChargingStationMaxProfile cannot be Relative (K01.FR.38).');
  }
  if (profile.stackLevel < 0) return reject('InvalidStackLevel', 'The lowest stackLevel is 0.');
  if (kind === 'Recurring' && !profile.recurrencyKind) return invalid('A Recurring profile needs a recurrencyKind.');
  const { start, end } = validityOf(profile);
  if (!(start < end)) return invalid('validFrom and validTo must be RFC 3339 times, and validTo the later.');
  if (profile.chargingSchedule.length === 0) return invalid('A profile needs a schedule.');
  return firstOf(profile.chargingSchedule, (schedule) => checkSchedule(schedule, kind));
}

function checkSchedule(
  schedule: ChargingSchedule,
  kind: ChargingProfile['chargingProfileKind'],
): Rejection | undefined {
  const { startSchedule, duration = 0, chargingSchedulePeriod: periods } = schedule;
  const invalid = (text: string): Rejection => reject('InvalidSchedule', text);
  if (kind === 'Relative') {
    if (startSchedule !== undefined) return invalid('A Relative schedule has no startSchedule (K01.FR.41).');
  } else if (Number.isNaN(toSeconds(startSchedule ?? ''))) {
    return invalid(`A schedule of the kind ${kind} needs a startSchedule (K01.FR.40).`);
  }
  if (duration < 0) return invalid('The duration cannot be negative.');
  if (periods[0]?.startPeriod !== 0) return invalid('The first period must start at 0 (K01.FR.31).');
  return firstOf(periods, ({ startPeriod, limit, numberPhases, phaseToUse }, index) => {
    const period = `Period ${index + 1}`;
    if (startPeriod <= (periods[index - 1]?.startPeriod ?? -1)) {
      return invalid(`${period} must start after the one before it (K01.FR.35).`);
    }
    if (!(limit >= 0 && limit <= Number.MAX_SAFE_INTEGER)) return invalid(`${period} needs a limit of zero or more.`);
    if (![numberPhases, phaseToUse].every((value = 1) => value >= 1 && value <= 3)) {
      return invalid(`${period} needs 1, 2 or 3 for numberPhases and phaseToUse.`);
    }
    return phaseToUse !== undefined && numberPhases !== 1
      ? invalid(`${period} may have phaseToUse only with numberPhases 1 (K01.FR.19).`)
      : undefined;
  });
}

function checkTransaction({ evseId, chargingProfile }: InstalledProfile, state: ProfileState): Rejection | undefined {
  const { chargingProfilePurpose: purpose, transactionId } = chargingProfile;
  if (purpose !== 'TxProfile') {
    return transactionId === undefined ? undefined : reject('InvalidProfile', 'Only a TxProfile has a transactionId.');
  }
  const running = state.transactions.find((each) => each.evseId === evseId);
  if (!running) return reject('TxNotFound', `EVSE ${evseId} has no transaction (K01.FR.09).`);
  if (transactionId === undefined) return reject('InvalidProfile', 'A TxProfile needs a transactionId (K01.FR.03).');
  return transactionId === running.transactionId
    ? undefined
    : reject('TxNotFound', `The transaction on EVSE ${evseId} has another id (K01.FR.33).`);
}

function checkSize(profile: ChargingProfile, { profiles }: ProfileState): Rejection | undefined {
  const most = PROFILE_LIMITS;
  if (profile.stackLevel > most.stackLevel) {
    return reject('InvalidStackLevel', `The highest stackLevel is ${most.stackLevel}.`);
  }
  const { chargingSchedule: schedules } = profile;
  if (
    schedules.length > most.schedules ||
    schedules.some((each) => each.chargingSchedulePeriod.length > most.periods)
  ) {
    return reject('TooManyElements', `Give at most ${most.schedules} schedules of ${most.periods} periods.`);
  }
  const others = profiles.filter(
    ({ chargingProfile: { id }, source = 'CSO' }) => source === 'CSO' && id !== profile.id,
  );
  return others.length >= most.profiles
    ? reject('OutOfMemory', `There are ${most.profiles} profiles already; clear one first.`)
    : undefined;
}

export function checkBytes(profiles: readonly InstalledProfile[]): Rejection | undefined {
  return Buffer.byteLength(JSON.stringify(profiles)) > MAX_BYTES
    ? reject('OutOfMemory', `The profiles would exceed ${MAX_BYTES} bytes; clear one first.`)
    : undefined;
}

function checkEvse(profile: ChargingProfile, evse: EvseAbilities): Rejection | undefined {
  const isForCar = profile.chargingProfilePurpose === 'TxProfile';
  if (profile.chargingSchedule.length > 1 && !(isForCar && evse.hasToldNeeds)) {
    return reject('InvalidProfile', 'Give one schedule, except in answer to charging needs (K01.FR.34).');
  }
  // K01.FR.44
  if (evse.current === 'DC') return undefined;
  const used = Math.min(evse.phases, (isForCar ? evse.carPhases : undefined) ?? Infinity);
  const check = ({ limit, numberPhases = DEFAULT_PHASES, phaseToUse }: SchedulePeriod): Rejection | undefined => {
    // A pause keeps to any number of phases. More than there are is fine too (K01.FR.45).
    if (limit > 0 && numberPhases < used) {
      return reject('UnsupportedParam', `The EVSE draws on ${used} phases and cannot switch to fewer (K01.FR.43).`);
    }
    return phaseToUse !== undefined && phaseToUse !== evse.firstPhase
      ? reject('UnsupportedParam', `The EVSE draws on phase ${evse.firstPhase} and cannot switch (K01.FR.48).`)
      : undefined;
  };
  return firstOf(profile.chargingSchedule, (schedule) => firstOf(schedule.chargingSchedulePeriod, check));
}

/** Section 3.4: no two profiles of one purpose and stack level may be valid on an EVSE at one time. */
export function checkClash(
  { evseId, chargingProfile: profile }: InstalledProfile,
  installed: readonly InstalledProfile[],
): Rejection | undefined {
  const { chargingProfilePurpose: purpose, stackLevel } = profile;
  const validity = validityOf(profile);
  return firstOf(installed, ({ evseId: otherEvse, chargingProfile: other }) => {
    if (other.id === profile.id) {
      return other.chargingProfilePurpose === 'ChargingStationExternalConstraints'
        ? reject('InvalidProfile', `The id ${profile.id} is that of an external constraint (K01.FR.05).`)
        : undefined;
    }
    if (other.chargingProfilePurpose !== purpose || other.stackLevel !== stackLevel) return undefined;
    const duplicate = (rule: string): Rejection =>
      reject('DuplicateProfile', `Profile ${other.id} has this purpose and stackLevel already (${rule}).`);
    if (purpose === 'TxProfile')
      return other.transactionId === profile.transactionId ? duplicate('K01.FR.39') : undefined;
    if (otherEvse !== evseId) {
      const isShared = purpose === 'TxDefaultProfile' && (evseId === 0 || otherEvse === 0);
      return isShared ? duplicate(evseId === 0 ? 'K01.FR.52' : 'K01.FR.53') : undefined;
    }
    const { start, end } = validityOf(other);
    return start < validity.end && validity.start < end ? duplicate('K01.FR.06') : undefined;
  });
}
