import { windowOf } from '../profiles';
import { ceilingsOf, combine, shortened } from './ceilings';
import type { Ceiling } from './ceilings';
import type { Connectors } from './connectors';
import type { CsmsProfiles } from './csms-profiles';
import type { Slot } from './own-profiles';
import type { Supply } from './settings';

const DAY_SECONDS = 86_400;
/** Covers every period of a weekly profile. */
const HORIZON_SECONDS = 8 * DAY_SECONDS;
const USUAL_PERIODS = 6;
const MOST_PERIODS = 24;

export interface Draft {
  readonly steps: readonly Ceiling[];
  readonly renewInMs: number;
}

export interface Drafting {
  readonly book: CsmsProfiles;
  readonly connectors: Connectors;
  readonly supply: Supply;
  /** By the station's time. */
  readonly now: number;
  readonly maxPeriods: number | undefined;
}

/** The schedule of a slot: its lease, then its fallback, and never above what the node holds for the CSMS. */
export function draft(slot: Slot, { book, connectors, supply, now, maxPeriods = USUAL_PERIODS }: Drafting): Draft {
  const window = windowOf(now, HORIZON_SECONDS);
  const phases = supply.phases.length;
  const own: Ceiling[] = [{ start: window.start, amperes: slot.amperes, phases }];
  let renewInMs = Infinity;
  if (slot.fallback !== slot.amperes && maxPeriods > 1) {
    own.push({ start: window.start + Math.ceil(slot.leaseMs / 1000), amperes: slot.fallback, phases });
    renewInMs = slot.renewAfterMs;
  }
  const { held } = book;
  if (held.length === 0) return { steps: own, renewInMs };

  const cars = connectors.cars.map(({ connector }) => connector);
  const ceilings =
    slot.connector === 0
      ? ceilingsOf(book.state(held), cars.length > 0 ? cars : connectors.numbers, window, supply)
      : ceilingsOf(book.state(held), [slot.connector], window, supply, 1 / Math.max(1, cars.length));
  const exact = combine(own, ceilings, Math.min, Math.min);
  const steps = shortened(exact, Math.max(1, Math.min(maxPeriods, MOST_PERIODS)));
  // Where the schedule is cut short, it is written again when its exact part ends.
  const cut = steps.length < exact.length ? exact[Math.max(1, steps.length - 1)]?.start : undefined;
  return { steps, renewInMs: Math.min(renewInMs, DAY_SECONDS * 1000, (cut ?? Infinity) * 1000 - now) };
}
