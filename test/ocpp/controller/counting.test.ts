import { HOUR, MINUTE, SECOND, useControllerRigs } from '../support/rig';
import { profileCall } from '../support/station';
import { SILENCE, VERSIONS } from '../support/wires';
import type { Heard } from '../support/wires';

const newRig = useControllerRigs();
const TWO = { site: { fuse: 20 }, chargers: { a: {}, b: {} } };
const isProfile = ({ action }: Heard) => action === 'SetChargingProfile';

describe.each(VERSIONS)('%s', (version) => {
  test.each([
    ['right', 0, 6],
    ['20 min slow', 20, 26],
  ])(
    'rule 2: a dead station whose clock is %s gives up its share once it is at its fallback',
    async (_, slow, minutes) => {
      const rig = newRig(TWO);
      const dead = rig.station(version);
      dead.aheadMs = -slow * MINUTE;
      const [, other] = [await rig.charging(dead), await rig.charging(version, 'b')];
      dead.link.close();
      for (let step = 0; step <= 2 * minutes; step++) {
        await rig.run(30 * SECOND);
        expect(dead.limit() + other.limit()).toBeLessThanOrEqual(20);
      }
      expect([rig.counted(), other.limit()]).toEqual([6, 14]);
    },
  );

  test('rule 7: after a restart a station counts at what it holds, raises no alarm and keeps its session', async () => {
    const rig = newRig(TWO);
    const [a] = [await rig.charging(version), await rig.charging(version, 'b')];
    const { start } = rig.site.summary('a')!;
    await rig.restartNode();
    expect([rig.device().state, rig.counted(), rig.site.status().alarms]).toEqual(['out-of-reach', 10, []]);
    await rig.run(HOUR);
    expect(rig.counted()).toBe(6);
    rig.connect(a);
    await rig.run(10 * SECOND);
    expect(rig.site.summary('a')).toMatchObject({ start, end: undefined });
  });

  test('rule 7: after a power cut a station counts at no less than it holds', async () => {
    const rig = newRig();
    rig.limit(4830);
    const station = await rig.charging(version);
    rig.release();
    await rig.run(2 * SECOND);
    const write = jest.spyOn(rig.store, 'putState').mockImplementation(() => undefined);
    await rig.restartNode();
    write.mockRestore();
    expect([station.limit(), rig.counted()]).toEqual([16, 16]);
  });

  test('rule 2: a station that takes one period counts at its last limit for good, over a restart too', async () => {
    const rig = newRig();
    const station = rig.station(version);
    station.keys.ChargingScheduleMaxPeriods = '1';
    await rig.charging(station);
    await rig.restartNode();
    await rig.run(2 * HOUR);
    expect([station.limit(), rig.counted()]).toEqual([16, 16]);
  });

  test.each([
    ['takes no profile', {}],
    ['is only relayed', { relayOnly: true }],
  ])('rule 2: a station that %s counts at its maximum while it is lost', async (_, a) => {
    const rig = newRig({ chargers: { a } });
    const station = rig.station(version);
    station.answer = (call) => (isProfile(call) ? { status: 'Rejected' } : undefined);
    await rig.bring(station);
    expect(rig.device().state).toBe('no-car');
    station.link.close();
    await rig.run(2 * HOUR);
    expect(rig.counted()).toBe(16);
    await rig.restartNode();
    expect(rig.counted()).toBe(16);
  });

  test('rule 2: a station that drew more than its limit is not taken to fall back', async () => {
    const rig = newRig();
    const station = await rig.charging(version);
    rig.limit(4830);
    await rig.run(20 * SECOND);
    await station.draw(16);
    await rig.restartNode();
    await rig.run(2 * HOUR);
    expect(rig.counted()).toBe(16);
  });

  test('rule 2: what a station still offers after its car has left stays free, and it is not shown as lost', async () => {
    const rig = newRig(TWO);
    const [a, b] = [await rig.charging(version), await rig.charging(version, 'b')];
    a.answer = (call) => (isProfile(call) ? SILENCE : undefined);
    await a.stop();
    await rig.run(40 * SECOND);
    expect(a.limit() + b.limit()).toBeLessThanOrEqual(20);
    expect([rig.device().state, rig.site.charger('a').inReach]).toEqual(['no-car', true]);
    a.answer = () => undefined;
    await rig.run(MINUTE);
    expect([a.limit(), rig.counted(), b.limit()]).toEqual([0, 0, 16]);
  });

  test("a profile of the node's that is left from another layer does not hold a car at the fallback", async () => {
    const rig = newRig();
    const station = await rig.charging(version);
    station.answer = (call) =>
      isProfile(call) && call.text.includes('MaxProfile') ? { status: 'Rejected' } : undefined;
    rig.connect(station);
    await rig.run(10 * MINUTE);
    expect([rig.status().way?.layer, station.limit()]).toEqual(['transaction', 16]);
  });

  test("rule 1: a station that takes the CSMS's clearing of one profile for all gets ours again at once", async () => {
    const rig = newRig();
    const station = await rig.charging(version);
    rig.limit(4830);
    await rig.run(SECOND);
    station.answer = ({ action }) => (action === 'ClearChargingProfile' ? { status: station.clear({}) } : undefined);
    await rig.csms.at('a').call('ClearChargingProfile', station.isOld ? { id: 0 } : { chargingProfileId: 0 });
    await rig.settle();
    expect(station.limit()).toBe(7);
  });

  test('a request to clear a purpose that does not exist clears nothing', async () => {
    const rig = newRig();
    const station = await rig.charging(version);
    const csms = rig.csms.at('a');
    await csms.call('SetChargingProfile', profileCall(version, { purpose: 'Max', limit: 9 }));
    const criteria = { chargingProfilePurpose: 'TxProfil' };
    const answer = await csms.call(
      'ClearChargingProfile',
      station.isOld ? criteria : { chargingProfileCriteria: criteria },
    );
    await rig.run(5 * SECOND);
    expect([answer, station.limit()]).toEqual([{ status: 'Unknown' }, 9]);
  });
});

test("rule 2: a setpoint is not confirmed while a Max profile of the CSMS's still overrules it", async () => {
  const rig = newRig();
  const station = rig.station('ocpp2.0.1');
  station.install(profileCall('ocpp2.0.1', { purpose: 'Max', level: 8, limit: 16 }));
  const isEviction = ({ action, payload }: Heard) =>
    action === 'ClearChargingProfile' && payload.chargingProfileId === 1;
  station.answer = (call) => (isEviction(call) ? SILENCE : undefined);
  rig.limit(4830);
  await rig.charging(station);
  for (let step = 0; step < 12; step++) {
    expect(rig.counted()).toBeGreaterThanOrEqual(station.limit());
    await rig.run(10 * SECOND);
  }
  station.answer = () => undefined;
  await rig.run(2 * MINUTE);
  expect([station.limit(), rig.counted()]).toEqual([7, 7]);
});

test("rule 2: a pause is renewed in time although the CSMS's unanswered calls pile up", async () => {
  const rig = newRig();
  const station = await rig.charging('ocpp1.6');
  rig.limit(0);
  await rig.run(SECOND);
  station.answer = ({ action }) => (action === 'GetDiagnostics' ? SILENCE : undefined);
  for (let count = 0; count < 20; count++) void rig.csms.at('a').ask('GetDiagnostics', {});
  for (let step = 0; step < 20; step++) {
    await rig.run(30 * SECOND);
    expect(station.limit()).toBe(0);
  }
});
