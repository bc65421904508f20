import { PHASES } from '../../site/settings';
import { checkProfile, findProfiles, toTimestamp, withProfile, withoutEnded, withoutProfiles } from '../profiles';
import type { InstalledProfile, LimitSource, ProfileSet, Purpose, RateUnit, Rejection } from '../profiles';
import { EVSE_ID, phasesInUse } from './context';
import type { Context } from './context';
import { expectedDraw } from './expected-draw';
import { EXTERNAL_IDS } from './external-limits';
import type { ExternalLimits } from './external-limits';
import type { Negotiation } from './negotiation';

const MAX_COMPOSITE = { seconds: 31 * 86_400, periods: 10_000 } as const;
const PROFILES_PER_REPORT = 10;

interface Criteria {
  readonly chargingProfilePurpose?: Purpose;
  readonly stackLevel?: number;
}

export interface ClearRequest {
  readonly chargingProfileId?: number;
  readonly chargingProfileCriteria?: Criteria & { readonly evseId?: number };
}

export interface ReportRequest {
  readonly requestId: number;
  readonly evseId?: number;
  readonly chargingProfile: Criteria & {
    readonly chargingProfileId?: readonly number[];
    readonly chargingLimitSource?: readonly LimitSource[];
  };
}

export interface CompositeQuery {
  readonly evseId: number;
  readonly duration: number;
  readonly chargingRateUnit?: RateUnit;
}

export function rejected(statusInfo: Rejection): object {
  return { status: 'Rejected', statusInfo };
}

/** The amperes of a DC profile are those of the battery, which the site does not know. */
export function rateUnitsOf({ charger }: Context): readonly [RateUnit, ...RateUnit[]] {
  return charger().kind === 'dc' ? ['W'] : ['A', 'W'];
}

/** K01 and K08 to K10. */
export class SmartCharging {
  constructor(
    private readonly context: Context,
    private readonly externals: ExternalLimits,
    private readonly negotiation: Negotiation,
  ) {}

  set({ evseId, chargingProfile }: InstalledProfile): object {
    const isEarly = chargingProfile.chargingProfilePurpose === 'TxProfile' && this.negotiation.isAboutToTellNeeds;
    const rejection = isEarly
      ? { reasonCode: 'InvalidMessageSeq', additionalInfo: 'The charging needs come first (K15.FR.17).' }
      : this.install({ evseId, chargingProfile }, this.context.journal.record.transaction?.id);
    return rejection ? rejected(rejection) : { status: 'Accepted' };
  }

  /** Returns why not, if not. */
  install(candidate: InstalledProfile, transactionId: string | undefined): Rejection | undefined {
    const { context, negotiation } = this;
    const { journal, clock, charger, log, settings } = context;
    const { kind, phases } = charger();
    const evse = {
      current: kind === 'dc' ? 'DC' : 'AC',
      phases: phases.length,
      carPhases: phasesInUse(context),
      firstPhase: PHASES.indexOf(phases[0] ?? 'L1') + 1,
      hasToldNeeds: negotiation.hasToldNeeds,
    } as const;
    const transactions = transactionId === undefined ? [] : [{ evseId: EVSE_ID, transactionId }];
    const check = (profiles: ProfileSet): Rejection | undefined =>
      checkProfile(candidate, { evses: [evse], rateUnits: rateUnitsOf(context) }, { profiles, transactions }) ??
      checkId(candidate);

    // A profile that has run out stays listed until its place is needed.
    const kept = check(journal.profiles) ? withoutEnded(journal.profiles, clock.now()) : journal.profiles;
    const rejection = check(kept);
    if (rejection) {
      log.warn({ device: settings.charger, reason: rejection.additionalInfo }, 'A charging profile was rejected');
    } else this.keep(withProfile(kept, candidate));
    return rejection;
  }

  clear({ chargingProfileId: id, chargingProfileCriteria: criteria = {} }: ClearRequest): object {
    const { profiles } = this.context.journal;
    const { evseId, chargingProfilePurpose: purpose, stackLevel } = criteria;
    const left = withoutProfiles(profiles, id === undefined ? { evseId, purpose, stackLevel } : { ids: [id] });
    if (left.length === profiles.length) return { status: 'Unknown' };
    this.keep(left);
    return { status: 'Accepted' };
  }

  /** The `ReportChargingProfilesRequest`s. Each has one EVSE and one source. */
  reports({ requestId, evseId, chargingProfile: criteria }: ReportRequest): object[] {
    const {
      chargingProfileId: ids,
      chargingLimitSource: sources,
      chargingProfilePurpose: purpose,
      stackLevel,
    } = criteria;
    const all = [...this.context.journal.profiles, ...this.externals.profiles()];
    const reports: { evseId: number; chargingLimitSource: LimitSource; chargingProfile: object[] }[] = [];
    for (const found of findProfiles(all, { ids, evseId, purpose, stackLevel, sources })) {
      const { source = 'CSO' } = found;
      const report = reports.findLast((each) => each.evseId === found.evseId && each.chargingLimitSource === source);
      if (report && report.chargingProfile.length < PROFILES_PER_REPORT)
        report.chargingProfile.push(found.chargingProfile);
      else
        reports.push({ evseId: found.evseId, chargingLimitSource: source, chargingProfile: [found.chargingProfile] });
    }
    return reports.map((report, index) => ({ requestId, ...report, tbc: index < reports.length - 1 }));
  }

  /** With one EVSE, the total for EVSE 0 is that of EVSE 1. */
  composite({ evseId, duration, chargingRateUnit }: CompositeQuery): object {
    const { context, externals, negotiation } = this;
    const units = rateUnitsOf(context);
    const unit = chargingRateUnit ?? units[0];
    const refuse = (reasonCode: string, additionalInfo: string): object => rejected({ reasonCode, additionalInfo });
    if (evseId !== 0 && evseId !== EVSE_ID) return refuse('UnknownEvse', `There is no EVSE ${evseId} (K08.FR.05).`);
    if (!units.includes(unit)) return refuse('UnsupportedRateUnit', `Ask for ${units.join(' or ')} (K08.FR.07).`);
    if (duration < 1) return refuse('InvalidValue', 'Ask for one second or more.');

    const start = context.clock.now();
    const seconds = Math.min(duration, MAX_COMPOSITE.seconds);
    const caps = [
      ...externals.profiles().map(({ chargingProfile }) => chargingProfile),
      negotiation.acceptedPlan ?? [],
    ].flat();
    const periods = expectedDraw(context, { start, seconds, unit, caps });
    const schedule = {
      evseId,
      duration: periods[MAX_COMPOSITE.periods]?.startPeriod ?? seconds,
      scheduleStart: toTimestamp(start),
      chargingRateUnit: unit,
      chargingSchedulePeriod: periods.slice(0, MAX_COMPOSITE.periods),
    };
    return { status: 'Accepted', schedule };
  }

  private keep(profiles: ProfileSet): void {
    this.context.journal.profiles = profiles;
    this.negotiation.profilesChanged();
  }
}

function checkId({ chargingProfile: { id } }: InstalledProfile): Rejection | undefined {
  return Object.values<number>(EXTERNAL_IDS).includes(id)
    ? { reasonCode: 'InvalidProfile', additionalInfo: `The id ${id} is kept for an external constraint (K01.FR.05).` }
    : undefined;
}
