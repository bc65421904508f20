import type { RegisterState } from './records';

/** The coarsest registers tick once a kWh, and the first tick may come at once. */
export const TICK_MWH = 1_100_000;
/** With this many strikes a register is not believed; `MAX_STRIKES` sets how many good steps win trust back. */
const DISTRUST_STRIKES = 2;
const MAX_STRIKES = 4;
const SILENCE_MS = 5 * 60_000;

export type RegisterVerdict =
  | { readonly kind: 'step'; readonly mwh: number }
  /** All but `same` set a new baseline and leave the energy since the old one unknown. */
  | { readonly kind: 'same' | 'first' | 'drop' | 'implausible' };

/** Turns the readings of a charger's energy register into steps that can be believed. */
export class Register {
  private baseline: number | undefined;
  private allowance: number;
  private strikes: number;
  private silentMs: number;

  constructor(state: RegisterState = { allowance: 0, strikes: 0, silentMs: 0 }) {
    this.baseline = state.baseline;
    this.allowance = state.allowance;
    this.strikes = state.strikes;
    this.silentMs = state.silentMs;
  }

  get state(): RegisterState {
    const { baseline, allowance, strikes, silentMs } = this;
    return { baseline, allowance, strikes, silentMs };
  }

  get seen(): boolean {
    return this.baseline !== undefined;
  }

  get working(): boolean {
    return this.seen && this.strikes < DISTRUST_STRIKES && this.silentMs <= SILENCE_MS;
  }

  /** Time has passed in which the charger could have delivered `mwh`, and drew power for `drawingMs`. */
  pass(mwh: number, drawingMs: number): void {
    this.allowance += mwh;
    this.silentMs += drawingMs;
  }

  /** `hiddenMwh` is the most that a register which has not moved can still be about to show. */
  read(mwh: number, hiddenMwh: number): RegisterVerdict {
    const { baseline, allowance } = this;
    this.baseline = mwh;
    this.silentMs = 0;
    if (baseline === undefined) {
      this.allowance = TICK_MWH;
      return { kind: 'first' };
    }
    const step = mwh - baseline;
    if (step === 0) {
      this.allowance = Math.min(allowance, hiddenMwh);
      return { kind: 'same' };
    }
    if (step < 0 || step > allowance) {
      // With no tick to spare, a register that dips to zero and comes back is not counted again.
      this.allowance = 0;
      if (step < 0) return { kind: 'drop' };
      this.strikes = Math.min(MAX_STRIKES, this.strikes + 1);
      return { kind: 'implausible' };
    }
    this.allowance = Math.min(TICK_MWH, allowance - step);
    if (this.strikes >= DISTRUST_STRIKES) {
      this.strikes--;
      return { kind: 'implausible' };
    }
    this.strikes = 0;
    return { kind: 'step', mwh: step };
  }
}
