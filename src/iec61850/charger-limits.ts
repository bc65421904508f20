import { z } from 'zod';
import { MAX_PILOT_AMPERES, MIN_PILOT_AMPERES } from '../../charging';
import type { ChargerSettings } from '../site/settings';
import type { Context } from './context';
import type { ChargerNodes } from './layout';
import { SOURCE } from './settings';

const NAME = 'charger-limits';
const amount = z.number().nonnegative().optional();
const figuresSchema = z.object({ watts: amount, amperes: amount });
const storedSchema = z.array(z.tuple([z.number(), figuresSchema]));

export type Figures = z.output<typeof figuresSchema>;
const NONE: Figures = {};

export function ratedWatts({ maxCurrent, phases }: ChargerSettings, voltage: number): number {
  return Math.round(maxCurrent * phases.length * voltage);
}

/** `ChaPwrLim` and `ChaAMax`: what the operator allows each charger. */
export class ChargerLimits {
  /** By instance number, so that a charger's new name lifts nothing. */
  private readonly written: Map<number, Figures>;
  /** The chargers for which the site has a limit from here. */
  private readonly limited: Set<string>;

  constructor(private readonly context: Context) {
    this.written = new Map(context.keeper.load(NAME, storedSchema));
    // An adapter that failed to start has left its limits.
    const own = context.site.limits().filter(({ source }) => source === SOURCE);
    this.limited = new Set(own.flatMap(({ device }) => device ?? []));
  }

  of({ number }: ChargerNodes): Figures {
    return this.written.get(number) ?? NONE;
  }

  /** A charger that is taken out of the configuration finds its limit again when it returns. */
  configure(chargers: readonly ChargerNodes[]): void {
    for (const nodes of chargers) this.apply(nodes);
    const names = new Set(chargers.map(({ charger }) => charger.name));
    for (const name of this.limited) if (!names.has(name)) this.lift(name);
  }

  /** False refuses the value. Table C.19: the current must respect `ChaARtg`. Zero pauses. */
  set(nodes: ChargerNodes, unit: keyof Figures, value: number): boolean {
    const { charger, number } = nodes;
    const most = Math.min(MAX_PILOT_AMPERES, charger.maxCurrent);
    const isSignallable =
      value === 0 || (value >= MIN_PILOT_AMPERES && value <= most) || value === Math.floor(charger.maxCurrent);
    if (!(unit === 'watts' ? Number.isFinite(value) && value >= 0 : isSignallable)) return false;
    this.written.set(number, { ...this.of(nodes), [unit]: value });
    this.apply(nodes);
    this.context.keeper.changed(NAME, () => [...this.written]);
    return true;
  }

  /** A figure at or above the rating limits nothing, which is how the operator lifts it. */
  private apply(nodes: ChargerNodes): void {
    const { site } = this.context;
    const { charger } = nodes;
    const { name: device, kind, maxCurrent } = charger;
    const { watts = Infinity, amperes = Infinity } = this.of(nodes);
    const figures = {
      ...(watts < ratedWatts(charger, site.settings.voltage) && { watts }),
      ...(kind === 'ac' && amperes < maxCurrent && { amperes }),
    };
    if (Object.keys(figures).length === 0) return this.lift(device);
    this.limited.add(device);
    const steps = [{ start: 0, ...figures }];
    site.handle({
      type: 'limitSet',
      limit: { id: idOf(device), source: SOURCE, direction: 'consume', device, steps, timing: 'wall' },
    });
  }

  private lift(device: string): void {
    if (this.limited.delete(device)) this.context.site.handle({ type: 'limitCleared', id: idOf(device) });
  }
}

const idOf = (device: string): string => `${SOURCE}-charger-${device}`;
