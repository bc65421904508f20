import type { Control, LimitStep, Site } from '../../http/api/types';

/** Watts. What is unknown is undefined. */
export interface Power {
  /** Feed-in is negative. */
  readonly grid?: number;
  readonly chargers?: number;
  readonly loads?: number;
  readonly controlled?: number;
  /** What paired inverters produce. */
  readonly generation?: number;
  /** All else behind the meter. Negative while it produces more than it draws. */
  readonly rest?: number;
}

export function powerOf({ meter, devices }: Site): Power {
  const sum = (...kinds: Control['kind'][]): number | undefined => {
    const watts = devices.flatMap(({ control }) =>
      control && kinds.includes(control.kind) && control.state !== 'no-car' ? (control.measuredWatts ?? NaN) : [],
    );
    return known(watts.reduce((total, each) => total + each, 0));
  };
  const produced = sum('inverter');
  return {
    grid: meter.watts,
    chargers: sum('charger'),
    loads: sum('load'),
    controlled: sum('charger', 'load'),
    generation: produced && Math.max(0, -produced),
    rest: known((meter.watts ?? NaN) - (sum('charger', 'load', 'inverter') ?? NaN)),
  };
}

const known = (watts: number): number | undefined => (Number.isFinite(watts) ? watts : undefined);

type Span = Pick<LimitStep, 'start' | 'end' | 'watts'> & Partial<LimitStep>;

/** Of the limits in watts on the whole site's consumption. */
export function lowestLimit(spans: readonly Span[], time: number): number | undefined {
  const holding = spans.filter(
    ({ start, end = Infinity, direction = 'consume', device, circuit }) =>
      start <= time && time < end && direction === 'consume' && (device ?? circuit) === undefined,
  );
  return known(Math.min(...holding.map(({ watts = Infinity }) => watts)));
}
