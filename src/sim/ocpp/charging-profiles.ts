import type { Clock } from '../../../spine';
import {
  amperesOf,
  checkProfile,
  compositeSchedule,
  layersOf,
  stepsOf,
  windowOf,
  withProfile,
  withoutEnded,
  withoutProfiles,
} from '../../ocpp/profiles';
import type {
  Bound,
  CompositePeriod,
  InstalledProfile,
  ProfileFilter,
  ProfileSet,
  ProfileState,
  RateUnit,
  Rejection,
} from '../../ocpp/profiles';
import { VOLTS } from '../flow';
import type { StationFault } from './faults';
import type { Outlet } from './outlet';

const LOOK_AHEAD_SECONDS = 3600;
/** A longer composite is cut, as the standard allows by naming its duration in the answer. */
export const MAX_COMPOSITE_SECONDS = 31 * 86_400;

/** The profiles of a station, and the currents that they leave to its outlets. */
export class ChargingProfiles {
  all: ProfileSet = [];
  private timer: unknown;

  constructor(
    private readonly outlets: readonly Outlet[],
    private readonly clock: Clock,
    private readonly onChange: () => void,
    private readonly faults: readonly StationFault[] = [],
  ) {}

  /** `replaces`: what it takes the place of, besides a profile with its id. */
  set(candidate: InstalledProfile, replaces?: ProfileFilter): Rejection | undefined {
    if (this.faults.some(({ refuses }) => refuses?.(candidate.chargingProfile)))
      return { reasonCode: 'UnsupportedParam', additionalInfo: 'The station does not take this profile.' };
    const current = withoutEnded(this.all, this.clock.now());
    const profiles = replaces ? withoutProfiles(current, replaces) : current;
    const evses = this.outlets.map(({ options: { dcSystem, phases } }) => ({
      current: dcSystem ? ('DC' as const) : ('AC' as const),
      phases,
      firstPhase: 1,
      hasToldNeeds: true,
    }));
    const rejection = checkProfile(candidate, { evses, rateUnits: ['A', 'W'] }, { ...this.state, profiles });
    if (rejection) return rejection;
    this.all = withProfile(profiles, candidate);
    this.onChange();
    return undefined;
  }

  /** Whether there were any. */
  clear(filter: ProfileFilter): boolean {
    const before = this.all.length;
    this.all = withoutProfiles(this.all, filter);
    this.onChange();
    return this.all.length < before;
  }

  /** Undefined if there is no such outlet. */
  composite(evseId: number, duration: number, chargingRateUnit: RateUnit): CompositePeriod[] | undefined {
    const { options } = this.outlets[Math.max(0, evseId - 1)] ?? {};
    if (!options || evseId < 0 || duration <= 0) return undefined;
    const { maxAmperes, phases } = options;
    const defaults = { defaultLimitA: maxAmperes, defaultLimitW: maxAmperes * VOLTS * phases, defaultPhases: phases };
    const station = { evses: this.outlets.length, voltage: VOLTS, ...defaults };
    return compositeSchedule(station, this.state, { evseId, start: this.clock.now(), duration, chargingRateUnit });
  }

  /** Offers each outlet its own limit, within an equal share of the station's. Earlier outlets go first if it is short. */
  apply(): void {
    const now = this.clock.now();
    const window = windowOf(now, LOOK_AHEAD_SECONDS);
    const lowest = (bounds: readonly Bound[]): number => Math.min(...bounds.map((bound) => amperesOf(bound, VOLTS)));
    let [next, room] = [window.end, Infinity];
    const profiles = this.all.filter((each) => !this.faults.some(({ ignores }) => ignores?.(each.chargingProfile)));
    const state = { ...this.state, profiles };
    const claims = this.outlets.map((outlet) => {
      const [step, following] = stepsOf(layersOf(state, outlet.id, window), window);
      const bounds = step?.bounds ?? [];
      next = Math.min(next, following?.start ?? next);
      room = lowest(bounds.filter(({ profile }) => profile.chargingProfilePurpose === 'ChargingStationMaxProfile'));
      return { outlet, amperes: outlet.wantsPower ? Math.min(lowest(bounds), outlet.options.maxAmperes) : 0 };
    });
    const served = claims
      .filter(({ outlet, amperes }) => amperes > 0 && amperes >= outlet.minAmperes)
      .filter(({ outlet }, index) => (index + 1) * outlet.minAmperes <= room)
      .sort((a, b) => a.amperes - b.amperes);
    for (const { outlet } of claims.filter((claim) => !served.includes(claim))) outlet.offer(0);
    served.forEach(({ outlet, amperes }, index) => {
      const share = Math.min(amperes, room / (served.length - index));
      room -= share;
      outlet.offer(share);
    });
    this.stop();
    this.timer = this.clock.setTimeout(this.onChange, next * 1000 - now);
  }

  stop(): void {
    this.clock.clearTimeout(this.timer);
  }

  private get state(): ProfileState {
    const transactions = this.outlets.flatMap(({ id, transaction }) =>
      transaction ? [{ evseId: id, transactionId: transaction.id, startedAt: transaction.startedAt }] : [],
    );
    return { profiles: this.all, transactions };
  }
}
