import type { Hold, SetpointOutcome } from '../../site/events';
import { TIMING } from '../../site/timing';
import { shown } from '../rpc';
import type { Call, Outcome, RpcConnection } from '../rpc';
import { Alarm } from './alarm';
import { draft } from './drafting';
import { Installed } from './installed';
import type { Entry, Step } from './installed';
import { externalIdOf, idsOf, isOwnPurpose, lanesFor, profileOf } from './own-profiles';
import type { Lane, Layer, Slot, Way } from './own-profiles';
import { clearProfilePayload, setProfilePayload } from './profile-forms';
import { statusOf } from './read';
import type { StationState } from './station-state';
import { Ways } from './ways';
import type { Abilities } from './ways';

const RETRY_MS = 30_000;
/** A renewal that has waited so long goes ahead of the CSMS's calls, or a pause might run out. */
const RENEWAL_WAIT_MS = 10_000;
/** For a station that once took our profiles and now takes none. */
const START_OVER_MS = 15 * 60_000;

export interface Setpoint {
  readonly id: number;
  readonly amperes: number;
}

export interface WriterEvents {
  readonly onAnswer: (id: number, outcome: SetpointOutcome) => void;
  /** A write that no setpoint asked for has failed, so the station may leave its setpoint. */
  readonly onDropped: () => void;
  readonly onChange: () => void;
}

interface Attempt {
  readonly step: Step;
  readonly entry?: Entry;
  /** The newest setpoint when the call was made. */
  readonly setpoint: Setpoint | undefined;
}

/** Keeps the node's profiles on one station at what the site asks for, one call at a time. */
export class ProfileWriter {
  /** What the station said when it last refused. */
  refusal: string | undefined;
  private readonly installed = new Installed();
  private readonly ways: Ways;
  private readonly alarm: Alarm;
  private amperes: number | undefined;
  private unanswered: Setpoint[] = [];
  private isExternal = false;
  private canStack: boolean;
  /** The station will not clear the profile on top, so that one has to carry the setpoint. */
  private isTopStuck = false;
  private isNudging = false;
  private isBusy = false;
  private isStopped = false;
  private hasFailed = false;
  private retryAt = -Infinity;
  private excessSince: number | undefined;
  /** How often our profiles may have been cleared by someone else. */
  private losses = 0;
  /** The layer of an earlier connection, until its profiles are due to be cleared. */
  private formerLayer: Layer | undefined;

  constructor(
    private readonly connection: RpcConnection,
    private readonly station: StationState,
    private readonly abilities: Abilities,
    private readonly events: WriterEvents,
  ) {
    const { settings, connectors, memory, environment } = station;
    const before = memory.value.way;
    this.alarm = new Alarm(environment.clock, () => this.wake());
    this.ways = new Ways(abilities, settings.quirks, station.supply, before);
    this.canStack = abilities.maxStackLevel !== 0;
    // An earlier connection may have left a profile on top, or profiles of another layer.
    const layer = this.way?.layer;
    this.formerLayer = before?.layer;
    this.doubtFormerLayer();
    for (const id of layer ? idsOf(layer, connectors.numbers) : []) this.installed.doubt(externalIdOf({ id }));
  }

  /** Nothing: the station takes no limits, or is to get none. */
  get way(): Way | undefined {
    return this.station.settings.relayOnly ? undefined : this.ways.current;
  }

  get layer(): Layer | undefined {
    return this.way?.layer;
  }

  /** For a station with no car: the amperes to keep free for one that comes. Undefined while that is being seen to. */
  get startsAt(): number | undefined {
    const { supply, memory } = this.station;
    if (!this.way) return supply.fallbackCurrent;
    if (this.hasFailed) return Math.max(supply.fallbackCurrent, memory.value.hold?.amperes ?? 0);
    return this.needsReduction() ? undefined : this.installed.total(this.lanes());
  }

  set(setpoint: Setpoint, isExternal = this.isExternal): void {
    // A reduction goes by the shortest way, which is to stay on top.
    if (isExternal || setpoint.amperes > (this.amperes ?? 0)) this.isExternal = isExternal;
    this.amperes = setpoint.amperes;
    this.unanswered.push(setpoint);
    this.retryAt = -Infinity;
    this.review();
  }

  /** The site will send a first setpoint for the next car, and expects no more answers for the last. */
  forgetCar(): void {
    this.amperes = undefined;
    this.unanswered = [];
    this.isExternal = false;
    this.excessSince = undefined;
  }

  /** Our profiles may be gone. */
  writeAgain(): void {
    this.losses++;
  }

  /** For the end of the connection. Tells what the station is left with, if it has shown that, and then stores it (rule 4). */
  part(tell: (hold?: Hold) => void): void {
    if (this.way && !this.ways.isProven) return tell();
    const lanes = this.lanes();
    const total = lanes.length > 0 && this.station.book.evictions.length === 0 ? this.installed.total(lanes) : Infinity;
    const hold = this.holdOf(total < Infinity ? total : 0);
    tell(hold);
    this.station.noteHold(hold, total < Infinity);
  }

  /** K14.FR.04 */
  release(): void {
    this.isExternal = false;
    this.review();
  }

  /** A station that refused everything gets another chance. */
  startOver(): void {
    if (!this.ways.current) this.ways.startOver();
  }

  /** Field reports 3 and 8: a station that goes on drawing more than it has accepted is tried on another layer. */
  measured(amperes: number): void {
    const now = this.station.environment.clock.elapsed();
    const permitted = this.installed.total(this.lanes());
    this.excessSince = amperes > permitted + Math.max(1, permitted / 10) ? (this.excessSince ?? now) : undefined;
    if (now - (this.excessSince ?? now) < TIMING.obedience || !this.ways.ignored()) return;
    this.excessSince = undefined;
    this.review();
  }

  review(): void {
    if (this.isStopped) return;
    if (this.isBusy) return this.connection.hurry();
    const now = this.station.environment.clock.elapsed();
    if (now < this.retryAt && this.way) return this.alarm.setIn(this.retryAt - now);
    if (!this.nextStep()) return this.rest();
    let attempt: Attempt | undefined;
    this.isBusy = true;
    this.connection.submit({
      isUrgent: () => this.needsReduction() || this.isRenewalLate(),
      frame: () => {
        const step = this.isStopped ? undefined : this.nextStep();
        const [frame, entry] = step ? this.frameFor(step) : [];
        attempt = step && { step, entry, setpoint: this.unanswered.at(-1) };
        if (!frame) this.finish(attempt, { kind: 'none', cause: 'unsent' });
        return frame;
      },
      done: (outcome) => this.finish(attempt, outcome),
    });
  }

  stop(): void {
    this.isStopped = true;
    this.alarm.cancel();
  }

  private wake(): void {
    this.startOver();
    this.events.onChange();
  }

  /** A profile that is yet to be evicted may overrule ours. */
  private needsReduction(): boolean {
    return this.installed.needsReduction(this.lanes()) || (!!this.way && this.station.book.evictions.length > 0);
  }

  private isRenewalLate(): boolean {
    return this.station.environment.clock.elapsed() >= this.installed.renewAt(this.lanes()) + RENEWAL_WAIT_MS;
  }

  private holdOf(amperes: number): Hold {
    const { supply, settings, time, book } = this.station;
    if (!this.way || this.excessSince !== undefined) return { amperes: supply.maxCurrent };
    const fallsBack = this.abilities.maxPeriods !== 1 && book.evictions.length === 0;
    return { amperes, forMs: fallsBack ? settings.fallbackAfterMs + time.lagMs : undefined };
  }

  /** What we left on another layer would hold a car at the fallback for good. */
  private doubtFormerLayer(): void {
    const { formerLayer, installed } = this;
    if (!formerLayer || formerLayer === this.layer) return;
    this.formerLayer = undefined;
    const left = idsOf(formerLayer, this.station.connectors.numbers);
    for (const id of [...left.map((each) => externalIdOf({ id: each })), ...left])
      if (!installed.has(id)) installed.doubt(id);
  }

  private lanes(): Lane[] {
    const { connectors, supply, settings } = this.station;
    const { cars, numbers } = connectors;
    // A car that is there already keeps what it has until the site has decided.
    if (!this.way || (cars.length > 0 && this.amperes === undefined)) return [];
    return lanesFor({ layer: this.way.layer, amperes: this.amperes ?? 0, cars, connectors: numbers, supply, settings });
  }

  private nextStep(): Step | undefined {
    const { book, environment, settings, time, supply, connectors } = this.station;
    const lanes = this.lanes();
    if (lanes.length === 0 && !settings.relayOnly) return undefined;
    const { held } = book;
    const cars = held.length > 0 ? [held, connectors.cars.map(({ connector }) => connector)] : [];
    const shared = JSON.stringify([this.way, this.losses, time.jumps, supply.voltage, supply.phases.length, cars]);
    const step = this.installed.next({
      lanes,
      isExternal: this.canStack && (this.isExternal || this.isTopStuck),
      signatureOf: (slot) => shared + JSON.stringify(slot),
      now: environment.clock.elapsed(),
    });
    const [evicted] = this.way ? book.evictions : [];
    return step ?? (evicted === undefined ? undefined : { kind: 'clear', id: evicted });
  }

  private frameFor(step: Step): [Call | undefined, Entry?] {
    const { connection, way } = this;
    if (step.kind === 'clear' || !way)
      return [connection.ownCall('ClearChargingProfile', clearProfilePayload(connection.version, step.id))];
    const { id, slot } = step;
    const { book, connectors, supply, time, environment } = this.station;
    if (!this.needsReduction()) this.station.noteHold(this.holdOf(this.amperes ?? 0), false);
    const { maxPeriods } = this.abilities;
    const written = this.isNudging ? { ...slot, amperes: slot.amperes - 0.1 } : slot;
    const { steps, renewInMs } = draft(written, { book, connectors, supply, now: time.now(), maxPeriods });
    const stackLevel = way.stackLevel + (id === slot.id ? 0 : 1);
    const profile = profileOf(slot, { id, stackLevel, unit: way.unit }, steps, supply);
    const { amperes, transactionId } = slot;
    return [
      connection.ownCall('SetChargingProfile', setProfilePayload(connection.version, profile)),
      { amperes, transactionId, signature: step.signature, renewAt: environment.clock.elapsed() + renewInMs },
    ];
  }

  private finish(attempt: Attempt | undefined, outcome: Outcome): void {
    this.isBusy = false;
    if (attempt && !this.connection.isOpen) this.installed.doubt(attempt.step.id);
    if (this.isStopped || !this.connection.isOpen) return;
    if (attempt?.step.kind === 'write' && attempt.entry) this.wrote(attempt.step, attempt.entry, outcome);
    else if (attempt) this.cleared(attempt.step, outcome);
    else if (this.nextStep()) this.fail('unanswered');
    const { setpoint } = attempt ?? {};
    const isInForce = this.way && !this.hasFailed && this.station.book.evictions.length === 0;
    if (setpoint && isInForce && this.installed.total(this.lanes()) <= setpoint.amperes + 1e-6)
      this.answer('confirmed', setpoint);
    this.events.onChange();
  }

  private wrote({ id, slot }: Step & { slot: Slot }, entry: Entry, outcome: Outcome): void {
    const wasNudging = this.isNudging;
    this.isNudging = false;
    if (outcome.kind === 'none') {
      if (outcome.cause !== 'unsent') this.installed.doubt(id);
      return this.fail('unanswered');
    }
    if (statusOf(outcome) === 'Accepted') return this.accepted(id, entry);
    this.refusal = shown(
      outcome.kind === 'error' ? `${outcome.code} ${outcome.description}` : String(statusOf(outcome)),
    );
    // Field report 16: a faulty check for tenths may pass the next one down.
    const mayNudge = outcome.kind === 'error' && !wasNudging && slot.amperes - 0.1 >= this.station.supply.minCurrent;
    if (mayNudge && /multiple/i.test(outcome.text)) this.isNudging = true;
    else if (id === externalIdOf(slot)) this.canStack = false;
    else if (!this.ways.refused()) this.fail('refused');
    else if (!this.ways.current) this.giveUp();
  }

  private accepted(id: number, entry: Entry): void {
    const { layer } = this;
    this.installed.set(id, entry);
    this.ways.accepted();
    this.doubtFormerLayer();
    this.refusal = undefined;
    this.hasFailed = false;
    if (layer) this.station.book.hold(({ chargingProfilePurpose }) => isOwnPurpose(layer, chargingProfilePurpose));
  }

  private cleared({ id, slot }: Step, outcome: Outcome): void {
    const isGone = ['Accepted', 'Unknown'].includes(statusOf(outcome) ?? '');
    if (outcome.kind === 'none' && this.station.book.evictions.includes(id)) this.fail('unanswered');
    else if (!isGone && slot && this.canStack && !this.isTopStuck) this.isTopStuck = true;
    else if (!isGone && slot && this.installed.isKnown(id)) this.fail('refused');
    else {
      this.installed.delete(id);
      this.station.book.evicted(id);
    }
  }

  private fail(outcome: 'refused' | 'unanswered'): void {
    this.hasFailed = true;
    this.retryAt = this.station.environment.clock.elapsed() + RETRY_MS;
    const newest = this.unanswered.at(-1);
    if (newest) this.answer(outcome, newest);
    else if (this.amperes !== undefined) this.events.onDropped();
  }

  /** Field report 9. */
  private giveUp(): void {
    this.forgetCar();
    this.alarm.setIn(this.station.memory.value.way ? START_OVER_MS : Infinity);
  }

  /** The station holds all that we want. */
  private rest(): void {
    const { environment, supply } = this.station;
    const lanes = this.lanes();
    if (this.station.settings.relayOnly) this.station.noteWay(undefined);
    if (!this.way) this.station.noteHold(this.holdOf(0), true);
    if (lanes.length === 0) return;
    this.hasFailed = false;
    this.alarm.setIn(this.installed.renewAt(lanes) - environment.clock.elapsed());
    const newest = this.unanswered.at(-1);
    this.station.noteWay(this.way);
    const total = this.installed.total(lanes);
    this.station.noteHold(this.holdOf(total), total <= supply.fallbackCurrent);
    if (newest) this.answer('confirmed', newest);
  }

  /** Those before it were overtaken and share its fate. It goes first, so that none of them is counted on. */
  private answer(outcome: SetpointOutcome, setpoint: Setpoint): void {
    const answered = this.unanswered.splice(0, this.unanswered.indexOf(setpoint) + 1);
    for (const { id } of answered.reverse()) this.events.onAnswer(id, outcome);
  }
}
