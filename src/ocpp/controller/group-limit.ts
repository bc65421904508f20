import type { LimitStep } from '../../site/limit';
import { MAX_LIMIT_STEPS } from '../../site/validate';
import { checkProfile, layersOf, stepsOf, windowOf, withProfile, withoutEnded, withoutProfiles } from '../profiles';
import type { InstalledProfile, ProfileFilter, ProfileSet, Rejection } from '../profiles';
import { Alarm } from './alarm';
import { MAX_PURPOSE } from './profile-forms';
import type { ControllerEnvironment } from './settings';
import { Stored } from './stored';

const LIMIT_ID = 'ocpp-group';
const HORIZON_SECONDS = 3 * 86_400;
/** The horizon moves on. It is short, so that a wall clock that is set late is soon caught up with. */
const REFRESH_MS = 10 * 60_000;

/** K03: the limit that the CSMS sets on the group, as Max profiles under the node's own identity. */
export class GroupLimit {
  private readonly stored: Stored<ProfileSet>;
  private readonly refresh: Alarm;

  constructor(
    private readonly environment: ControllerEnvironment,
    identity: string,
  ) {
    this.stored = new Stored<ProfileSet>(environment, `ocpp/${identity}/group-profiles`, []);
    this.refresh = new Alarm(environment.clock, () => this.apply(this.profiles));
    this.apply(this.profiles);
  }

  get profiles(): ProfileSet {
    return withoutEnded(this.stored.value, this.environment.clock.now());
  }

  set({ evseId, chargingProfile }: InstalledProfile): Rejection | undefined {
    if (chargingProfile.chargingProfilePurpose !== MAX_PURPOSE)
      return { reasonCode: 'UnsupportedPurpose', additionalInfo: `A Local Controller takes only a ${MAX_PURPOSE}.` };
    const { profiles } = this;
    const profile = { evseId, chargingProfile };
    const fault = checkProfile(profile, { evses: [], rateUnits: ['A', 'W'] }, { profiles, transactions: [] });
    if (!fault) this.change(withProfile(profiles, profile));
    return fault;
  }

  /** Returns whether any matched. */
  clear(filter: ProfileFilter): boolean {
    const { profiles } = this;
    const left = withoutProfiles(profiles, filter);
    this.change(left);
    return left.length < profiles.length;
  }

  /** The limit stays on the site. */
  stop(): void {
    this.refresh.cancel();
  }

  /** For a node that no longer has this identity. */
  lift(): void {
    this.apply([]);
  }

  private change(profiles: ProfileSet): void {
    this.stored.enact(profiles, () => this.apply(this.profiles));
  }

  private apply(profiles: ProfileSet): void {
    const { site, clock } = this.environment;
    this.refresh.setIn(profiles.length > 0 ? REFRESH_MS : Infinity);
    if (profiles.length === 0) return site.handle({ type: 'limitCleared', id: LIMIT_ID });
    const window = windowOf(clock.now(), HORIZON_SECONDS);
    const steps = stepsOf(layersOf({ profiles, transactions: [] }, 1, window), window)
      .slice(0, MAX_LIMIT_STEPS)
      .map(({ start, bounds: [bound] }): LimitStep => ({
        start: start * 1000,
        ...(bound && { [bound.unit === 'A' ? 'amperes' : 'watts']: bound.limit }),
      }));
    // Counted from now, so that a wall clock that is set back does not put all of it in the future.
    site.handle({
      type: 'limitSet',
      limit: { id: LIMIT_ID, source: 'csms', direction: 'consume', timing: 'elapsed', steps },
    });
  }
}
