import { CAR, charger, MINUTE, Rig, SECOND } from './rig';

/** Two cars at 10 A each under a fuse of 20 A. */
function twoCars(rest = {}) {
  return new Rig({ fuse: 20, chargers: [charger('a'), charger('b')], ...rest }).plugAll('a', 'b');
}

/** Two cars at 16 A each under a fuse of 35 A, of which `a` answers only when told. */
function slowCar() {
  const rig = twoCars({ fuse: 35 });
  rig.manual.add('a');
  return rig;
}

describe('rule 2: a device counts at the most it may be drawing', () => {
  test('every device starts out of reach, at its fallback', () => {
    const rig = new Rig({ fuse: 20, chargers: [charger('a'), charger('b', { fallbackCurrent: 8 })] }, undefined, false);
    expect(rig.plug('a')).toEqual(['a 12']);
    expect(rig.status('b')).toMatchObject({
      state: 'out-of-reach',
      inControl: false,
      counted: { amperes: 8, watts: 5520 },
    });
  });

  test('a charger in reach with no car counts at zero', () => {
    const rig = new Rig({ fuse: 20, chargers: [charger('a'), charger('b')] }, undefined, false).plugAll('a');
    rig.unplug('b');
    expect(rig.wait(SECOND)).toEqual(['a 16']);
  });

  test('a lost charger keeps what it last counted at', () => {
    const rig = twoCars();
    rig.event({ type: 'deviceLost', device: 'a' });
    expect(rig.wait(60 * MINUTE)).toEqual([]);
    expect(rig.status('a').counted.amperes).toBe(10);
  });

  test('a paused charger that is lost rises to its fallback, and the others make room at once', () => {
    const rig = twoCars({ chargers: [charger('a'), charger('b', { mode: 'off' })] });
    expect(rig.levels('a', 'b')).toEqual([16, 0]);
    expect(rig.event({ type: 'deviceLost', device: 'b' })).toEqual(['a 14']);
  });

  test('a refused reduction stays counted, the others make room at once, and an alarm says so', () => {
    const rig = slowCar();
    expect(rig.limit({ amperes: 24 })).toEqual(['a 12', 'b 12']);
    expect(rig.answer('a', 'refused')).toEqual(['b 8']);
    expect(rig.status('a')).toMatchObject({ inControl: false, confirmed: { amperes: 16 }, counted: { amperes: 16 } });
    expect(rig.alarms()).toEqual(['control-lost a']);
  });

  test('field report 30: an unanswered reduction is retried with back-off until control returns', () => {
    const rig = slowCar();
    rig.limit({ amperes: 24 });
    for (const seconds of [2, 4, 8, 16, 32, 60, 60]) {
      rig.answer('a', 'unanswered');
      expect(rig.wait(seconds * SECOND - 1)).toEqual([]);
      expect(rig.wait(1)).toEqual(['a 12']);
    }
    expect(rig.answer('a', 'confirmed')).toEqual(['b 12']);
    expect(rig.alarmLog.map(({ state, alarm }) => `${state} ${alarm.code}`)).toEqual([
      'raised control-lost',
      'cleared control-lost',
    ]);
  });

  test('rule 1: the others make room for a reduction after 10 s, and its answer is given up on after 45 s', () => {
    const rig = slowCar();
    rig.limit({ amperes: 24 });
    expect(rig.wait(10 * SECOND - 1)).toEqual([]);
    expect(rig.wait(1)).toEqual(['b 8']);
    expect([rig.wait(35 * SECOND - 1), rig.alarms()]).toEqual([[], []]);
    expect([rig.wait(1), rig.alarms()]).toEqual([[], ['control-lost a']]);
  });

  test('a late answer still counts, and gives the room back', () => {
    const rig = slowCar();
    rig.limit({ amperes: 24 });
    expect(rig.wait(30 * SECOND)).toEqual(['b 8']);
    expect(rig.answer('a', 'confirmed')).toEqual(['b 12']);
  });

  test('an unanswered raise stays counted until a later setpoint is confirmed', () => {
    const rig = twoCars();
    rig.manual.add('a');
    rig.unplug('b');
    expect(rig.wait(SECOND)).toEqual(['a 16']);
    rig.answer('a', 'unanswered');
    expect(rig.plug('b')).toEqual(['a 10', 'b 0']);
    expect(rig.wait(10 * SECOND)).toEqual([]);
    expect(rig.status('a').counted.amperes).toBe(16);
    expect(rig.answer('a', 'confirmed')).toEqual(['b 10']);
  });

  test('a refused raise is not counted, and its room goes to the others until it is offered again', () => {
    const rig = slowCar();
    rig.limit({ amperes: 16 });
    rig.answer('a', 'confirmed');
    rig.wait(SECOND);
    expect(rig.limit({ amperes: 24 })).toEqual(['a 12', 'b 12']);
    rig.answer('a', 'refused');
    expect(rig.wait(SECOND)).toEqual(['b 16']);
    expect(rig.alarms()).toEqual(['raise-refused a']);
    expect(rig.wait(SECOND)).toEqual(['b 12', 'a 12']);
  });

  test('the confirmation of an older setpoint does not undo a newer one', () => {
    const rig = slowCar();
    rig.limit({ amperes: 24 });
    rig.limit({ amperes: 16 });
    rig.answer('a', 'confirmed', 'newest');
    rig.answer('a', 'confirmed');
    expect(rig.status('a')).toMatchObject({ confirmed: { amperes: 8 }, counted: { amperes: 8 } });
  });

  test('a dropped setpoint is written again at once, and with back-off if that goes on', () => {
    const rig = twoCars();
    expect(rig.event({ type: 'setpointDropped', device: 'a' })).toEqual(['a 10']);
    expect(rig.status('a').counted.amperes).toBe(16);
    rig.wait(SECOND);
    expect(rig.event({ type: 'setpointDropped', device: 'a' })).toEqual(['b 0']);
    expect(rig.alarms()).toEqual(['control-lost a']);
    expect(rig.wait(3 * SECOND)).toEqual(['a 10', 'b 10']);
  });
});

describe('rules 3 and 4: lower first, and a reduction waits for nothing', () => {
  test('a raise waits for the confirmation that it needs, and follows it at once', () => {
    const rig = twoCars();
    rig.manual.add('a');
    expect(rig.limit({ amperes: 6 }, { device: 'a' })).toEqual(['a 6']);
    expect(rig.wait(9 * SECOND)).toEqual([]);
    expect(rig.status('b').reason.code).toBe('waiting-for-room');
    expect(rig.wait(11 * SECOND)).toEqual([]);
    expect(rig.answer('a', 'confirmed')).toEqual(['b 14']);
  });

  test('a raise goes out as far as the confirmations so far allow', () => {
    const rig = new Rig({ fuse: 30, chargers: ['a', 'b', 'c'].map((name) => charger(name)) }).plugAll('a', 'b', 'c');
    rig.manual.add('a').add('b');
    rig.limit({ amperes: 8 }, { id: 'on a', device: 'a' });
    rig.limit({ amperes: 7 }, { id: 'on b', device: 'b' });
    rig.answer('a', 'confirmed');
    expect(rig.wait(SECOND)).toEqual(['c 12']);
    expect(rig.answer('b', 'confirmed')).toEqual(['c 15']);
  });

  test('a reduction does not wait for the answer to an earlier setpoint', () => {
    const rig = slowCar();
    expect([24, 16, 14].flatMap((amperes) => rig.limit({ amperes }))).toEqual([
      'a 12',
      'b 12',
      'a 8',
      'b 8',
      'a 7',
      'b 7',
    ]);
  });

  test('reductions come before raises', () => {
    const rig = twoCars({ fuse: 35 });
    rig.limit({ amperes: 8 }, { device: 'a' });
    rig.wait(SECOND);
    expect(rig.limit({ amperes: 8 }, { device: 'b' })).toEqual(['b 8', 'a 16']);
  });

  test('no timer is set and no price is read before the reductions are out', () => {
    const rig = twoCars({ chargers: [charger('a'), charger('b', { mode: 'plan' })] });
    rig.manual.add('a').add('b');
    const seen: string[] = [];
    jest.spyOn(rig.clock, 'setTimeout').mockImplementation(() => seen.push('timer'));
    jest.spyOn(rig.tariff, 'gridPrices').mockImplementation(() => (seen.push('prices'), []));
    rig.site.commands$.subscribe(({ device }) => seen.push(device));
    rig.limit({ amperes: 14 });
    expect(seen.filter((each, index) => index < 2 || each !== 'timer')).toEqual(['a', 'b']);
  });
});

describe('rule 5: below its minimum a charger is paused', () => {
  test('4139 W is less than 6 A on three phases', () => {
    const rig = new Rig({ chargers: [charger('a')] }).plugAll('a');
    expect(rig.limit({ watts: 4140 })).toEqual(['a 6']);
    expect(rig.limit({ watts: 4139 })).toEqual(['a 0']);
    expect(rig.last('a')?.reason).toEqual({
      code: 'no-room',
      text: 'paused: its minimum does not fit under the guard limit of 4139 W',
      bound: { kind: 'limit', value: 4139, unit: 'W', source: 'guard', direction: 'consume', plusGeneration: false },
    });
  });

  test('field report 28: the minimum follows the car', () => {
    const rig = new Rig({ chargers: [charger('a', { minCurrent: 2 })] });
    rig.limit({ amperes: 3 });
    expect(rig.plug('a', { standard: 'iso15118', minCurrent: 2.2 })).toEqual(['a 3']);
    expect(rig.plug('a', { standard: 'iec61851' })).toEqual(['a 0']);
  });

  test('what cannot be controlled exceeds the limit by itself: the rest is paused, with an alarm', () => {
    const rig = twoCars();
    rig.event({ type: 'deviceLost', device: 'a' });
    expect(rig.limit({ watts: 4200 })).toEqual(['b 0']);
    expect(rig.site.status().alarms).toMatchObject([
      { code: 'over-limit', text: expect.stringContaining('guard limit of 4200 W') },
    ]);
    rig.lift();
    expect(rig.alarms()).toEqual([]);
  });
});

describe('a new car', () => {
  test('field report 26: the setpoint is written on every plug-in and reconnection, though unchanged', () => {
    const rig = new Rig({ chargers: [charger('a')] }).plugAll('a');
    rig.unplug('a');
    expect(rig.plug('a')).toEqual(['a 16']);
    rig.event({ type: 'deviceLost', device: 'a' });
    expect(rig.plug('a')).toEqual(['a 16']);
    expect(rig.plug('a', { stateOfCharge: 50 })).toEqual([]);
  });

  test('gets its share as soon as the others have made room, and they are not paused', () => {
    const rig = new Rig({ fuse: 20, chargers: [charger('a'), charger('b')] }).plugAll('a');
    rig.manual.add('a');
    expect(rig.plug('b')).toEqual(['a 10']);
    expect(rig.answer('a', 'confirmed')).toEqual(['b 10']);
  });

  test.each([
    [24, 'b 8'],
    [20, 'b 0'],
  ])('field report 28: under %d A it waits a second for a slow neighbour, then gets what fits', (fuse, sent) => {
    const rig = new Rig({ fuse, chargers: [charger('a'), charger('b')] }).plugAll('a');
    rig.manual.add('a');
    rig.plug('b');
    expect(rig.wait(SECOND - 1)).toEqual([]);
    expect(rig.wait(1)).toEqual([sent]);
    rig.wait(SECOND);
    expect(rig.answer('a', 'confirmed')).toEqual([`b ${fuse / 2}`]);
  });

  test('until it has confirmed, nobody is raised into what it might draw', () => {
    const rig = new Rig({ chargers: [charger('a'), charger('b', { mode: 'off' })] });
    rig.limit({ amperes: 8 });
    rig.plugAll('a').manual.add('b');
    expect(rig.plug('b')).toEqual(['b 0']);
    expect(rig.limit({ amperes: 26 })).toEqual(['a 10']);
    expect(rig.answer('b', 'confirmed')).toEqual(['a 16']);
  });

  test('cars that come together do not pause each other', () => {
    const rig = new Rig({ fuse: 24, chargers: ['a', 'b', 'c'].map((name) => charger(name)) }).plugAll('a');
    expect([...rig.plug('b'), ...rig.plug('c'), ...rig.wait(2 * SECOND)]).toEqual(['a 12', 'a 8', 'b 8', 'c 8']);
  });

  test('one that is starting gets room made, and counts at its maximum if that takes 10 s', () => {
    const rig = new Rig({ fuse: 24, chargers: [charger('a'), charger('b')] }).plugAll('a');
    expect(rig.plug('b', { control: 'starting' })).toEqual(['a 12']);
    expect(rig.wait(10 * SECOND)).toEqual(['a 8']);
    expect(rig.alarms()).toEqual(['no-control b']);
    expect([...rig.plug('b'), ...rig.wait(SECOND)]).toEqual(['b 12', 'a 12']);
  });

  test('one that cannot be limited counts at its maximum at once', () => {
    const rig = new Rig({ fuse: 24, chargers: [charger('a'), charger('b')] }).plugAll('a');
    expect(rig.plug('b', { control: 'none' })).toEqual(['a 8']);
    expect(rig.status('b')).toMatchObject({ state: 'uncontrolled', inControl: false, counted: { amperes: 16 } });
  });

  test('is not paused by its mode while its standard is unknown, for at most 30 s', () => {
    const rig = new Rig({ chargers: [charger('a', { mode: 'off' }), charger('b', { mode: 'solar' })] });
    expect([...rig.plug('a', { standard: undefined }), ...rig.plug('b', { standard: undefined })]).toEqual([
      'a 6',
      'b 6',
    ]);
    expect(rig.plug('a', { standard: 'iso15118' })).toEqual(['a 0']);
    expect(rig.wait(30 * SECOND)).toEqual(['b 0']);
  });

  test('is paused by a limit though its standard is unknown, rather than pausing another', () => {
    const rig = new Rig({ chargers: [charger('a'), charger('b', { mode: 'off', priority: 1 })] }).plugAll('a');
    rig.limit({ watts: 4200 });
    expect(rig.plug('b', { standard: undefined })).toEqual(['b 0']);
  });
});

describe('calls from inside a subscriber', () => {
  test('confirmations may come at once', () => {
    const rig = new Rig({ fuse: 20, chargers: [charger('a'), charger('b')] });
    rig.manual.add('a').add('b');
    rig.site.commands$.subscribe(({ device }) => rig.answer(device, 'confirmed'));
    expect([...rig.plug('a'), ...rig.plug('b')]).toEqual(['a 16', 'a 10', 'b 10']);
  });

  test('a limit stops the raises that were about to go out', () => {
    const rig = twoCars({ fuse: 35 });
    rig.limit({ amperes: 12 });
    rig.wait(SECOND);
    const subscription = rig.site.commands$.subscribe(() => {
      subscription.unsubscribe();
      rig.limit({ amperes: 12 });
    });
    expect(rig.lift()).toEqual(['a 16', 'a 6']);
  });

  test('stopping ends the commands, the streams and the timer', () => {
    const rig = twoCars();
    rig.manual.add('a');
    const complete = jest.fn();
    rig.site.commands$.subscribe({ next: () => rig.site.stop(), complete });
    expect(rig.limit({ amperes: 12 })).toEqual(['a 6']);
    expect(rig.event({ type: 'chargerState', device: 'b', car: { ...CAR, maxCurrent: 6 } })).toEqual([]);
    expect(complete).toHaveBeenCalledTimes(1);
    expect(rig.clock.pendingTimers).toBe(0);
  });
});
