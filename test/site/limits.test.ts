import type { Limit, LimitStep } from '../../src/site/limit';
import { MAX_LIMITS } from '../../src/site/limit-book';
import { Site } from '../../src/site/site';
import { charger, HOUR, load, MINUTE, Rig, SECOND, siteSettings } from './rig';

const oneCar = () => new Rig({ chargers: [charger('a')] }).plugAll('a');

/** 8 A from the 10th minute, 12 A from the 20th, and no limit from the 30th. */
function scheduled(timing: Limit['timing']) {
  const rig = oneCar();
  const start = rig.clock.now();
  const steps = [
    { start: start + 10 * MINUTE, amperes: 8 },
    { start: start + 20 * MINUTE, amperes: 12 },
    { start: start + 30 * MINUTE },
  ];
  expect(rig.limit({}, { steps, timing })).toEqual([]);
  return { rig, start };
}

describe('limits are schedules', () => {
  test.each(['wall', 'elapsed'] as const)('each step of a %s limit takes effect to the millisecond', (timing) => {
    const { rig } = scheduled(timing);
    for (const sent of ['a 8', 'a 12', 'a 16']) {
      expect(rig.wait(10 * MINUTE - 1)).toEqual([]);
      expect(rig.wait(1)).toEqual([sent]);
    }
  });

  test.each(['wall', 'elapsed'] as const)(
    'the steps of a limit on %s time are not copied for each reader',
    (timing) => {
      const { rig } = scheduled(timing);
      const [before] = rig.site.limits();
      rig.wait(MINUTE);
      expect(rig.site.limits()[0]).toBe(before);
    },
  );

  test('an elapsed limit needs no polling, and leaves no timer behind', () => {
    const { rig } = scheduled('elapsed');
    const timers = jest.spyOn(rig.clock, 'setTimeout');
    rig.wait(9 * MINUTE);
    expect(timers.mock.calls.length).toBeLessThan(4);
    rig.wait(HOUR);
    expect(rig.clock.pendingTimers).toBe(0);
    expect(rig.site.limits()).toEqual([]);
  });

  test('a step months ahead does not overflow the timer', () => {
    const rig = oneCar();
    const timers = jest.spyOn(rig.clock, 'setTimeout');
    rig.limit({}, { steps: [{ start: rig.clock.now() + 2400 * HOUR, amperes: 8 }] });
    expect(rig.wait(2400 * HOUR - 1)).toEqual([]);
    expect(rig.wait(1)).toEqual(['a 8']);
    expect(Math.max(...timers.mock.calls.map(([, ms]) => ms))).toBeLessThan(2 ** 31);
  });

  test('a wall limit follows a jump either way within a second, even after it has ended', () => {
    const { rig, start } = scheduled('wall');
    const jumps = [15, 35, 25, 5].map((minute) => {
      rig.clock.setWallTime(start + minute * MINUTE);
      return rig.wait(SECOND).join();
    });
    expect(jumps).toEqual(['a 8', 'a 16', 'a 12', 'a 16']);
    expect(rig.wait(5 * MINUTE - SECOND)).toEqual(['a 8']);
  });

  test('any event notices a jump at once', () => {
    const { rig, start } = scheduled('wall');
    rig.clock.setWallTime(start + 15 * MINUTE);
    expect(rig.event({ type: 'deviceLost', device: 'unknown' })).toEqual(['a 8']);
  });

  test.each([-5, 5])('an elapsed limit keeps its length through a jump of %d hours', (hours) => {
    const { rig, start } = scheduled('elapsed');
    rig.wait(10 * MINUTE);
    rig.clock.setWallTime(start + hours * HOUR);
    expect(rig.site.limits()[0]?.steps.map((step) => (step.start - rig.clock.now()) / MINUTE)).toEqual([0, 10, 20]);
    expect(rig.wait(10 * MINUTE - 1)).toEqual([]);
    expect(rig.wait(1)).toEqual(['a 12']);
  });

  test('rule 7: stored limits hold on a new site', () => {
    const { rig } = scheduled('elapsed');
    rig.wait(15 * MINUTE);
    const next = new Rig({ chargers: [charger('a')] });
    next.clock.setWallTime(rig.clock.now() + MINUTE);
    for (const limit of JSON.parse(JSON.stringify(rig.site.limits()))) next.event({ type: 'limitSet', limit });
    expect([next.plug('a'), next.wait(4 * MINUTE - 1), next.wait(1)]).toEqual([['a 8'], [], ['a 12']]);
  });

  test.each([{ device: 'gone' }, { circuit: 'gone' }])('a limit on %j raises an alarm', (scope) => {
    const rig = oneCar();
    expect(rig.limit({ watts: 0 }, scope)).toEqual([]);
    expect(rig.alarms()).toEqual(['limit-unapplied']);
  });

  test.each([{ device: 'a' }, { direction: 'produce' }] as const)('a limit on a circuit with %j is refused', (rest) => {
    expect(() => oneCar().limit({ watts: 0 }, { circuit: 'garage', ...rest })).toThrow(/names a circuit/);
  });

  test('an expected end lifts nothing', () => {
    const rig = oneCar();
    rig.limit({ amperes: 8 }, { expectedEnd: rig.clock.now() + MINUTE });
    expect(rig.wait(HOUR)).toEqual([]);
  });

  test.each<[LimitStep[], RegExp]>([
    [[{ start: 0, watts: -1 }], /-1 in step 1/],
    [[{ start: 0, amperes: NaN }], /NaN in step 1/],
    [[{ start: 0, watts: Infinity }], /Infinity in step 1/],
    [[{ start: NaN, watts: 1 }], /no time for step 1/],
    [[{ start: 2 }, { start: 1 }], /step 2 before step 1/],
    [Array.from({ length: 2001 }, (_, start) => ({ start })), /2001 steps; give at most 2000/],
  ])('an invalid limit is refused, and the one it would replace stays (%#)', (steps, message) => {
    const rig = oneCar();
    rig.limit({ amperes: 8 });
    expect(() => rig.limit({}, { steps })).toThrow(
      expect.objectContaining({ code: 'limit-invalid', message: expect.stringMatching(message) }),
    );
    expect(rig.wait(MINUTE)).toEqual([]);
    expect(rig.site.status().limits).toMatchObject([{ amperes: 8 }]);
  });

  test('the number of limits is bounded, but one can always be replaced', () => {
    const rig = oneCar();
    const subscription = rig.site.commands$.subscribe(() => {
      subscription.unsubscribe();
      // From in here, they share one decision.
      for (let id = 1; id < MAX_LIMITS; id++) rig.limit({ amperes: 12 }, { id: `${id}` });
    });
    rig.limit({ amperes: 10 });
    expect(() => rig.limit({ amperes: 6 }, { id: 'more' })).toThrow(
      expect.objectContaining({ code: 'too-many-limits' }),
    );
    expect(rig.limit({ amperes: 8 })).toEqual(['a 8']);
  });
});

describe('configure', () => {
  test('a lower fuse, a mode and a priority take effect at once', () => {
    const rig = new Rig({ chargers: [charger('a'), charger('b')] }).plugAll('a', 'b');
    expect(rig.configure({ fuse: 20 })).toEqual(['a 10', 'b 10']);
    expect(rig.configure({ chargers: [charger('a'), charger('b', { priority: 1 })] })).toEqual(['a 0']);
    expect(rig.wait(SECOND)).toEqual(['b 16']);
    expect(rig.configure({ chargers: [charger('a'), charger('b', { mode: 'off' })] })).toEqual(['b 0']);
  });

  test('a new device starts out of reach, a removed one is forgotten, and the rest keep their state', () => {
    const rig = new Rig({ fuse: 20, chargers: [charger('a')] }).plugAll('a');
    expect(rig.configure({})).toEqual([]);
    expect(rig.configure({ chargers: [charger('b'), charger('a')] })).toEqual(['a 14']);
    expect(rig.configure({ chargers: [charger('a')] })).toEqual(['a 16']);
    expect(rig.plug('b')).toEqual([]);
  });

  test('events for an unknown device, or for the wrong kind, are ignored', () => {
    const rig = new Rig({ chargers: [charger('a')], loads: [load('pump')] });
    const before = rig.site.status();
    expect([...rig.plug('nobody'), ...rig.plug('pump'), ...rig.event({ type: 'deviceReady', device: 'a' })]).toEqual(
      [],
    );
    expect(rig.site.status()).toEqual(before);
  });

  test.each([
    [{ fuse: NaN }, /not finite/],
    [{ chargers: [charger('a'), charger('a')] }, /used twice/],
    [{ chargers: [charger('a', { circuit: 'garage' })] }, /circuit that does not exist/],
    [{ chargers: [charger('a', { phases: ['L1', 'L1'] })] }, /different phases/],
    [{ circuits: [{ name: 'loop', fuse: 16, parent: 'loop' }] }, /does not lead to the main fuse/],
  ])('invalid settings are refused, and change nothing (%#)', (changes, message) => {
    const rig = oneCar();
    const refusal = expect.objectContaining({ code: 'settings-invalid', message: expect.stringMatching(message) });
    expect(() => new Site({ settings: siteSettings(changes), tariff: rig.tariff, clock: rig.clock })).toThrow(refusal);
    expect(() => rig.configure(changes)).toThrow(refusal);
    expect(rig.limit({ amperes: 8 })).toEqual(['a 8']);
  });
});

describe('status', () => {
  test('is plain JSON with limits, fuses, meter and devices', () => {
    const rig = new Rig({
      hasMeter: true,
      circuits: [{ name: 'garage', fuse: 20 }],
      chargers: [charger('a', { circuit: 'garage' })],
    });
    rig.plug('a', { phaseCount: 1 });
    const start = rig.clock.now();
    rig.limit(
      {},
      { steps: [{ start, watts: 2300 }, { start: start + HOUR }, { start: start + 2 * HOUR, amperes: 6 }] },
    );
    rig.read('a', { amperes: [10, 0, 0] });
    rig.wait(20 * SECOND);
    rig.meter({ amperes: [12, 3, 4], watts: 4370 });
    rig.wait(SECOND);

    const limit = { id: 'guard', source: 'guard', direction: 'consume' };
    const level = { amperes: 10, watts: 2300 };
    expect(rig.site.status()).toStrictEqual(
      JSON.parse(
        JSON.stringify({
          time: start + 21 * SECOND,
          limits: [{ ...limit, watts: 2300, start, end: start + HOUR }],
          comingLimits: [{ ...limit, amperes: 6, start: start + 2 * HOUR }],
          fuses: [
            { fuse: 35, controlled: [10, 0, 0], other: [2, 3, 4], total: [12, 3, 4] },
            { circuit: 'garage', fuse: 20, controlled: [10, 0, 0], other: [0, 0, 0], total: [10, 0, 0] },
          ],
          meter: { state: 'fresh', ageMs: 1000, watts: 4370, amperes: [12, 3, 4], surplusWatts: 0 },
          devices: [
            {
              ...{ name: 'a', kind: 'charger', mode: 'fast', state: 'active', inControl: true, phases: ['L1'] },
              ...{ setpoint: level, confirmed: level, counted: level, measuredWatts: 2300 },
              car: { control: 'ready', standard: 'iec61851', phaseCount: 1 },
              reason: {
                code: 'limit',
                text: 'sharing the guard limit of 2300 W',
                bound: {
                  kind: 'limit',
                  value: 2300,
                  unit: 'W',
                  source: 'guard',
                  direction: 'consume',
                  plusGeneration: false,
                },
              },
            },
          ],
          alarms: [],
          forecast: [],
        }),
      ),
    );
  });

  test('alarms$ begins with the alarms that stand', () => {
    const rig = new Rig({ fuse: 10, chargers: [charger('a'), charger('b')] }, undefined, false);
    expect(rig.alarmLog).toMatchObject([{ state: 'raised', alarm: { code: 'over-limit' } }]);
  });
});
