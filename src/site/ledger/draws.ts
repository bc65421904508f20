import type { ChargerRules } from './device-rules';
import type { DrawsState } from './records';
import { apportion, NOTHING, Tally, toMilliwattHours, type Sums } from './sums';
import type { Interval } from './timeline';

/** How long an interval stays open to late news. At 6 A on one phase, a kWh takes 43 minutes. */
const REVISABLE_MS = 60 * 60_000;
/** Most registers count whole Wh. */
const ROUNDING_MWH = 1000;

/** One charger's part in one interval. Energies are whole mWh. */
interface Cell {
  readonly interval: Interval;
  booked: number;
  /** By how much the booked energy exceeds what power or current said. */
  excess: number;
  /** These three cover only the time since the register's baseline. */
  ms: number;
  guess: number;
  blindMs: number;
}

/** Energy that was put into a cell with nothing but time to go by. */
interface BlindBooking {
  readonly cell: Cell;
  readonly ms: number;
  readonly mwh: number;
  /** What of it counts as drawn in the interval. */
  readonly drawn: number;
}

export interface StepContext {
  /** The register's baseline was of unknown age, so the step may hold energy from before it. */
  readonly first: boolean;
  /** The register was seen standing still, so the car may have paused. */
  readonly stoodStill: boolean;
}

/**
 * Places one session's energy in time. A register says how much was drawn, but late; power or current (the guess) say
 * when. Each step of the register is spread over the intervals since the last, and an interval is split and priced
 * for good only when it is too old for any charger to add to it.
 */
export class Draws {
  private cells: Cell[] = [];
  /** The first cell with time since the register's baseline. */
  private pendingFrom = 0;
  private readonly settled: Tally;
  /** The guess and the blind time of cells that are gone. */
  private oldGuess: Tally;
  private oldBlind: Tally;
  private lastBlindStep: { readonly bookings: readonly BlindBooking[]; readonly context: StepContext } | undefined;
  /** The totals since the register's baseline. */
  guess: number;
  blindMs: number;

  constructor({ booked, guessed, blind }: DrawsState = { booked: NOTHING, guessed: NOTHING, blind: NOTHING }) {
    this.settled = new Tally(booked);
    this.oldGuess = new Tally(guessed);
    this.oldBlind = new Tally(blind);
    this.guess = this.oldGuess.energy;
    this.blindMs = this.oldBlind.energy;
  }

  get intervals(): Interval[] {
    return this.cells.map((cell) => cell.interval);
  }

  get isSettled(): boolean {
    return this.cells.length === 0;
  }

  sums(withGuess: boolean): Sums {
    const tally = this.settled.copy();
    if (withGuess) tally.addSums(this.oldGuess.sums);
    for (const { interval, booked, guess } of this.cells) {
      tally.add(booked + (withGuess ? guess : 0), interval.gridShare(), interval.prices);
    }
    return tally.sums;
  }

  get state(): DrawsState {
    const [guessed, blind] = [this.oldGuess.copy(), this.oldBlind.copy()];
    for (const cell of this.cells.slice(this.pendingFrom)) addPending(cell, guessed, blind);
    return { booked: this.sums(false), guessed: guessed.sums, blind: blind.sums };
  }

  /** `ms` have passed in the interval, `blindMs` of them without power or current. */
  pass(interval: Interval, ms: number, guess: number, blindMs: number): void {
    let cell = this.cells.at(-1);
    if (cell?.interval !== interval) {
      this.settle(interval.start);
      cell = { interval, booked: 0, excess: 0, ms: 0, guess: 0, blindMs: 0 };
      this.cells.push(cell);
    }
    cell.ms += ms;
    cell.guess += guess;
    cell.blindMs += blindMs;
    interval.drawn += guess;
    this.guess += guess;
    this.blindMs += blindMs;
  }

  /** Adds time in which the node was not running. */
  passUnwatched(time: Sums): void {
    this.oldBlind.addSums(time);
    this.blindMs += time.gridMwh;
  }

  settle(now: number): void {
    for (let cell = this.cells[0]; cell && cell.interval.start < now - REVISABLE_MS; cell = this.cells[0]) {
      this.settled.add(cell.booked, cell.interval.gridShare(), cell.interval.prices);
      addPending(cell, this.oldGuess, this.oldBlind);
      this.cells.shift();
      this.pendingFrom = Math.max(0, this.pendingFrom - 1);
    }
  }

  /** Books a step of the register in place of the guess. Time without a guess gets what the guess does not explain. */
  bookStep(mwh: number, context: StepContext, rules: ChargerRules): void {
    const blindAtMost = Math.floor(toMilliwattHours(rules.maxWatts, this.blindMs));
    const blind = this.guess === 0 ? mwh : Math.min(blindAtMost, Math.max(0, mwh - this.guess));
    const pending = this.cells.slice(this.pendingFrom);
    this.spreadByGuess(mwh - blind, pending, context.first);
    if (blind > 0) this.spreadByTime(blind, pending, blind > blindAtMost, context, rules);
    else this.lastBlindStep = undefined;
    this.clearPending(pending);
  }

  /** Ends the time since the baseline without a step of the register, booking the guess or dropping it. */
  bridge(withGuess: boolean): void {
    const pending = this.cells.slice(this.pendingFrom);
    this.spreadByGuess(withGuess ? this.guess : 0, pending, false);
    this.lastBlindStep = undefined;
    this.clearPending(pending);
  }

  private spreadByGuess(mwh: number, pending: readonly Cell[], first: boolean): void {
    const [old = 0, ...shares] = apportion(mwh, [this.oldGuess.energy, ...pending.map((cell) => cell.guess)]);
    this.settled.addLike(old, this.oldGuess.sums);
    // Energy from before the baseline never passed the site's meter in these intervals, and would look self-produced.
    const inflated = first && mwh > this.guess + ROUNDING_MWH;
    pending.forEach((cell, at) => {
      const share = shares[at] ?? 0;
      cell.booked += share;
      if (inflated) return;
      const doubtBefore = doubtOf(cell);
      cell.excess += share - cell.guess;
      cell.interval.drawn += share - cell.guess;
      cell.interval.doubt += doubtOf(cell) - doubtBefore;
    });
  }

  private spreadByTime(
    mwh: number,
    pending: readonly Cell[],
    overAllTime: boolean,
    context: StepContext,
    rules: ChargerRules,
  ): void {
    const times = [this.oldBlind.energy, ...pending.map((cell) => (overAllTime ? cell.ms : cell.blindMs))];
    if (!times.some((ms) => ms > 0)) times[times.length - 1] = 1;
    const weights = context.stoodStill ? latest(times, (3600 * mwh) / rules.slowestWatts) : times;
    const [old = 0, ...shares] = apportion(mwh, weights);
    this.settled.addLike(old, this.oldBlind.sums);
    this.reviseLastBlindStep(mwh / weights.reduce((sum, ms) => sum + ms, 0));
    const bookings = pending.map((cell, at) => {
      const [ms = 0, share = 0] = [times[at + 1], shares[at]];
      const drawn = context.first ? Math.min(share, Math.ceil(toMilliwattHours(rules.ratedWatts, ms))) : share;
      cell.booked += share;
      cell.interval.drawn += drawn;
      return { cell, ms, mwh: share, drawn };
    });
    this.lastBlindStep = { bookings, context };
  }

  /**
   * With a register alone, only the next step shows the rate (mWh per ms) at which the car charges. A first step that
   * seemed faster held energy from before; a step that seemed far slower began with a pause.
   */
  private reviseLastBlindStep(rate: number): void {
    if (!this.lastBlindStep) return;
    const { context } = this.lastBlindStep;
    const oldest = this.cells[0]?.interval.start ?? Infinity;
    const bookings = this.lastBlindStep.bookings.filter(({ cell }) => cell.interval.start >= oldest);
    const mwh = bookings.reduce((sum, booking) => sum + booking.mwh, 0);
    const times = bookings.map((booking) => booking.ms);
    const atThisRate = rate * times.reduce((sum, ms) => sum + ms, 0);
    const paused = context.stoodStill && atThisRate > 2 * mwh;
    const inflated = context.first && atThisRate < 0.9 * mwh;
    if (!paused && !inflated) return;
    const shares = apportion(mwh, latest(times, mwh / rate));
    bookings.forEach(({ cell, ms, mwh: before, drawn }, at) => {
      const share = shares[at] ?? 0;
      cell.booked += share - before;
      cell.interval.drawn += Math.min(share, Math.ceil(rate * ms)) - drawn;
    });
  }

  private clearPending(pending: readonly Cell[]): void {
    for (const cell of pending) cell.ms = cell.guess = cell.blindMs = 0;
    if (this.oldGuess.energy > 0) this.oldGuess = new Tally();
    if (this.oldBlind.energy > 0) this.oldBlind = new Tally();
    this.guess = this.blindMs = 0;
    this.pendingFrom = Math.max(0, this.cells.length - 1);
  }
}

function addPending({ interval, guess, blindMs }: Cell, guessed: Tally, blind: Tally): void {
  guessed.add(guess, interval.gridShare(), interval.prices);
  // One mWh per ms is 3.6 kW, about what a charger draws that cannot hear us.
  blind.add(blindMs, interval.gridShare(blindMs), interval.prices);
}

function doubtOf({ excess }: Cell): number {
  return excess > 0 && excess <= ROUNDING_MWH ? excess : 0;
}

/** The same durations, with all but the last `ms` of them taken away. */
function latest(times: readonly number[], ms: number): number[] {
  let left = ms;
  return times
    .toReversed()
    .map((time) => {
      const kept = Math.min(time, left);
      left -= kept;
      return kept;
    })
    .reverse();
}
