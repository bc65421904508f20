import { VirtualClock } from '../src/sim/virtual-clock';
import { allocate, NO_SURPLUS, type Claim } from '../src/site/allocation/allocate';
import type { SiteCommand } from '../src/site/events';
import { PHASES, type SiteSettings } from '../src/site/settings';
import { Site } from '../src/site/site';
import { createTariff } from '../src/site/tariff/create-tariff';

const SIZES = [50, 500] as const;
const ROUNDS = 400;
const PER_CIRCUIT = 10;

/** One timed piece of work, which returns its microseconds. */
type Trial = () => number;

/** Rotated wiring, every fourth car on one phase, every tenth first in line, and hardly two maximums alike. */
function carAt(index: number): {
  phases: number[];
  phaseCount: number;
  priority: number;
  max: number;
  circuit: number;
} {
  return {
    phases: [0, 1, 2].map((terminal) => (index + terminal) % 3),
    phaseCount: index % 4 === 0 ? 1 : 3,
    priority: index % 10 === 3 ? 1 : 0,
    max: 7 + ((index * 37) % 2500) / 100,
    circuit: Math.floor(index / PER_CIRCUIT),
  };
}

const circuitFuse = (circuit: number): number => 70 + ((circuit * 13) % 60);

function timed(work: () => void): number {
  const started = performance.now();
  work();
  return 1000 * (performance.now() - started);
}

/** The arithmetic alone: a limit in watts, the main fuse, and a sub-fuse for every ten chargers. */
function allocation(chargers: number): Trial {
  const circuits = Array.from({ length: chargers / PER_CIRCUIT }, (_, circuit) => circuitFuse(circuit));
  const capacities = [6000 * chargers, ...[10 * chargers, ...circuits].flatMap((fuse) => [fuse, fuse, fuse])];
  const claims = Array.from({ length: chargers }, (_, index): Claim => {
    const { phases, phaseCount, priority, max, circuit } = carAt(index);
    const fuses = phases.slice(0, phaseCount).flatMap((phase) => [1 + phase, 4 + 3 * circuit + phase]);
    const uses = [
      { constraint: 0, weight: 230 * phaseCount },
      ...fuses.map((constraint) => ({ constraint, weight: 1 })),
    ];
    return { priority, min: 6, want: max, max, uses };
  }).sort((a, b) => b.priority - a.priority);
  return () => timed(() => allocate(capacities, NO_SURPLUS, claims));
}

/** The same site as a whole, from a lower limit until every reduction is out. */
function decision(chargers: number): Trial {
  const cars = Array.from({ length: chargers }, (_, index) => ({ name: `charger ${index}`, ...carAt(index) }));
  const settings: SiteSettings = {
    ...{
      voltage: 230,
      fuse: 10 * chargers,
      baseLoad: 0,
      timeZone: 'UTC',
      addGeneration: false,
      loads: [],
      inverters: [],
    },
    ...{ hasMeter: false, meterStaleMs: 30_000 },
    circuits: Array.from({ length: chargers / PER_CIRCUIT }, (_, index) => ({
      name: `${index}`,
      fuse: circuitFuse(index),
    })),
    chargers: cars.map(({ name, phases, priority, max, circuit }) => ({
      ...{ name, priority, circuit: `${circuit}`, phases: phases.map((phase) => PHASES[phase] ?? 'L1') },
      ...{ kind: 'ac', mode: 'fast', minCurrent: 6, maxCurrent: max, fallbackCurrent: 6 },
    })),
  };
  const clock = new VirtualClock();
  const tariff = createTariff({
    currency: 'EUR',
    timeZone: 'UTC',
    grid: { kind: 'fixed', price: 0.3 },
    selfProduced: 0,
  });
  const site = new Site({ settings, tariff, clock });
  const open: SiteCommand[] = [];
  site.commands$.subscribe((command) => open.push(command));

  const settle = (): void => {
    for (let command = open.shift(); command; command = open.shift()) {
      if (command.type === 'planOffer') continue;
      site.handle({ type: 'setpointAnswered', device: command.device, id: command.id, outcome: 'confirmed' });
      if (open.length === 0) clock.advance(1000);
    }
  };
  const limit = (watts: number): void => {
    const steps = [{ start: clock.now(), watts }];
    site.handle({
      type: 'limitSet',
      limit: { id: 'guard', source: 'guard', direction: 'consume', timing: 'elapsed', steps },
    });
  };
  for (const { name: device, phaseCount } of cars) {
    site.handle({ type: 'chargerState', device, car: { control: 'ready', standard: 'iec61851', phaseCount } });
  }
  return () => {
    limit(6000 * chargers);
    settle();
    const microseconds = timed(() => limit(5000 * chargers));
    if (open.length < chargers / 2) throw new Error(`Only ${open.length} of ${chargers} chargers were reduced.`);
    settle();
    return microseconds;
  };
}

/** The sizes alternate, and the first decile counts: on a busy machine, longer work is interrupted more often. */
function report(title: string, prepare: (chargers: number) => Trial): void {
  const trials = SIZES.map((size) => ({ trial: prepare(size), times: [] as number[] }));
  for (let round = 0; round < 2 * ROUNDS; round++) for (const { trial, times } of trials) times.push(trial());
  const [small = NaN, large = NaN] = trials.map(({ times }) => times.slice(ROUNDS).sort((a, b) => a - b)[ROUNDS / 10]);
  const figures = `${small.toFixed(0)} µs for ${SIZES[0]} chargers, ${large.toFixed(0)} µs for ${SIZES[1]}`;
  console.log(`${title}: ${figures}; ratio ${(large / small).toFixed(1)}`);
}

export async function run(): Promise<void> {
  console.log(`First decile of ${ROUNDS} rounds; the aim for one allocation is a ratio of at most 15`);
  report('One allocation', allocation);
  report('From a limit to its last reduction', decision);
}
