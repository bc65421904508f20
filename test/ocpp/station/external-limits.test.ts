import { START, profile } from '../profiles/support';
import { SILENCE } from '../support/wires';
import { useStations } from './rig';

const { start } = useStations();
const limitsTold = (rig) =>
  rig.csms
    .heard('NotifyChargingLimit')
    .map(({ chargingSchedule }) => chargingSchedule[0].chargingSchedulePeriod[0].limit);
const ratesTold = (rig) =>
  rig.events
    .filter(({ triggerReason }) => triggerReason === 'ChargingRateChanged')
    .map(({ meterValue }) => meterValue[0].sampledValue.find(({ measurand }) => measurand === 'Current.Offered').value);

test('K11.FR.01, K11.FR.02, K11.FR.03, K11.FR.04, K11.FR.05, SC.02: a grid limit slows the car, and the CSMS is told', async () => {
  const rig = await start();
  await rig.plugIn();
  await rig.set(profile(1, 32));
  await rig.run(9);
  await rig.limit('guard', { watts: 4830 });
  expect([rig.amperes, ratesTold(rig)]).toEqual([7, [7]]);
  expect(rig.csms.heard('NotifyChargingLimit')).toEqual([
    {
      chargingLimit: { chargingLimitSource: 'SO', isGridCritical: true },
      chargingSchedule: [
        {
          id: -1,
          startSchedule: '2026-06-01T00:00:10Z',
          chargingRateUnit: 'W',
          chargingSchedulePeriod: [{ startPeriod: 0, limit: 4830, numberPhases: 3 }],
        },
      ],
    },
  ]);
});

test('K12.FR.01, K12.FR.02, K12.FR.03, K12.FR.04: with no car the schedule is told, and binds the next one', async () => {
  const rig = await start();
  const steps = [
    { start: START, amperes: 10 },
    { start: START + 60_000 },
    { start: START + 90_000, amperes: 6.66 },
    { start: START + 120_000 },
  ];
  await rig.limit('manual', {}, { timing: 'wall', steps });
  expect(rig.csms.heard('NotifyChargingLimit')).toMatchObject([
    {
      chargingLimit: { chargingLimitSource: 'EMS', isGridCritical: false },
      chargingSchedule: [
        {
          duration: 120,
          chargingRateUnit: 'A',
          chargingSchedulePeriod: [
            [0, 10],
            [60, 16],
            [90, 6.6],
          ].map(([startPeriod, limit]) => ({ startPeriod, limit })),
        },
      ],
    },
  ]);
  await rig.plugIn();
  expect(rig.setpoints).toEqual([10]);
  await rig.run(118);
  expect(rig.csms.heard('ClearedChargingLimit')).toEqual([]);
  await rig.run(2);
  expect([limitsTold(rig), rig.csms.heard('ClearedChargingLimit')]).toEqual([[10], [{ chargingLimitSource: 'EMS' }]]);
});

test('K11.FR.06, K12.FR.05: limits are reported as external constraints, the lowest of each source', async () => {
  const rig = await start();
  await rig.limit('guard', { watts: 9000 });
  await rig.limit('failsafe', { amperes: 10 });
  await rig.csms.call('GetChargingProfiles', { requestId: 1, chargingProfile: { chargingLimitSource: ['SO'] } });
  expect(rig.csms.heard('ReportChargingProfiles')[0].chargingProfile).toMatchObject([
    {
      id: -1,
      chargingProfilePurpose: 'ChargingStationExternalConstraints',
      chargingSchedule: [{ chargingRateUnit: 'W', chargingSchedulePeriod: [{ limit: 6900 }] }],
    },
  ]);
});

test('SC.03: small changes are not told until they add up to more than LimitChangeSignificance', async () => {
  const rig = await start();
  await rig.setVariable('SmartChargingCtrlr', 'LimitChangeSignificance', '10');
  await rig.plugIn();
  for (const amperes of [10, 9.5, 9, 8.9]) {
    await rig.run(10);
    await rig.limit('manual', { amperes });
    expect(rig.amperes).toBe(amperes);
  }
  expect([limitsTold(rig), ratesTold(rig)]).toEqual([
    [10, 8.9],
    [10, 8.9],
  ]);
});

test('the schedule is left out if the CSMS wants none', async () => {
  const rig = await start();
  await rig.setVariable('SmartChargingCtrlr', 'NotifyChargingLimitWithSchedules', 'False');
  await rig.limit('manual', { watts: 0 });
  expect(rig.csms.heard('NotifyChargingLimit')).toEqual([
    { chargingLimit: { chargingLimitSource: 'EMS', isGridCritical: false } },
  ]);
});

test("limits that do not bound this charger, and the CSMS's own, are not told", async () => {
  const circuits = [
    { name: 'house', fuse: 32 },
    { name: 'yard', fuse: 32 },
    { name: 'shed', fuse: 32, parent: 'yard' },
  ];
  const rig = await start({ site: { circuits }, charger: { circuit: 'shed' } });
  await rig.set(profile(1, 14));
  await rig.limit('csms', { amperes: 12 });
  await rig.limit('a', { watts: 1 }, { direction: 'produce' });
  await rig.limit('b', { watts: 1 }, { device: 'heat-pump' });
  await rig.limit('c', { watts: 1 }, { circuit: 'house' });
  expect([limitsTold(rig), await rig.composite()]).toEqual([[], '0:12']);
  await rig.limit('d', { amperes: 8 }, { circuit: 'yard' });
  expect(limitsTold(rig)).toEqual([8]);
});

test('K13.FR.01, K13.FR.02, K13.FR.03: a release frees the car, and is told with the new rate', async () => {
  const rig = await start();
  await rig.limit('guard', { watts: 4140 });
  await rig.plugIn();
  await rig.run(60);
  await rig.release('guard');
  await rig.run(5);
  expect([rig.setpoints, ratesTold(rig)]).toEqual([[6, 16], [16]]);
  expect(rig.csms.heard('ClearedChargingLimit')).toEqual([{ chargingLimitSource: 'SO' }]);
});

test('K13.FR.02: a release is told with no transaction, and if it happened while the node was down', async () => {
  const rig = await start();
  await rig.limit('guard', { watts: 4140 });
  await rig.restart();
  await rig.restart();
  expect(rig.csms.heard('ClearedChargingLimit')).toEqual([{ chargingLimitSource: 'SO' }]);
});

test('after an outage only the present limit is told, and an unanswered notice is repeated', async () => {
  const rig = await start();
  rig.csms.goDown();
  for (const watts of [9000, 4200]) await rig.limit('guard', { watts });
  rig.csms.isUp = true;
  rig.csms.answers.NotifyChargingLimit = SILENCE;
  await rig.run(5);
  delete rig.csms.answers.NotifyChargingLimit;
  await rig.run(120);
  expect(limitsTold(rig)).toEqual([4200, 4200]);
});

test('a CSMS that does not know the notice is not asked again and again', async () => {
  const rig = await start();
  rig.csms.answers.NotifyChargingLimit = () => {
    throw 'NotImplemented';
  };
  await rig.limit('guard', { watts: 4200 });
  await rig.run(120);
  expect(limitsTold(rig)).toEqual([4200]);
});

test.each([
  ['NotifyChargingLimit', 'K11.FR.02'],
  ['ClearedChargingLimit', 'K13.FR.02'],
])('%s (%s) is sent each minute while the CSMS has an internal error, and then no more', async (action) => {
  const rig = await start();
  rig.csms.answers[action] = () => {
    throw 'InternalError';
  };
  await rig.limit('guard', { watts: 4200 });
  if (action === 'ClearedChargingLimit') await rig.release('guard');
  await rig.run(90);
  delete rig.csms.answers[action];
  await rig.run(300);
  expect(rig.csms.heard(action)).toHaveLength(3);
});

test('K11.FR.03: a limit of more steps than a schedule holds is told again before that runs out', async () => {
  const rig = await start();
  const now = rig.clock.now();
  const steps = Array.from({ length: 1100 }, (_, index) => ({ start: now + 1000 * index, amperes: 6 + (index % 2) }));
  rig.site.handle({
    type: 'limitSet',
    limit: { id: 'api', source: 'api', direction: 'consume', timing: 'wall', steps },
  });
  await rig.run(1000);
  const durations = rig.csms
    .heard('NotifyChargingLimit')
    .map(({ chargingSchedule }) => chargingSchedule[0].duration ?? 'open');
  expect(durations).toEqual([1024, 'open']);
});
