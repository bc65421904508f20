import type { Car } from '../../../src/site/events';
import type { Limit } from '../../../src/site/limit';
import type { ChargeMode, Phase, SiteSettings } from '../../../src/site/settings';
import type { Random } from '../../support/random';

const THREE_PHASES: Phase[][] = [
  ['L1', 'L2', 'L3'],
  ['L2', 'L3', 'L1'],
  ['L3', 'L1', 'L2'],
];
const WIRINGS: Phase[][] = [...THREE_PHASES, ...THREE_PHASES, ['L1'], ['L3'], ['L2', 'L1']];

export function randomMode(random: Random): ChargeMode {
  return random.chance(0.65) ? 'fast' : random.pick(['solar', 'min-solar', 'plan', 'off']);
}

export function randomSettings(random: Random): SiteSettings {
  const many = <T>(low: number, high: number, make: (index: number) => T) =>
    Array.from({ length: random.int(low, high) }, (_, index) => make(index));
  const circuits = many(0, 3, (index) => ({
    name: `circuit ${index}`,
    fuse: random.pick([16, 20, 32]),
    parent: index > 0 && random.chance(0.5) ? `circuit ${random.int(0, index - 1)}` : undefined,
  }));
  const place = () => ({
    priority: random.pick([0, 0, 0, 1, 2]),
    circuit: random.pick([undefined, ...circuits.map(({ name }) => name)]),
  });
  return {
    voltage: random.pick([230, 230, 240]),
    fuse: random.pick([20, 35, 50, 63, 100]),
    baseLoad: random.pick([0, 690, 3000]),
    timeZone: 'Europe/Berlin',
    maxUnbalance: random.pick([undefined, undefined, 20]),
    addGeneration: random.chance(0.3),
    hasMeter: random.chance(0.6),
    meterStaleMs: 30_000,
    circuits,
    chargers: many(1, 6, (index) => {
      const kind = random.chance(0.15) ? 'dc' : 'ac';
      return {
        name: `charger ${index}`,
        kind,
        phases: random.pick(kind === 'dc' ? THREE_PHASES : WIRINGS),
        minCurrent: kind === 'dc' ? 3 : 6,
        maxCurrent: random.pick([16, 16, 32]),
        fallbackCurrent: random.pick([6, 6, 0, 8]),
        mode: randomMode(random),
        ...place(),
      };
    }),
    loads: many(0, 2, (index) => ({
      name: `load ${index}`,
      phases: random.pick(WIRINGS),
      minPower: random.pick([0, 1200]),
      maxPower: random.pick([3000, 6000]),
      failsafePower: 1500,
      ...place(),
    })),
    inverters: many(0, 2, (index) => ({ name: `inverter ${index}`, maxPower: 10_000, failsafePower: 2000 })),
  };
}

export function randomCar(random: Random, phases: number): Car {
  return {
    control: random.pick(['ready', 'ready', 'ready', 'ready', 'ready', 'starting', 'starting', 'none']),
    standard: random.pick(['iec61851', 'iec61851', 'iso15118', undefined]),
    minCurrent: random.pick([undefined, undefined, 6, 8]),
    maxCurrent: random.pick([undefined, undefined, 13, 16]),
    phaseCount: random.pick([undefined, undefined, phases, 3]),
    takesRecommendation: random.chance(0.3),
    priority: random.pick([undefined, undefined, undefined, 1]),
    plans: random.chance(0.1),
  };
}

export function randomLimit(random: Random, wall: number, devices: readonly string[]): Limit {
  const source = random.pick(['guard', 'guard', 'manual', 'operator']);
  let start = wall + random.pick([0, 0, 0, -5000, 3000]);
  const steps = Array.from({ length: random.pick([1, 1, 2, 4]) }, (_, index) => {
    if (index > 0) start += random.int(1, 200_000);
    if (index > 0 && random.chance(0.4)) return { start };
    const watts = random.chance(0.7)
      ? random.pick([0, 4200, 11_000, random.int(0, 50_000), random.int(0, 50_000)])
      : undefined;
    return { start, watts, amperes: watts === undefined || random.chance(0.2) ? random.int(0, 500) / 10 : undefined };
  });
  return {
    id: source,
    source,
    ...(random.chance(0.1)
      ? { direction: 'consume', circuit: `circuit ${random.int(0, 1)}` }
      : {
          direction: random.chance(0.2) ? 'produce' : 'consume',
          device: random.chance(0.2) ? random.pick(devices) : undefined,
        }),
    timing: random.pick(['wall', 'elapsed']),
    steps,
  };
}
