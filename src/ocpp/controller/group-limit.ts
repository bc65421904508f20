import { isClockStep, wallOffset } from '../../site/clock';
import type { LimitStep } from '../../site/limit';
import { TIMING } from '../../site/timing';
import { MAX_LIMIT_STEPS } from '../../site/validate';
import { checkProfile, layersOf, stepsOf, windowOf, withProfile, withoutEnded, withoutProfiles } from '../profiles';
import type { InstalledProfile, ProfileFilter, ProfileSet, Rejection } from '../profiles';
import { Progress } from '../profiles/progress';
import { StationClock } from '../station/station-clock';
import { Alarm } from './alarm';
import { MAX_PURPOSE } from './profile-forms';
import type { ControllerEnvironment } from './settings';
import { Stored } from './stored';

const LIMIT_ID = 'ocpp-group';
const HORIZON_SECONDS = 3 * 86_400;
/** The horizon moves on. */
const REFRESH_MS = 10 * 60_000;

/** K03: the limit that the CSMS sets on the group, as Max profiles under the node's own identity. */
export class GroupLimit {
  private readonly stored: Stored<ProfileSet>;
  /** The time in which the CSMS means its profiles. */
  readonly clock: StationClock;
  private readonly reached: Stored<number>;
  private readonly progress = new Progress();
  private readonly watch: Alarm;
  /** When the site's limit was worked out: elapsed time, and the CSMS's time less that. */
  private applied = { at: 0, offset: 0 };

  constructor(
    private readonly environment: ControllerEnvironment,
    identity: string,
  ) {
    this.stored = new Stored<ProfileSet>(environment, `ocpp/${identity}/group-profiles`, []);
    this.reached = new Stored(environment, `ocpp/${identity}/group-time`, 0);
    this.clock = new StationClock(environment.clock, this.stored.value.length > 0 ? this.reached.value : 0);
    this.watch = new Alarm(environment.clock, () => this.review());
    this.apply(this.profiles);
  }

  get profiles(): ProfileSet {
    return withoutEnded(this.stored.value, this.clock.now());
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
    this.watch.cancel();
  }

  /** For a node that no longer has this identity. */
  lift(): void {
    this.apply([]);
  }

  private change(profiles: ProfileSet): void {
    this.stored.enact(profiles, () => this.apply(this.profiles));
    this.noteTime();
  }

  private review(): void {
    const { clock, applied } = this;
    const isSet = isClockStep(wallOffset(clock), applied.offset);
    if (isSet || clock.elapsed() >= applied.at + REFRESH_MS) this.apply(this.profiles);
    else this.watch.setIn(TIMING.wallCheck);
    this.noteTime();
  }

  private noteTime(): void {
    if (this.progress.hasMoved(this.stored.value, this.clock.now())) this.reached.note(this.clock.now());
  }

  private apply(profiles: ProfileSet): void {
    const { site } = this.environment;
    const { clock } = this;
    const { lead } = clock;
    this.applied = { at: clock.elapsed(), offset: wallOffset(clock) };
    this.watch.setIn(profiles.length > 0 ? TIMING.wallCheck : Infinity);
    if (profiles.length === 0) return site.handle({ type: 'limitCleared', id: LIMIT_ID });
    const window = windowOf(clock.now(), HORIZON_SECONDS);
    const steps = stepsOf(layersOf({ profiles, transactions: [] }, 1, window), window)
      .slice(0, MAX_LIMIT_STEPS)
      .map(({ start, bounds: [bound] }): LimitStep => ({
        start: start * 1000 - lead,
        ...(bound && { [bound.unit === 'A' ? 'amperes' : 'watts']: bound.limit }),
      }));
    // Counted from now, so that a wall clock that is set back does not put all of it in the future.
    site.handle({
      type: 'limitSet',
      limit: { id: LIMIT_ID, source: 'csms', direction: 'consume', timing: 'elapsed', steps },
    });
  }
}
