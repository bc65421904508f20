import { endOf } from './spans';
import type { InstalledProfile, LimitSource, Purpose } from './types';

/** Plain JSON, and never changed in place: a change can be tried, applied and stored before it is kept. */
export type ProfileSet = readonly InstalledProfile[];

/** What is given must all match. Zero is a value like any other (field report 12). */
export interface ProfileFilter {
  readonly ids?: readonly number[];
  readonly evseId?: number;
  readonly purpose?: Purpose;
  readonly stackLevel?: number;
  readonly sources?: readonly LimitSource[];
}

/** K01.FR.05: only the same id replaces. */
export function withProfile(set: ProfileSet, profile: InstalledProfile): ProfileSet {
  return [...set.filter(({ chargingProfile }) => chargingProfile.id !== profile.chargingProfile.id), profile];
}

/** K09 */
export function findProfiles(
  set: ProfileSet,
  { ids, evseId, purpose, stackLevel, sources }: ProfileFilter,
): ProfileSet {
  return set.filter(
    ({ evseId: itsEvse, chargingProfile: profile, source = 'CSO' }) =>
      (ids?.includes(profile.id) ?? true) &&
      (sources?.includes(source) ?? true) &&
      (evseId ?? itsEvse) === itsEvse &&
      (purpose ?? profile.chargingProfilePurpose) === profile.chargingProfilePurpose &&
      (stackLevel ?? profile.stackLevel) === profile.stackLevel,
  );
}

/** K10. External constraints are never cleared. */
export function withoutProfiles(set: ProfileSet, filter: ProfileFilter): ProfileSet {
  const matching = new Set(findProfiles(set, filter));
  return set.filter(
    (each) =>
      !matching.has(each) || each.chargingProfile.chargingProfilePurpose === 'ChargingStationExternalConstraints',
  );
}

/** Without those that had ended for good by this time, in milliseconds since 1970. */
export function withoutEnded(set: ProfileSet, time: number): ProfileSet {
  return set.filter(({ chargingProfile }) => endOf(chargingProfile) * 1000 > time);
}
