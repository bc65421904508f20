import { amperesOf, floorToTenth, joinPeriods, layersOf, spansOf, stepsOf, windowOf } from '../profiles';
import type { ChargingProfile, CompositePeriod, RateUnit } from '../profiles';
import { EVSE_ID, phasesInUse } from './context';
import type { Context } from './context';
import { transactionsOf } from './csms-limit';

export interface DrawRequest {
  /** Milliseconds since 1970. */
  readonly start: number;
  readonly seconds: number;
  readonly unit: RateUnit;
  /** Each binds by itself, beside the CSMS's profiles. */
  readonly caps?: readonly ChargingProfile[];
}

/**
 * The composite of this station. It goes by way of amperes, as the wallbox does, and never exceeds the charger's
 * maximum (K04.FR.02). So its watts are those that can really flow, on the phases in use.
 */
export function expectedDraw(context: Context, { start, seconds, unit, caps = [] }: DrawRequest): CompositePeriod[] {
  const { journal, site, charger } = context;
  const { voltage } = site.settings;
  const { kind, maxCurrent } = charger();
  const window = windowOf(start, seconds);
  const layers = [
    ...layersOf({ profiles: journal.profiles, transactions: transactionsOf(journal.record) }, EVSE_ID, window),
    ...caps.map((cap) => spansOf(cap, window, window.start)),
  ];
  const used = phasesInUse(context);
  return joinPeriods(
    stepsOf(layers, window).map((step) => {
      const bounds = kind === 'dc' ? step.bounds.map((bound) => ({ ...bound, phases: used })) : step.bounds;
      const amperes = Math.min(maxCurrent, ...bounds.map((bound) => amperesOf(bound, voltage)));
      const numberPhases = Math.min(used, ...bounds.map(({ phases }) => phases));
      const limit = floorToTenth(unit === 'A' ? amperes : amperes * voltage * numberPhases);
      return { startPeriod: step.start - window.start, limit, numberPhases };
    }),
  );
}
