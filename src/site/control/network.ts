import type { Use } from '../allocation/allocate';
import type { Device } from '../devices/device';
import { CHANNELS, PHASE_CHANNELS, POWER } from '../devices/measurements';
import type { Direction } from '../limit';
import type { Figure, InForce } from '../limit-book';
import type { Background } from '../meter/meter';
import type { SiteSettings } from '../settings';

/** One linear bound on the controlled devices. A `channel` is a phase, 0 to 2, or `POWER`. */
export type Constraint =
  | { readonly kind: 'fuse'; readonly circuit: string | undefined; readonly channel: number; readonly amperes: number }
  | { readonly kind: 'feed-in-fuse'; readonly amperes: number }
  | { readonly kind: 'unbalance'; readonly channel: number; readonly against: number; readonly amperes: number }
  | {
      readonly kind: 'limit';
      readonly direction: Direction;
      readonly channel: number;
      readonly circuit?: string;
      /** `withheld`: the same limit again, for devices whose own draw would hide the generation from the meter. */
      readonly generation: 'none' | 'added' | 'withheld';
    };

/** The site's fuses and external limits as numbered constraints, and how much each device takes of them. */
export class Network {
  readonly constraints: readonly Constraint[];
  private readonly parents: ReadonlyMap<string, string | undefined>;
  /** The constraints of each circuit, and under `undefined` those of the whole site, with their numbers. */
  private readonly scopes = new Map<string | undefined, (readonly [number, Constraint])[]>();
  /** For each device, by what its uses depend on beside the settings. */
  private readonly cache = new Map<Device, (readonly Use[] | undefined)[]>();

  constructor(private readonly settings: SiteSettings) {
    const { fuse, circuits, maxUnbalance, addGeneration } = settings;
    const constraints: Constraint[] = [];
    for (const generation of addGeneration ? (['added', 'withheld'] as const) : (['none'] as const)) {
      for (const channel of [POWER, 0, 1, 2])
        constraints.push({ kind: 'limit', direction: 'consume', channel, generation });
    }
    for (const channel of [POWER, 0])
      constraints.push({ kind: 'limit', direction: 'produce', channel, generation: 'none' });
    constraints.push({ kind: 'feed-in-fuse', amperes: fuse });
    for (const channel of PHASE_CHANNELS) {
      for (const against of PHASE_CHANNELS) {
        if (maxUnbalance === undefined || against === channel) continue;
        constraints.push({ kind: 'unbalance', channel, against, amperes: maxUnbalance });
      }
    }
    for (const { name, fuse: amperes } of [{ name: undefined, fuse }, ...circuits]) {
      for (const channel of PHASE_CHANNELS) constraints.push({ kind: 'fuse', circuit: name, channel, amperes });
      for (const channel of name === undefined ? [] : CHANNELS) {
        constraints.push({ kind: 'limit', direction: 'consume', channel, circuit: name, generation: 'none' });
      }
      this.scopes.set(name, []);
    }
    constraints.forEach((each, index) => this.scopes.get(circuitOf(each))?.push([index, each]));
    this.constraints = constraints;
    this.parents = new Map(circuits.map(({ name, parent }) => [name, parent]));
  }

  /** What each constraint leaves for the controlled devices. */
  capacities(limits: InForce, background: Background): number[] {
    return this.constraints.map((constraint) => {
      if (constraint.kind === 'limit') {
        const generation = constraint.generation === 'added' ? (background.generation[constraint.channel] ?? 0) : 0;
        return (figureOf(constraint, limits)?.value ?? Infinity) + generation;
      }
      return constraint.amperes - (isMainFuse(constraint) ? (background.amperes[constraint.channel] ?? 0) : 0);
    });
  }

  /** Whether the constraint's capacity moves with the meter's readings. */
  followsMeter(index: number, background: Background): boolean {
    const constraint = this.constraints[index];
    if (constraint?.kind !== 'limit') return !!constraint && isMainFuse(constraint);
    return constraint.generation === 'added' && (background.generation[constraint.channel] ?? 0) > 0;
  }

  hasCircuit(name: string): boolean {
    return this.parents.has(name);
  }

  isMainFuse(index: number): boolean {
    const constraint = this.constraints[index];
    return !!constraint && isMainFuse(constraint);
  }

  /** `hidden`: the meter's other load includes what the device draws. */
  usesOf(device: Device, hidden = false): readonly Use[] {
    let known = this.cache.get(device);
    if (!known) this.cache.set(device, (known = []));
    const key = 9 * Number(hidden) + 3 * (device.phaseCount - 1) + device.evenPhaseCount - 1;
    return (known[key] ??= this.findUses(device, hidden));
  }

  /** Takes what a device counts at from what is left of each constraint. */
  charge(left: number[], device: Device, level: number): void {
    if (level === 0) return;
    const amperes = level * device.amperesPerUnit;
    for (const { constraint, weight } of this.usesOf(device))
      left[constraint] = (left[constraint] ?? 0) - weight * amperes;
  }

  private findUses(device: Device, hidden: boolean): Use[] {
    const phases = device.wiring.slice(0, device.phaseCount);
    const weightIn = (constraint: Constraint): number => {
      switch (constraint.kind) {
        case 'limit':
          if (constraint.direction !== device.direction || (constraint.generation === 'withheld' && !hidden)) return 0;
          return constraint.channel === POWER
            ? this.settings.voltage * phases.length
            : Number(phases.includes(constraint.channel));
        case 'unbalance': {
          // Whoever draws on the lighter phase may stop at any moment, so that earns no credit.
          const [on, off] = [phases.indexOf(constraint.channel), phases.indexOf(constraint.against)];
          const alwaysBoth = off >= 0 && off < device.evenPhaseCount;
          return Number(device.direction === 'consume' && on >= 0 && !alwaysBoth && (off < 0 || off > on));
        }
        case 'fuse':
          return Number(device.direction === 'consume' && phases.includes(constraint.channel));
        case 'feed-in-fuse':
          return Number(device.direction === 'produce');
      }
    };
    const uses: Use[] = [];
    for (let { circuit } = device; ; circuit = this.parents.get(circuit)) {
      for (const [constraint, each] of this.scopes.get(circuit) ?? []) {
        const weight = weightIn(each);
        if (weight > 0) uses.push({ constraint, weight });
      }
      if (circuit === undefined) return uses;
    }
  }
}

export function figureOf(constraint: Constraint & { kind: 'limit' }, limits: InForce): Figure | undefined {
  const scope = constraint.circuit === undefined ? limits.site : limits.circuits.get(constraint.circuit);
  return scope?.[constraint.direction][constraint.channel === POWER ? 'watts' : 'amperes'];
}

export function circuitOf(constraint: Constraint): string | undefined {
  return 'circuit' in constraint ? constraint.circuit : undefined;
}

export interface OwnLimit extends Figure {
  readonly unit: 'W' | 'A';
  /** The same in amperes per phase. */
  readonly amperes: number;
}

/** The lowest limit that bounds this device alone. */
export function ownLimitOf(device: Device, limits: InForce): OwnLimit | undefined {
  const lowest = limits.devices.get(device.name)?.[device.direction];
  if (!lowest) return undefined;
  const { watts, amperes } = lowest;
  const fromWatts = (watts?.value ?? Infinity) / (device.voltage * device.phaseCount);
  if (amperes && amperes.value <= fromWatts) return { ...amperes, unit: 'A', amperes: amperes.value };
  return watts && { ...watts, unit: 'W', amperes: fromWatts };
}

function isMainFuse(constraint: Constraint): constraint is Constraint & { kind: 'fuse' } {
  return constraint.kind === 'fuse' && constraint.circuit === undefined;
}
