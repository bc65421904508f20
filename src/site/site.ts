import { defer, startWith, Subject, type Observable } from 'rxjs';
import { buildStatus } from './build-status';
import type { Clock } from './clock';
import { AlarmBoard, findAlarms, type Finding } from './control/alarms';
import { dispatch, wattsOf, type Outlet } from './control/dispatch';
import { Network } from './control/network';
import { reasonFor } from './control/reasons';
import type { Situation } from './control/situation';
import { decideTargets, noteTurns, type Target } from './control/targets';
import { attempt, Departures } from './departures/departures';
import { Charger } from './devices/charger';
import type { Device } from './devices/device';
import { applyTo, Fleet } from './devices/fleet';
import { withoutImpossibleFigures } from './devices/impossible-figures';
import { isDescriptive } from './events';
import type { SiteCommand, SiteEvent } from './events';
import type { Limit } from './limit';
import { LimitBook } from './limit-book';
import { Meter } from './meter/meter';
import { SolarSurplus } from './meter/solar-surplus';
import { Moment, mostUrgent, type Urgency } from './moment';
import { planCharging, type CarPlan, type ChargingPlan, type PlanRequest } from './planning/planner';
import type { Renamed, SiteSettings } from './settings';
import type { AlarmChange, SiteStatus } from './status';
import type { Tariff } from './tariff/tariff';
import { TIMING } from './timing';
import { validateSettings } from './validate';
import { WakeTimer } from './wake-timer';

export interface SiteOptions {
  readonly settings: SiteSettings;
  readonly tariff: Tariff;
  readonly clock: Clock;
  /** Runs `planCharging` elsewhere, so that no reduction waits behind it. Absent: it runs here. */
  readonly planner?: Planner;
  /** What the car at a charger took before this site was made, as before a restart. */
  readonly chargedBeforeWh?: (device: string) => number;
}

export type Planner = (request: PlanRequest) => Promise<ChargingPlan>;

/** The one model of the site: events go in, and setpoints come out. docs/control.md says how it decides. */
export class Site {
  /** Emitted synchronously, reductions first. */
  readonly commands$: Observable<SiteCommand>;
  /** Begins with the alarms that stand when it is subscribed to. */
  readonly alarms$: Observable<AlarmChange>;

  private readonly clock: Clock;
  private readonly planner: Planner | undefined;
  private readonly chargedBeforeWh: SiteOptions['chargedBeforeWh'];
  private readonly commands = new Subject<SiteCommand>();
  private readonly alarmChanges = new Subject<AlarmChange>();
  private readonly book = new LimitBook();
  private readonly surplus = new SolarSurplus();
  private readonly board = new AlarmBoard();
  private readonly departures: Departures;
  private readonly timer: WakeTimer;
  private settings: SiteSettings;
  private fleet: Fleet;
  private meter: Meter;
  private network: Network;
  /** Since when a meter is expected to speak. */
  private meterSince: number;

  private last: { readonly situation: Situation; readonly targets: readonly Target[] };
  private lastId = 0;
  /** When the next decision is due if nothing happens. */
  private decideAt = Infinity;
  private deciding = false;
  private overtaken = false;
  private stopped = false;
  private holds = 0;
  /** While something waits for room: the devices whose answers may make it. */
  private awaited = new Set<Device>();

  constructor({ settings, tariff, clock, planner, chargedBeforeWh }: SiteOptions) {
    validateSettings(settings);
    this.clock = clock;
    this.planner = planner;
    this.chargedBeforeWh = chargedBeforeWh;
    this.settings = settings;
    this.meterSince = clock.elapsed();
    this.fleet = new Fleet(settings, undefined, clock.elapsed());
    this.network = new Network(settings);
    this.meter = new Meter(settings);
    this.departures = new Departures(settings, tariff);
    this.timer = new WakeTimer(clock, () => this.wake());
    this.commands$ = this.commands.asObservable();
    this.alarms$ = defer(() => {
      const standing = this.board.alarms.map((alarm): AlarmChange => ({ state: 'raised', alarm }));
      return this.alarmChanges.pipe(startWith(...standing));
    });
    this.last = { situation: this.situation(this.moment()), targets: [] };
    this.decide();
  }

  /**
   * Sends the reductions that the event calls for before it returns. From inside a subscriber, they go out as soon as
   * that returns. Throws a `SiteError` for an invalid limit, and then changes nothing.
   */
  handle(event: SiteEvent): void {
    if (this.stopped) return;
    const moment = this.moment();
    const urgency = this.apply(event, moment);
    const limitsChanged = this.book.outdated(moment);
    if (limitsChanged) this.departures.invalidate();
    if (urgency === 'now' || limitsChanged) this.decide(urgency === 'none');
    else if (urgency === 'soon') this.decideBy(moment.now + TIMING.gather);
  }

  /** Devices come and go by name; the others keep their state. Throws a `SiteError` for invalid settings. */
  configure(settings: SiteSettings, tariff: Tariff, renamed?: Renamed): void {
    if (this.stopped) return;
    validateSettings(settings);
    const now = this.clock.elapsed();
    if (settings.hasMeter !== this.settings.hasMeter) [this.meter, this.meterSince] = [new Meter(settings), now];
    this.settings = settings;
    this.fleet = new Fleet(settings, this.fleet, now, renamed);
    this.network = new Network(settings);
    this.meter.configure(settings);
    this.departures.configure(settings, tariff, this.fleet.chargers, now);
    this.decide();
  }

  /** Sends only reductions during a change that takes several steps, between which a limit may be missing. */
  async withoutRaises(change: () => Promise<void>): Promise<void> {
    this.holds++;
    try {
      await change();
    } finally {
      this.holds--;
      this.decide();
    }
  }

  status(): SiteStatus {
    const { settings, meter, departures } = this;
    const moment = this.moment();
    const limits = this.book.current(moment);
    return buildStatus({ ...this.last, moment, settings, limits, meter, departures, alarms: this.board.alarms });
  }

  /** For storing: setting these on a new site gives the same schedules. */
  limits(): Limit[] {
    return this.book.current(this.moment());
  }

  /** Ends the timer and both streams. Devices keep their setpoints. */
  stop(): void {
    this.stopped = this.overtaken = true;
    this.timer.cancel();
    this.commands.complete();
    this.alarmChanges.complete();
  }

  private apply(event: SiteEvent, moment: Moment): Urgency {
    const { now } = moment;
    switch (event.type) {
      // The book now reports itself outdated, which brings the decision.
      case 'limitSet':
        this.book.set(event.limit, moment);
        return 'none';
      case 'limitCleared':
        this.book.clear(event.id);
        return 'none';
      case 'meterReading':
        if (!this.settings.hasMeter || event.reading.assumed) return 'none';
        return this.meter.read(event.reading, this.fleet.flows, this.last.situation.limits.site.consume, now);
      case 'meterLost':
        this.meter.lose();
        return 'now';
      default: {
        const device = this.fleet.get(event.device);
        return device ? this.applyToDevice(device, event, moment) : 'none';
      }
    }
  }

  private applyToDevice(device: Device, event: Extract<SiteEvent, { device: string }>, moment: Moment): Urgency {
    if (event.type === 'chargerInfo' || isDescriptive(event)) return 'none';
    if (event.type === 'carDemand' || event.type === 'carPlan') {
      return device instanceof Charger ? this.departures.hear(device, event, moment.now) : 'none';
    }
    const { phaseCount, fixed } = device;
    if (event.type === 'chargerState' && event.car && device instanceof Charger && !device.car) {
      device.charged.raiseTo(this.chargedBeforeWh?.(device.name) ?? 0);
    }
    const urgency = applyTo(device, withoutImpossibleFigures(event, device, this.settings.fuse), moment);
    const carChanged = urgency !== 'none' && (event.type === 'chargerState' || event.type === 'deviceLost');
    if (carChanged && device instanceof Charger) this.departures.noteCar(device, moment.now);
    if (device.phaseCount !== phaseCount || device.fixed !== fixed) this.departures.invalidate();
    if (event.type === 'deviceReading') return mostUrgent(urgency, this.meter.heard(device.flow, moment.now));
    // The last of the answers that a raise waits for lets it out at once.
    const settled = !isSettling(device) && this.awaited.delete(device) && this.awaited.size === 0;
    return settled ? 'now' : urgency;
  }

  private wake(): void {
    const moment = this.moment();
    const limitsChanged = this.book.outdated(moment);
    if (limitsChanged) this.departures.invalidate();
    if (limitsChanged || moment.now >= this.decideAt) this.decide();
    if (!this.stopped && this.departures.isDue(moment)) this.replan();
    this.decideBy(Infinity);
  }

  /** Only ever from the timer, after the reductions: planning takes time. */
  private replan(): void {
    const moment = this.moment();
    const planning = this.departures.begin(this.situation(moment), this.book.current(moment), this.meter.typical());
    const finish = (plans: readonly CarPlan[] | Error): void => {
      if (this.stopped) return;
      const offers = planning.finish(plans);
      this.decide();
      for (const { charger, command } of offers) {
        if (this.fleet.get(charger.name) === charger && charger.car?.plans) this.commands.next(command);
      }
    };
    const { request } = planning;
    if (!request) finish([]);
    else if (!this.planner) finish(attempt(() => planCharging(request).cars));
    else
      void this.planner(request)
        .then(
          ({ cars }) => cars,
          (error: unknown) => new Error(String(error)),
        )
        .then(finish);
  }

  /** `lean` leaves out the estimates that can only fall, for the way from a limit to its reductions. */
  private decide(lean = false): void {
    if (this.deciding) {
      this.overtaken = true;
      return;
    }
    this.deciding = true;
    try {
      for (let first = true; !this.stopped && (first || this.overtaken); first = false) this.decideOnce(lean && first);
    } finally {
      this.deciding = false;
    }
  }

  private decideOnce(lean: boolean): void {
    const { fleet, meter } = this;
    const moment = this.moment();
    this.overtaken = false;
    for (const device of fleet.all) device.review(moment);
    if (!lean) {
      this.decideAt = Infinity;
      meter.review(fleet.flows, moment);
      this.surplus.update(meter.otherWatts(moment.now), meter.readingAt ?? -Infinity, fleet.consumers, moment.now);
    }
    const situation = this.situation(moment);
    const { targets, left } = decideTargets(situation);
    this.last = { situation, targets };
    const outlet: Outlet = {
      send: (target, level, recommended) => this.send(target, level, recommended, situation),
      overtaken: () => this.overtaken,
      onlyReductions: this.holds > 0,
    };
    noteTurns(targets, situation);
    const waiting = dispatch(targets, situation, outlet);
    if (outlet.overtaken()) return;

    this.awaited = new Set(waiting ? fleet.all.filter(isSettling) : []);
    if (fleet.chargers.some((charger) => charger.solar && charger.car)) this.surplus.watch(moment);
    const findings = [
      ...findAlarms(situation, left),
      ...this.meterAlarms(situation),
      ...this.departures.review(moment),
    ];
    this.decideBy(moment.nextDeadline);
    for (const change of this.board.update(findings, moment.wall)) this.alarmChanges.next(change);
  }

  private send(target: Target, level: number, recommended: number | undefined, situation: Situation): void {
    const { device } = target;
    const { moment } = situation;
    const id = ++this.lastId;
    const watts = wattsOf(device, level);
    const common = { device: device.name, id, reason: reasonFor(target, level, situation) };
    device.sent({ id, level, recommended, watts, sentAt: moment.now });
    moment.wakeAt(moment.now + TIMING.answer);
    if (device instanceof Charger) {
      const advice = recommended === undefined ? {} : { recommendedAmperes: recommended };
      this.commands.next({ type: 'chargerSetpoint', ...common, amperes: level, watts, ...advice });
    } else {
      const { direction, peak } = device;
      this.commands.next({ type: 'powerSetpoint', ...common, direction, watts: level < peak ? watts : undefined });
    }
  }

  private meterAlarms({ meter, moment }: Situation): Finding[] {
    const { hasMeter, meterStaleMs } = this.settings;
    if (!hasMeter || meter.fresh) return [];
    if (this.meter.readingAt === undefined && !moment.reached(this.meterSince + meterStaleMs)) return [];
    const text =
      'The meter sends no readings, so the other load is assumed and no solar surplus is used. Check its connection.';
    return [{ code: 'meter-stale', text }];
  }

  private decideBy(elapsed: number): void {
    if (this.stopped) return;
    this.decideAt = Math.min(this.decideAt, elapsed);
    // No timer notices that the wall clock is set.
    const watchesWall = this.book.followsWall || this.departures.followsWall;
    const wallCheck = watchesWall ? this.clock.elapsed() + TIMING.wallCheck : Infinity;
    this.timer.wakeBy(Math.min(this.decideAt, this.departures.nextDue, wallCheck));
  }

  private situation(moment: Moment): Situation {
    return {
      moment,
      network: this.network,
      devices: this.fleet.all,
      limits: this.book.inForce(moment),
      meter: this.meter.view(moment),
      surplus: this.surplus.at(moment.now),
      plannedFor: (charger) => this.departures.wishOf(charger, moment),
    };
  }

  private moment(): Moment {
    return new Moment(this.clock.elapsed(), this.clock.now());
  }
}

/** Whether it counts at more than it has been asked for, and an answer is expected to end that. */
function isSettling(device: Device): boolean {
  return !device.fixed && device.counted > (device.asked ?? Infinity);
}
