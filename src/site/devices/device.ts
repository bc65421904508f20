import { Turn } from '../allocation/turn';
import type { Reading, SetpointOutcome } from '../events';
import type { Direction } from '../limit';
import type { Moment, Urgency } from '../moment';
import { PHASES, type Phase } from '../settings';
import { TIMING } from '../timing';
import { Account, type Setpoint } from './account';
import { Flow } from './flow';
import { Measurements, POWER } from './measurements';

/** `empty`: a charger without a car. `starting` and `unlimitable`: its car takes no setpoints yet, or at all. */
export type Link = 'lost' | 'empty' | 'starting' | 'unlimitable' | 'ready';

export interface Placement {
  readonly voltage: number;
  readonly phases: readonly Phase[];
  readonly circuit: string | undefined;
  readonly priority: number;
}

/** What one reading tells. */
export interface Draw {
  /** Known to flow, on each of the site's channels. */
  readonly flows: readonly (number | undefined)[];
  /** The least level that explains it. */
  readonly level: number;
}

/** A setpoint that is dropped again within this time is written with back-off. */
const DROP_MEMORY_MS = 2 * TIMING.longestRetry;

/** A controlled device and what it counts at (rule 2). A level is in amperes for a charger, else in watts. */
export abstract class Device {
  link: Link = 'lost';
  linkSince = -Infinity;
  account = new Account();
  readonly flow: Flow = new Flow(this);
  readonly turn = new Turn();
  readonly measurements = new Measurements();
  /** Set while it measurably draws more than it has confirmed. */
  ignoring: { level: number; obeyedSince: number | undefined } | undefined;
  /** It is connected but does not answer, so it may have gone to its fallback. */
  isSilent = false;
  /** Damping of raises and restarts. */
  smallRaiseAt = -Infinity;
  restUntil = -Infinity;

  voltage = 0;
  /** The site's phase, 0 to 2, on each of its terminals. */
  wiring: readonly number[] = [];
  circuit: string | undefined;
  protected basePriority = 0;
  /** What it counts at while it is empty. */
  protected reserved = 0;

  /** What it counted at when we last stopped knowing which setpoint it holds. */
  private carried = 0;
  /** When a lost device is known to have left that for its fallback. */
  private carriedUntil = Infinity;
  private drops = { count: 0, at: -Infinity };

  abstract readonly direction: Direction;
  /** Levels are whole multiples of one over this. */
  abstract readonly stepsPerUnit: number;
  protected abstract readonly reactionMs: number;
  /** How far a reading may exceed a setpoint, at least. */
  protected abstract readonly tolerance: number;

  constructor(readonly name: string) {}

  abstract get min(): number;
  abstract get max(): number;
  /** The most that it can draw when nothing holds it. */
  abstract get peak(): number;
  /** Its configured maximum on each phase, whatever it says itself. */
  abstract get ratedAmperes(): number;
  abstract get fallback(): number;
  abstract get amperesPerUnit(): number;
  protected abstract interpret(arrived: readonly number[], now: number): Draw;

  get priority(): number {
    return this.basePriority;
  }

  /** It may draw on this many terminals, from the first. */
  get phaseCount(): number {
    return this.wiring.length;
  }

  /** It is known to draw evenly on at least this many. */
  get evenPhaseCount(): number {
    return this.wiring.length;
  }

  /** The meter's other load may hold a good part of what it draws. */
  get hiddenFromMeter(): boolean {
    return this.flow.silent;
  }

  get wattsPerUnit(): number {
    return this.amperesPerUnit * this.voltage * this.phaseCount;
  }

  get counted(): number {
    if (this.link === 'empty') return Math.max(this.reserved, this.unheard);
    const level = this.ignoring ? Math.max(this.peak, this.ignoring.level) : 0;
    return Math.max(level, this.holding);
  }

  /** The level that it should hold now, if it has been given one. */
  get asked(): number | undefined {
    const { last } = this.account;
    return last && Math.min(last.level, this.holding);
  }

  /** Others must make room for what it counts at, since it cannot be brought lower. */
  get fixed(): boolean {
    if (this.link === 'starting') return !!this.ignoring;
    return this.link !== 'ready' || !!this.account.failure || !!this.ignoring || this.isSilent || this.account.isLate;
  }

  private get holding(): number {
    if (this.link === 'lost') return Math.max(this.fallback, this.carried);
    const { confirmed, permitted } = this.account;
    return Math.max(this.unheard, confirmed ? permitted : Math.max(this.peak, this.carried, permitted));
  }

  private get unheard(): number {
    return this.isSilent ? this.fallback : 0;
  }

  weight(channel: number): number {
    if (channel === POWER) return this.wattsPerUnit;
    const terminal = this.wiring.indexOf(channel);
    return terminal >= 0 && terminal < this.phaseCount ? this.amperesPerUnit : 0;
  }

  /** The highest level that draws no more than this. */
  levelFor(amperes: number): number {
    return Math.max(0, Math.floor((amperes / this.amperesPerUnit) * this.stepsPerUnit + 1e-5) / this.stepsPerUnit);
  }

  /** It is the device that was known as `former`, and may still draw what that counted at. */
  succeed(former: Device): void {
    this.carried = (former.counted * former.amperesPerUnit) / this.amperesPerUnit;
  }

  lose(now: number): Urgency {
    this.isSilent = false;
    if (this.link === 'lost') return 'none';
    this.relink('lost', now);
    this.ignoring = undefined;
    this.measurements.forget();
    this.flow.interrupt(now);
    return 'now';
  }

  noteSilence(isSilent: boolean, now: number): Urgency {
    if (isSilent === this.isSilent) return 'none';
    this.isSilent = isSilent;
    this.noteHolding(now);
    return 'now';
  }

  sent(setpoint: Setpoint): void {
    this.account.sent(setpoint);
    this.flow.ask(setpoint.recommended ?? setpoint.level, setpoint.sentAt);
    this.noteHolding(setpoint.sentAt);
  }

  answer(id: number, outcome: SetpointOutcome, now: number): Urgency {
    const wasFixed = this.fixed;
    if (!this.account.answered(id, outcome, now)) return 'none';
    this.noteHolding(now);
    const { last, failure } = this.account;
    if (outcome === 'refused' && last && !failure) this.flow.ask(last.recommended ?? last.level, now);
    // One that is back under control may have to make room itself.
    return this.fixed === wasFixed ? 'soon' : 'now';
  }

  drop(now: number): Urgency {
    const { confirmed, last } = this.account;
    if (!confirmed || !last) return 'none';
    this.drops = { count: now - this.drops.at < DROP_MEMORY_MS ? this.drops.count + 1 : 0, at: now };
    this.relink('ready', now);
    if (this.drops.count > 0) {
      // Writing at once each time would go round as fast as the network allows.
      this.account.last = last;
      this.account.failures = this.drops.count - 1;
      this.account.fail(last.id, 'dropped', now);
    }
    return 'now';
  }

  read(reading: Reading, now: number): Urgency {
    const arrived = this.measurements.take(reading, now);
    if (arrived.length === 0) return 'none';
    const { flows, level } = this.interpret(arrived, now);
    const urgency = this.link === 'empty' ? 'none' : this.judge(level, now);
    this.flow.measure(flows, level, now);
    return urgency;
  }

  /** Applies whatever the passing of time has changed. */
  review(moment: Moment): void {
    if (moment.reached(this.carriedUntil)) {
      [this.carried, this.carriedUntil] = [0, Infinity];
      this.noteHolding(moment.now);
    }
    this.account.review(moment);
    this.flow.review(moment);
  }

  protected place({ voltage, phases, circuit, priority }: Placement): void {
    this.voltage = voltage;
    this.wiring = phases.map((phase) => PHASES.indexOf(phase));
    this.circuit = circuit;
    this.basePriority = priority;
  }

  /** A lost device may be at this level too, and is at its fallback from `until` on. */
  protected carry(level: number, until: number, now: number): void {
    [this.carried, this.carriedUntil] = [Math.max(this.carried, level), until];
    this.noteHolding(now);
  }

  /** From here on we do not know which setpoint it holds. */
  protected relink(link: Link, now: number): void {
    this.noteHolding(now);
    this.carried = link === 'empty' ? 0 : this.counted;
    this.carriedUntil = Infinity;
    this.link = link;
    this.linkSince = now;
    this.account = new Account();
    if (link === 'empty')
      [this.ignoring, this.restUntil, this.drops] = [undefined, -Infinity, { count: 0, at: -Infinity }];
    this.noteHolding(now);
  }

  protected exceeds(drawn: number, level: number): boolean {
    return drawn > level + Math.max(this.tolerance, 0.1 * level);
  }

  private noteHolding(now: number): void {
    this.flow.permitted.record(now, this.link === 'empty' ? 0 : this.holding);
  }

  private judge(drawn: number, now: number): Urgency {
    const { ignoring, holding } = this;
    if (!ignoring) {
      if (!this.exceeds(drawn, Math.max(holding, this.flow.permitted.most(now - this.reactionMs)))) return 'none';
      this.ignoring = { level: drawn, obeyedSince: undefined };
      return 'now';
    }
    if (this.exceeds(drawn, holding)) {
      const counted = this.counted;
      this.ignoring = { level: Math.max(ignoring.level, drawn), obeyedSince: undefined };
      return this.counted > counted ? 'now' : 'none';
    }
    if (now - this.flow.readingAt >= TIMING.readingStale) ignoring.obeyedSince = undefined;
    ignoring.obeyedSince ??= now;
    if (now - ignoring.obeyedSince < TIMING.obedience) return 'none';
    this.ignoring = undefined;
    return 'now';
  }
}
