import fc from 'fast-check';
import { allocate, NO_SURPLUS, type Claim } from '../../src/site/allocation/allocate';
import type { Phase } from '../../src/site/settings';
import { charger, load, MINUTE, Rig, SECOND } from './rig';

const ROTATED: Phase[] = ['L2', 'L3', 'L1'];
const chargers = (...names: string[]) => names.map((name) => charger(name));

describe('rule 1: the lowest limit wins', () => {
  test('4200 W on three phases at 230 V is 6.08 A, and says why (rule 9)', () => {
    const rig = new Rig({ chargers: chargers('a') }).plugAll('a');
    rig.limit({ watts: 4200 });
    expect(rig.last('a')).toEqual({
      type: 'chargerSetpoint',
      device: 'a',
      id: 2,
      amperes: 6.08,
      watts: 4195.2,
      reason: {
        code: 'limit',
        text: 'sharing the guard limit of 4200 W',
        bound: { kind: 'limit', value: 4200, unit: 'W', source: 'guard', direction: 'consume', plusGeneration: false },
      },
    });
  });

  test('across sources, units and the fuse', () => {
    const rig = new Rig({ fuse: 15, chargers: chargers('a') });
    expect(rig.plug('a')).toEqual(['a 15']);
    expect(rig.limit({ watts: 6900 })).toEqual(['a 10']);
    expect(rig.limit({ amperes: 12 }, { source: 'manual' })).toEqual([]);
    expect(rig.limit({ watts: 9000, amperes: 8 }, { source: 'operator' })).toEqual(['a 8']);
    expect([...rig.lift('operator'), ...rig.lift('guard'), ...rig.lift('manual')]).toEqual(['a 10', 'a 12', 'a 15']);
  });

  test('rule 6: the base load takes from the fuse, but not from an external limit', () => {
    const rig = new Rig({ fuse: 20, baseLoad: 4140, chargers: chargers('a') });
    expect(rig.plug('a')).toEqual(['a 14']);
    expect(rig.limit({ amperes: 10 })).toEqual(['a 10']);
  });

  test('a limit on one device leaves the rest to the others', () => {
    const rig = new Rig({ fuse: 22, chargers: chargers('a', 'b') }).plugAll('a', 'b');
    expect([...rig.limit({ watts: 4830 }, { device: 'a' }), ...rig.wait(SECOND)]).toEqual(['a 7', 'b 15']);
    expect(rig.last('a')?.reason).toEqual({
      code: 'device-limit',
      text: 'held to its own guard limit of 4830 W',
      bound: { kind: 'device-limit', value: 4830, unit: 'W', source: 'guard' },
    });
  });
});

describe('sharing', () => {
  test('what one car cannot take goes to the others: 35 A is 8 + 13.5 + 13.5', () => {
    const rig = new Rig({ chargers: chargers('a', 'b', 'c') });
    rig.plug('a', { maxCurrent: 8 });
    expect(rig.plugAll('b', 'c').levels('a', 'b', 'c')).toEqual([8, 13.5, 13.5]);
  });

  test('a higher minimum is kept: 20 A is 13 + 7', () => {
    const rig = new Rig({ fuse: 20, chargers: [charger('a', { minCurrent: 13 }), charger('b')] }).plugAll('a', 'b');
    expect(rig.levels('a', 'b')).toEqual([13, 7]);
  });

  test('per phase, by wiring: one-phase cars on L1 and L2 do not share', () => {
    const rig = new Rig({ fuse: 16, chargers: [charger('a'), charger('b', { phases: ROTATED })] });
    expect([...rig.plug('a', { phaseCount: 1 }), ...rig.plug('b', { phaseCount: 1 })]).toEqual(['a 16', 'b 16']);
    expect(rig.site.status().fuses[0]?.controlled).toEqual([16, 16, 0]);
  });

  test('a limit in watts counts each car on its phases: 9200 W is 10 A on four', () => {
    const rig = new Rig({ chargers: chargers('a', 'b') }).plugAll('a');
    rig.plug('b', { phaseCount: 1 });
    expect(rig.limit({ watts: 9200 })).toEqual(['a 10', 'b 10']);
    expect(rig.last('b')).toMatchObject({ watts: 2300 });
  });

  test('nested circuits: 14 A behind 22 A behind 35 A', () => {
    const rig = new Rig({
      circuits: [
        { name: 'corner', fuse: 14, parent: 'garage' },
        { name: 'garage', fuse: 22 },
      ],
      chargers: [
        charger('a', { circuit: 'corner' }),
        charger('b', { circuit: 'corner' }),
        charger('c', { circuit: 'garage' }),
        charger('d'),
      ],
    }).plugAll('a', 'b', 'c', 'd');
    expect(rig.levels('a', 'b', 'c', 'd')).toEqual([7, 7, 8, 13]);
    expect(rig.status('c').reason.text).toMatch(/^sharing the garage fuse of 22 A on L/);
  });

  test('a limit on a circuit bounds the consumers on it and below it', () => {
    const rig = new Rig({
      fuse: 63,
      circuits: [
        { name: 'garage', fuse: 32 },
        { name: 'corner', fuse: 32, parent: 'garage' },
      ],
      chargers: [charger('a', { circuit: 'corner' }), charger('b', { circuit: 'garage' }), charger('c')],
    }).plugAll('a', 'b', 'c');
    expect(rig.limit({ watts: 13_800 }, { circuit: 'garage' })).toEqual(['a 10', 'b 10']);
    expect(rig.last('a')?.reason.text).toBe('sharing the guard limit of 13800 W on garage');
    expect(rig.limit({ amperes: 7 }, { circuit: 'corner', source: 'manual' })).toEqual(['a 7']);
    expect(rig.site.status().limits.map(({ circuit }) => circuit)).toEqual(['garage', 'corner']);
  });

  test("a car's priority is added to its charger's", () => {
    const rig = new Rig({ fuse: 20, chargers: [charger('a', { priority: 1 }), charger('b')] }).plugAll('a', 'b');
    expect([...rig.plug('b', { priority: 1 }), ...rig.wait(SECOND)]).toEqual(['a 10', 'b 10']);
  });

  test('a DC charger draws on all phases whatever the car says, and is told watts', () => {
    const rig = new Rig({ fuse: 63, chargers: [charger('dc', { kind: 'dc', minCurrent: 2, maxCurrent: 50 })] });
    rig.plug('dc', { phaseCount: 1 });
    rig.limit({ watts: 2070 });
    expect(rig.last('dc')).toMatchObject({ amperes: 3, watts: 2070 });
  });

  test('the unbalance limit binds one-phase cars together, and a car until it is known to use three', () => {
    const big = ['a', 'b', 'c'].map((name) => charger(name, { maxCurrent: 32 }));
    const rig = new Rig({ fuse: 100, maxUnbalance: 20, chargers: big });
    expect(rig.plug('a')).toEqual(['a 20']);
    expect(rig.run(12 * SECOND, () => rig.read('a', 20))).toEqual(['a 32']);
    rig.plug('b', { phaseCount: 1 });
    rig.plug('c', { phaseCount: 1 });
    rig.wait(2 * SECOND);
    expect(rig.levels('a', 'b', 'c')).toEqual([32, 10, 10]);
    expect(rig.read('a', { amperes: [32, 0, 0] })).toEqual(['a 6.66', 'b 6.66', 'c 6.66']);
  });

  test('a higher priority is served first, even if others pause', () => {
    const rig = new Rig({ fuse: 20, chargers: [charger('a'), charger('b', { priority: 1 })] }).plugAll('a', 'b');
    expect(rig.levels('a', 'b')).toEqual([0, 16]);
    expect(rig.status('a').reason.code).toBe('lower-priority');
    expect(rig.wait(60 * MINUTE)).toEqual([]);
  });

  test('equals take turns of 15 minutes, lower first, and a newcomer waits for its own', () => {
    const rig = new Rig({ chargers: chargers('a', 'b', 'c') }).plugAll('a');
    rig.limit({ watts: 4200 });
    rig.wait(60 * MINUTE);
    expect(rig.during(() => rig.plugAll('b', 'c'))).toEqual(['b 0', 'c 0']);
    expect(rig.status('b').reason.code).toBe('waiting-for-turn');
    expect(rig.wait(14 * MINUTE)).toEqual([]);
    expect([1, 2, 3, 4].map(() => rig.wait(15 * MINUTE).join())).toEqual([
      'a 0,b 6.08',
      'b 0,c 6.08',
      'c 0,a 6.08',
      'a 0,b 6.08',
    ]);
  });

  test('a three-phase car gets its turn among one-phase cars whose turns are out of step', () => {
    const one = (name: string, phase: Phase) => charger(name, { phases: [phase] });
    const rig = new Rig({
      fuse: 10,
      chargers: [one('a', 'L1'), one('b', 'L1'), one('c', 'L2'), one('d', 'L2'), charger('e')],
    });
    rig.plugAll('a', 'b').wait(7 * MINUTE);
    rig.plugAll('c', 'd').wait(3 * MINUTE);
    rig.plugAll('e');
    expect(rig.wait(45 * MINUTE)).toContain('e 10');
  });
});

describe('loads and inverters', () => {
  const ready = (rig: Rig, device: string, nominalWatts?: number) =>
    rig.event({ type: 'deviceReady', device, nominalWatts });

  test('a load is told on every deviceReady, and is not limited when nothing binds', () => {
    const rig = new Rig({ loads: [load('pump')] });
    expect(rig.status('pump').counted.watts).toBe(2070);
    expect([...ready(rig, 'pump'), ...rig.wait(SECOND), ...ready(rig, 'pump')]).toEqual([
      'pump unlimited',
      'pump unlimited',
    ]);
    expect(rig.last('pump')).toMatchObject({ type: 'powerSetpoint', direction: 'consume', watts: undefined });
  });

  test('a heat pump and a car share a grid limit, and the pump is released after it (field report 35)', () => {
    const rig = new Rig({ chargers: chargers('a'), loads: [load('pump')] }).plugAll('a');
    ready(rig, 'pump');
    expect(rig.limit({ watts: 11_040 })).toEqual(['a 8', 'pump 5520']);
    expect(rig.limit({ watts: 0 })).toEqual(['a 0', 'pump 0']);
    expect(rig.lift()).toEqual(['a 16', 'pump unlimited']);
  });

  test('field report 33: a load whose minimum does not fit is told what is left', () => {
    const rig = new Rig({
      chargers: [charger('a', { priority: 1, maxCurrent: 6 })],
      loads: [load('pump', { minPower: 1500 })],
    });
    ready(rig.plugAll('a'), 'pump');
    expect(rig.limit({ watts: 5000 })).toEqual(['pump 860']);
  });

  test('a load whose turn has come gets nothing until it can have enough to run on', () => {
    const rig = new Rig({ chargers: [charger('a')], loads: [load('pump', { minPower: 1500 })] });
    ready(rig.plugAll('a'), 'pump');
    rig.limit({ watts: 4200 });
    expect(rig.during(() => rig.wait(16 * MINUTE))).toEqual(['a 0', 'pump 4200']);
  });

  test('field report 34: a load that refuses 0 W is not counted as limited, and is offered what the car has left', () => {
    const rig = new Rig({ chargers: [charger('a', { priority: 1 })], loads: [load('pump')] }).plugAll('a');
    ready(rig, 'pump');
    rig.wait(SECOND);
    rig.manual.add('pump');
    expect(rig.limit({ watts: 4140 })).toEqual(['a 6', 'pump 0']);
    expect(rig.answer('pump', 'refused')).toEqual(['a 0']);
    expect(rig.alarms()).toEqual(['over-limit', 'control-lost pump']);
    expect(rig.wait(2 * SECOND)).toEqual(['pump 0']);
    rig.answer('pump', 'refused');
    expect(rig.wait(4 * SECOND)).toEqual(['pump 4140']);
    rig.answer('pump', 'confirmed');
    rig.answer('pump', 'refused');
    expect(rig.status('pump').counted.watts).toBe(4140);
    expect(rig.alarms()).toEqual(['control-lost pump']);
  });

  test('a load that is not limited counts at its nominal power if that is above the configured one', () => {
    const rig = new Rig({ fuse: 25, chargers: chargers('a'), loads: [load('pump', { priority: 1 })] });
    ready(rig, 'pump', 10_350);
    expect(rig.plugAll('a').levels('pump', 'a')).toEqual([undefined, 10]);
  });

  test('inverters share a production limit, which leaves consumers alone', () => {
    const inverters = [
      { name: 'roof', maxPower: 10_000, failsafePower: 1000 },
      { name: 'shed', maxPower: 2000, failsafePower: 500 },
    ];
    const rig = new Rig({ chargers: chargers('a'), inverters }).plugAll('a');
    expect(ready(rig, 'roof')).toEqual(['roof unlimited']);
    expect(rig.limit({ watts: 6000 }, { direction: 'produce' })).toEqual(['roof 5500']);
    expect([...ready(rig, 'shed'), ...rig.wait(SECOND)]).toEqual(['roof 4000', 'shed unlimited']);
    expect(rig.last('roof')).toMatchObject({
      direction: 'produce',
      reason: { text: 'sharing the guard production limit of 6000 W' },
    });
  });
});

describe('allocate', () => {
  const CONSTRAINTS = 5;
  const claim = fc.record({
    min: fc.constantFrom(0, 6, 8),
    max: fc.integer({ min: 8, max: 32 }),
    priority: fc.integer({ min: 0, max: 2 }),
    weights: fc.array(fc.constantFrom(0, 0, 1, 3), { minLength: CONSTRAINTS, maxLength: CONSTRAINTS }),
  });
  const capacities = fc.array(fc.integer({ min: 0, max: 150 }), { minLength: CONSTRAINTS, maxLength: CONSTRAINTS });

  test('exceeds nothing, and holds a claim back only at a full constraint where no equal has more to give', () => {
    const property = fc.property(fc.array(claim, { maxLength: 20 }), capacities, (raw, room) => {
      const sorted = raw.toSorted((a, b) => b.priority - a.priority);
      const claims = sorted.map(({ weights, ...rest }): Claim => {
        const uses = weights.map((weight, constraint) => ({ constraint, weight })).filter(({ weight }) => weight > 0);
        return { ...rest, want: rest.max, uses };
      });
      const grants = allocate(room, NO_SURPLUS, claims);
      const seats = sorted.map((each, index) => ({ ...each, amperes: grants[index]!.amperes }));
      const left = (constraint: number, from: number) =>
        seats.reduce(
          (rest, seat) => rest - (seat.priority >= from ? seat.weights[constraint]! * seat.amperes : 0),
          room[constraint]!,
        );

      room.forEach((_, constraint) => expect(left(constraint, 0)).toBeGreaterThan(-1e-6));
      for (const { amperes, min, max, priority, weights } of seats) {
        expect(amperes === 0 || (amperes >= min && amperes <= max)).toBe(true);
        if (amperes === max) continue;
        const explained = weights.some((weight, constraint) => {
          if (weight === 0) return false;
          if (amperes < min) return left(constraint, priority) < weight * min;
          const equals = seats.filter((seat) => seat.priority === priority && seat.weights[constraint]! > 0);
          return (
            left(constraint, priority) < 1e-6 &&
            equals.every((seat) => seat.amperes <= Math.max(amperes, seat.min) + 1e-6)
          );
        });
        expect(explained).toBe(true);
      }
    });
    fc.assert(property, { seed: 4, numRuns: 400 });
  });
});

describe('a site of more than 100 chargers', () => {
  const namesOf = (count: number) => Array.from({ length: count }, (_, index) => `c${index}`);
  const levelsOf = (rig: Rig) => new Set(rig.site.status().devices.map(({ setpoint }) => setpoint?.amperes));

  test('shares in tenths of an ampere, where one of 100 shares in hundredths', () => {
    const shares = [100, 101].map((count) => {
      const names = namesOf(count);
      return [...levelsOf(new Rig({ fuse: 1007, chargers: chargers(...names) }).plugAll(...names))];
    });
    expect(shares).toEqual([[10.07], [9.9]]);
  });

  test('rule 5: rounding takes no charger below its minimum, nor from its maximum', () => {
    const names = namesOf(120);
    const rig = new Rig({
      fuse: 2000,
      chargers: names.map((name) => charger(name, { minCurrent: 6.05, maxCurrent: 15.94 })),
    });
    expect([...levelsOf(rig.plugAll(...names))]).toEqual([15.94]);
    rig.limit({ amperes: 120 * 6.08 });
    expect([...levelsOf(rig)]).toEqual([6.05]);
  });

  test('cars that come one by one cost each other no more setpoints than there are steps', () => {
    const names = namesOf(400);
    const rig = new Rig({ fuse: 4000, chargers: chargers(...names) }).plugAll(...names);
    expect([...levelsOf(rig)]).toEqual([10]);
    // Its first, and then down from 16 A to 10 A.
    expect(rig.commands.filter(({ device }) => device === 'c0').length).toBeLessThanOrEqual(1 + 60);
  });
});
