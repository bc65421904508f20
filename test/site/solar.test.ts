import type { ChargeMode } from '../../src/site/settings';
import { House } from './house';
import { charger, Rig } from './rig';

/** A car that came in the dark, and has since had `amperes` of surplus on each phase for two minutes. */
function sunny(mode: ChargeMode, amperes: number, car = {}, habits = {}) {
  const house = new House({ fuse: 35, chargers: [charger('a', { mode })] }, habits);
  house.rig.plug('a', car);
  house.play(10);
  house.other = -amperes;
  house.play(120);
  return house;
}

describe('solar', () => {
  test('starts once the surplus has covered its minimum for a minute, and follows it', () => {
    const house = sunny('solar', 5.9);
    expect(house.rig.status('a').reason).toEqual({
      code: 'no-surplus',
      text: 'paused: waiting for a lasting solar surplus; there are 4071 W',
    });
    house.other = -8;
    expect([house.play(60), house.play(6)]).toEqual([[], ['a 8']]);
    house.other = -11;
    expect(house.play(60)).toEqual(['a 11']);
    house.other = -7;
    expect(house.play(1)).toEqual(['a 7']);
    expect(house.rig.last('a')?.reason).toEqual({ code: 'solar', text: 'sharing the solar surplus of 4830 W' });
  });

  test('bridges a cloud at its minimum, and stops after three minutes', () => {
    const house = sunny('solar', 10);
    house.other = 1;
    expect(house.play(179)).toEqual(['a 6']);
    expect(house.rig.status('a').reason.code).toBe('solar-bridging');
    expect(house.play(3)).toEqual(['a 0']);
  });

  test('passing clouds do not cycle the contactor, running or not', () => {
    const clouds = (house: House) => house.play(1800, (second) => (house.other = second % 90 < 45 ? -9 : 0));
    expect(clouds(sunny('solar', 10))).not.toContain('a 0');
    expect(clouds(sunny('solar', 0))).toEqual([]);
  });

  test('a limit does not wait for the hysteresis', () => {
    expect(sunny('solar', 10).rig.limit({ watts: 4000 })).toEqual(['a 0']);
  });

  test('stops when the meter falls silent, and never starts without one', () => {
    expect(sunny('solar', 10).rig.wait(211_000)).toEqual(['a 6', 'a 0']);
    const rig = new Rig({ chargers: [charger('a', { mode: 'solar' })] });
    expect(rig.plug('a')).toEqual(['a 0']);
    expect(rig.last('a')?.reason.text).toBe('paused: no meter shows a solar surplus');
  });

  test('shares what a fast car leaves: 30 A less 16 A is 7 A each', () => {
    const chargers = [charger('a', { mode: 'solar' }), charger('b', { mode: 'solar' }), charger('c')];
    const house = new House({ fuse: 63, chargers });
    house.other = -30;
    expect(house.start('a', 'b', 'c').rig.levels('a', 'b', 'c')).toEqual([7, 7, 16]);
  });

  test('two cars take turns on a surplus for one', () => {
    const house = new House({ chargers: [charger('a', { mode: 'solar' }), charger('b', { mode: 'solar' })] });
    house.other = -8;
    expect(house.start('a', 'b').rig.levels('a', 'b')).toEqual([8, 0]);
    expect(house.play(1000)).toEqual(['a 0', 'b 8']);
  });

  test('a charger without readings uses the whole surplus, steadily', () => {
    const house = sunny('solar', 10, {}, { chargerEvery: 0 });
    expect([house.rig.level('a'), house.play(600)]).toEqual([10, []]);
    house.other = -7;
    expect(house.play(600)).toEqual(['a 7']);
  });
});

test('min-solar charges at its minimum without sun, and at the surplus above that', () => {
  const house = sunny('min-solar', 2);
  expect(house.rig.status('a')).toMatchObject({ setpoint: { amperes: 6 }, reason: { code: 'solar-minimum' } });
  house.other = -12;
  expect(house.play(60)).toEqual(['a 12']);
  house.other = 3;
  expect(house.play(600)).toEqual(['a 6']);
});

describe('a car that takes a recommendation', () => {
  const OSCEV = { standard: 'iso15118', takesRecommendation: true };

  test('is recommended the surplus, under a binding current that obeys every limit', () => {
    const house = sunny('solar', 9, OSCEV);
    expect(house.rig.last('a')).toMatchObject({ amperes: 16, recommendedAmperes: 9 });
    house.other = -8;
    house.play(1);
    expect(house.rig.last('a')).toMatchObject({ amperes: 16, recommendedAmperes: 8 });
    house.rig.limit({ amperes: 7 });
    expect(house.rig.last('a')).toMatchObject({ amperes: 7, recommendedAmperes: 7 });
  });

  test('is paused by the binding current when there is no surplus', () => {
    const house = sunny('solar', 9, OSCEV);
    house.other = 2;
    house.play(190);
    expect(house.rig.last('a')).toMatchObject({ amperes: 0 });
    expect(house.rig.last('a')).not.toHaveProperty('recommendedAmperes');
  });

  test('is bound to the surplus once it draws more than recommended', () => {
    const { rig } = sunny('solar', 9, OSCEV);
    expect(rig.read('a', 16)).toEqual(['a 9']);
  });

  test('is bound to the surplus if nothing shows what it draws', () => {
    expect(sunny('solar', 9, OSCEV, { chargerEvery: 0 }).rig.last('a')).toMatchObject({
      amperes: 9,
      recommendedAmperes: 9,
    });
  });

  test('loses the recommendation in another mode', () => {
    const { rig } = sunny('solar', 9, OSCEV);
    expect(rig.configure({ chargers: [charger('a')] })).toEqual(['a 16']);
    expect(rig.last('a')).not.toHaveProperty('recommendedAmperes');
  });
});
