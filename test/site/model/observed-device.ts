import type { Car, Reading, SetpointOutcome } from '../../../src/site/events';

/** Levels are amperes for a charger and watts for the rest. */
export interface Description {
  readonly name: string;
  readonly kind: 'ac' | 'dc' | 'load' | 'inverter';
  readonly phases: readonly number[];
  readonly circuit?: string;
  readonly min: number;
  readonly max: number;
  readonly fallback: number;
  readonly mode?: string;
}

/** Where the manual leaves room, `least` is the reading kindest to safety and `most` the one kindest to liveness. */
export type Side = 'least' | 'most';

const STALE = 75_000;

/** What can be known of one device by listening to the events and commands. Written from the manual alone. */
export class ObservedDevice {
  link: 'lost' | 'empty' | 'starting' | 'none' | 'ready' = 'lost';
  linkedAt = 0;
  car: Car | undefined;
  /** The newest setpoint that it has not turned down as a raise. */
  asked: number | undefined;
  firstSetpointBy = Infinity;
  confirmed: number | undefined;
  open: { id: number; level: number; at: number; answered: boolean }[] = [];
  failedId: number | undefined;
  refusedAt = -Infinity;
  raisedAt = -Infinity;
  readings: { at: number; amperes: readonly number[]; watts: number }[] = [];

  private carried = { least: 0, most: 0 };
  private droppedAt = -Infinity;
  private startedAt = -Infinity;
  private history: { until: number; level: number }[] = [];
  private excess: { at: number; sure: boolean } | undefined;
  private obeyingSince: number | undefined;
  private pattern: { count: number; since: number; lastAt: number } | undefined;
  private proven: { count: number; at: number } | undefined;
  private mostPhasesSeen = 0;
  private changedPhases = false;

  constructor(public is: Description) {}

  get isCharger(): boolean {
    return this.is.kind === 'ac' || this.is.kind === 'dc';
  }

  get min(): number {
    return Math.max(this.is.min, this.car?.minCurrent ?? 0);
  }

  get max(): number {
    return Math.min(this.is.max, this.car?.maxCurrent ?? Infinity);
  }

  /** The highest setpoint that it may hold. */
  get permitted(): number {
    return this.open.reduce((most, { level }) => Math.max(most, level), this.confirmed ?? 0);
  }

  /** Rule 2. */
  mayDraw(side: Side): number {
    if (this.link === 'empty') return 0;
    if (this.ignores(side)) return Math.max(this.is.max, this.holds(side));
    return this.holds(side);
  }

  beyondControl(side: Side, now: number): boolean {
    if (this.ignores(side) || this.failedId !== undefined || this.isLate(side, now)) return true;
    if (this.link === 'starting') return side === 'most' || now > this.linkedAt + 10_000;
    return this.link !== 'ready';
  }

  /** A reduction has had no answer for 10 s. */
  private isLate(side: Side, now: number): boolean {
    const { permitted } = this;
    const since = now - (side === 'most' ? 10_000 : 10_001);
    return this.open.some(({ level, at, answered }) => !answered && level < permitted && at <= since);
  }

  /** The fewest and the most terminals that it may draw on. */
  phaseRange(side: Side, now: number): [number, number] {
    const wired = this.is.phases.length;
    if (this.is.kind !== 'ac') return [wired, wired];
    const claimed = this.car?.phaseCount;
    const said = claimed !== undefined && claimed >= this.mostPhasesSeen ? Math.min(wired, claimed) : undefined;
    const { pattern, proven } = this;
    if (side === 'most') {
      const steady = pattern && !this.changedPhases && pattern.lastAt - pattern.since > 20_000;
      if (steady && now - pattern.lastAt < 10_000) return [pattern.count, pattern.count];
      return [this.mostPhasesSeen > 0 ? 1 : (said ?? 1), said ?? wired];
    }
    const paused = this.mayDraw('least') === 0;
    const valid = proven && (paused || now <= Math.max(proven.at, this.startedAt) + STALE);
    const most = Math.min(said ?? wired, valid ? proven.count : wired);
    return [Math.min(most, pattern?.count ?? (this.mostPhasesSeen > 0 ? most : (said ?? 1))), most];
  }

  /** The most that it was allowed in the last `ms`. */
  lately(ms: number, now: number): number {
    return this.history.reduce(
      (most, { until, level }) => (until >= now - ms ? Math.max(most, level) : most),
      this.link === 'empty' ? 0 : this.holds('most'),
    );
  }

  relink(link: ObservedDevice['link'], now: number): void {
    this.remember(now);
    this.carried =
      link === 'empty' ? { least: 0, most: 0 } : { least: this.mayDraw('least'), most: this.mayDraw('most') };
    [this.link, this.linkedAt] = [link, now];
    this.firstSetpointBy = link === 'ready' ? now + 1000 : Infinity;
    this.asked = this.confirmed = this.failedId = undefined;
    this.open = [];
    if (link === 'empty') this.droppedAt = -Infinity;
    if (link !== 'lost' && link !== 'empty') return;
    this.car = this.excess = this.pattern = this.proven = undefined;
    [this.mostPhasesSeen, this.changedPhases] = [0, false];
    this.readings = this.readings.filter(({ at }) => at >= now - STALE);
    this.readings.push({ at: now, amperes: [0, 0, 0], watts: 0 });
  }

  drop(now: number): void {
    if (this.confirmed === undefined) return;
    const { asked } = this;
    const again = now - this.droppedAt <= 120_000;
    this.droppedAt = now;
    this.relink('ready', now);
    if (again) [this.asked, this.firstSetpointBy] = [asked, now + 60_000];
  }

  get rewriting(): boolean {
    return this.confirmed === undefined && this.droppedAt === this.linkedAt;
  }

  told(id: number, level: number, now: number): void {
    if (!this.asked && level > 0) this.startedAt = now;
    // A recommendation may have risen under an unchanged binding current.
    if (level >= (this.asked ?? 0) || this.car?.takesRecommendation) this.raisedAt = now;
    this.open.push({ id, level, at: now, answered: false });
    [this.asked, this.firstSetpointBy] = [level, Infinity];
  }

  answered(id: number, outcome: SetpointOutcome, now: number): void {
    const setpoint = this.open.find((each) => each.id === id);
    if (!setpoint) return;
    this.remember(now);
    setpoint.answered = true;
    const newest = this.open.at(-1) === setpoint;
    if (outcome === 'confirmed') {
      this.confirmed = setpoint.level;
      this.open = this.open.filter((each) => each.id > id);
      if (id > (this.failedId ?? 0)) this.failedId = undefined;
    } else if (outcome === 'refused') this.open = this.open.filter((each) => each !== setpoint);

    if (outcome === 'refused') this.refusedAt = now;
    const wasRaise = this.confirmed !== undefined && this.failedId === undefined && setpoint.level >= this.permitted;
    if (outcome === 'refused' && wasRaise) {
      if (newest) this.asked = this.open.at(-1)?.level ?? this.confirmed;
    } else if (outcome !== 'confirmed') this.failedId = Math.max(id, this.failedId ?? 0);
    if (this.confirmed !== undefined) this.asked = Math.min(this.asked ?? 0, this.permitted);
  }

  read(reading: Reading, now: number): void {
    const amperes = (reading.amperes ?? [0, 0, 0]).map((each) => each ?? 0);
    const watts = Math.abs(reading.watts ?? 0);
    const previousAt = this.readings.at(-1)?.at ?? -Infinity;
    this.readings.push({ at: now, amperes, watts });
    while ((this.readings[1]?.at ?? now) < now - 3000) this.readings.shift();

    const drawn = this.isCharger ? Math.max(...amperes) : watts;
    const exceeds = (level: number) => drawn > level + Math.max(this.isCharger ? 1 : 100, 0.1 * level);
    if (this.link !== 'empty' && exceeds(this.holds('least'))) {
      const sure = exceeds(this.lately(this.isCharger ? 16_000 : 61_000, now));
      this.excess = { at: now, sure: sure || !!this.excess?.sure };
      this.obeyingSince = undefined;
    } else if (this.excess) {
      if (now - previousAt >= STALE) [this.obeyingSince, this.excess.sure] = [undefined, false];
      this.obeyingSince ??= now;
      if (now - this.obeyingSince >= 60_000) this.excess = undefined;
    }
    if (this.is.kind === 'ac' && this.car) this.readPhases(amperes, now);
  }

  private readPhases(amperes: readonly number[], now: number): void {
    const count = amperes.findLastIndex((each) => each >= 1) + 1;
    this.changedPhases ||= count > 0 && this.mostPhasesSeen > 0 && count !== this.mostPhasesSeen;
    this.mostPhasesSeen = Math.max(this.mostPhasesSeen, count);
    if (this.proven) this.proven = count > this.proven.count ? undefined : { ...this.proven, at: now };
    if (count === 0) return void (this.pattern = undefined);
    if (this.pattern?.count !== count || now - this.pattern.lastAt >= STALE) {
      this.pattern = { count, since: now, lastAt: now };
    }
    this.pattern.lastAt = now;
    if (now - this.pattern.since >= 10_000) this.proven = { count, at: now };
  }

  private ignores(side: Side): boolean {
    return !!this.excess && (this.excess.sure || side === 'most');
  }

  private holds(side: Side): number {
    if (this.link === 'lost') return Math.max(this.is.fallback, this.carried[side]);
    return this.confirmed === undefined ? Math.max(this.is.max, this.carried[side]) : this.permitted;
  }

  private remember(now: number): void {
    this.history.push({ until: now, level: this.link === 'empty' ? 0 : this.holds('most') });
    while ((this.history[0]?.until ?? now) < now - 61_000) this.history.shift();
  }
}
