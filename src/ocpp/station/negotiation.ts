import type { ChargerView } from '../../site/charger-views';
import { PROFILE_LIMITS, floorToTenth, toTimestamp } from '../profiles';
import type { ChargingProfile, ChargingSchedule, SchedulePeriod } from '../profiles';
import { EVSE_ID, phasesInUse } from './context';
import type { Context } from './context';
import { expectedDraw } from './expected-draw';
import { readRegister } from './metering';

/** K15.FR.08 */
const PROFILE_WAIT_MS = 60_000;
/** The site offers a changed curve within some seconds. If no new plan has come by now, the old one stands. */
const PLAN_WAIT_MS = 15_000;
/** A car repeats its demand all the time, less what it has charged. Smaller changes are no renegotiation. */
const NOTABLE_WH = 500;
const NOTABLE_MS = 60_000;
const DAY_SECONDS = 86_400;
const LONGEST_PLAN_SECONDS = 14 * DAY_SECONDS;
/** A car's plan counts from when it was made, a moment after the curve that it follows. */
const SLACK = { seconds: 10, watts: 10 } as const;
const TRANSFERS = ['AC_single_phase', 'AC_two_phase', 'AC_three_phase'] as const;

interface Needs {
  readonly energyWh: number;
  /** The station's register when the car asked. */
  readonly registerWh: number;
  /** An elapsed time. */
  readonly departure: number | undefined;
}

/** Where the dialogue about one transaction stands. Times are elapsed times. */
interface Dialogue {
  readonly transactionId: string | undefined;
  demand?: ChargerView['demand'];
  needs?: Needs;
  told?: Needs;
  isCalling?: boolean;
  /** A report of the plan is owed from then on. */
  reportAt?: number;
  /** The CSMS has promised a profile, so a plan made without it is of no interest yet. */
  awaitsProfile?: boolean;
  seenPlan?: ChargerView['plan'];
  accepted?: ChargingProfile;
}

/** K15 to K17 over CEVC. The site sends the CSMS's limit to the car by itself; this tells the CSMS what the car says. */
export class Negotiation {
  private current: Dialogue = { transactionId: undefined };

  constructor(private readonly context: Context) {}

  get hasToldNeeds(): boolean {
    return this.dialogue.told !== undefined;
  }

  /** K15.FR.17: the first needs of this transaction are known, and wait only for its start to be answered. */
  get isAboutToTellNeeds(): boolean {
    const isAuthorised = this.context.journal.record.transaction?.authorisedAt !== undefined;
    return isAuthorised && this.dialogue.needs !== undefined && !this.hasToldNeeds;
  }

  /** K15.FR.14, SC.04: the car's plan as a cap on the composite, once the CSMS has accepted it. */
  get acceptedPlan(): ChargingProfile | undefined {
    return this.dialogue.accepted;
  }

  /** K16: the CSMS has changed what it allows. */
  profilesChanged(): void {
    const { dialogue, context } = this;
    if (!dialogue.told) return;
    dialogue.accepted = undefined;
    dialogue.awaitsProfile = false;
    dialogue.seenPlan = context.view().plan;
    dialogue.reportAt = context.clock.elapsed() + PLAN_WAIT_MS;
  }

  review(): void {
    const { dialogue, context } = this;
    const { demand, plan } = context.view();
    if (dialogue.transactionId === undefined) return;
    if (demand !== dialogue.demand) {
      dialogue.demand = demand;
      dialogue.needs = this.needsOf(demand);
    }
    if (plan !== dialogue.seenPlan) {
      dialogue.seenPlan = plan;
      dialogue.accepted = undefined;
      if (plan && !dialogue.awaitsProfile) dialogue.reportAt = -Infinity;
    }
    // K15.FR.16: the CSMS knows whose car it is first.
    if (dialogue.isCalling || !context.uplink.connection || !context.journal.record.transaction?.isAnnounced) return;
    const { needs, told, reportAt = Infinity } = dialogue;
    if (needs && (!told || isNews(told, needs))) this.tellNeeds(dialogue, needs);
    else if (told && context.view().inReach && context.clock.elapsed() >= reportAt) this.tellPlan(dialogue);
  }

  private get dialogue(): Dialogue {
    const transactionId = this.context.journal.record.transaction?.id;
    if (this.current.transactionId !== transactionId) this.current = { transactionId };
    return this.current;
  }

  private needsOf(demand: ChargerView['demand']): Needs | undefined {
    if (!demand || !(demand.value.energyWh >= 0 && demand.value.energyWh < 1e9)) return undefined;
    const { energyWh, departureInMs = NaN } = demand.value;
    const departure = departureInMs >= 0 && departureInMs < 1e12 ? demand.elapsed + departureInMs : undefined;
    return { energyWh, departure, registerWh: readRegister(this.context).wh };
  }

  private tellNeeds(dialogue: Dialogue, needs: Needs): void {
    const { context } = this;
    const { clock, charger, view, site } = context;
    const { minCurrent = 0, maxCurrent = 0 } = view().car?.value ?? {};
    const { departure, energyWh, registerWh } = needs;
    const chargingNeeds = {
      requestedEnergyTransfer: TRANSFERS[phasesInUse(context) - 1],
      departureTime:
        departure === undefined ? undefined : toTimestamp(Math.round(clock.now() + departure - clock.elapsed())),
      acChargingParameters: {
        energyAmount: Math.max(0, Math.round(energyWh - (readRegister(context).wh - registerWh))),
        evMinCurrent: Math.ceil(Math.max(minCurrent, charger().minCurrent)),
        evMaxCurrent: Math.floor(Math.min(maxCurrent > 0 ? maxCurrent : Infinity, charger().maxCurrent)),
        // CEVC does not carry it.
        evMaxVoltage: Math.round(site.settings.voltage),
      },
    };
    const before = dialogue.told;
    Object.assign(dialogue, { told: needs, isCalling: true, awaitsProfile: true, accepted: undefined });
    dialogue.reportAt = clock.elapsed() + PROFILE_WAIT_MS;
    const request = { evseId: EVSE_ID, maxScheduleTuples: PROFILE_LIMITS.periods, chargingNeeds };
    context.uplink.call('NotifyEVChargingNeeds', request, (result, isHeard) => {
      dialogue.isCalling = false;
      if (!isHeard) dialogue.told = before;
      if (result?.status === 'Accepted' || result?.status === 'Processing' || !dialogue.awaitsProfile) return;
      // K15.FR.04: no profile will come, so the car plans under what there is.
      dialogue.awaitsProfile = false;
      dialogue.reportAt = view().plan ? -Infinity : undefined;
    });
  }

  private tellPlan(dialogue: Dialogue): void {
    const { context } = this;
    const { plan } = context.view();
    const { start, schedule } = this.planned(plan) ?? this.offered();
    Object.assign(dialogue, { isCalling: true, awaitsProfile: false, reportAt: undefined });
    const request = { evseId: EVSE_ID, timeBase: toTimestamp(start), chargingSchedule: schedule };
    context.uplink.call('NotifyEVChargingSchedule', request, (result, isHeard) => {
      dialogue.isCalling = false;
      if (!isHeard) dialogue.reportAt ??= -Infinity;
      if (result?.status !== 'Accepted' || !plan || dialogue.reportAt !== undefined) return;
      dialogue.accepted = {
        id: 0,
        stackLevel: 0,
        chargingProfilePurpose: 'TxProfile',
        chargingProfileKind: 'Absolute',
        chargingSchedule: [{ ...schedule, startSchedule: request.timeBase }],
      };
    });
  }

  /** What is left of the car's plan. */
  private planned(plan: ChargerView['plan']): { start: number; schedule: ChargingSchedule } | undefined {
    const { clock } = this.context;
    if (!plan?.value.every(({ durationMs, watts }) => durationMs >= 0 && watts >= 0 && watts < 1e9)) return undefined;
    const numberPhases = phasesInUse(this.context);
    const start = clock.now();
    const periods: SchedulePeriod[] = [];
    let [endMs, duration] = [-clock.ageOf(plan), 0];
    for (const { durationMs, watts } of plan.value) {
      endMs += durationMs;
      const end = Math.min(LONGEST_PLAN_SECONDS, Math.round(endMs / 1000));
      if (end <= duration || periods.length === PROFILE_LIMITS.periods) continue;
      const limit = floorToTenth(watts);
      if (periods.at(-1)?.limit !== limit) periods.push({ startPeriod: duration, limit, numberPhases });
      duration = end;
    }
    if (periods.length === 0) return undefined;
    this.verify(start, duration, periods);
    return { start, schedule: { id: 0, duration, chargingRateUnit: 'W', chargingSchedulePeriod: periods } };
  }

  /** K15.FR.19: a car that returns no plan is taken to follow what it was given. */
  private offered(): { start: number; schedule: ChargingSchedule } {
    const start = this.context.clock.now();
    const periods = expectedDraw(this.context, { start, seconds: DAY_SECONDS, unit: 'W' });
    const duration = periods[PROFILE_LIMITS.periods]?.startPeriod ?? DAY_SECONDS;
    const chargingSchedulePeriod = periods.slice(0, PROFILE_LIMITS.periods);
    return { start, schedule: { id: 0, duration, chargingRateUnit: 'W', chargingSchedulePeriod } };
  }

  /** K15.FR.09. A plan cannot be refused over CEVC, and need not be: the wallbox holds the car to the limit. */
  private verify(start: number, seconds: number, planned: readonly SchedulePeriod[]): void {
    const allowed = expectedDraw(this.context, { start, seconds, unit: 'W' });
    const at = (periods: readonly SchedulePeriod[], second: number): number =>
      periods.findLast(({ startPeriod }) => startPeriod <= second)?.limit ?? 0;
    const second = [...planned, ...allowed]
      .map(({ startPeriod }) => startPeriod + SLACK.seconds)
      .find((each) => each < seconds && at(planned, each) > at(allowed, each) + SLACK.watts);
    if (second === undefined) return;
    this.context.log.warn(
      { device: this.context.settings.charger, plannedWatts: at(planned, second), allowedWatts: at(allowed, second) },
      'The car plans more than the CSMS allows; it is held to the limit',
    );
  }
}

/** K17.FR.01 against K16.FR.09. Some cars count their demand down, and some repeat the first figure. */
function isNews(told: Needs, needs: Needs): boolean {
  const charged = needs.registerWh - told.registerWh;
  const hasNewEnergy = [0, charged].every((wh) => Math.abs(needs.energyWh + wh - told.energyWh) > NOTABLE_WH);
  const [before = -1e15, after = -1e15] = [told.departure, needs.departure];
  return hasNewEnergy || Math.abs(after - before) > NOTABLE_MS;
}
