import type { ChargerRules } from './device-rules';
import { Draws } from './draws';
import type { PowerGauge } from './power-gauge';
import type { SessionRecord } from './records';
import { Register, TICK_MWH } from './register';
import { SessionTimes } from './session-times';
import { energyOf, toMilliwattHours } from './sums';
import type { Timeline } from './timeline';

const HOUR_MS = 3_600_000;
/** Power has shown this much that the register has not: it is stuck. */
const STUCK_MWH = 2_000_000;
/** Some chargers report three times the power for a one-phase car. */
const GUESS_ERROR = 4;
/** So little, drawn while the first readings arrive, does not make a session an estimate. */
const LEAD_IN_MWH = 10_000;
const LEAD_IN_MS = 60_000;
const LONGEST_DOWNTIME_MS = 31 * 24 * HOUR_MS;

/** The charger as its session sees it. */
export interface Outlet {
  readonly name: string;
  readonly identity?: string;
  readonly gauge: PowerGauge;
  readonly rules: ChargerRules;
}

/** One stay of a car at a charger. It decides which source of energy counts. */
export class Session {
  /** Counts what has been added, so that a session at rest need not be stored often. */
  changes = 0;
  private readonly id: string;
  private readonly times: SessionTimes;
  private readonly register: Register;
  private readonly draws: Draws;
  private currency: string;
  private inexact: boolean;
  private at: number;
  /** The duration at which the charger went out of reach; undefined while it is in reach. */
  private lostAtMs: number | undefined;
  /** The fraction of a mWh that integration has left over. */
  private remainder = 0;
  private firstStep = true;
  private stoodStill = false;
  /** The next reading of the register will come at no tick of its own. */
  private interrupted = false;
  /** How much of the node's downtime is accounted for; undefined when there is none to account for. */
  private downtimeMs: number | undefined;

  constructor(
    private readonly outlet: Outlet,
    private readonly timeline: Timeline,
    currency: string,
    stored?: SessionRecord,
  ) {
    const progress = stored?.progress;
    this.id = stored?.id ?? crypto.randomUUID();
    this.at = timeline.at;
    this.times = new SessionTimes(timeline.time, this.at, progress && { ...progress, start: stored.start });
    this.register = new Register(progress?.register);
    this.draws = new Draws(progress?.draws);
    this.inexact = progress?.inexact ?? false;
    this.lostAtMs = progress?.knownMs;
    this.downtimeMs = progress && 0;
    this.currency = stored?.currency ?? currency;
    this.changeCurrency(currency);
  }

  get inReach(): boolean {
    return this.lostAtMs === undefined;
  }

  get hasBaseline(): boolean {
    return this.register.seen;
  }

  /** Catches up with the timeline, whose current interval must be the only one that is new. */
  advance(): void {
    const { at, current } = this.timeline;
    const { gauge, rules } = this.outlet;
    const ms = at - this.at;
    const { mwh, knownMs } = gauge.integrate(this.at, this.inReach ? at : this.at, rules);
    const exact = Math.max(0, mwh) + this.remainder;
    const guess = Math.max(0, Math.round(exact));
    this.remainder = exact - guess;
    this.draws.pass(current, ms, guess, ms - knownMs);
    this.register.pass(toMilliwattHours(rules.maxWatts, ms), mwh > 0 ? knownMs : 0);
    this.at = at;
    if (guess > 0 && this.estimating) this.changes++;
  }

  readRegister(mwh: number): void {
    const { draws, interrupted } = this;
    const { rules } = this.outlet;
    this.interrupted = false;
    this.accountForDowntime();
    this.downtimeMs = undefined;
    const hidden = TICK_MWH + GUESS_ERROR * draws.guess + toMilliwattHours(rules.maxWatts, draws.blindMs);
    const verdict = this.register.read(mwh, hidden);
    if (verdict.kind === 'same') {
      this.stoodStill = true;
      return;
    }
    // A register that was stuck and goes on from where it stood has not counted the time between.
    const believed = verdict.kind === 'step' && draws.guess <= STUCK_MWH + GUESS_ERROR * verdict.mwh;
    if (believed) {
      draws.bookStep(verdict.mwh, { first: this.firstStep, stoodStill: this.stoodStill }, rules);
    } else {
      const starting = verdict.kind === 'first' || (verdict.kind === 'drop' && this.durationMs < LEAD_IN_MS);
      this.bridge(!starting || draws.guess >= LEAD_IN_MWH);
      this.inexact ||= verdict.kind === 'implausible';
    }
    this.firstStep = !believed || interrupted;
    this.stoodStill = false;
    this.changes++;
  }

  lose(): void {
    this.lostAtMs ??= this.durationMs;
    this.stoodStill = false;
  }

  regain(): void {
    this.interrupted ||= !this.inReach;
    this.lostAtMs = undefined;
  }

  /** Ends it at the last time that the car was known to be there. */
  finish(): void {
    this.bridge(this.estimating);
    this.times.finish(this.lostAtMs ?? this.durationMs);
  }

  /** Nothing is converted, so a cost that spans the change is at best an estimate. */
  changeCurrency(currency: string): void {
    this.inexact ||= currency !== this.currency && energyOf(this.draws.sums(true)) > 0;
    this.currency = currency;
  }

  wallJumped(): void {
    this.times.followClock();
    for (const interval of this.draws.intervals) this.timeline.correctPrice(interval);
  }

  /** Whether it has ended, and so long ago that no other charger's readings can change its split. */
  settle(): boolean {
    this.draws.settle(this.timeline.at);
    return this.times.end !== undefined && this.draws.isSettled;
  }

  get durationMs(): number {
    return this.times.durationAt(this.at);
  }

  /** Without what a restart needs. */
  snapshot(): SessionRecord {
    const { id, currency, estimating } = this;
    const { start, end } = this.times;
    const sums = this.draws.sums(estimating);
    const estimated = this.inexact || sums.priceGap || !this.register.seen || (estimating && this.draws.guess > 0);
    const { name: charger, identity } = this.outlet;
    return { id, charger, identity, start, end, currency, sums, estimated, progress: undefined };
  }

  record(): SessionRecord {
    const snapshot = this.snapshot();
    if (snapshot.end !== undefined) return snapshot;
    this.accountForDowntime();
    const { durationMs, inexact, register, draws } = this;
    const knownMs = this.lostAtMs ?? durationMs;
    return { ...snapshot, progress: { durationMs, knownMs, inexact, register: register.state, draws: draws.state } };
  }

  private get estimating(): boolean {
    return !this.register.working || this.draws.guess > STUCK_MWH;
  }

  private bridge(withGuess: boolean): void {
    this.inexact ||= withGuess && this.draws.guess > 0;
    this.draws.bridge(withGuess);
  }

  /** Done as late as possible, since the clock may be set only some time after the start. */
  private accountForDowntime(): void {
    if (this.downtimeMs === undefined) return;
    const { downMs, storedAt } = this.times;
    const ms = Math.min(LONGEST_DOWNTIME_MS, Math.max(1, downMs ?? HOUR_MS));
    if (ms <= this.downtimeMs) return;
    this.draws.passUnwatched(this.timeline.unwatched(storedAt + this.downtimeMs, storedAt + ms));
    // A clock that lags after a restart must not make real energy look implausible.
    const benefitOfDoubt = this.downtimeMs > 0 ? 0 : (downMs === undefined ? 24 : 1) * HOUR_MS;
    this.register.pass(toMilliwattHours(this.outlet.rules.maxWatts, ms - this.downtimeMs + benefitOfDoubt), 0);
    this.downtimeMs = ms;
  }
}
