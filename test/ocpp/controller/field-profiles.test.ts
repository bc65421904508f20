import { HOUR, MINUTE, SECOND, useControllerRigs } from '../support/rig';
import { HARDWARE_AMPERES, profileCall } from '../support/station';
import type { SimulatedStation } from '../support/station';
import type { Answer } from '../support/wires';

const newRig = useControllerRigs();
const REJECTED = { status: 'Rejected' };
const VIOLATION = '[4,"ID","PropertyConstraintViolation","",{}]';

/** A 1.6 station with a fault, charging under a limit of 7 A. */
async function limited(fault: (station: SimulatedStation) => unknown, charger: object = {}) {
  const rig = newRig({ chargers: { a: charger } });
  const station = rig.station('ocpp1.6');
  fault(station);
  await rig.charging(station);
  rig.limit(4830);
  await rig.run(5 * SECOND);
  return { rig, station };
}

const onProfile = (answer: (profile: any) => Answer) => (station: SimulatedStation) => {
  station.answer = ({ action, payload }) =>
    action === 'SetChargingProfile' ? answer(payload.csChargingProfiles) : undefined;
};
const sent = (station: SimulatedStation) =>
  station.heard('SetChargingProfile').map(({ payload }) => payload.csChargingProfiles);
const unitsOf = (station: SimulatedStation) => [
  ...new Set(sent(station).map((each) => each.chargingSchedule.chargingRateUnit)),
];
const isMax = (profile: any) => profile.chargingProfilePurpose === 'ChargePointMaxProfile';

test.each([
  [1, 'Power'],
  [2, ' power '],
])('ocpp field report %i: a station whose allowed unit is "%s" is sent watts only', async (_, unit) => {
  const { station } = await limited((each) => (each.keys.ChargingScheduleAllowedChargingRateUnit = unit));
  expect([unitsOf(station), sent(station).at(-1).chargingSchedule.chargingSchedulePeriod[0].limit]).toEqual([
    ['W'],
    4830,
  ]);
});

test.each(['A', 'W'])('a station that names no unit and takes only %s is found out', async (unit) => {
  const { station } = await limited((each) => {
    each.keys.ChargingScheduleAllowedChargingRateUnit = undefined;
    onProfile((profile) => (profile.chargingSchedule.chargingRateUnit === unit ? undefined : REJECTED))(each);
  });
  expect(station.limit()).toBe(7);
});

test('ocpp field report 3: amperes are preferred, and a station that obeys nothing counts at its maximum', async () => {
  const { rig, station } = await limited((each) => (each.ignores = () => true));
  await rig.run(20 * SECOND);
  await station.draw(16);
  expect([unitsOf(station), rig.counted(), rig.device().inControl]).toEqual([['A'], 16, false]);
});

test('ocpp field report 4: a composite schedule in another unit than was asked for is relayed as it is', async () => {
  const result = {
    status: 'Accepted',
    chargingSchedule: { chargingRateUnit: 'A', chargingSchedulePeriod: [{ startPeriod: 0, limit: 7 }] },
  };
  const { rig } = await limited(
    (each) => (each.answer = ({ action }) => (action === 'GetCompositeSchedule' ? result : undefined)),
  );
  expect(
    await rig.csms.at('a').call('GetCompositeSchedule', { connectorId: 1, duration: 60, chargingRateUnit: 'W' }),
  ).toEqual(result);
});

test('ocpp field report 5: a stack level that is advertised and refused is lowered to 0, and that is remembered', async () => {
  const { rig, station } = await limited((each) => {
    each.keys.ChargeProfileMaxStackLevel = '3';
    onProfile(({ stackLevel }) => (stackLevel > 0 ? REJECTED : undefined))(each);
  });
  expect([station.limit(), rig.device().inControl]).toEqual([7, true]);
  await rig.restartNode();
  rig.connect(station);
  await rig.run(5 * SECOND);
  expect(sent(station).map(({ stackLevel }) => stackLevel)).toEqual([0]);
});

test('ocpp field report 5: the stack level can be set', async () => {
  const { station } = await limited(() => undefined, { ocppQuirks: { stackLevel: 2 } });
  expect(station.profiles.map(({ level }) => level)).toEqual([2, 3]);
});

test('ocpp field report 6: a station that takes only a TxDefaultProfile is limited by that', async () => {
  const { rig, station } = await limited(
    onProfile((each) => (each.chargingProfilePurpose === 'TxDefaultProfile' ? undefined : REJECTED)),
  );
  await rig.run(MINUTE);
  expect([station.limit(), rig.status().way?.layer, rig.device().inControl]).toEqual([7, 'default', true]);
});

test('ocpp field report 7: Max profiles are Absolute, and a CALLERROR counts as a refusal', async () => {
  const { station } = await limited(onProfile((profile) => (isMax(profile) ? VIOLATION : undefined)));
  expect(
    new Set(
      sent(station)
        .filter(isMax)
        .map((each) => each.chargingProfileKind),
    ),
  ).toEqual(new Set(['Absolute']));
  expect(station.limit()).toBe(7);
});

test('ocpp field report 8: a station that accepts a Max profile and ignores it gets TxProfiles instead', async () => {
  const { rig, station } = await limited((each) => (each.ignores = ({ purpose }) => purpose === 'Max'));
  for (let step = 0; step < 8; step++) {
    await station.draw(Math.min(16, station.limit()));
    await rig.run(30 * SECOND);
  }
  expect([station.limit(), rig.counted(), station.profiles.some(({ purpose }) => purpose === 'Max')]).toEqual([
    7,
    7,
    false,
  ]);
});

test('ocpp field report 9: a station that refuses everything is left alone, counted at its maximum, and shown', async () => {
  const { rig, station } = await limited(onProfile(() => REJECTED));
  const tries = sent(station).length;
  await rig.run(HOUR);
  expect([sent(station).length, rig.counted(), rig.device().state]).toEqual([tries, 16, 'uncontrolled']);
  expect(rig.status().problems).toEqual([
    {
      code: 'profiles-refused',
      text: expect.stringMatching(/refuses every charging profile \(Rejected\).*its settings/),
    },
  ]);
});

test('ocpp field report 10, ocpp field report 11: a transaction is steered by TxProfiles that name it', async () => {
  const { station } = await limited(
    (each) => {
      onProfile((profile) =>
        profile.chargingProfilePurpose === 'TxProfile' && !profile.transactionId ? VIOLATION : undefined,
      )(each);
      each.ignores = ({ purpose }) => purpose === 'TxDefault' && each.transactions.size > 0;
    },
    { ocppQuirks: { noMaxProfile: true } },
  );
  const ids = sent(station).flatMap((each) => (each.chargingProfilePurpose === 'TxProfile' ? each.transactionId : []));
  expect([station.limit(), new Set(ids)]).toEqual([7, new Set([501])]);
});

test("ocpp field report 12: we clear by id, and the CSMS's stack level 0 is a criterion like any other", async () => {
  const { rig, station } = await limited(() => undefined);
  expect(station.heard('ClearChargingProfile').map(({ payload }) => Object.keys(payload))).toEqual([['id']]);
  const csms = rig.csms.at('a');
  for (const level of [0, 1])
    await csms.call('SetChargingProfile', profileCall('ocpp1.6', { id: level, level, purpose: 'TxDefault', limit: 9 }));
  await csms.call('ClearChargingProfile', { stackLevel: 0 });
  expect(station.profiles.filter(({ purpose }) => purpose === 'TxDefault').map(({ id }) => id)).toEqual([1]);
});

test('ocpp field report 13: an idle station can be left at its fallback, which the site then keeps free', async () => {
  const rig = newRig({ site: { fuse: 20 }, chargers: { a: { ocppQuirks: { noZeroDefault: true } }, b: {} } });
  const [idle, busy] = [await rig.bring('ocpp1.6'), await rig.charging('ocpp1.6', 'b')];
  expect([idle.limit(), rig.counted(), busy.limit()]).toEqual([6, 6, 14]);
});

test('ocpp field report 13: relayOnly removes our profiles', async () => {
  const { rig, station } = await limited(() => undefined);
  rig.reconfigure({ chargers: { a: { relayOnly: true } } });
  await rig.settle();
  rig.connect(station);
  await rig.run(5 * SECOND);
  expect([station.profiles, station.limit(), rig.counted()]).toEqual([[], HARDWARE_AMPERES, 16]);
});

test('ocpp field report 14: a car that does not resume after a pause is reported', async () => {
  const { rig, station } = await limited(() => undefined);
  rig.limit(0);
  await station.state('SuspendedEVSE');
  await rig.run(5 * MINUTE);
  expect(rig.status().problems).toEqual([]);
  rig.release();
  await rig.run(3 * MINUTE);
  expect(rig.status().problems).toEqual([{ code: 'not-resumed', text: expect.stringContaining('has not resumed') }]);
  await station.state('Charging');
  expect(rig.status().problems).toEqual([]);
});

test('ocpp field report 15: limits are rounded down to a tenth', async () => {
  const { rig, station } = await limited(() => undefined);
  // 8.1 A and 8.19 A.
  for (const watts of [5589, 5655]) {
    rig.limit(watts);
    await rig.run(5 * SECOND);
    expect(station.limit()).toBe(8.1);
  }
});

test('ocpp field report 16: a limit that is refused as no multiple of 0.1 is followed by the next lower', async () => {
  const error = '[4,"ID","FormationViolation","7 is not a multiple of 0.1",{}]';
  const { station } = await limited(
    onProfile((each) => (each.chargingSchedule.chargingSchedulePeriod[0].limit === 7 ? error : undefined)),
  );
  expect(station.limit()).toBe(6.9);
});

test('ocpp field report 17, ocpp field report 18: a schedule has a start, early enough for a slow clock', async () => {
  const { station } = await limited((each) => (each.aheadMs = -20 * MINUTE));
  expect(station.limit()).toBe(7);
});

test("ocpp field report 17: schedules follow the CSMS's time, by which the station sets its clock", async () => {
  const rig = newRig();
  const station = rig.station('ocpp1.6');
  station.aheadMs = rig.csms.aheadMs = 400 * 24 * HOUR;
  await rig.charging(station);
  expect(station.limit()).toBe(16);
  station.aheadMs = rig.csms.aheadMs = 0;
  await station.link.call('Heartbeat', {});
  await rig.settle();
  expect(station.limit()).toBe(16);
});

test('ocpp field report 17: a node that restarts with a wrong clock still limits a station that does not boot', async () => {
  const { rig, station } = await limited(() => undefined, { maxCurrent: 10 });
  rig.clock.setWallTime(rig.clock.now() + 48 * HOUR);
  station.aheadMs = rig.csms.aheadMs = -48 * HOUR;
  await rig.restartNode();
  const seen: number[] = [];
  station.onChange = () => seen.push(station.limit());
  rig.connect(station);
  await rig.run(5 * SECOND);
  expect([Math.max(...seen), station.limit()]).toEqual([10, 10]);
});

test('ocpp field report 18: on 1.6 an Absolute profile without a start is tolerated', async () => {
  const { rig, station } = await limited(() => undefined);
  const call: any = profileCall('ocpp1.6', { purpose: 'Max', limit: 6.5 });
  delete call.csChargingProfiles.chargingSchedule.startSchedule;
  expect(await rig.csms.at('a').call('SetChargingProfile', call)).toEqual({ status: 'Accepted' });
  await rig.settle();
  expect(station.limit()).toBe(6.5);
});

test('ocpp field report 19: an idle station is written to about twice an hour, and never if its fallback is 0', async () => {
  const rig = newRig({ chargers: { a: {}, b: { fallbackCurrent: 0 } } });
  const stations = [await rig.bring('ocpp1.6'), await rig.bring('ocpp1.6', 'b')];
  await rig.run(11 * HOUR);
  // Once at the start, and then every 27.5 minutes.
  expect(stations.map((each) => sent(each).length)).toEqual([25, 1]);
});

test('ocpp field report 19: a setpoint that rounds to what the station holds is not written again', async () => {
  const { rig, station } = await limited(() => undefined);
  const before = sent(station).length;
  rig.limit(4860);
  await rig.run(5 * SECOND);
  expect([sent(station).length, rig.counted()]).toEqual([before, 7.04]);
});

test('ocpp field report 24: a daily profile that the node holds recurs every 86400 s across a change of the clocks', async () => {
  const rig = newRig({ site: { timeZone: 'Europe/Berlin' } });
  const station = await rig.charging('ocpp1.6');
  // Set in winter time for 10:10 UTC, and seen in summer time.
  const sketch = { purpose: 'Max', daily: true, start: Date.UTC(2026, 2, 1, 10, 10) } as const;
  await rig.csms.at('a').call(
    'SetChargingProfile',
    profileCall('ocpp1.6', {
      ...sketch,
      limit: [
        [0, 8],
        [600, 32],
      ],
    }),
  );
  const limits = [];
  for (const minutes of [9, 2, 10]) limits.push(await rig.run(minutes * MINUTE).then(() => station.limit()));
  expect(limits).toEqual([16, 8, 16]);
});

test('ocpp field report 41: limits and settings are set again after a boot', async () => {
  const { rig, station } = await limited(() => undefined);
  [station.profiles, station.keys.MeterValueSampleInterval] = [[], '0'];
  await station.boot();
  await rig.run(5 * SECOND);
  expect([station.limit(), station.keys.MeterValueSampleInterval]).toEqual([7, '30']);
});

test('ocpp field report 42: an answer that is not JSON does not hold up the next call', async () => {
  const { rig, station } = await limited((each) => {
    each.answer = ({ action }) => (action.endsWith('Configuration') ? '[3,"ID",{"configurationKey":[}]' : undefined);
  });
  expect(station.limit()).toBe(7);
  expect((await rig.csms.at('a').ask('GetConfiguration', {}))[2]).toBe('GenericError');
});

test('ocpp field report 44: a station may come back with the other version', async () => {
  const { rig, station } = await limited(() => undefined);
  station.link.close();
  const again = await rig.charging('ocpp2.0.1');
  expect([again.limit(), rig.status().version]).toEqual([7, 'ocpp2.0.1']);
});
