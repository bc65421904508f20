import fc from 'fast-check';
import { HOUR, MINUTE, SECOND, useControllerRigs } from '../support/rig';
import { VERSIONS } from '../support/wires';

const newRig = useControllerRigs();
const TWO = { a: {}, b: {} };
const LAYERS = [
  ['the Max layer', {}],
  ['the transaction layer', { ocppQuirks: { noMaxProfile: true } }],
] as const;

describe.each(VERSIONS)('%s', (version) => {
  test('K14.FR.01, K14.FR.05, K14.FR.06, K03.FR.01, K03.FR.08: two stations fall under an external limit at once', async () => {
    const rig = newRig({ chargers: TWO });
    const stations = [await rig.charging(version), await rig.charging(version, 'b')];
    expect(stations.map((each) => each.limit())).toEqual([16, 16]);
    rig.limit(11_000);
    await rig.settle();
    // 11000 W / 690 V / 2 = 7.97 A, with no time having passed.
    expect(stations.map((each) => each.limit())).toEqual([7.9, 7.9]);
    const purposes = stations.flatMap((each) => each.profiles.map(({ purpose }) => purpose));
    expect(new Set(purposes)).toEqual(new Set(['Max']));
    expect(rig.device().inControl).toBe(true);
  });

  test('K14.FR.05: a station whose share does not change is sent nothing', async () => {
    const rig = newRig({ chargers: TWO });
    const [, idle] = [await rig.charging(version), await rig.bring(version, 'b')];
    const before = idle.link.calls.length;
    rig.limit(4200);
    await rig.run(10 * SECOND);
    expect(idle.link.calls).toHaveLength(before);
  });

  describe.each(LAYERS)('on %s', (_, charger) => {
    test('K14.FR.04, K13.FR.01: the release clears the profile that the limit had set, and the station is never without one', async () => {
      const rig = newRig({ chargers: { a: charger } });
      const station = await rig.charging(version);
      rig.limit(4830);
      await rig.run(SECOND);
      const { id } = station.profiles.at(-1)!;
      const seen = [station.limit()];
      station.onChange = () => seen.push(station.limit());
      rig.release();
      await rig.run(5 * SECOND);
      expect(Object.values(station.heard('ClearChargingProfile').at(-1)!.payload)).toEqual([id]);
      expect([...new Set(seen)]).toEqual([7, 16]);
    });

    test('K03.FR.02, K03.FR.03: the shares follow the cars that come and go, and their sum never exceeds the fuse', async () => {
      const rig = newRig({ site: { fuse: 20 }, chargers: { a: charger, b: charger } });
      const [a, b] = [await rig.bring(version), await rig.bring(version, 'b')];
      const sums: number[] = [];
      a.onChange = b.onChange = () => sums.push(a.total + b.total);
      await a.start();
      await rig.run(5 * SECOND);
      await b.start();
      await rig.run(5 * SECOND);
      expect([a.limit(), b.limit()]).toEqual([10, 10]);
      await a.stop();
      await rig.run(5 * SECOND);
      expect([a.limit(), b.limit()]).toEqual([0, 16]);
      expect(Math.max(...sums)).toBe(20);
    });

    test('ocpp field report 20: an idle station counts at zero, and offers a new transaction nothing by itself', async () => {
      const rig = newRig({ chargers: { a: charger } });
      const station = await rig.bring(version);
      for (let minutes = 0; minutes < 90; minutes += 7) {
        expect([rig.counted(), station.limit()]).toEqual([0, 0]);
        await rig.run(7 * MINUTE);
      }
    });

    test('rule 2: a station that loses the node keeps its setpoint for at most five minutes, and is never undercounted', async () => {
      const rig = newRig({ chargers: { a: { ...charger, fallbackCurrent: 8 } } });
      const station = await rig.charging(version);
      for (let step = 0; step < 20; step++) {
        await rig.run(41 * SECOND);
        expect(station.limit()).toBe(16);
      }
      station.link.close();
      for (let seconds = 0; seconds < 300; seconds += 10) {
        await rig.run(10 * SECOND);
        expect(rig.counted()).toBeGreaterThanOrEqual(station.limit());
      }
      expect(station.limit()).toBe(8);
      await rig.run(72 * HOUR);
      expect(station.limit()).toBe(8);
    });

    test('rule 2: an idle station that loses the node can charge at its fallback after half an hour', async () => {
      const rig = newRig({ chargers: { a: charger } });
      const station = await rig.bring(version);
      station.link.close();
      await rig.run(30 * MINUTE);
      expect([rig.counted(), station.limit()]).toEqual([6, 6]);
    });

    test('K03.FR.02: the connectors of one station keep to its setpoint together', async () => {
      const rig = newRig({ site: { fuse: 25 }, chargers: { a: { ...charger, maxCurrent: 32, fallbackCurrent: 12 } } });
      const station = await rig.bring(rig.station(version, 2));
      const totals: number[] = [];
      station.onChange = () => totals.push(station.total);
      await station.start(1);
      await rig.run(5 * SECOND);
      expect(station.total).toBe(25);
      await station.start(2);
      await rig.run(5 * SECOND);
      expect([Math.max(...totals), station.total]).toEqual([25, 25]);
      expect(Math.min(station.limit(1), station.limit(2))).toBeGreaterThanOrEqual(12.5);
      station.link.close();
      await rig.run(5 * MINUTE);
      expect(station.total).toBe(12);
    });

    test('rule 2: without the node, a paused connector rises to its fallback only after the other has come down', async () => {
      for (const seconds of [10, 70, 140]) {
        const rig = newRig({
          site: { fuse: 25 },
          chargers: { a: { ...charger, maxCurrent: 32, fallbackCurrent: 12 } },
        });
        const station = await rig.charging(rig.station(version, 2));
        await rig.run(25 * MINUTE + seconds * SECOND);
        station.link.close();
        station.transactions.set(2, { id: 'offline', startedAt: rig.clock.now() });
        for (let step = 0; step < 80; step++) {
          await rig.run(30 * SECOND);
          expect(station.total).toBeLessThanOrEqual(25);
        }
        expect(station.total).toBe(12);
      }
    });

    test('rule 1: a second car at a station is not taken to use one phase because the first does', async () => {
      const rig = newRig({ chargers: { a: { ...charger, maxCurrent: 32 } } });
      const station = await rig.charging(rig.station(version, 2));
      rig.limit(8280);
      for (let step = 0; step < 3; step++) {
        await station.meter(
          ['L1', 'L2', 'L3'].map((phase) => ['Current.Import', phase === 'L1' ? station.limit() : 0, phase]),
        );
        await rig.run(20 * SECOND);
      }
      expect(station.total).toBe(32);
      await station.start(2);
      await rig.settle();
      expect(station.total).toBe(12);
    });

    test('rules 1 to 3: whatever happens in whatever order, the site never counts less than the stations may draw', async () => {
      const move = fc.tuple(fc.constantFrom('car', 'limit', 'release', 'wait', 'drop'), fc.nat(2), fc.nat(20_000));
      const property = fc.asyncProperty(fc.array(move, { minLength: 12, maxLength: 12 }), async (moves) => {
        const rig = newRig({ chargers: { a: { ...charger, maxCurrent: 32 }, b: charger } });
        const stations = { a: await rig.bring(rig.station(version, 2)), b: await rig.bring(version, 'b') };
        let limit = Infinity;
        const undercounts: string[] = [];
        const check = () => {
          for (const [name, { total }] of Object.entries(stations))
            if (total > rig.counted(name)! + 1e-9) undercounts.push(`${name}: ${total} > ${rig.counted(name)}`);
        };
        stations.a.onChange = stations.b.onChange = check;
        for (const [kind, place, amount] of moves) {
          const [name, connector] = place === 0 ? (['b', 1] as const) : (['a', place] as const);
          const station = stations[name];
          if (kind === 'car')
            await (station.transactions.has(connector) ? station.stop(connector) : station.start(connector));
          if (kind === 'limit') rig.limit((limit = amount));
          if (kind === 'release') [limit] = [Infinity, rig.release()];
          if (kind === 'drop') station.link.close();
          if (kind === 'wait' || kind === 'drop') await rig.run(amount * 20);
          check();
          if (kind === 'drop') rig.connect(station, name);
          await rig.run(6 * SECOND);
          expect(stations.a.total + stations.b.total).toBeLessThanOrEqual(Math.min(35, limit / 690) + 1e-9);
        }
        expect(undercounts).toEqual([]);
      });
      await fc.assert(property, { seed: 14, numRuns: 6, endOnFailure: true });
    });
  });

  test('rule 7: after a restart a station counts at the old setpoint for as long as it may hold it', async () => {
    const rig = newRig();
    const station = await rig.charging(version);
    await rig.restartNode();
    await rig.run(4 * MINUTE);
    expect([station.limit(), rig.counted()]).toEqual([16, 16]);
    await rig.run(2 * MINUTE);
    expect([station.limit(), rig.counted()]).toEqual([6, 6]);
  });

  test('a station that returns without a boot keeps charging, and loses the profile of a limit that has ended', async () => {
    const rig = newRig();
    const station = await rig.charging(version);
    rig.limit(4830);
    await rig.run(SECOND);
    await rig.restartNode();
    const seen: number[] = [];
    station.onChange = () => seen.push(station.limit());
    rig.connect(station);
    await rig.run(10 * SECOND);
    expect([Math.min(...seen), station.limit(), station.profiles.length]).toEqual([7, 16, 1]);
  });

  test('a car that waits for a card holds only its minimum', async () => {
    const rig = newRig({ site: { fuse: 22 }, chargers: TWO });
    const [a, b] = [await rig.charging(version), await rig.bring(version, 'b')];
    await b.status('Preparing');
    await rig.run(5 * SECOND);
    expect([a.limit(), b.limit()]).toEqual([16, 6]);
  });

  test('a DC station is set in watts, and a one-phase station by its one phase', async () => {
    const rig = newRig({
      site: { fuse: 63 },
      chargers: { a: { kind: 'dc', maxCurrent: 30 }, b: { phases: ['L2'], ocppQuirks: { rateUnit: 'W' } } },
    });
    const [dc, single] = [await rig.charging(version), await rig.charging(version, 'b')];
    expect(dc.profiles[0]).toMatchObject({ unit: 'W', periods: [{ limit: 20_700 }, { limit: 4140 }] });
    expect(single.profiles[0].periods[0]).toEqual({ startPeriod: 0, limit: 3680, numberPhases: 1 });
  });

  test('a station that stops answering is not counted on to keep its pause', async () => {
    const rig = newRig();
    const station = await rig.charging(version);
    rig.limit(0);
    await rig.run(SECOND);
    station.answer = () => '[4,"ID","InternalError","",{}]';
    for (let step = 0; step < 40; step++) {
      await rig.run(10 * SECOND);
      expect(rig.counted()).toBeGreaterThanOrEqual(station.limit());
    }
    expect(station.limit()).toBe(6);
  });

  test('a station that cannot clear a profile still follows the release', async () => {
    const rig = newRig();
    const station = await rig.charging(version);
    rig.limit(4830);
    await rig.run(SECOND);
    station.answer = ({ action }) => (action === 'ClearChargingProfile' ? '[4,"ID","NotSupported","",{}]' : undefined);
    rig.release();
    await rig.run(20 * MINUTE);
    expect([station.limit(), rig.device().inControl]).toEqual([16, true]);
  });

  test('a charging session is accounted from the register at its start and its stop', async () => {
    const rig = newRig();
    const station = await rig.bring(version);
    await station.start(1, 'CARD', 50_000);
    await rig.run(30 * MINUTE);
    await station.meter([['Energy.Active.Import.Register', 55, undefined, 'kWh']]);
    await rig.run(15 * MINUTE);
    await station.stop(1, 57_500);
    await rig.run(SECOND);
    expect(rig.site.summary('a')).toMatchObject({ energyWh: 7500, end: expect.any(Number) });
    expect(rig.site.charger('a').info).toMatchObject({ vendor: 'Acme', model: 'One', firmware: '1.2' });
  });
});

describe('chargingPriority', () => {
  async function twoCars(answer: object, ofToken?: number) {
    const rig = newRig({ site: { fuse: 16 }, chargers: TWO });
    const [a, b] = [await rig.charging('ocpp2.0.1'), await rig.bring('ocpp2.0.1', 'b')];
    rig.csms.answer = ({ action, payload }) => {
      if (action === 'Authorize') return { idTokenInfo: { status: 'Accepted', chargingPriority: ofToken } };
      return payload.eventType === 'Started' ? answer : undefined;
    };
    await b.authorize('CARD');
    await b.start();
    await rig.run(5 * SECOND);
    return { rig, a, b };
  }

  test('K03.FR.04: a higher priority is served even if another transaction is suspended', async () => {
    const { a, b } = await twoCars({}, 3);
    expect([a.limit(), b.limit()]).toEqual([0, 16]);
  });

  test('K03.FR.05: that of the TransactionEventResponse outranks the token, for this transaction only', async () => {
    const { rig, a, b } = await twoCars(
      { chargingPriority: -1, idTokenInfo: { status: 'Accepted', chargingPriority: 3 } },
      3,
    );
    expect([a.limit(), b.limit()]).toEqual([16, 0]);
    await b.stop();
    rig.csms.goAway();
    await b.start();
    await rig.run(2 * MINUTE);
    expect([a.limit(), b.limit()]).toEqual([0, 16]);
  });

  test('K03.FR.06: with none it is 0', async () => {
    const { rig, a, b } = await twoCars({});
    expect([a.limit(), b.limit(), rig.site.charger('b').car?.value.priority]).toEqual([8, 8, 0]);
  });
});

test('K03.FR.07: a share below the minimum becomes a pause, and a minChargingRate of the CSMS reaches the station', async () => {
  const rig = newRig();
  const station = await rig.charging('ocpp2.0.1');
  const schedule = {
    id: 1,
    chargingRateUnit: 'A',
    minChargingRate: 8,
    chargingSchedulePeriod: [{ startPeriod: 0, limit: 16 }],
  };
  const chargingProfile = {
    id: 1,
    stackLevel: 0,
    chargingProfilePurpose: 'TxDefaultProfile',
    chargingProfileKind: 'Relative',
    chargingSchedule: [schedule],
  };
  await rig.csms.at('a').call('SetChargingProfile', { evseId: 0, chargingProfile });
  rig.limit(4000);
  await rig.settle();
  expect(station.profiles.find(({ id }) => id === 1)?.raw).toEqual(chargingProfile);
  expect(station.limit()).toBe(0);
});
