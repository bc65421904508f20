import { StoreError } from '../../../src/store/store';
import { DAILY, EXTERNAL, MAX, RELATIVE, START, WATTS, at, profile, tx } from '../profiles/support';
import { useStations } from './rig';

const { start } = useStations();
const DAY = 86_400;

async function charging(options?: Parameters<typeof start>[0], car = {}) {
  const rig = await start(options);
  await rig.plugIn(car);
  return rig;
}

describe('SetChargingProfile', () => {
  test('K01.FR.02, K01.FR.07, K03.FR.03, rules 4 and 7: the wallbox is told first, then the disk, then the CSMS', async () => {
    const rig = await charging();
    const order = new Set();
    rig.site.commands$.subscribe(() => order.add('wallbox'));
    rig.onWrite = (key) => order.add(key.endsWith('/profiles') ? 'profiles' : 'disk');
    rig.csms.onAnswer = () => order.add('answer');
    expect(await rig.set(profile(1, 8.1))).toBe('Accepted');
    expect([...order]).toEqual(['wallbox', 'disk', 'profiles', 'answer']);
    expect(rig.amperes).toBe(8.1);
    expect(rig.site.charger('garage').setpoint?.value.reason.text).toBe('held to its own csms limit of 8.1 A');
  });

  test('a profile that cannot be stored holds, but is not acknowledged', async () => {
    const rig = await charging();
    rig.onWrite = () => {
      throw new StoreError('store-full', 'The disk is full.');
    };
    expect([await rig.set(profile(1, 8)), rig.amperes]).toEqual(['InternalError', 8]);
    expect(await rig.composite()).toBe('0:8');
  });

  test('K01.FR.01, K01.FR.04, K02.FR.03, K02.FR.05: a TxProfile holds for its transaction and is then deleted', async () => {
    const rig = await charging();
    await rig.set(profile(1, 10));
    expect(await rig.set(profile(2, 6, tx(rig.transactionId)))).toBe('Accepted');
    expect(rig.amperes).toBe(6);
    await rig.unplug();
    await rig.plugIn();
    expect([rig.setpoints, rig.stations.status()[0].profiles]).toEqual([[10], 1]);
  });

  test('K01.FR.05, K01.FR.08, K01.FR.32: a default with a known id replaces the old one, also mid-transaction', async () => {
    const rig = await charging();
    const { transactionId } = rig;
    await rig.set(profile(1, 6, { stackLevel: 5 }));
    await rig.set(profile(1, 12, { evseId: 0 }));
    await rig.run(31);
    expect([rig.setpoints, rig.transactionId]).toEqual([[16, 6, 12], transactionId]);
  });

  test('K02.FR.07, K01.FR.62, field report 18: a rejected profile names its reason and changes nothing', async () => {
    const rig = await charging();
    await rig.set(profile(1, 10));
    const cases = [
      [profile(1, 32, EXTERNAL), 'UnsupportedPurpose'],
      [profile(1, 32, tx('other')), 'TxNotFound'],
      [profile(1, 32, { evseId: 2 }), 'UnknownEvse'],
      [profile(1, 32, { schedule: { startSchedule: undefined } }), 'InvalidSchedule'],
      [profile(1, [[0, 32, 1]]), 'UnsupportedParam'],
      [profile(2, 32), 'DuplicateProfile'],
      [profile(-1, 32, MAX), 'InvalidProfile'],
    ] as const;
    for (const [candidate, reason] of cases) expect(await rig.set(candidate)).toBe(reason);
    expect([rig.amperes, await rig.composite()]).toEqual([10, '0:10']);
  });

  test('K01.FR.21, K02.FR.06, K03.FR.07, K04.FR.04, rule 5: minChargingRate never raises a limit', async () => {
    const rig = await charging();
    await rig.set(profile(1, 5.9, { schedule: { minChargingRate: 8 } }));
    expect(rig.amperes).toBe(0);
  });

  test('K04.FR.02, K04.FR.05: the maximum profile and the configured maximum both bound a TxProfile', async () => {
    const rig = await charging();
    await rig.set(profile(1, 32, tx(rig.transactionId)));
    expect([rig.amperes, await rig.composite()]).toEqual([16, '0:16']);
    await rig.set(profile(2, 6900, { ...MAX, ...WATTS }));
    expect(rig.amperes).toBe(10);
  });

  test('K01.FR.45, K01.FR.50: watts are shared by the phases that the period names, also for a one-phase car', async () => {
    const rig = await charging({}, { phaseCount: 1 });
    await rig.set(profile(1, 6900, WATTS));
    expect([rig.amperes, await rig.composite({ chargingRateUnit: 'W' })]).toEqual([10, '0:2300']);
    await rig.set(profile(2, [[0, 1840, 1]], { ...tx(rig.transactionId), ...WATTS }));
    expect(rig.amperes).toBe(8);
  });

  test('K01.FR.26, K01.FR.44, K08.FR.07: a DC charger takes watts only, whatever the phases', async () => {
    const rig = await charging({ charger: { kind: 'dc' } });
    expect(await rig.set(profile(1, 10))).toBe('UnsupportedRateUnit');
    expect(await rig.set(profile(1, [[0, 6900, 1]], WATTS))).toBe('Accepted');
    expect([rig.amperes, await rig.composite()]).toEqual([10, '0:6900']);
    const { statusInfo } = await rig.csms.call('GetCompositeSchedule', {
      evseId: 1,
      duration: 60,
      chargingRateUnit: 'A',
    });
    expect(statusInfo.reasonCode).toBe('UnsupportedRateUnit');
  });

  test('K01.FR.42, field report 20: a Relative default waits for the car, and holds from its first setpoint', async () => {
    const rig = await start();
    await rig.set(
      profile(
        1,
        [
          [0, 0],
          [100, 10],
        ],
        { ...RELATIVE, schedule: { duration: 200 } },
      ),
    );
    await rig.run(500);
    await rig.plugIn();
    await rig.run(98);
    expect(rig.setpoints).toEqual([0]);
    await rig.run(2);
    expect(rig.amperes).toBe(10);
    await rig.set(
      profile(
        2,
        [
          [0, 6],
          [150, 8],
        ],
        { ...RELATIVE, ...tx(rig.transactionId) },
      ),
    );
    expect(await rig.composite()).toBe('0:6 49:8');
  });

  test('K01.FR.27, rule 7: stored profiles are in force once the adapter is created, with no CSMS', async () => {
    const rig = await charging();
    await rig.set(profile(1, 12, MAX));
    await rig.set(profile(2, 7, tx(rig.transactionId)));
    rig.csms.goDown();
    rig.stop();
    rig.setpoints = [];
    rig.create();
    expect(rig.site.limits()).toMatchObject([{ source: 'csms', device: 'garage', steps: [{ amperes: 7 }] }]);
    await rig.start();
    await rig.run(60);
    expect(rig.setpoints).toEqual([7]);
  });

  test('rule 7: a clock that is back in 1970 after a restart lifts no profile', async () => {
    const rig = await charging();
    await rig.set(profile(1, 7));
    rig.csms.goDown();
    rig.stop();
    rig.clock.setWallTime(0);
    rig.setpoints = [];
    await rig.start();
    await rig.run(60);
    expect(rig.setpoints).toEqual([7]);
  });

  test("a recurring profile keeps the CSMS's time, and without that follows a clock that is set, never lifted", async () => {
    const rig = await charging();
    await rig.set(
      profile(
        1,
        [
          [0, 10],
          [3600, 6],
        ],
        DAILY,
      ),
    );
    rig.csms.goDown();
    rig.clock.setWallTime(START + 1000 * (365 * DAY + 7200));
    await rig.run(1);
    expect(rig.setpoints).toEqual([16, 10]);

    rig.stop();
    rig.clock.setWallTime(START + 2000);
    rig.setpoints = [];
    await rig.start();
    await rig.run(5);
    rig.clock.setWallTime(START + 1000 * (365 * DAY + 7200));
    await rig.run(1);
    expect(rig.setpoints).toEqual([10, 6]);
  });

  test('profiles with more periods than a limit has steps are rolled forward in time', async () => {
    const rig = await start();
    const periods = Array.from({ length: 1000 }, (_, second) => [second, 6 + (second % 10)]);
    for (const id of [0, 1, 2]) {
      const schedule = { startSchedule: at(1000 * id), duration: 1000 };
      expect(await rig.set(profile(id, periods, { ...DAILY, stackLevel: id, schedule }))).toBe('Accepted');
    }
    rig.csms.goDown();
    rig.clock.advance(1000 * 2503);
    expect(rig.site.limits()[0].steps.findLast(({ start }) => start <= rig.clock.now())).toEqual({
      start: START + 1000 * 2503,
      amperes: 9,
    });
  });

  test('profiles that are over make room, and the memory has an end', async () => {
    const rig = await start();
    await rig.set(profile(1, 10, { schedule: { duration: 5 } }));
    await rig.run(5);
    expect(await rig.set(profile(2, 8))).toBe('Accepted');
    const periods = Array.from({ length: 1024 }, (_, second) => [second, 10, 3]);
    const verdicts = new Set();
    for (let id = 3; id < 13; id++) verdicts.add(await rig.set(profile(id, periods, { stackLevel: id })));
    expect([...verdicts]).toEqual(['Accepted', 'OutOfMemory']);
  });
});

describe('offline', () => {
  test('K06.FR.01: a TxProfile goes on', async () => {
    const rig = await charging();
    await rig.set(
      profile(
        1,
        [
          [0, 10],
          [60, 6],
        ],
        tx(rig.transactionId),
      ),
    );
    rig.csms.goDown();
    await rig.run(59);
    expect(rig.setpoints).toEqual([16, 10, 6]);
  });

  test('K06.FR.02: with no profile nothing is limited', async () => {
    const rig = await start();
    rig.csms.goDown();
    await rig.plugIn();
    await rig.run(120);
    expect([rig.setpoints, rig.site.limits()]).toEqual([[16], []]);
  });

  test('K07.FR.01: a transaction that starts offline is under the default', async () => {
    const rig = await start();
    await rig.set(profile(1, 9));
    rig.csms.goDown();
    await rig.plugIn();
    expect(rig.setpoints).toEqual([9]);
  });
});

describe('GetCompositeSchedule', () => {
  test('K08.FR.01, K08.FR.02, K08.FR.04: from now on, the lowest of the profiles and the limits of the site', async () => {
    const rig = await charging();
    await rig.set(
      profile(1, [
        [0, 14],
        [601, 8],
      ]),
    );
    await rig.limit('manual', {}, { timing: 'wall', steps: [{ start: START + 301_000, watts: 6900 }] });
    for (const evseId of [0, 1]) {
      expect(await rig.csms.call('GetCompositeSchedule', { evseId, duration: 900, chargingRateUnit: 'W' })).toEqual({
        status: 'Accepted',
        schedule: {
          evseId,
          duration: 900,
          scheduleStart: '2026-06-01T00:00:01Z',
          chargingRateUnit: 'W',
          chargingSchedulePeriod: [
            [0, 9660],
            [300, 6900],
            [600, 5520],
          ].map(([startPeriod, limit]) => ({ startPeriod, limit, numberPhases: 3 })),
        },
      });
    }
  });

  test('K08.FR.05: an unknown EVSE or no duration is rejected, and a duration of years is cut to 31 days', async () => {
    const rig = await start();
    const ask = (evseId, duration) => rig.csms.call('GetCompositeSchedule', { evseId, duration });
    expect([(await ask(2, 60)).status, (await ask(1, 0)).status]).toEqual(['Rejected', 'Rejected']);
    await rig.set(
      profile(
        1,
        [
          [0, 6],
          [60, 8],
        ],
        DAILY,
      ),
    );
    const { duration, chargingSchedulePeriod } = (await ask(1, 2 ** 31 - 1)).schedule;
    expect([duration, chargingSchedulePeriod.length]).toEqual([31 * DAY, 62]);
  });
});

async function withFourProfiles() {
  const rig = await charging();
  await rig.set(profile(1, 14, MAX));
  await rig.set(profile(2, 12));
  await rig.set(profile(3, 10, { stackLevel: 1 }));
  await rig.limit('guard', { watts: 10_000 });
  return rig;
}

describe('GetChargingProfiles', () => {
  test('K09.FR.01, K09.FR.02, K09.FR.06: all profiles, by EVSE and source, with tbc on all but the last', async () => {
    const rig = await withFourProfiles();
    expect(await rig.csms.call('GetChargingProfiles', { requestId: 0, chargingProfile: {} })).toEqual({
      status: 'Accepted',
    });
    expect(rig.csms.heard('ReportChargingProfiles')).toMatchObject([
      {
        requestId: 0,
        evseId: 0,
        chargingLimitSource: 'CSO',
        tbc: true,
        chargingProfile: [profile(1, 14, MAX).chargingProfile],
      },
      { requestId: 0, evseId: 1, chargingLimitSource: 'CSO', tbc: true, chargingProfile: [{ id: 2 }, { id: 3 }] },
      { requestId: 0, evseId: 0, chargingLimitSource: 'SO', tbc: false, chargingProfile: [{ id: -1 }] },
    ]);
  });

  test('K09.FR.03, K09.FR.04, K09.FR.05: criteria combine, and evseId narrows them', async () => {
    const rig = await withFourProfiles();
    const idsFor = async (chargingProfile, evseId?) => {
      rig.csms.calls = [];
      const { status } = await rig.csms.call('GetChargingProfiles', { requestId: 1, evseId, chargingProfile });
      const ids = rig.csms
        .heard('ReportChargingProfiles')
        .flatMap((report) => report.chargingProfile.map(({ id }) => id));
      return status === 'Accepted' ? ids : status;
    };
    expect(await idsFor({}, 1)).toEqual([2, 3]);
    expect(await idsFor({}, 0)).toEqual([1, -1]);
    expect(await idsFor({ chargingProfileId: [3, 1, 9] })).toEqual([1, 3]);
    expect(await idsFor({ stackLevel: 0, chargingLimitSource: ['CSO'] })).toEqual([1, 2]);
    expect(await idsFor({ chargingProfilePurpose: 'TxDefaultProfile' }, 0)).toBe('NoProfiles');
  });
});

describe('ClearChargingProfile', () => {
  test('K10.FR.03, K10.FR.05, K10.FR.07: by id, after which the transaction goes on under what is left', async () => {
    const rig = await withFourProfiles();
    for (const [chargingProfileId, amperes] of [
      [3, 12],
      [2, 14],
    ]) {
      expect(await rig.csms.call('ClearChargingProfile', { chargingProfileId })).toEqual({ status: 'Accepted' });
      await rig.run(31);
      expect(rig.amperes).toBe(amperes);
    }
    await rig.restart();
    expect(await rig.composite()).toBe('0:14');
  });

  test('K10.FR.02, K10.FR.04, field report 12: criteria combine, and stack level 0 is one', async () => {
    const rig = await withFourProfiles();
    await rig.csms.call('ClearChargingProfile', { chargingProfileCriteria: { stackLevel: 0, evseId: 1 } });
    await rig.csms.call('GetChargingProfiles', { requestId: 1, chargingProfile: { chargingLimitSource: ['CSO'] } });
    expect(rig.csms.heard('ReportChargingProfiles')).toMatchObject([
      { chargingProfile: [{ id: 1 }] },
      { chargingProfile: [{ id: 3 }] },
    ]);
  });

  test('K10.FR.01, K10.FR.06, K10.FR.08, K10.FR.09: no match is Unknown, and so are external constraints', async () => {
    const rig = await withFourProfiles();
    const external = { chargingProfileCriteria: { chargingProfilePurpose: EXTERNAL.chargingProfilePurpose } };
    for (const request of [{ chargingProfileId: 9 }, { chargingProfileId: -1 }, external]) {
      expect(await rig.csms.call('ClearChargingProfile', request)).toEqual({ status: 'Unknown' });
    }
    await rig.csms.call('ClearChargingProfile', {});
    expect(await rig.composite({ chargingRateUnit: 'W' })).toBe('0:10000');
  });
});

test('a recurring profile never lapses: each day the limit reaches one day further', async () => {
  const rig = await start();
  await rig.set(
    profile(
      1,
      [
        [0, 10],
        [3600, 6],
      ],
      DAILY,
    ),
  );
  rig.csms.goDown();
  const lastStep = () => rig.site.limits()[0].steps.at(-1);
  expect(lastStep()).toEqual({ start: START + 1000 * (7 * DAY + 3600), amperes: 6 });
  rig.clock.advance(1000 * DAY);
  expect(lastStep()).toEqual({ start: START + 1000 * (8 * DAY + 3600), amperes: 6 });
});
