export { amperesOf, compositeSchedule, explainComposite, joinPeriods, layersOf, stepsOf, windowOf } from './composite';
export type { BoundStep, CompositePeriod, CompositeRequest, CompositeStation, Layer, ProfileState } from './composite';
export { findProfiles, withProfile, withoutEnded, withoutProfiles } from './profile-set';
export type { ProfileFilter, ProfileSet } from './profile-set';
export { spansOf } from './spans';
export type { Bound, Window } from './spans';
export { isInstalledProfile } from './stored-profile';
export type {
  ChargingProfile,
  ChargingSchedule,
  InstalledProfile,
  LimitSource,
  Purpose,
  RateUnit,
  RunningTransaction,
  SchedulePeriod,
} from './types';
export { floorToTenth, toSeconds, toTimestamp } from './units';
export { PROFILE_LIMITS, checkBytes, checkProfile } from './validate';
export type { EvseAbilities, Rejection, StationAbilities } from './validate';
