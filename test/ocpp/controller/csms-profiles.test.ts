import { HOUR, MINUTE, SECOND, useControllerRigs } from '../support/rig';
import { profileCall } from '../support/station';
import type { ProfileSketch } from '../support/station';
import { VERSIONS } from '../support/wires';

const newRig = useControllerRigs();

describe.each(VERSIONS)('%s', (version) => {
  const isOld = version === 'ocpp1.6';
  const byId = (id: number) => (isOld ? { id } : { chargingProfileId: id });
  const byCriteria = (criteria: object) => (isOld ? criteria : { chargingProfileCriteria: criteria });

  async function setUp(charger: object = {}) {
    const rig = newRig({ site: { fuse: 24 }, chargers: { a: charger, b: {} } });
    await rig.bring(version, 'b');
    const station = await rig.charging(version);
    const command = async (action: string, payload: object) => {
      const { status } = await rig.csms.at('a').call(action, payload);
      await rig.run(3 * SECOND);
      return status;
    };
    const set = (sketch: ProfileSketch) => {
      const transactionId = sketch.purpose === 'Tx' ? station.transactions.get(1)?.id : undefined;
      return command('SetChargingProfile', profileCall(version, { transactionId, ...sketch }));
    };
    return { rig, station, set, command, clear: (payload: object) => command('ClearChargingProfile', payload) };
  }

  describe.each([
    ['the Max layer', {}],
    ['the transaction layer', { ocppQuirks: { noMaxProfile: true } }],
  ])('with the node on %s', (_, charger) => {
    describe.each(['Max', 'TxDefault', 'Tx'] as const)("the CSMS's %s profile", (purpose) => {
      test.each([0, 7, 8])('K14.FR.01: at stack level %i cannot lift or replace the limit', async (level) => {
        const { rig, station, set } = await setUp(charger);
        rig.limit(4830);
        await rig.settle();
        const seen: number[] = [];
        station.onChange = () => seen.push(station.limit());
        expect(await set({ purpose, level, limit: 32 })).toBe('Accepted');
        expect(Math.max(station.limit(), ...seen)).toBe(7);
      });

      test('K03.FR.03: is not lifted by the node, nor by its loss, and ends when the CSMS clears it', async () => {
        const { rig, station, set, clear } = await setUp({ ...charger, fallbackCurrent: 12 });
        await set({ purpose, limit: 9 });
        rig.limit(8000);
        await rig.run(5 * SECOND);
        rig.release();
        await rig.run(10 * MINUTE);
        expect(station.limit()).toBe(9);
        await rig.restartNode();
        await rig.run(HOUR);
        expect(station.limit()).toBe(9);
        rig.connect(station);
        await rig.run(10 * SECOND);
        expect(station.limit()).toBe(9);
        expect(await clear(byId(1))).toBe('Accepted');
        expect(station.limit()).toBe(16);
      });
    });

    test("K10: a ClearChargingProfile with no criteria takes all of the CSMS's profiles and none of ours", async () => {
      const { rig, station, set, clear } = await setUp(charger);
      rig.limit(8280);
      await set({ id: 1, purpose: 'Max', limit: 8 });
      await set({ id: 2, purpose: 'TxDefault', limit: 7 });
      expect(station.limit()).toBe(7);
      expect(await clear({})).toBe('Accepted');
      expect(station.limit()).toBe(12);
      expect(station.profiles.filter(({ id }) => id < 31_000)).toEqual([]);
    });

    test('K10: our profiles are unknown to the CSMS, by id and by every criterion', async () => {
      const { rig, station, clear } = await setUp(charger);
      rig.limit(8280);
      await rig.run(SECOND);
      const before = station.profiles;
      const requests = before.flatMap(({ id, level, raw: { chargingProfilePurpose } }) => [
        byId(id),
        byCriteria({ stackLevel: level }),
        byCriteria({ chargingProfilePurpose }),
      ]);
      for (const request of [{}, ...requests]) expect(await clear(request)).toBe('Unknown');
      expect(station.profiles).toEqual(before);
    });

    test('a profile with one of our ids limits the station and replaces nothing', async () => {
      const { station, set, clear } = await setUp(charger);
      const { id } = station.profiles.at(-1)!;
      expect(await set({ id, purpose: 'TxDefault', limit: 10 })).toBe('Accepted');
      expect(station.limit()).toBe(10);
      expect(await clear(byId(id))).toBe('Accepted');
      expect(station.limit()).toBe(16);
    });

    test("K05: a remote start's profile neither lifts the limit nor is lifted", async () => {
      const { rig, station, command } = await setUp(charger);
      await station.stop();
      const call: any = profileCall(version, { purpose: 'Tx', level: 8, limit: 9 });
      const chargingProfile = call.csChargingProfiles ?? call.chargingProfile;
      const token = isOld ? { idTag: 'CARD' } : { idToken: { idToken: 'CARD', type: 'Central' }, remoteStartId: 1 };
      const action = isOld ? 'RemoteStartTransaction' : 'RequestStartTransaction';
      expect(await command(action, { ...token, chargingProfile })).toBe('Accepted');
      await station.start();
      if (station.heard(action)[0].payload.chargingProfile) station.install(call);
      await rig.run(3 * SECOND);
      expect(station.limit()).toBe(9);
      rig.limit(4830);
      await rig.settle();
      expect(station.limit()).toBe(7);
    });
  });

  test("what the CSMS's profile leaves unused goes to the other station, and comes back on schedule", async () => {
    const rig = newRig({ site: { fuse: 24 }, chargers: { a: {}, b: {} } });
    const [a, b] = [await rig.charging(version), await rig.charging(version, 'b')];
    const limit: [number, number][] = [
      [0, 5520],
      [600, 22_000],
    ];
    await rig.csms
      .at('a')
      .call(
        'SetChargingProfile',
        profileCall(version, { purpose: 'TxDefault', unit: 'W', limit, start: rig.clock.now() }),
      );
    await rig.run(5 * SECOND);
    expect([a.limit(), b.limit()]).toEqual([8, 16]);
    await rig.run(10 * MINUTE);
    expect([a.limit(), b.limit()]).toEqual([12, 12]);
    expect(rig.csms.heard('node', 'NotifyChargingLimit')).toEqual([]);
  });

  test('a held schedule with more periods than the station takes is never exceeded, even without the node', async () => {
    const { rig, station, set } = await setUp({ fallbackCurrent: 16 });
    const limit = Array.from({ length: 30 }, (_, index): [number, number] => [index * 60, 16 - (index % 7)]);
    const start = rig.clock.now();
    await set({ purpose: 'Max', limit, start });
    for (const [second, amperes] of limit) {
      await rig.run(start + (second + 30) * SECOND - rig.clock.now());
      if (second < 900) expect(station.limit()).toBe(amperes);
      else expect(station.limit()).toBeLessThanOrEqual(amperes);
      if (second === 900) station.link.close();
    }
  });

  test('a profile that the node would have to hold is rejected if it breaks a rule or cannot be read', async () => {
    const { station, set, command } = await setUp();
    const before = station.profiles;
    expect(await set({ purpose: 'Max', limit: 8, connector: 1 })).toBe('Rejected');
    expect(await set({ purpose: 'Max', limit: [[60, 8]] })).toBe('Rejected');
    const broken = { chargingProfilePurpose: 'chargepointmaxprofile', stackLevel: 99 };
    expect(await command('SetChargingProfile', { connectorId: 0, csChargingProfiles: broken })).toBe('Rejected');
    expect(station.profiles).toEqual(before);
  });

  test("when the node moves to the transaction layer, it takes over the CSMS's profiles there", async () => {
    const { rig, station, set } = await setUp();
    await set({ purpose: 'Tx', level: 8, limit: 10 });
    rig.reconfigure({ chargers: { a: { ocppQuirks: { noMaxProfile: true } }, b: {} } });
    await rig.settle();
    rig.connect(station);
    await rig.run(10 * SECOND);
    expect([station.limit(), station.profiles.map(({ purpose }) => purpose).sort()]).toEqual([10, ['Tx', 'TxDefault']]);
    rig.limit(4830);
    await rig.settle();
    expect(station.limit()).toBe(7);
  });

  test('rule 7: a profile that cannot be stored is in force, but not acknowledged', async () => {
    const { rig, station, set } = await setUp();
    jest.spyOn(rig.store, 'putState').mockImplementationOnce(() => {
      throw new Error('disk full');
    });
    await expect(set({ purpose: 'Max', limit: 8 })).rejects.toThrow('InternalError');
    await rig.run(5 * SECOND);
    expect([station.limit(), rig.faults.splice(0)]).toEqual([8, [expect.stringContaining('disk full')]]);
  });

  test('a profile that the station has lost stops counting when the CSMS clears it', async () => {
    const { station, set, clear } = await setUp();
    await set({ purpose: 'TxDefault', limit: 8 });
    expect(station.limit()).toBe(8);
    station.profiles = station.profiles.filter(({ id }) => id !== 1);
    expect([await clear(byId(1)), station.limit()]).toEqual(['Unknown', 16]);
  });

  test('what the node holds for the CSMS ends when the CSMS is taken out of the configuration', async () => {
    const { rig, station, set } = await setUp();
    await set({ purpose: 'Max', limit: 8 });
    expect(station.limit()).toBe(8);
    rig.reconfigure({ standAlone: true });
    await rig.settle();
    rig.connect(station);
    await rig.run(10 * SECOND);
    expect(station.limit()).toBe(16);
  });

  test('a TxProfile that the node holds ends with its transaction', async () => {
    const { rig, station, set } = await setUp({ ocppQuirks: { noMaxProfile: true } });
    await set({ purpose: 'Tx', limit: 8 });
    expect(station.limit()).toBe(8);
    await station.stop();
    await station.start();
    await rig.run(5 * SECOND);
    expect(station.limit()).toBe(16);
  });
});

test('1.6: a held profile is replaced by one with its purpose and stack level, where 2.0.1 rejects that', async () => {
  const rig = newRig({ chargers: { a: {}, b: {} }, site: { fuse: 50 } });
  const stations = { a: await rig.charging('ocpp1.6'), b: await rig.charging('ocpp2.0.1', 'b') };
  const results = [];
  for (const [name, station] of Object.entries(stations)) {
    await rig.csms
      .at(name)
      .call('SetChargingProfile', profileCall(station.version, { id: 1, purpose: 'Max', limit: 8 }));
    const second = profileCall(station.version, { id: 2, purpose: 'Max', limit: 10 });
    const { status } = await rig.csms.at(name).call('SetChargingProfile', second);
    await rig.run(5 * SECOND);
    results.push([status, station.limit()]);
  }
  expect(results).toEqual([
    ['Accepted', 10],
    ['Rejected', 8],
  ]);
});

describe('K09 on 2.0.1', () => {
  const request = { requestId: 7, chargingProfile: { chargingLimitSource: ['CSO'] } };

  test('the CSMS is shown its own profiles, wherever they are, and never ours', async () => {
    const rig = newRig();
    await rig.charging('ocpp2.0.1');
    const csms = rig.csms.at('a');
    expect(await csms.call('GetChargingProfiles', request)).toEqual({ status: 'NoProfiles' });
    const max = profileCall('ocpp2.0.1', { id: 1, purpose: 'Max', limit: 20 });
    const byDefault = profileCall('ocpp2.0.1', { id: 2, purpose: 'TxDefault', limit: 20 });
    for (const each of [max, byDefault]) await csms.call('SetChargingProfile', each);
    expect(await csms.call('GetChargingProfiles', request)).toEqual({ status: 'Accepted' });
    await rig.settle();
    const common = { requestId: 7, evseId: 0, chargingLimitSource: 'CSO' };
    expect(rig.csms.heard('a', 'ReportChargingProfiles').map(({ payload }) => payload)).toEqual([
      { ...common, tbc: true, chargingProfile: [byDefault.chargingProfile] },
      { ...common, tbc: false, chargingProfile: [max.chargingProfile] },
    ]);
  });

  test('a Max profile from before the node is taken over, so that it neither overrules ours nor is lost', async () => {
    const rig = newRig();
    const station = rig.station('ocpp2.0.1');
    station.install(profileCall('ocpp2.0.1', { purpose: 'Max', level: 8, limit: 11 }));
    await rig.charging(station);
    expect(station.limit()).toBe(11);
    rig.limit(4830);
    await rig.settle();
    expect([station.limit(), station.profiles.some(({ id }) => id === 1)]).toEqual([7, false]);
  });
});

describe('profiles of more bytes than can be stored', () => {
  const limit = Array.from({ length: 1024 }, (_, second): [number, number] => [second, 20]);

  async function flooded(purpose: ProfileSketch['purpose']) {
    const rig = newRig();
    const station = await rig.bring('ocpp2.0.1');
    station.answer = ({ payload }) => (payload.chargingProfile?.id <= 40 ? { status: 'Accepted' } : undefined);
    const set = async (sketch: ProfileSketch) =>
      (await rig.csms.at('a').call('SetChargingProfile', profileCall('ocpp2.0.1', sketch))).status;
    const statuses = new Set();
    for (let id = 1; id <= 40; id++) statuses.add(await set({ id, level: id, purpose, limit }));
    return { set, statuses: [...statuses] };
  }

  test('are rejected where the node would hold them', async () => {
    expect((await flooded('Max')).statuses).toEqual(['Accepted', 'Rejected']);
  });

  test('pass where the station holds them, and leave room for a Max profile', async () => {
    const { set, statuses } = await flooded('TxDefault');
    expect([statuses, await set({ id: 99, purpose: 'Max', limit: 10 })]).toEqual([['Accepted'], 'Accepted']);
  });
});
