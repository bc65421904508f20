import { isClockStep } from '../clock';
import type { Finding } from '../control/alarms';
import type { Situation, Wish } from '../control/situation';
import type { Charger } from '../devices/charger';
import type { SiteCommand, SiteEvent } from '../events';
import type { Limit } from '../limit';
import type { Background } from '../meter/meter';
import type { Moment, Urgency } from '../moment';
import type { CarPlan, PlanRequest } from '../planning/planner';
import type { SiteSettings } from '../settings';
import type { DeviceStatus, PowerSpan } from '../status';
import { DAY_MS, MINUTE_MS } from '../tariff/local-time';
import type { Tariff } from '../tariff/tariff';
import { TIMING } from '../timing';
import { isNews, offerCommand, type Offer } from './offers';
import { Outlook, type Need } from './outlook';
import { energyOf, sumOf, within } from './spans';
import { NEGLIGIBLE_WH, Stay } from './stay';

const LONGEST_OUTLOOK_MS = 7 * DAY_MS;

export interface Offered {
  readonly charger: Charger;
  readonly command: SiteCommand;
}

/** A planning that has begun. Until it is finished, the cars keep the plans that they have. */
export interface Planning {
  /** Undefined if no car needs a plan. */
  readonly request: PlanRequest | undefined;
  /** Takes the planner's answer and returns the offers to send. After an error, cars charge as fast as they can. */
  finish(plans: readonly CarPlan[] | Error): Offered[];
}

/** The `plan` mode, and the dialogue with cars that plan for themselves. */
export class Departures {
  private readonly stays = new Map<Charger, Stay>();
  private outdated = false;
  private dueAt = Infinity;
  private planned = { at: -Infinity, offset: 0 };
  private failure: string | undefined;
  /** The cars whose plan is being worked out. */
  private awaiting: ReadonlySet<Stay> | undefined;

  constructor(
    private settings: SiteSettings,
    private tariff: Tariff,
  ) {}

  /** Whether setting the wall clock would change a plan. */
  get followsWall(): boolean {
    return this.dueAt < Infinity;
  }

  configure(settings: SiteSettings, tariff: Tariff, chargers: readonly Charger[], now: number): void {
    [this.settings, this.tariff] = [settings, tariff];
    const kept = new Set(chargers);
    for (const [charger, stay] of this.stays) {
      if (kept.has(charger)) stay.noteSettings(now);
      else this.stays.delete(charger);
    }
    this.invalidate();
  }

  invalidate(): void {
    this.outdated = true;
  }

  /** A charger has a car, has none, or is lost. A stay outlives a lost connection, but what the car was told does not. */
  noteCar(charger: Charger, now: number): void {
    const stay = this.stays.get(charger);
    if (charger.link === 'empty') this.stays.delete(charger);
    else if (!stay && charger.car) this.stays.set(charger, new Stay(charger, now));
    else if (stay && !charger.car?.plans) stay.offer = stay.carPlan = undefined;
    this.invalidate();
  }

  hear(charger: Charger, event: Extract<SiteEvent, { type: 'carDemand' | 'carPlan' }>, now: number): Urgency {
    const stay = this.stays.get(charger);
    if (!stay) return 'none';
    // A car's plan answers our offer. Planning again because of it would make a new offer, and so on for ever.
    if (event.type === 'carPlan') stay.takePlan(event.slots, now);
    else if (stay.demands(event.demand, now)) {
      stay.offer = stay.carPlan = undefined;
      charger.appetite.forget();
      this.invalidate();
      return 'now';
    }
    return 'soon';
  }

  isDue(moment: Moment): boolean {
    if (this.followsWall && isClockStep(moment.wall - moment.now, this.planned.offset)) {
      this.dueAt = Math.min(this.dueAt, this.planned.at + TIMING.replanGap);
    }
    return moment.now >= this.nextDue;
  }

  /** What the plan asks of a charger now. */
  wishOf(charger: Charger, moment: Moment): Wish {
    const stay = this.stays.get(charger);
    const isUnplanned = !stay || stay.goal === null || (!stay.plan && this.awaiting?.has(stay));
    if (isUnplanned) return { amperes: charger.asked ?? 0, cause: 'planning' };
    const { goal, plan } = stay;
    if (!goal) return { amperes: Infinity, cause: 'no-target' };
    const run = plan?.runs.find(({ end }) => !moment.reached(end));
    if (!run && stay.remainingWh < NEGLIGIBLE_WH) return { amperes: 0, cause: 'target-reached' };
    if (goal.departure === undefined) return { amperes: Infinity, cause: 'no-target' };
    if (!plan || !run || plan.shortfallWh >= NEGLIGIBLE_WH) return { amperes: Infinity, cause: 'behind-target' };
    if (!moment.reached(run.start)) return { amperes: 0, cause: 'planned' };
    const amperes = Math.round((100 * run.watts) / charger.wattsPerUnit) / 100;
    return { amperes: Math.max(charger.min, amperes), cause: 'planned' };
  }

  /** After each decision: sets the time of the next planning, and returns the alarms. */
  review(moment: Moment): Finding[] {
    const stays = [...this.stays.values()].filter((stay) => stay.plans);
    if (stays.length === 0) [this.dueAt, this.failure] = [Infinity, undefined];
    else if (this.outdated) {
      this.dueAt = Math.min(this.dueAt, Math.max(moment.now + TIMING.replanDelay, this.planned.at + TIMING.replanGap));
    }
    this.outdated = false;

    const findings: Finding[] = this.failure ? [{ code: 'planning-failed', text: this.failure }] : [];
    for (const stay of stays) {
      const { charger, carPlan } = stay;
      // A car that waits for its own plan looks asleep.
      const run = carPlan?.find(({ end }) => !moment.reached(end));
      if (run && moment.reached(run.start) && stay.wokenFor !== run.start) {
        stay.wokenFor = run.start;
        if (charger.appetite.asleep(moment)) moment.wakeAt(moment.now + 1);
        charger.appetite.wake();
      }
      const missingWh = missingOf(stay, moment);
      if (missingWh < NEGLIGIBLE_WH) continue;
      const advice = charger.appetite.idle
        ? 'The car is not drawing, and may be full.'
        : 'Move the departure, or free some power.';
      const text = `${charger.name} will be about ${(missingWh / 1000).toFixed(1)} kWh short of its target. ${advice}`;
      findings.push({ code: 'target-unreachable', device: charger.name, text, missingWh });
    }
    return findings;
  }

  /** When `isDue` will next be true. */
  get nextDue(): number {
    return this.awaiting ? Infinity : this.dueAt;
  }

  begin(situation: Situation, limits: readonly Limit[], background: Background): Planning {
    const { moment } = situation;
    const stays = [...this.stays.values()].filter((stay) => stay.plans);
    this.planned = { at: moment.now, offset: moment.wall - moment.now };
    this.dueAt = moment.now + TIMING.replanEvery;
    this.outdated = false;
    this.awaiting = new Set(stays);
    const prepared = attempt(() => this.prepare(stays, situation, limits, background));
    return {
      request: prepared instanceof Error ? undefined : prepared.request,
      finish: (plans) => {
        this.awaiting = this.failure = undefined;
        for (const stay of stays) stay.plan = undefined;
        const offers =
          prepared instanceof Error ? prepared : plans instanceof Error ? plans : attempt(() => prepared.adopt(plans));
        if (!(offers instanceof Error)) return offers;
        for (const stay of stays) stay.goal ??= undefined;
        this.failure = `Planning failed, so cars charge as fast as they can: ${offers.message}`;
        return [];
      },
    };
  }

  statusOf(charger: Charger, moment: Moment): Pick<DeviceStatus, 'target' | 'plan' | 'carPlan'> {
    const stay = this.stays.get(charger);
    if (!stay?.plans) return {};
    const { goal, plan, carPlan } = stay;
    const departure = goal?.departure === undefined ? undefined : moment.toWall(goal.departure);
    return {
      target: goal ? { from: goal.from, remainingWh: Math.round(stay.remainingWh), departure } : undefined,
      plan: plan && {
        runs: onWall(plan.runs, moment),
        energyWh: plan.energyWh,
        shortfallWh: plan.shortfallWh,
        cost: plan.cost,
      },
      carPlan: carPlan && onWall(carPlan, moment),
    };
  }

  /** A car's own plan says more than ours for it. */
  forecast(moment: Moment): PowerSpan[] {
    const stays = [...this.stays.values()].filter((stay) => stay.plans);
    return sumOf(stays.map(({ carPlan, plan }) => onWall(carPlan ?? plan?.runs ?? [], moment)));
  }

  private prepare(
    stays: readonly Stay[],
    situation: Situation,
    limits: readonly Limit[],
    background: Background,
  ): { request: PlanRequest | undefined; adopt: (plans: readonly CarPlan[]) => Offered[] } {
    const { moment } = situation;
    const { now } = moment;
    const needs: Need[] = [];
    let latest = now + DAY_MS;
    for (const stay of stays) {
      stay.updateGoal(moment, this.settings.timeZone);
      const { charger, goal, remainingWh } = stay;
      if (goal?.departure === undefined) continue;
      latest = Math.max(latest, goal.departure);
      if (charger.settings.mode !== 'plan' || charger.link === 'unlimitable' || remainingWh < NEGLIGIBLE_WH) continue;
      needs.push({ charger, energyWh: remainingWh, departure: goal.departure });
    }

    const ms = Math.ceil(Math.min(latest - now, LONGEST_OUTLOOK_MS));
    const outlook = new Outlook(situation, needs, { limits, tariff: this.tariff, background, ms });
    const request = needs.length > 0 ? outlook.request() : undefined;
    // A car that has left meanwhile, or whose target has changed, is not the one that was planned for.
    const isCurrent = (stay: Stay): boolean => this.stays.get(stay.charger) === stay && stay.goal !== null;
    return { request, adopt: (plans) => this.adopt(stays.filter(isCurrent), needs, plans, outlook, now) };
  }

  private adopt(
    stays: readonly Stay[],
    needs: readonly Need[],
    plans: readonly CarPlan[],
    outlook: Outlook,
    now: number,
  ): Offered[] {
    const byCharger = new Map(stays.map((stay) => [stay.charger, stay]));
    needs.forEach(({ charger }, index) => {
      const stay = byCharger.get(charger);
      if (stay) stay.plan = plans[index];
      // Just before a car is done, so that one which drew less than planned goes on without a pause.
      const checkAt = (plans[index]?.runs.at(-1)?.end ?? Infinity) - TIMING.replanGap;
      this.dueAt = Math.min(this.dueAt, Math.max(checkAt, now + MINUTE_MS));
    });

    return stays.flatMap((stay) => {
      const { charger } = stay;
      if (!charger.car?.plans) return [];
      const offer: Offer = {
        start: now,
        end: outlook.slots.at(-1)?.end ?? now,
        curve: curveOf(stay, outlook),
        prices: outlook.prices,
      };
      if (!isNews(offer, stay.offer)) return [];
      [stay.offer, stay.carPlan] = [offer, undefined];
      return [{ charger, command: offerCommand(charger.name, offer) }];
    });
  }
}

export function attempt<T>(work: () => T): T | Error {
  try {
    return work();
  } catch (error) {
    return error instanceof Error ? error : new Error(String(error));
  }
}

/** What a car may draw: its plan if it has one that works out, else all that the limits allow. */
function curveOf({ charger, goal, plan, remainingWh }: Stay, outlook: Outlook): readonly PowerSpan[] {
  const { mode } = charger.settings;
  if (mode === 'off' || (mode === 'plan' && goal && remainingWh < NEGLIGIBLE_WH)) return [];
  return plan && plan.shortfallWh < NEGLIGIBLE_WH ? plan.runs : outlook.ceilingOf(charger);
}

function missingOf({ goal, plan, carPlan, remainingWh }: Stay, { now }: Moment): number {
  if (!plan || goal?.departure === undefined) return 0;
  const byCar = carPlan ? remainingWh - energyOf(within(carPlan, now, goal.departure)) : 0;
  // A car's plan is rough, and our count of the energy is not the car's.
  return Math.max(Math.min(plan.shortfallWh, remainingWh), byCar > Math.max(1000, 0.1 * remainingWh) ? byCar : 0);
}

function onWall(spans: readonly PowerSpan[], moment: Moment): PowerSpan[] {
  return within(spans, moment.now).map(({ start, end, watts }) => ({
    start: moment.toWall(start),
    end: moment.toWall(end),
    watts,
  }));
}
