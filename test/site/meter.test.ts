import { Random } from '../support/random';
import { House } from './house';
import { charger, MINUTE, Rig, SECOND } from './rig';

/** One car that has reported 16 A for a while, under a fuse of 25 A. */
function charging(rest = {}) {
  const rig = new Rig({ fuse: 25, hasMeter: true, chargers: [charger('a')], ...rest }).plugAll('a');
  rig.run(20 * SECOND, () => rig.read('a', 16));
  return rig;
}

const SKEWS = [
  { chargerEvery: 1 },
  { chargerEvery: 1, chargerLag: 2 },
  { chargerEvery: 1, meterLag: 2 },
  { chargerEvery: 5, reaction: 5 },
  { chargerEvery: 10, chargerLag: 1, reaction: 8 },
  { chargerEvery: 30, meterLag: 1 },
  { chargerEvery: 60 },
];

describe('the other load', () => {
  test('is the meter less what the devices draw, on each phase, and a rise reduces at once', () => {
    const rig = charging();
    expect(rig.meter({ amperes: [20, 29, 18] })).toEqual(['a 12']);
    expect(rig.site.status().fuses[0]?.other).toEqual([4, 13, 2]);
    expect(rig.last('a')?.reason.text).toBe('sharing the main fuse of 25 A on L2');
  });

  test('is spread from power when there are no currents', () => {
    expect(charging().meter({ watts: 11_040 + 8970 })).toEqual(['a 12']);
  });

  test('includes a device whose reading is stale', () => {
    const rig = charging();
    rig.wait(75 * SECOND);
    expect(rig.meter(18)).toEqual(['a 7']);
  });

  test('includes what a device draws above its count', () => {
    const rig = charging();
    rig.read('a', 17);
    expect(rig.meter(26)).toEqual(['a 15']);
  });

  test('rule 3: when it falls, the raise goes out within 5 s', () => {
    const house = new House().start('a');
    house.other = 10;
    expect(house.play(20)).toEqual(['a 10']);
    house.other = 5;
    expect(house.play(5)).toEqual(['a 15']);
  });

  test('a pause that it caused lasts a minute, however it flaps', () => {
    const house = new House().start('a');
    expect(house.play(55, (second) => (house.other = second % 20 < 5 ? 16 : 4))).toEqual(['a 0']);
    expect(house.rig.status('a').reason.code).toBe('restart-delay');
    expect(house.play(10)).toEqual(['a 16']);
  });

  test('rule 5: above the fuse by itself, it pauses the rest and raises an alarm', () => {
    const rig = charging();
    expect(rig.meter(16 + 26)).toEqual(['a 0']);
    expect(rig.alarms()).toEqual(['over-limit']);
  });

  test('noise of ±0.5 A for ten minutes brings at most two raises a minute', () => {
    const house = new House().start('a');
    const random = new Random(1);
    const levels = house.play(600, () => (house.other = 7.5 + random.fraction())).map((sent) => Number(sent.slice(2)));
    expect(levels.filter((level, index) => level > (levels[index - 1] ?? 16)).length).toBeLessThanOrEqual(20);
    expect(Math.min(...levels)).toBeGreaterThanOrEqual(11.5);
    expect(house.rig.level('a')).toBeLessThanOrEqual(12.5);
  });
});

describe('rule 6: unknown is not zero', () => {
  test('before the first reading it is the base load', () => {
    const rig = new Rig({ fuse: 20, baseLoad: 5520, hasMeter: true, chargers: [charger('a')] });
    expect(rig.plug('a')).toEqual(['a 12']);
    expect(rig.site.status().meter).toEqual({ state: 'unknown' });
    rig.wait(30 * SECOND);
    expect(rig.alarms()).toEqual(['meter-stale']);
  });

  test('a stale meter gives the base load if that is higher, on time', () => {
    const house = new House({ baseLoad: 5520 }).start('a');
    expect([house.rig.level('a'), house.rig.wait(30 * SECOND - 1), house.rig.wait(1)]).toEqual([16, [], ['a 12']]);
    expect(house.rig.site.status().meter).toEqual({ state: 'stale', ageMs: 30_000 });
    expect(house.play(6)).toEqual(['a 16']);
    expect(house.rig.alarms()).toEqual([]);
  });

  test('a lost meter keeps the last reading if that is higher', () => {
    const rig = charging();
    rig.meter(29);
    expect([...rig.event({ type: 'meterLost' }), ...rig.wait(60 * MINUTE)]).toEqual([]);
    expect(rig.alarms()).toEqual(['meter-stale']);
  });

  test('a phase whose current stops coming does not fall to a third of the power', () => {
    const rig = charging();
    rig.meter({ amperes: [29, 16, 16] });
    const report = () => [rig.read('a', 12), rig.meter({ watts: 230 * (13 + 36) })];
    rig.wait(5 * SECOND);
    expect(rig.run(2 * MINUTE, report)).toEqual([]);
  });
});

describe.each(SKEWS)('readings that are not simultaneous: %j', (habits) => {
  test('a car that stops by itself never looks like free capacity', () => {
    const house = new House({ fuse: 28, chargers: [charger('a'), charger('b')] }, habits).start('a', 'b');
    house.play(125);
    expect(house.rig.levels('a', 'b')).toEqual([12, 12]);
    house.hunger.set('a', 0);
    house.play(200, () => expect(house.rig.level('a') + house.rig.level('b')).toBeLessThanOrEqual(24));
  });

  test('steps of the other load each bring one setpoint, and no oscillation', () => {
    const house = new House({}, habits).start('a');
    house.play(60);
    const sent = [12, 4, 9, 7].map((other) => {
      house.other = other;
      return house.play(200).join();
    });
    expect(sent).toEqual(['a 8', 'a 16', 'a 11', 'a 13']);
  });

  test('an overload during a raise is answered at once', () => {
    const house = new House({}, habits).start('a');
    house.rig.limit({ amperes: 6 });
    house.play(130);
    expect(house.rig.lift()).toEqual(['a 16']);
    expect(house.rig.meter(22)).toEqual(['a 0']);
  });
});

test('a rise that a raise could explain is taken as other load once the car has denied it', () => {
  const house = new House().start('a');
  house.rig.limit({ amperes: 6 });
  house.play(20);
  house.hunger.set('a', 6);
  house.rig.lift();
  house.other = 12;
  expect(house.play(4)).toEqual(['a 8']);
});

test('a charger without readings settles on half of the room instead of cycling', () => {
  const house = new House({}, { chargerEvery: 0 }).start('a');
  expect(house.rig.level('a')).toBe(8);
  expect(house.play(1200)).toEqual([]);
  expect(Math.max(...house.currents)).toBeLessThanOrEqual(20);
});

test('a charger without readings is raised at once after a short limit', () => {
  const house = new House({}, { chargerEvery: 0 }).start('a');
  house.rig.limit({ watts: 0 });
  house.play(10);
  expect(house.rig.lift()).toEqual(['a 8']);
});

describe('generation', () => {
  test('currents without a sign do not lock up an exporting site, nor relieve the fuse', () => {
    const house = new House({ chargers: [charger('a', { maxCurrent: 32 })] }, { unsigned: true });
    house.other = -18;
    expect(house.start('a').rig.level('a')).toBe(20);
  });

  test('a phase that may be importing while the site exports counts as importing', () => {
    const rig = new Rig({ fuse: 25, hasMeter: true, chargers: [charger('a')] });
    rig.meter({ amperes: [15, 10, 10], watts: -5 * 230 });
    expect(rig.plug('a')).toEqual(['a 10']);
  });

  test.each([
    [false, 6.08],
    [true, 11.08],
  ])('rule 1: with addGeneration %s, 3450 W of it makes a limit of 4200 W %d A', (addGeneration, amperes) => {
    const house = new House({ addGeneration });
    house.other = -5;
    house.rig.limit({ watts: 4200 });
    expect(house.start('a').rig.level('a')).toBe(amperes);
    house.rig.wait(30 * SECOND);
    expect(house.rig.level('a')).toBe(6.08);
  });

  test('on top of a limit in amperes it counts per phase, and a cloud reduces at once', () => {
    const house = new House({ addGeneration: true });
    house.other = -5;
    house.rig.limit({ amperes: 7 });
    expect(house.start('a').rig.level('a')).toBe(12);
    expect(house.rig.meter({ amperes: [7, 10, 7] })).toEqual(['a 9']);
  });
});
