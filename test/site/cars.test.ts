import { Network } from '../../src/site/control/network';
import { charger, MINUTE, Rig, SECOND } from './rig';

/** A car that draws its setpoint on one phase, under 4200 W: 6.08 A on three phases, or 16 A on one. */
function onePhaseCar() {
  const rig = new Rig({ chargers: [charger('a')] });
  rig.limit({ watts: 4200 });
  rig.plugAll('a');
  const report = () => rig.read('a', { amperes: [rig.level('a'), 0, 0] });
  return { rig, report };
}

/** Two cars under 24 A; `b` takes all that it gets, and `a` at most `hunger`. */
function neighbours(fuse = 24) {
  const rig = new Rig({ fuse, chargers: [charger('a'), charger('b')] }).plugAll('a', 'b');
  const drawing = (hunger: number) => () => {
    rig.read('a', Math.min(hunger, rig.level('a')));
    rig.read('b', rig.level('b'));
  };
  return { rig, drawing };
}

describe("a car's phases", () => {
  test('are all wired ones until it has measurably charged on fewer for 10 s', () => {
    const { rig, report } = onePhaseCar();
    expect(rig.run(10 * SECOND, report)).toEqual([]);
    expect(rig.run(2 * SECOND, report)).toEqual(['a 16']);
    expect(rig.status('a').phases).toEqual(['L1']);
  });

  test.each([
    ['a car that is not charging', [2, 0, 0]],
    ['phases that are not measured', [6, undefined, undefined]],
  ] as const)('are not learnt from %s', (_, amperes) => {
    const { rig } = onePhaseCar();
    expect(rig.run(MINUTE, () => rig.read('a', { amperes }))).toEqual([]);
  });

  test('go back at once when it draws on more, and then need longer proof', () => {
    const { rig, report } = onePhaseCar();
    rig.run(20 * SECOND, report);
    expect(rig.read('a', { amperes: [16, 2, 0] })).toEqual(['a 6.08']);
    expect(rig.run(4 * MINUTE, report)).toEqual([]);
    expect(rig.run(2 * MINUTE, report)).toEqual(['a 16']);
  });

  test('are what it says, until it is measured on more', () => {
    const { rig } = onePhaseCar();
    expect(rig.plug('a', { phaseCount: 1 })).toEqual(['a 16']);
    expect(rig.read('a', 6)).toEqual(['a 6.08']);
    expect(rig.plug('a', { phaseCount: 1 })).toEqual([]);
  });

  test('field report 25: are forgotten when readings stop, and on unplug', () => {
    const { rig, report } = onePhaseCar();
    rig.run(20 * SECOND, report);
    expect([rig.wait(75 * SECOND - 1), rig.wait(1)]).toEqual([[], ['a 6.08']]);
    expect(rig.run(20 * SECOND, report)).toEqual(['a 16']);
    rig.unplug('a');
    expect(rig.plug('a')).toEqual(['a 6.08']);
  });

  test('outlast a pause, in which no readings are expected', () => {
    const { rig, report } = onePhaseCar();
    rig.run(20 * SECOND, report);
    rig.limit({ watts: 0 });
    rig.wait(10 * MINUTE);
    expect(rig.limit({ watts: 2300 })).toEqual(['a 10']);
  });

  test('field report 29: are not learnt from assumed currents', () => {
    const { rig } = onePhaseCar();
    expect(rig.run(MINUTE, () => rig.read('a', { amperes: [6, 0, 0], assumed: true }))).toEqual([]);
  });

  test('two readings far apart prove nothing', () => {
    const { rig, report } = onePhaseCar();
    expect([...report(), ...rig.wait(2 * MINUTE), ...report(), ...rig.wait(SECOND)]).toEqual([]);
  });
});

describe('rule 2: a car that ignores its setpoint', () => {
  test('counts at its maximum after 15 s, with an alarm, until it has obeyed for a minute', () => {
    const { rig, drawing } = neighbours();
    expect(rig.run(12 * SECOND, () => rig.read('a', 16))).toEqual([]);
    expect(rig.run(2 * SECOND, () => rig.read('a', 16))).toEqual(['b 8']);
    expect(rig.alarms()).toEqual(['setpoint-ignored a']);
    expect(rig.status('a')).toMatchObject({ inControl: false, setpoint: { amperes: 12 }, counted: { amperes: 16 } });
    expect(rig.run(MINUTE, drawing(16))).toEqual([]);
    expect(rig.run(SECOND, drawing(16))).toEqual(['b 12']);
    expect(rig.alarms()).toEqual([]);
  });

  test('is found from power alone, and counts at what it draws if that is above its maximum', () => {
    const { rig } = neighbours();
    rig.wait(MINUTE);
    expect(rig.read('a', { watts: 17.5 * 690 })).toEqual(['b 6.5']);
  });

  test('is not one that is a little over, or whose figures are no numbers', () => {
    const { rig } = neighbours();
    rig.wait(MINUTE);
    expect([...rig.read('a', 12.9), ...rig.read('a', Infinity), ...rig.read('a', NaN), ...rig.wait(MINUTE)]).toEqual(
      [],
    );
  });
});

describe('what a car leaves unused', () => {
  test('goes to the others after 30 s, lower first, less a margin of 1 A', () => {
    const { rig, drawing } = neighbours();
    expect(rig.run(30 * SECOND, drawing(8))).toEqual([]);
    expect(rig.run(2 * SECOND, drawing(8))).toEqual(['a 9', 'b 15']);
    expect(rig.status('a').reason.code).toBe('unused');
    expect(rig.run(10 * MINUTE, drawing(8))).toEqual([]);
    expect(rig.run(2 * SECOND, drawing(16))).toEqual(['b 12', 'a 12']);
  });

  test('stays with it while nobody else could use it', () => {
    const { rig, drawing } = neighbours(35);
    expect(rig.run(30 * MINUTE, drawing(0))).toEqual([]);
    expect(rig.status('a').state).toBe('idle');
  });

  test('is not taken from a car that always stays a tenth below its setpoint', () => {
    const { rig } = neighbours();
    expect(rig.run(5 * MINUTE, () => rig.read('a', 0.9 * rig.level('a')))).toEqual([]);
  });

  test('comes back when its readings go stale', () => {
    const { rig, drawing } = neighbours();
    rig.run(40 * SECOND, drawing(8));
    expect(rig.wait(75 * SECOND)).toEqual(['b 12', 'a 12']);
  });

  test('a full car gives up its minimum, and gets the chance to start after 15 minutes, then 30', () => {
    const { rig, drawing } = neighbours(10);
    expect(rig.levels('a', 'b')).toEqual([10, 0]);
    expect(rig.run(62 * SECOND, drawing(0))).toEqual(['a 0', 'b 10']);
    expect(rig.status('a').reason.code).toBe('car-idle');
    expect(rig.run(14 * MINUTE, drawing(0))).toEqual([]);
    expect(rig.run(3 * MINUTE, drawing(0))).toEqual(['b 0', 'a 10', 'a 0', 'b 10']);
    expect(rig.run(28 * MINUTE, drawing(16))).toEqual([]);
    expect(rig.run(10 * MINUTE, drawing(16))).toEqual(['b 0', 'a 10']);
  });

  test('a sleeping car of higher priority does not keep a lower one paused', () => {
    const { rig, drawing } = neighbours(10);
    rig.configure({ chargers: [charger('a', { priority: 1 }), charger('b')] });
    expect(rig.run(62 * SECOND, drawing(0))).toEqual(['a 0', 'b 10']);
  });
});

test('readings and confirmations from 500 chargers do not each cause an allocation', () => {
  const names = Array.from({ length: 500 }, (_, index) => `c${index}`);
  const rig = new Rig({ fuse: 10_000, hasMeter: true, chargers: names.map((name) => charger(name)) });
  const subscription = rig.site.commands$.subscribe(() => {
    subscription.unsubscribe();
    // From in here, they share one decision.
    for (const name of names) rig.plug(name);
  });
  rig.plugAll('c0').meter(0);
  const allocations = jest.spyOn(Network.prototype, 'capacities');
  for (const name of names) rig.manual.add(name);
  expect(rig.limit({ amperes: 5000 })).toHaveLength(500);
  for (const name of names) {
    rig.answer(name, 'confirmed');
    rig.read(name, 10);
    rig.wait(4);
  }
  expect(allocations).toHaveBeenCalled();
  expect(allocations.mock.calls.length).toBeLessThan(10);
  expect(rig.site.status().fuses[0]?.controlled).toEqual([5000, 5000, 5000]);
});
