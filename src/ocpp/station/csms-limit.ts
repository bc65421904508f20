import { deepEqual } from '../../../spine/data/filters';
import { isClockStep } from '../../site/clock';
import type { LimitStep } from '../../site/limit';
import { MAX_LIMIT_STEPS } from '../../site/validate';
import { amperesOf, layersOf, stepsOf, windowOf } from '../profiles';
import type { Bound, InstalledProfile, ProfileSet, ProfileState, RunningTransaction } from '../profiles';
import { Progress } from '../profiles/progress';
import { CSMS_SOURCE, EVSE_ID } from './context';
import type { Context } from './context';
import type { StationRecord } from './journal';

/** A day more than the site plans ahead, so that rolling daily never shortens its view. */
const HORIZON_SECONDS = 8 * 86_400;
const ID_PREFIX = 'ocpp-station/';
const ROLL_MS = 86_400_000;

/** The transaction that TxProfiles may belong to: the running one, or that of a remote start with no car yet. */
export function transactionsOf({ transaction, expected }: StationRecord): RunningTransaction[] {
  const transactionId = transaction?.id ?? expected?.transactionId;
  return transactionId === undefined ? [] : [{ evseId: EVSE_ID, transactionId, startedAt: transaction?.authorisedAt }];
}

/** Keeps one limit in the site, which says all that the CSMS allows this charger. */
export class CsmsLimit {
  private readonly id: string;
  private basis: { readonly profiles: ProfileSet; readonly rest: unknown; readonly offset: number } | undefined;
  private rollAt = Infinity;
  private readonly progress = new Progress();

  constructor(private readonly context: Context) {
    this.id = ID_PREFIX + context.settings.identity;
  }

  /** Whether a car, here or yet to come, has no permission to charge. */
  get isPausing(): boolean {
    const { transaction, expected, halted, isInoperative } = this.context.journal.record;
    if (transaction) return transaction.authorisedAt === undefined || transaction.stopping !== undefined;
    return halted !== undefined || isInoperative === true || (this.context.settings.start === 'remote' && !expected);
  }

  static isOfAStation(limitId: string): boolean {
    return limitId.startsWith(ID_PREFIX);
  }

  /** Costs little while nothing has changed. */
  review(): void {
    const { journal, clock, site, charger, settings } = this.context;
    const { profiles, record } = journal;
    const transactions = transactionsOf(record);
    const rest = [this.isPausing, transactions, site.settings.voltage, charger().kind, charger().phases.length];
    const now = clock.now();
    // The record is stored with the time.
    if (this.progress.hasMoved(profiles, now)) journal.change({});
    const offset = now - clock.elapsed();
    const { basis } = this;
    const isCurrent = basis?.profiles === profiles && !isClockStep(basis.offset, offset) && now < this.rollAt;
    if (isCurrent && deepEqual(basis.rest, rest)) return;

    this.basis = { profiles, rest, offset };
    this.rollAt = Infinity;
    if (!this.isPausing && profiles.length === 0) return this.lift();
    const steps = this.isPausing ? [{ start: now, amperes: 0 }] : this.stepsFrom(now, { profiles, transactions });
    const { lead } = clock;
    site.handle({
      type: 'limitSet',
      limit: {
        id: this.id,
        source: CSMS_SOURCE,
        direction: 'consume',
        device: settings.charger,
        // Setting the system clock then cannot carry the site past either end. The next review follows the jump.
        timing: 'elapsed',
        // The first is backdated: a millisecond between two readings of the clock must not leave a gap.
        steps: steps.map((step, index) => ({ ...step, start: step.start - lead - (index === 0 ? 1000 : 0) })),
      },
    });
  }

  lift(): void {
    this.context.site.handle({ type: 'limitCleared', id: this.id });
  }

  private stepsFrom(now: number, { profiles, transactions }: ProfileState): LimitStep[] {
    const window = windowOf(now, HORIZON_SECONDS);
    const hasBegun = transactions[0]?.startedAt !== undefined;
    const layers = layersOf(
      { profiles: hasBegun ? profiles : profiles.map(atItsStart), transactions },
      EVSE_ID,
      window,
    );
    const steps: LimitStep[] = [];
    let end = 1000 * window.end;
    for (const { start, bounds } of stepsOf(layers, window)) {
      const step = { start: 1000 * start, ...this.figuresOf(bounds) };
      const last = steps.at(-1);
      if (last && last.amperes === step.amperes && last.watts === step.watts) continue;
      if (steps.length === MAX_LIMIT_STEPS - 1) {
        end = step.start;
        break;
      }
      steps.push(step);
    }
    this.rollAt = now + Math.min(ROLL_MS, (end - now) / 2);
    return steps;
  }

  private figuresOf(bounds: readonly Bound[]): Omit<LimitStep, 'start'> {
    if (bounds.length === 0) return {};
    const { voltage } = this.context.site.settings;
    const { kind, phases: wiring } = this.context.charger();
    // K01.FR.44. A DC station takes watts only.
    if (kind === 'dc') {
      return {
        watts: Math.min(...bounds.map(({ limit, unit }) => limit * (unit === 'W' ? 1 : voltage * wiring.length))),
      };
    }
    const amperes = Math.floor(100 * Math.min(...bounds.map((bound) => amperesOf(bound, voltage))) + 1e-6) / 100;
    const phases = Math.min(...bounds.map((bound) => bound.phases));
    // Accepted for a car on fewer phases. Should it use more after all, the total still holds.
    return phases < wiring.length && amperes > 0 ? { amperes, watts: amperes * voltage * phases } : { amperes };
  }
}

/** Field report 20: whenever the next car comes, its first setpoint is under the first period of a Relative profile. */
function atItsStart(installed: InstalledProfile): InstalledProfile {
  const { chargingProfile: profile } = installed;
  const [schedule] = profile.chargingSchedule;
  if (profile.chargingProfileKind !== 'Relative' || !schedule || schedule.duration === 0) return installed;
  const first = {
    ...schedule,
    duration: undefined,
    chargingSchedulePeriod: schedule.chargingSchedulePeriod.slice(0, 1),
  };
  return { ...installed, chargingProfile: { ...profile, chargingSchedule: [first] } };
}
