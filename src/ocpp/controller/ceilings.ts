import { layersOf, stepsOf } from '../profiles';
import type { InstalledProfile, ProfileState, Window } from '../profiles';
import { MAX_PURPOSE } from './profile-forms';
import type { Supply } from './settings';

/** Holds from `start`, in seconds since 1970, until the next. Infinity is no limit. */
export interface Ceiling {
  readonly start: number;
  readonly amperes: number;
  readonly phases: number;
}

const isForStation = ({ chargingProfile }: InstalledProfile): boolean =>
  chargingProfile.chargingProfilePurpose === MAX_PURPOSE;

/** What profiles allow these connectors together, if they have `share` of the station's own limit. */
export function ceilingsOf(
  state: ProfileState,
  connectors: readonly number[],
  window: Window,
  supply: Supply,
  share = 1,
): Ceiling[] {
  const of = (profiles: readonly InstalledProfile[], connector: number): Ceiling[] =>
    stepsOf(layersOf({ ...state, profiles }, connector, window), window).map(({ start, bounds }) => {
      const phases = Math.min(supply.phases.length, ...bounds.map((bound) => bound.phases));
      const amperes = bounds.map(({ limit, unit }) => {
        // On a DC charger, amperes are the car's, which say nothing of the grid side.
        if (supply.kind === 'dc') return unit === 'W' ? limit / (supply.voltage * supply.phases.length) : Infinity;
        return unit === 'A' ? limit : limit / (supply.voltage * phases);
      });
      return { start, amperes: Math.min(...amperes), phases };
    });

  const station = of(state.profiles.filter(isForStation), 1);
  const own = state.profiles.filter((each) => !isForStation(each));
  const [first, ...others] = connectors.map((connector) => of(own, connector));
  if (!first) return station;
  const sum = others.reduce((a, b) => combine(a, b, (x, y) => x + y, Math.max), first);
  return combine(station, sum, (x, y) => Math.min(x * share, y), Math.min);
}

/** Both lists begin at the same time. Equal neighbours are joined. */
export function combine(
  a: readonly Ceiling[],
  b: readonly Ceiling[],
  amperesOf: (a: number, b: number) => number,
  phasesOf: (a: number, b: number) => number,
): Ceiling[] {
  const combined: Ceiling[] = [];
  for (let [i, j] = [0, 0], [x, y] = [a[0], b[0]]; x && y; [x, y] = [a[i], b[j]]) {
    const [amperes, phases] = [amperesOf(x.amperes, y.amperes), phasesOf(x.phases, y.phases)];
    const last = combined.at(-1);
    if (amperes !== last?.amperes || phases !== last.phases)
      combined.push({ start: Math.max(x.start, y.start), amperes, phases });
    const [nextA, nextB] = [a[i + 1]?.start ?? Infinity, b[j + 1]?.start ?? Infinity];
    if (nextA <= nextB) i++;
    if (nextB <= nextA) j++;
  }
  return combined;
}

/** At most so many steps. The last is the lowest of all that it stands for. */
export function shortened(steps: readonly Ceiling[], most: number): readonly Ceiling[] {
  if (steps.length <= most) return steps;
  const rest = steps.slice(most - 1).reduce((lowest, { amperes, phases }) => ({
    start: lowest.start,
    amperes: Math.min(lowest.amperes, amperes),
    phases: Math.min(lowest.phases, phases),
  }));
  return [...steps.slice(0, most - 1), rest];
}
