import { MINUTE, SECOND, useControllerRigs } from '../support/rig';
import { profileCall } from '../support/station';
import { SILENCE, VERSIONS } from '../support/wires';

const newRig = useControllerRigs();

describe.each(VERSIONS)('%s', (version) => {
  test('K03: calls and answers pass in both directions byte for byte, whether or not they fit a schema', async () => {
    const rig = newRig();
    const station = await rig.bring(version);
    const call = '[ 2, "id é", "Vendor.Thing", {"b": 1.50, "a": 12345678901234567890} ]';
    const result = '[3, "ID",{"x":1.0}]';
    rig.csms.answer = station.answer = () => result;
    for (const [from, to] of [
      [station.link, rig.csms.at('a')],
      [rig.csms.at('a'), station.link],
    ]) {
      await from.askText('id é', call);
      expect([to.texts.at(-1), from.texts.at(-1)]).toEqual([call, result.replace('ID', 'id é')]);
    }
  });

  test("K03: a vendor's error code and its details pass unchanged", async () => {
    const rig = newRig();
    const station = await rig.bring(version);
    rig.csms.answer = station.answer = () => '[4,"ID","Acme.Busy","later",{"retry":5}]';
    const expected = [4, 'x', 'Acme.Busy', 'later', { retry: 5 }];
    expect(await station.link.ask('Heartbeat', {}, 'x')).toEqual(expected);
    expect(await rig.csms.at('a').ask('Reset', { type: 'Soft' }, 'x')).toEqual(expected);
  });

  test("the CSMS hears only the station's own messages, and gets the station's password", async () => {
    const rig = newRig({ chargers: { a: {}, b: { csmsPassword: 'other' } } });
    const station = await rig.charging(version);
    await rig.bring(version, 'b');
    rig.limit(9000);
    await rig.run(5 * SECOND);
    expect(station.heard('SetChargingProfile').length).toBeGreaterThan(1);
    expect(
      rig.csms.at('a').texts.filter((text) => !/^\[2,"\d+","(Boot|Status|StartTr|TransactionEv)/.test(text)),
    ).toEqual([]);
    expect([rig.csms.passwords.get('a'), rig.csms.passwords.get('b')]).toEqual(['secret', 'other']);
  });

  test('rule 4: a reduction waits at most 5 s for a call in flight, goes before waiting calls, and the late answer is still relayed', async () => {
    const rig = newRig();
    const station = await rig.charging(version);
    station.answer = ({ action }) => (action === 'GetLog' ? SILENCE : undefined);
    const slow = rig.csms.at('a').ask('GetLog', {}, 'slow');
    void rig.csms.at('a').ask('Reset', {}, 'next');
    await rig.settle();
    rig.limit(4830);
    await rig.run(4 * SECOND);
    expect(station.link.calls.at(-1)?.action).toBe('GetLog');
    await rig.run(SECOND);
    expect(station.link.calls.slice(-3).map(({ action }) => action)).toEqual(['GetLog', 'SetChargingProfile', 'Reset']);
    station.link.send('[3,"slow",{"status":"Accepted"}]');
    expect(await slow).toEqual([3, 'slow', { status: 'Accepted' }]);
  });

  test('losing the station closes its connection to the CSMS, and a second connection replaces the first', async () => {
    const rig = newRig();
    const station = await rig.charging(version);
    const [first, firstAtCsms] = [station.link, rig.csms.at('a')];
    rig.connect(station);
    await rig.run(5 * SECOND);
    expect([first.isOpen, firstAtCsms.isOpen, rig.csms.at('a').isOpen, rig.device().inControl]).toEqual([
      false,
      false,
      true,
      true,
    ]);
    station.link.close();
    await rig.settle();
    expect([rig.csms.at('a').isOpen, rig.device().state]).toEqual([false, 'out-of-reach']);
  });

  test('a station whose boot is pending is sent nothing of ours, and counts at its fallback', async () => {
    const rig = newRig();
    rig.csms.answer = ({ action }) =>
      action === 'BootNotification'
        ? { status: 'Pending', interval: 60, currentTime: '2026-06-01T10:00:00Z' }
        : undefined;
    const station = await rig.bring(version);
    await rig.run(MINUTE);
    expect([station.link.calls, rig.counted()]).toEqual([[], 6]);
    expect(rig.status().problems).toEqual([
      { code: 'boot-not-accepted', text: expect.stringContaining('has not accepted its BootNotification') },
    ]);
  });

  describe('without the CSMS', () => {
    const kindsAt = (calls: { action: string; payload: any }[]) =>
      calls.map(({ action, payload }) => payload.eventType ?? payload.status ?? payload.connectorStatus ?? action);

    test('K14.FR.01: a station stays connected and limited, and the CSMS gets a whole transaction afterwards, across a restart', async () => {
      const rig = newRig();
      const station = await rig.bring(version);
      await station.authorize('CARD');
      rig.csms.goAway();
      await rig.settle();
      const before = rig.csms.heard('a').length;
      await station.start(1, 'card', 100);
      rig.limit(4830);
      await rig.run(5 * SECOND);
      expect(station.limit()).toBe(7);
      await station.draw(7);
      await station.stop(1, 900);
      await rig.restartNode();
      rig.csms.isUp = true;
      rig.connect(station);
      await rig.run(SECOND);
      const heard = rig.csms
        .heard('a')
        .slice(before)
        .filter(({ action }) => action !== 'Heartbeat');
      const expected = station.isOld
        ? ['Preparing', 'StartTransaction', 'Charging', 'MeterValues', 'StopTransaction', 'Available']
        : ['Occupied', 'Started', 'Updated', 'Ended', 'Available'];
      expect(kindsAt(heard)).toEqual(expected);
      expect(heard.flatMap(({ payload }) => payload.transactionId ?? [])).toEqual(station.isOld ? [501, 501] : []);
      expect(rig.status().stored).toBe(0);
    });

    test('by default only tokens that the CSMS last accepted at this station may charge, until they expire', async () => {
      const rig = newRig({ chargers: { a: {}, b: {} }, ocpp: { tokens: ['OWNER'] } });
      const [station, other] = [await rig.bring(version), await rig.bring(version, 'b')];
      const info = (rest: object) => ({ [station.isOld ? 'idTagInfo' : 'idTokenInfo']: rest });
      for (const token of ['GOOD', 'REVOKED', 'BAD']) await station.authorize(token);
      rig.csms.answer = () => info({ status: 'Blocked' });
      await station.authorize('REVOKED');
      rig.csms.answer = () =>
        info({ status: 'Accepted', [station.isOld ? 'expiryDate' : 'cacheExpiryDateTime']: '2026-06-01T10:01:00Z' });
      await station.authorize('BRIEF');
      rig.csms.goAway();
      await rig.run(2 * MINUTE);
      const unknown = station.isOld ? 'Invalid' : 'Unknown';
      const verdicts = [];
      for (const token of ['good', 'OWNER', 'BRIEF', 'REVOKED', 'BAD', 'NEW'])
        verdicts.push(await station.authorize(token));
      expect(verdicts).toEqual(['Accepted', 'Accepted', 'Expired', unknown, unknown, unknown]);
      expect(await other.authorize('GOOD')).toBe(unknown);
    });

    test.each([
      [{ ocpp: { authorize: 'all' } }, [true, true]],
      [{ ocpp: { authorize: 'listed' } }, [false, false]],
      [{ standAlone: true }, [true, true]],
      [{ standAlone: true, ocpp: { tokens: 'SEEN' } }, [true, false]],
    ])('the policy %j', async (options, expected) => {
      const rig = newRig(options);
      const station = await rig.bring(version);
      await station.authorize('SEEN');
      rig.csms.goAway();
      await rig.settle();
      expect(
        [await station.authorize('SEEN'), await station.authorize('NEW')].map((each) => each === 'Accepted'),
      ).toEqual(expected);
    });

    test('a boot that the CSMS missed comes first, and the rest only when it has accepted that', async () => {
      const rig = newRig({ ocpp: { authorize: 'all' } });
      rig.csms.goAway();
      await rig.charging(version);
      const pending = { status: 'Pending', interval: 100, currentTime: '2026-06-01T10:00:00Z' };
      rig.csms.answer = (_, identity) => (identity === 'a' ? pending : undefined);
      rig.csms.isUp = true;
      await rig.run(MINUTE);
      expect(kindsAt(rig.csms.heard('a'))).toEqual(['BootNotification']);
      rig.csms.answer = () => undefined;
      await rig.run(100 * SECOND);
      expect(kindsAt(rig.csms.heard('a')).slice(0, 3)).toEqual(['BootNotification', 'BootNotification', 'Available']);
      expect(rig.status().stored).toBe(0);
    });

    test('a message that is under way when the CSMS goes is stored, answered and sent again', async () => {
      const rig = newRig();
      const station = await rig.charging(version);
      rig.csms.answer = () => SILENCE;
      const stopping = station.stop(1, 10);
      await rig.settle();
      rig.csms.goAway();
      await stopping;
      [rig.csms.isUp, rig.csms.answer] = [true, () => undefined];
      await rig.run(5 * SECOND);
      const [first, second] = rig.csms.heard('a').slice(-3);
      expect([second.text, kindsAt([second])]).toEqual([first.text, [station.isOld ? 'StopTransaction' : 'Ended']]);
    });

    test('rule 7: what cannot be stored is not acknowledged, and control goes on', async () => {
      const rig = newRig();
      const station = await rig.charging(version);
      rig.csms.goAway();
      await rig.settle();
      const write = jest.spyOn(rig.store, 'putState').mockImplementation(() => {
        throw new Error('disk full');
      });
      await expect(station.draw(16)).rejects.toThrow('InternalError');
      rig.limit(4830);
      await rig.settle();
      expect(station.limit()).toBe(7);
      const faults = rig.faults.splice(0);
      expect(faults).not.toEqual([]);
      expect(faults.filter((fault) => !fault.includes('disk full'))).toEqual([]);
      write.mockRestore();
    });

    test('stand-alone, the node answers everything itself and stores nothing', async () => {
      const rig = newRig({ standAlone: true });
      const station = await rig.charging(version);
      expect(await station.link.call('Heartbeat', {})).toEqual({ currentTime: '2026-06-01T10:00:04Z' });
      expect(await station.link.call('DataTransfer', { vendorId: 'x' })).toEqual({ status: 'UnknownVendorId' });
      expect((await station.link.ask('Nonsense', {}))[2]).toBe('NotImplemented');
      expect([station.limit(), rig.status().stored, rig.csms.links.size]).toEqual([16, 0, 0]);
    });
  });
});

test('1.6: a transaction that began without the CSMS has its id on each side, in both directions', async () => {
  const rig = newRig({ ocpp: { authorize: 'all' } });
  const station = await rig.bring('ocpp1.6');
  rig.csms.goAway();
  await rig.settle();
  const { transactionId } = await station.start();
  rig.csms.isUp = true;
  await rig.run(MINUTE);
  await station.draw(16);
  expect(rig.csms.heard('a').at(-1)?.payload.transactionId).toBe(501);
  await rig.csms
    .at('a')
    .call('SetChargingProfile', profileCall('ocpp1.6', { purpose: 'Tx', limit: 9, transactionId: '501' }));
  expect(station.limit()).toBe(9);
  await rig.csms.at('a').call('RemoteStopTransaction', { transactionId: 501 });
  expect(station.heard('RemoteStopTransaction')[0].payload).toEqual({ transactionId });
  expect(transactionId).not.toBe(501);
});

test('1.6: a start that the CSMS keeps refusing is given up after three attempts, and its stop goes out with -1', async () => {
  const rig = newRig({ ocpp: { authorize: 'all' } });
  const station = await rig.bring('ocpp1.6');
  rig.csms.goAway();
  await rig.settle();
  await station.start();
  await station.stop();
  rig.csms.answer = ({ action }) => (action === 'StartTransaction' ? '[4,"ID","InternalError","",{}]' : undefined);
  rig.csms.isUp = true;
  await rig.run(5 * MINUTE);
  expect(rig.csms.heard('a', 'StartTransaction')).toHaveLength(3);
  expect(rig.csms.heard('a', 'StopTransaction')[0].payload.transactionId).toBe(-1);
  expect(rig.faults.splice(0)).toEqual([expect.stringContaining('keeps refusing')]);
});

test('a change of the configuration disconnects only the stations that it concerns', async () => {
  const rig = newRig({ chargers: { a: {}, b: {} } });
  const [a, b] = [await rig.charging('ocpp1.6'), await rig.bring('ocpp1.6', 'b')];
  rig.reconfigure({ chargers: { a: { maxCurrent: 10, fallbackCurrent: 7 }, b: { password: 'changed' } } });
  await rig.run(SECOND);
  expect([a.link.isOpen, b.link.isOpen]).toEqual([true, false]);
  expect(a.profiles[0].periods.map(({ limit }) => limit)).toEqual([10, 7]);
});
