import { charger, load, MINUTE, Rig } from './rig';

/** 4200 W hold either the car's 4140 W or the pump's 1380 W. */
function underLimit(priority = 0) {
  const rig = new Rig({ chargers: [charger('a')], loads: [load('pump', { minPower: 1380, priority })] });
  rig.event({ type: 'deviceReady', device: 'pump' });
  rig.plugAll('a');
  const minutes = (count: number, watts = 20) =>
    Array.from({ length: count }, () => {
      rig.run(MINUTE, () => rig.read('pump', { watts: Math.min(watts, rig.level('pump')) }));
      return rig.level('a') > 0 ? 'c' : 'p';
    }).join('');
  minutes(6);
  rig.limit({ watts: 4200 });
  return { rig, minutes };
}

test('an idle load lets the car have its turn, but for a chance of 5 min to start after every 15', () => {
  expect(underLimit().minutes(40)).toMatch(/^c{14,15}p{5}c{15}p{5}c?$/);
});

test('a load that takes its chance has a whole turn', () => {
  expect(underLimit().minutes(35, 0)).toMatch(/^c{14,15}p{5}c+p?$/);
  expect(underLimit().minutes(35, 3000)).toMatch(/p{15}/);
});

test('an idle load of a higher priority always keeps its minimum', () => {
  expect(underLimit(1).minutes(20)).toBe('p'.repeat(20));
});

test('rule 6: a load whose readings stop gets its share back', () => {
  const { rig, minutes } = underLimit();
  rig.limit({ watts: 11_040 });
  minutes(6);
  expect(rig.levels('a', 'pump')).toEqual([14, 1380]);
  expect(rig.status('pump').reason.code).toBe('unused');
  rig.wait(2 * MINUTE);
  expect(rig.levels('a', 'pump')).toEqual([8, 5520]);
});
