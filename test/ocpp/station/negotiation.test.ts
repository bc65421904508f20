import { nextTurn } from '../../../src/sim/virtual-clock';
import { RELATIVE, WATTS, profile, tx } from '../profiles/support';
import { SILENCE } from '../support/wires';
import { useStations } from './rig';
import type { StationRig } from './rig';

const { start } = useStations();
const HOUR_MS = 3_600_000;
const PLANNING_CAR = { standard: 'iso15118', plans: true, minCurrent: 6, maxCurrent: 32 } as const;

async function demand(rig: StationRig, energyWh = 20_000, departureInMs = 8 * HOUR_MS) {
  rig.site.handle({ type: 'carDemand', device: 'garage', demand: { energyWh, departureInMs } });
  await nextTurn();
}

async function plan(rig: StationRig, ...hoursAndWatts: [number, number][]) {
  const slots = hoursAndWatts.map(([hours, watts]) => ({ durationMs: hours * HOUR_MS, watts }));
  rig.site.handle({ type: 'carPlan', device: 'garage', slots });
  await nextTurn();
}

const forCar = (rig: StationRig, periods) => profile(1, periods, { ...tx(rig.transactionId), ...RELATIVE, ...WATTS });
const curveOf = (rig: StationRig) => rig.offer!.limits.map(({ watts }) => watts);
const plansTold = (rig: StationRig) =>
  rig.csms
    .heard('NotifyEVChargingSchedule')
    .map(({ chargingSchedule }) => chargingSchedule.chargingSchedulePeriod.map(({ limit }) => limit));
const energiesTold = (rig: StationRig) =>
  rig.csms.heard('NotifyEVChargingNeeds').map(({ chargingNeeds }) => chargingNeeds.acChargingParameters.energyAmount);
const warnings = (rig: StationRig) => rig.logged.filter(({ message }) => message.includes('plans more'));

async function withNeeds() {
  const rig = await start();
  await rig.plugIn(PLANNING_CAR);
  await demand(rig);
  return rig;
}

/** The CSMS allows 6900 W, and the car plans 4830 W for four hours. */
async function agreed() {
  const rig = await withNeeds();
  await rig.set(forCar(rig, 6900));
  await rig.run(9);
  await plan(rig, [4, 4830]);
  return rig;
}

describe('K15', () => {
  test("K15.FR.01, K15.FR.06, K15.FR.16: the car's demand follows the start of its transaction, as AC needs", async () => {
    const rig = await withNeeds();
    expect(rig.csms.heard('NotifyEVChargingNeeds')).toEqual([
      {
        evseId: 1,
        maxScheduleTuples: 1024,
        chargingNeeds: {
          requestedEnergyTransfer: 'AC_three_phase',
          departureTime: '2026-06-01T08:00:01Z',
          acChargingParameters: { energyAmount: 20_000, evMinCurrent: 6, evMaxCurrent: 16, evMaxVoltage: 230 },
        },
      },
    ]);
    const remote = await start({ station: { start: 'remote' } });
    await remote.plugIn(PLANNING_CAR);
    await demand(remote);
    expect(energiesTold(remote)).toEqual([]);
    await remote.remoteStart();
    const told = remote.csms.calls.slice(-3).map(({ action, payload }) => payload.triggerReason ?? action);
    expect(told.join(' ')).toMatch(/RemoteStart .*NotifyEVChargingNeeds/);
  });

  test.each(['Accepted', 'Processing'])(
    'K15.FR.07, K15.FR.10, K15.FR.14, SC.04: after %s the profile is the curve, and the plan comes back',
    async (status) => {
      const rig = await start();
      rig.csms.answers.NotifyEVChargingNeeds = { status };
      await rig.plugIn(PLANNING_CAR);
      await demand(rig);
      await plan(rig, [2, 11_040]);
      await rig.set(
        forCar(rig, [
          [0, 4140],
          [3600, 9660],
        ]),
      );
      await rig.run(9);
      expect([curveOf(rig), plansTold(rig)]).toEqual([[4140, 9660], []]);
      await plan(rig, [0.5, 4140], [0.5, 0], [2, 6900]);
      expect(rig.csms.heard('NotifyEVChargingSchedule')).toMatchObject([
        { evseId: 1, timeBase: '2026-06-01T00:00:10Z', chargingSchedule: { duration: 10_800, chargingRateUnit: 'W' } },
      ]);
      expect(await rig.composite({ duration: 14_400, chargingRateUnit: 'W' })).toBe(
        '0:4140 1800:0 3600:6900 10800:9660',
      );
      expect(warnings(rig)).toEqual([]);
    },
  );

  test.each([
    ['Rejected', { status: 'Rejected' }],
    [
      'an error',
      () => {
        throw 'NotImplemented';
      },
    ],
  ])('K15.FR.04: after %s the car charges under what there is', async (_, answer) => {
    const rig = await start();
    rig.csms.answers.NotifyEVChargingNeeds = answer;
    await rig.plugIn(PLANNING_CAR);
    await demand(rig);
    await plan(rig, [2, 11_040]);
    await rig.run(120);
    expect([rig.amperes, energiesTold(rig), plansTold(rig)]).toEqual([16, [20_000], [[11_040]]]);
  });

  test('K15.FR.08: if the promised profile has not come after 60 s, the plan is told as it is', async () => {
    const rig = await withNeeds();
    await plan(rig, [2, 11_040]);
    await rig.run(59);
    expect(plansTold(rig)).toEqual([]);
    await rig.run(1);
    expect(plansTold(rig)).toEqual([[11_040]]);
  });

  test('K15.FR.09, K16.FR.04, K17.FR.09: a plan above the profile is found out, told, and not followed', async () => {
    const rig = await agreed();
    expect(warnings(rig)).toEqual([]);
    rig.csms.answers.NotifyEVChargingSchedule = { status: 'Rejected' };
    await plan(rig, [1, 4140], [1, 11_040]);
    expect([warnings(rig).length, plansTold(rig).at(-1), rig.amperes]).toEqual([1, [4140, 11_040], 10]);
    expect(await rig.composite()).toBe('0:10');
  });

  test('K15.FR.15, K17.FR.15: offline the curve is that of the default, and the needs are told later', async () => {
    const rig = await start();
    await rig.set(profile(5, 8));
    rig.csms.goDown();
    await rig.plugIn(PLANNING_CAR);
    for (const energyWh of [20_000, 30_000]) {
      rig.offer = undefined;
      await demand(rig, energyWh);
      await rig.run(6);
      expect(curveOf(rig)).toEqual([5520]);
    }
    rig.csms.isUp = true;
    await rig.run(60);
    expect(energiesTold(rig)).toHaveLength(1);
    expect(energiesTold(rig)[0]).toBeGreaterThan(29_900);
  });

  test('K15.FR.17: a TxProfile is rejected while known needs wait to be told, and at no other time', async () => {
    const rig = await start();
    rig.csms.answers.TransactionEvent = SILENCE;
    await rig.plugIn(PLANNING_CAR);
    expect(await rig.set(forCar(rig, 6900))).toBe('Accepted');
    await demand(rig);
    expect(await rig.set(forCar(rig, 4140))).toBe('InvalidMessageSeq');
    expect(await rig.set(profile(2, 8))).toBe('Accepted');
    delete rig.csms.answers.TransactionEvent;
    await rig.run(60);
    expect(await rig.set(forCar(rig, 4140))).toBe('Accepted');
  });

  test('K15.FR.19, K16.FR.13, K17.FR.16: for a car that returns no plan, the schedule that it was given is told', async () => {
    const rig = await withNeeds();
    await rig.set(
      forCar(rig, [
        [0, 4140],
        [3600, 22_000],
      ]),
    );
    await rig.run(15);
    expect(plansTold(rig)).toEqual([[4140, 11_040]]);
  });

  test('K15.FR.18, K15.FR.22: of several schedules the first is given to the car, at each stack level', async () => {
    const rig = await withNeeds();
    for (const [stackLevel, first, duration] of [
      [0, 6900, undefined],
      [1, 4140, 3600],
    ]) {
      const { evseId, chargingProfile } = forCar(rig, first);
      const chargingSchedule = [
        { ...chargingProfile.chargingSchedule[0], duration },
        { ...forCar(rig, 11_040).chargingProfile.chargingSchedule[0], id: 2 },
      ];
      const stacked = { ...chargingProfile, id: 10 + stackLevel, stackLevel, chargingSchedule };
      expect(await rig.set({ evseId, chargingProfile: stacked })).toBe('Accepted');
    }
    await rig.run(6);
    expect(curveOf(rig)).toEqual([4140, 6900]);
  });
});

test('K16.FR.01, K16.FR.02, K16.FR.03, K16.FR.05, K16.FR.09, K16.FR.10, K16.FR.11: the CSMS renegotiates', async () => {
  const rig = await agreed();
  await rig.run(600);
  let atAnswer;
  rig.csms.onAnswer = () => (atAnswer ??= rig.amperes);
  expect(
    await rig.set(
      forCar(rig, [
        [0, 4140],
        [7200, 11_040],
      ]),
    ),
  ).toBe('Accepted');
  await rig.run(6);
  expect([atAnswer, curveOf(rig)]).toEqual([6, [4140, 11_040]]);
  // Ten minutes at 6900 W are 1150 Wh.
  await demand(rig, 18_850, 8 * HOUR_MS - 615_000);
  await plan(rig, [2, 4140], [1, 10_350]);
  await rig.run(60);
  expect([energiesTold(rig), plansTold(rig)]).toEqual([[20_000], [[4830], [4140, 10_350]]]);
  expect(await rig.composite({ duration: 9000 })).toBe('0:6 7140:15');
});

test('a profile that changes nothing for the car has its standing plan told again', async () => {
  const rig = await agreed();
  await rig.set(forCar(rig, 6900));
  await rig.run(15);
  expect(rig.csms.heard('NotifyEVChargingSchedule').map(({ chargingSchedule }) => chargingSchedule.duration)).toEqual([
    14_400, 14_385,
  ]);
});

test('K17.FR.01, K17.FR.06, K17.FR.07, K17.FR.10, K17.FR.14: the car renegotiates', async () => {
  const rig = await agreed();
  await demand(rig, 35_000);
  expect(energiesTold(rig)).toEqual([20_000, 35_000]);
  expect(await rig.composite()).toBe('0:10');
  await rig.set(forCar(rig, 11_040));
  await rig.run(6);
  expect(curveOf(rig)).toEqual([11_040]);
  await plan(rig, [4, 8970]);
  expect([plansTold(rig).at(-1), await rig.composite()]).toEqual([[8970], '0:13']);
  await demand(rig, 35_000, 5 * HOUR_MS);
  expect(rig.csms.heard('NotifyEVChargingNeeds')[2].chargingNeeds.departureTime).toBe('2026-06-01T05:00:16Z');
});

test("the next car starts a dialogue of its own, without the last one's plan", async () => {
  const rig = await agreed();
  await rig.unplug();
  await rig.plugIn({ ...PLANNING_CAR, phaseCount: 1 });
  expect(await rig.composite()).toBe('0:16');
  await demand(rig);
  expect(rig.csms.heard('NotifyEVChargingNeeds')[1].chargingNeeds.requestedEnergyTransfer).toBe('AC_single_phase');
});
