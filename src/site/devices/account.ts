import type { SetpointOutcome } from '../events';
import type { Moment } from '../moment';
import { backOff, TIMING } from '../timing';

/** Beyond this, the oldest setpoint in flight is no longer told apart from those that got no answer. */
const MAX_IN_FLIGHT = 64;

/** Levels are in the device's own unit: amperes for a charger, watts for the rest. */
export interface Setpoint {
  readonly id: number;
  readonly level: number;
  readonly recommended: number | undefined;
  readonly watts: number;
  readonly sentAt: number;
}

/** What a device has been told and what it has answered (rule 2), since its car came or it was last connected. */
export class Account {
  confirmed: Setpoint | undefined;
  /** The setpoint that it should hold: the newest, unless that was a raise which it refused. */
  last: Setpoint | undefined;
  /** Set while we cannot bring it to the level that we ask for. */
  failure: { readonly id: number; readonly cause: 'refused' | 'unanswered' | 'dropped' } | undefined;
  failures = 0;
  retryAt = Infinity;
  refusedRaises = 0;
  noRaiseUntil = -Infinity;
  /** The highest level that it may be holding. */
  permitted = 0;

  private flights: Setpoint[] = [];
  /** The highest level that got no answer, and the newest id that got none. */
  private unanswered: { readonly id: number; readonly level: number } | undefined;
  private lateReduction: Setpoint | undefined;

  /** It has left a reduction unanswered for longer than a limit can wait. */
  get isLate(): boolean {
    return this.lateReduction !== undefined && this.flights.includes(this.lateReduction);
  }

  sent(setpoint: Setpoint): void {
    this.last = setpoint;
    this.retryAt = Infinity;
    this.flights.push(setpoint);
    if (this.flights.length > MAX_IN_FLIGHT) this.keepCounting(this.flights.shift());
    this.permitted = Math.max(this.permitted, setpoint.level);
  }

  /** Returns false if the answer is to nothing that still matters. */
  answered(id: number, outcome: SetpointOutcome, now: number): boolean {
    const index = this.flights.findIndex((flight) => flight.id === id);
    const setpoint = this.flights[index];
    if (!setpoint) return false;

    if (outcome === 'confirmed') {
      // A device takes setpoints in order, so this one has replaced all before it.
      this.flights.splice(0, index + 1);
      if (this.unanswered && this.unanswered.id < id) this.unanswered = undefined;
      if (this.failure && this.failure.id < id) [this.failure, this.failures, this.retryAt] = [undefined, 0, Infinity];
      if (setpoint.level > (this.confirmed?.level ?? 0)) this.refusedRaises = 0;
      this.confirmed = setpoint;
    } else {
      this.flights.splice(index, 1);
      if (outcome === 'unanswered') this.keepCounting(setpoint);
    }
    this.permitted = this.flights.reduce(
      (most, flight) => Math.max(most, flight.level),
      Math.max(this.confirmed?.level ?? 0, this.unanswered?.level ?? 0),
    );

    if (outcome === 'confirmed') return true;
    if (outcome === 'unanswered' || !this.confirmed || this.failure || setpoint.level < this.permitted) {
      this.fail(id, outcome, now);
    } else {
      if (this.last === setpoint) this.last = this.flights.at(-1) ?? this.confirmed;
      this.noRaiseUntil = now + backOff(++this.refusedRaises, TIMING.firstRetry, TIMING.longestRaiseRetry);
    }
    return true;
  }

  /** Gives up on answers that are overdue. */
  review(moment: Moment): void {
    const reduction = this.flights.find(({ level }) => level < this.permitted);
    this.lateReduction = reduction && moment.reached(reduction.sentAt + TIMING.lateReduction) ? reduction : undefined;
    for (let oldest = this.flights[0]; oldest; oldest = this.flights[0]) {
      if (!moment.reached(oldest.sentAt + TIMING.answer)) return;
      this.answered(oldest.id, 'unanswered', moment.now);
    }
  }

  fail(id: number, cause: 'refused' | 'unanswered' | 'dropped', now: number): void {
    if (!this.failure || this.failure.id < id) this.failure = { id, cause };
    if (this.retryAt < Infinity) return;
    this.retryAt = now + backOff(++this.failures, TIMING.firstRetry, TIMING.longestRetry);
  }

  private keepCounting(setpoint: Setpoint | undefined): void {
    if (!setpoint) return;
    this.unanswered = {
      id: Math.max(setpoint.id, this.unanswered?.id ?? 0),
      level: Math.max(setpoint.level, this.unanswered?.level ?? 0),
    };
  }
}
