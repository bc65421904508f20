import { HOUR, MINUTE, SECOND, useControllerRigs } from '../support/rig';
import type { ControllerRig, RigOptions } from '../support/rig';
import { profileCall } from '../support/station';
import { SILENCE } from '../support/wires';
import type { Answer, Heard } from '../support/wires';

const newRig = useControllerRigs();

async function booted(options?: RigOptions) {
  const rig = newRig(options);
  await rig.run(SECOND);
  return rig;
}

const told = (rig: ControllerRig) => rig.csms.heard('node').filter(({ action }) => action.endsWith('ChargingLimit'));
const figures = (rig: ControllerRig) =>
  told(rig).map(({ payload }) => payload.chargingSchedule?.[0].chargingSchedulePeriod[0].limit ?? 'cleared');

test("K14.FR.02, K14.FR.03, K12.FR.02, K12.FR.03, K13.FR.02: a limit and its release are told under the node's own identity", async () => {
  const rig = await booted();
  rig.limit(4200);
  await rig.run(SECOND);
  rig.release();
  await rig.run(SECOND);
  expect(rig.csms.heard('node')[0].action).toBe('BootNotification');
  const schedule = {
    id: 1,
    startSchedule: '2026-06-01T10:00:01Z',
    chargingRateUnit: 'W',
    chargingSchedulePeriod: [{ startPeriod: 0, limit: 4200 }],
  };
  expect(told(rig).map(({ action, payload }) => [action, payload])).toEqual([
    [
      'NotifyChargingLimit',
      { chargingLimit: { chargingLimitSource: 'SO', isGridCritical: true }, chargingSchedule: [schedule] },
    ],
    ['ClearedChargingLimit', { chargingLimitSource: 'SO' }],
  ]);
});

test('rule 4: the reduction reaches the station before anything is told or stored', async () => {
  const rig = await booted();
  const station = await rig.charging('ocpp2.0.1');
  const writes = jest.spyOn(rig.store, 'putState');
  let before;
  station.onChange = () => (before ??= [told(rig).length, writes.mock.calls.length]);
  rig.limit(4200);
  await rig.run(SECOND);
  expect([before, told(rig).length]).toEqual([[0, 0], 1]);
});

test.each([
  ['guard', 'SO'],
  ['failsafe', 'SO'],
  ['iec61850', 'SO'],
  ['ems', 'EMS'],
  ['manual', 'Other'],
  ['api', 'Other'],
  ['mqtt', 'Other'],
  ['csms', undefined],
])('K11.FR.05, K12.FR.04: the source %s is told as %s, never as CSO', async (source, expected) => {
  const rig = await booted();
  rig.limit(4200, source);
  rig.limit(1000, 'guard', { id: 'feed-in', direction: 'produce' });
  await rig.run(SECOND);
  expect(told(rig).map(({ payload }) => payload.chargingLimit.chargingLimitSource)).toEqual(expected ? [expected] : []);
});

test('K14.FR.02, K11.FR.02: a change is told only if it exceeds LimitChangeSignificance, counted from what was last told', async () => {
  const rig = await booted({ ocpp: { limitChangeSignificance: 10 } });
  for (const watts of [10_000, 9500, 9000, 8900, 8900, 9700, 0]) {
    rig.limit(watts);
    await rig.run(SECOND);
  }
  expect(figures(rig)).toEqual([10_000, 8900, 0]);
  const variable = { component: { name: 'SmartChargingCtrlr' }, variable: { name: 'LimitChangeSignificance' } };
  const { getVariableResult } = await rig.csms.at('node').call('GetVariables', { getVariableData: [variable] });
  expect(getVariableResult).toEqual([{ ...variable, attributeStatus: 'Accepted', attributeValue: '10' }]);
});

test('K14.FR.03: two limits of one source are told as their lowest, and cleared when the last has gone', async () => {
  const rig = await booted();
  for (const change of [
    () => rig.limit(4200, 'failsafe'),
    () => rig.limit(7000),
    () => rig.release('failsafe'),
    () => rig.release(),
  ]) {
    change();
    await rig.run(SECOND);
  }
  expect(figures(rig)).toEqual([4200, 7000, 'cleared']);
});

test('K11.FR.03, K14.FR.03, K14.FR.04: a schedule is told once, with its gaps, and released when it has run out', async () => {
  const rig = await booted();
  const station = await rig.charging('ocpp1.6');
  const start = rig.clock.now();
  const steps = [
    { start, watts: 5000 },
    { start: start + MINUTE, watts: 6000 },
    { start: start + 2 * MINUTE },
    { start: start + HOUR, amperes: 8.15 },
    { start: start + HOUR + MINUTE },
  ];
  rig.limit(0, 'iec61850', { steps, timing: 'wall' });
  await rig.run(HOUR + 30 * SECOND);
  expect(told(rig).map(({ payload }) => payload.chargingSchedule)).toEqual([
    [
      {
        id: 1,
        startSchedule: '2026-06-01T10:00:05Z',
        duration: 120,
        chargingRateUnit: 'W',
        chargingSchedulePeriod: [
          { startPeriod: 0, limit: 5000 },
          { startPeriod: 60, limit: 6000 },
        ],
      },
      {
        id: 2,
        startSchedule: '2026-06-01T11:00:05Z',
        duration: 60,
        chargingRateUnit: 'A',
        chargingSchedulePeriod: [{ startPeriod: 0, limit: 8.1 }],
      },
    ],
  ]);
  expect([station.limit(), station.profiles.length]).toEqual([8.1, 2]);
  await rig.run(MINUTE);
  expect([figures(rig).at(-1), station.limit(), station.profiles.length]).toEqual(['cleared', 16, 1]);
});

test("K14.FR.02: a limit on one station or on its circuit names the station's number", async () => {
  const rig = await booted({
    site: { circuits: [{ name: 'yard', fuse: 20 }] },
    chargers: { a: { circuit: 'yard' }, b: {} },
  });
  rig.limit(5000, 'ems', { device: 'b' });
  rig.limit(6000, 'api', { circuit: 'yard' });
  await rig.run(SECOND);
  expect(told(rig).map(({ payload }) => [payload.chargingLimit.chargingLimitSource, payload.evseId])).toEqual([
    ['EMS', 2],
    ['Other', 1],
  ]);
});

test('K14.FR.02, K14.FR.03: after an outage or a restart the CSMS hears how things stand', async () => {
  const rig = await booted();
  rig.csms.goAway();
  for (const watts of [9000, 5000]) {
    rig.limit(watts);
    await rig.run(MINUTE);
  }
  rig.csms.isUp = true;
  await rig.run(2 * MINUTE);
  await rig.restartNode();
  await rig.run(SECOND);
  expect(figures(rig)).toEqual([5000, 'cleared']);
});

test('nothing is told before the boot is accepted, and heartbeats follow at its interval', async () => {
  const rig = newRig();
  rig.csms.answer = () => ({ status: 'Rejected', interval: 20, currentTime: '2026-06-01T10:00:00Z' });
  rig.limit(4200);
  await rig.run(30 * SECOND);
  expect(rig.controller.status().own).toMatchObject({
    isConnected: false,
    problem: expect.stringContaining('Register it'),
  });
  rig.csms.answer = () => undefined;
  await rig.run(10 * SECOND + 900 * SECOND);
  const boot = 'BootNotification';
  expect(rig.csms.heard('node').map(({ action }) => action)).toEqual([
    boot,
    boot,
    boot,
    'NotifyChargingLimit',
    'Heartbeat',
  ]);
});

test('K03.FR.02: the CSMS can limit the group, which outlasts a restart and is not told back to it', async () => {
  const rig = await booted({ chargers: { a: {}, b: {} } });
  const [a, b] = [await rig.charging('ocpp1.6'), await rig.charging('ocpp2.0.1', 'b')];
  const group = profileCall('ocpp2.0.1', { purpose: 'Max', limit: 14 });
  expect(await rig.csms.at('node').call('SetChargingProfile', group)).toEqual({ status: 'Accepted' });
  await rig.restartNode();
  rig.connect(a);
  rig.connect(b, 'b');
  await rig.run(10 * SECOND);
  expect([a.limit(), b.limit(), told(rig)]).toEqual([7, 7, []]);
  const csms = rig.csms.at('node');
  expect(await csms.call('GetChargingProfiles', { requestId: 1, chargingProfile: { chargingProfileId: [1] } })).toEqual(
    { status: 'Accepted' },
  );
  expect(
    await csms.call('SetChargingProfile', profileCall('ocpp2.0.1', { purpose: 'TxDefault', limit: 6 })),
  ).toMatchObject({ status: 'Rejected' });
  expect(await csms.call('ClearChargingProfile', { chargingProfileId: 1 })).toEqual({ status: 'Accepted' });
  await rig.run(5 * SECOND);
  expect([a.limit(), b.limit()]).toEqual([16, 16]);
  expect(rig.csms.heard('node', 'ReportChargingProfiles')[0].payload.chargingProfile).toEqual([group.chargingProfile]);
});

test("K14.FR.02: a manager's standing limit on an idle station is reported once, whatever else changes", async () => {
  const rig = newRig();
  const standing = () => rig.limit(0, 'ems', { device: 'a', steps: [{ start: rig.clock.now(), amperes: 6 }] });
  standing();
  const station = await rig.bring('ocpp1.6');
  for (let hours = 0; hours < 3; hours++) {
    standing();
    rig.connect(station);
    await rig.run(HOUR);
  }
  expect(rig.csms.heard('node').filter(({ action }) => action.endsWith('ChargingLimit'))).toHaveLength(1);
});

describe('what the CSMS believes', () => {
  /** A CSMS that keeps the watts of each source and `evseId`. `trouble` gives a frame that it sends instead. */
  async function believing(options?: RigOptions) {
    const rig = await booted(options);
    const csms = { beliefs: {} as Record<string, number>, trouble: (() => undefined) as (call: Heard) => Answer };
    rig.csms.answer = (call) => {
      if (!call.action.endsWith('ChargingLimit')) return undefined;
      const { chargingLimit = call.payload, evseId = 0, chargingSchedule } = call.payload;
      const [key, answer] = [`${chargingLimit.chargingLimitSource} ${evseId}`, csms.trouble(call)];
      if (answer) return answer;
      if (chargingSchedule) csms.beliefs[key] = chargingSchedule[0].chargingSchedulePeriod[0].limit;
      else delete csms.beliefs[key];
      return undefined;
    };
    return { rig, csms };
  }

  test.each(['in a reload', 'while the CSMS is away', 'while the node is down'])(
    'K14.FR.02, K14.FR.03: a station keeps its evseId when one is inserted %s',
    async (when) => {
      const { rig, csms } = await believing({ chargers: { a: {}, b: {} } });
      const limit = () => {
        rig.limit(5000, 'ems', { id: 'a', device: 'a' });
        rig.limit(7000, 'ems', { id: 'b', device: 'b' });
      };
      limit();
      await rig.run(SECOND);
      expect(csms.beliefs).toEqual({ 'EMS 1': 5000, 'EMS 2': 7000 });
      const chargers = { added: {}, b: {}, a: {} };
      if (when === 'while the CSMS is away') rig.csms.goAway();
      if (when === 'while the node is down') {
        rig.options = { chargers };
        await rig.restartNode();
        limit();
      } else rig.reconfigure({ chargers });
      await rig.run(SECOND);
      rig.csms.isUp = true;
      await rig.run(MINUTE);
      expect(csms.beliefs).toEqual({ 'EMS 1': 5000, 'EMS 2': 7000 });
      // The number of a station that has gone is given to no other.
      rig.reconfigure({ chargers: { last: {}, b: {} } });
      rig.limit(9000, 'ems', { id: 'last', device: 'last' });
      await rig.run(SECOND);
      expect(csms.beliefs).toEqual({ 'EMS 2': 7000, 'EMS 4': 9000 });
      expect(rig.status('last').evseId).toBe(4);
    },
  );

  test.each(['InternalError', 'GenericError'])(
    'K14.FR.02, K14.FR.03: a limit and a release that meet with %s are told again',
    async (code) => {
      const { rig, csms } = await believing();
      for (const [change, beliefs] of [
        [() => rig.limit(4200), { 'SO 0': 4200 }],
        [() => rig.release(), {}],
      ] as const) {
        csms.trouble = () => `[4,"ID","${code}","",{}]`;
        change();
        await rig.run(5 * MINUTE);
        csms.trouble = () => undefined;
        await rig.run(MINUTE);
        expect(csms.beliefs).toEqual(beliefs);
      }
      expect(told(rig).length).toBeLessThanOrEqual(14);
    },
  );

  test('K14.FR.03: a report that never gets an answer holds back no release', async () => {
    const { rig, csms } = await believing();
    rig.limit(4200);
    await rig.run(SECOND);
    csms.trouble = ({ payload }) => (payload.evseId ? SILENCE : undefined);
    rig.limit(5000, 'ems', { device: 'a' });
    rig.release();
    await rig.run(MINUTE);
    expect(csms.beliefs).toEqual({});
  });

  test('a CSMS that does not know these messages gets each once', async () => {
    const { rig, csms } = await believing();
    csms.trouble = () => '[4,"ID","NotImplemented","",{}]';
    rig.limit(4200);
    await rig.run(5 * MINUTE);
    rig.release();
    await rig.run(5 * MINUTE);
    expect(figures(rig)).toEqual([4200, 'cleared']);
  });

  test('a limit that only changes its figure is told without a write to the disk', async () => {
    const { rig, csms } = await believing();
    rig.limit(9000);
    await rig.run(SECOND);
    const writes = jest.spyOn(rig.store, 'putState');
    rig.limit(4200);
    await rig.run(SECOND);
    expect([csms.beliefs, writes.mock.calls]).toEqual([{ 'SO 0': 4200 }, []]);
  });
});

test('a profile for the group that could not be stored for its size is rejected', async () => {
  const rig = await booted();
  const limit = Array.from({ length: 1024 }, (_, second): [number, number] => [second, 20]);
  const statuses = new Set();
  for (let id = 1; id <= 40; id++) {
    const call = profileCall('ocpp2.0.1', { id, level: id, purpose: 'Max', limit });
    statuses.add((await rig.csms.at('node').call('SetChargingProfile', call)).statusInfo?.reasonCode);
  }
  expect([...statuses]).toEqual([undefined, 'OutOfMemory']);
});
