import { charger, HOUR, load, MINUTE, Rig } from './rig';

const twoCars = () => new Rig({ chargers: [charger('a'), charger('b')] }).plugAll('a', 'b');
const carAndPump = () => new Rig({ chargers: [charger('b')], loads: [load('pump')] }).plugAll('b');
const UNSET = 0xffff_ffff;

describe('rule 6: a figure that no device behind the main fuse can have is unknown', () => {
  test.each([
    ['watts that are called amperes', { amperes: [11_040, undefined, undefined] }],
    ['an unset register as a current', { amperes: [16, 65_535, 16] }],
    ['an unset register as a power', { watts: UNSET }],
    ['just over ten times the fuse', { amperes: [351, 0, 0] }],
    ['the same in watts', { watts: 351 * 690 }],
  ])('%s does not pause the other car, even if it is the last that the charger says', (_, reading: any) => {
    const rig = twoCars();
    const sent = [
      rig.read('a', reading),
      rig.wait(HOUR),
      rig.event({ type: 'deviceLost', device: 'a' }),
      rig.wait(HOUR),
    ];
    expect([sent.flat(), rig.status('a').counted.amperes, rig.alarms()]).toEqual([[], 16, []]);
  });

  test('the other figures of that reading count', () => {
    const rig = twoCars();
    expect(rig.read('a', { amperes: [25, 65_535, 25], watts: UNSET })).toEqual(['b 10']);
  });

  test("so is a car's maximum current", () => {
    const rig = new Rig({ chargers: [charger('a'), charger('b')] }).plugAll('b');
    rig.plug('a', { control: 'none', maxCurrent: 65_535 });
    rig.wait(MINUTE);
    expect([rig.status('a').counted.amperes, rig.level('b')]).toEqual([16, 16]);
  });

  test.each([
    ['reading', { type: 'deviceReading', reading: { watts: UNSET } }],
    ['nominal power', { type: 'deviceReady', nominalWatts: UNSET }],
    ['failsafe limit', { type: 'deviceFailsafe', failsafe: { watts: UNSET, durationMs: 2 * HOUR } }],
    ['stored nominal power', { type: 'deviceFailsafe', failsafe: { nominalWatts: UNSET, durationMs: 2 * HOUR } }],
  ])("so is a load's %s", (_, event: any) => {
    const rig = carAndPump();
    rig.event({ type: 'deviceReady', device: 'pump' });
    rig.wait(MINUTE);
    if (event.type === 'deviceFailsafe') rig.event({ type: 'deviceLost', device: 'pump' });
    rig.event({ ...event, device: 'pump' });
    rig.event({ type: 'deviceLost', device: 'pump' });
    rig.wait(MINUTE);
    expect([rig.status('pump').counted.watts, rig.level('b')]).toEqual([6900, 16]);
  });

  test("so is an inverter's production", () => {
    const rig = new Rig({ inverters: [{ name: 'roof', maxPower: 10_000, failsafePower: 10_000 }] });
    rig.event({ type: 'deviceReady', device: 'roof' });
    rig.wait(MINUTE);
    rig.read('roof', { watts: -(2 ** 31) });
    expect([rig.status('roof').counted.watts, rig.alarms()]).toEqual([10_000, []]);
  });
});

describe('rule 2: what might be true is believed', () => {
  test('up to ten times the main fuse', () => {
    const rig = twoCars();
    expect(rig.read('a', 350)).toEqual(['b 0']);
    rig.wait(HOUR);
    expect([rig.status('a').counted.amperes, rig.level('b')]).toEqual([350, 0]);
  });

  test("or ten times the device's configured maximum, if that is higher", () => {
    const rig = new Rig({
      fuse: 10,
      chargers: [charger('a', { maxCurrent: 32 })],
      loads: [load('pump', { maxPower: 20_000 })],
    });
    rig.plugAll('a').event({ type: 'deviceReady', device: 'pump' });
    rig.wait(MINUTE);
    rig.read('a', 320);
    rig.read('pump', { watts: 199_000 });
    expect([rig.status('a').counted.amperes, rig.status('pump').counted.watts]).toEqual([320, 199_000]);
  });
});
