import { MINUTE, SECOND, useControllerRigs } from '../support/rig';
import { SILENCE, VERSIONS } from '../support/wires';
import type { Heard } from '../support/wires';

const newRig = useControllerRigs();
const isStop = ({ action, payload }: Heard) => action === 'StopTransaction' || payload.eventType === 'Ended';
const START = { connectorId: 1, idTag: 'CARD', meterStart: 0, timestamp: '2026-06-01T10:00:00Z' };

describe.each(VERSIONS)('%s', (version) => {
  test('an empty list as a result is relayed as it is, and the message is not sent again', async () => {
    const rig = newRig();
    const station = await rig.charging(version);
    const before = rig.csms.heard('a').length;
    rig.csms.answer = () => '[3,"ID",[]]';
    await station.draw(16);
    await rig.run(3 * MINUTE);
    expect([rig.csms.heard('a').length - before, rig.status().stored]).toEqual([1, 0]);
    expect(station.link.texts).toContainEqual(expect.stringMatching(/^\[3,"\d+",\[\]\]$/));
    // The station's own check of that result.
    expect(rig.faults.splice(0)).toEqual([expect.stringMatching(/^(MeterValues|TransactionEvent)\.conf: /)]);
  });

  test('a message whose answer is always unreadable does not hold back the stop behind it', async () => {
    const rig = newRig();
    const station = await rig.charging(version);
    rig.csms.answer = ({ text }) => (text.includes('Current.Import') ? '[3,"ID",{' : undefined);
    await station.draw(16);
    await station.stop();
    await rig.run(5 * MINUTE);
    expect([rig.csms.heard('a').filter(isStop).length, rig.status().stored]).toEqual([1, 0]);
    expect(rig.faults.splice(0)).toEqual([expect.stringContaining('given up')]);
  });

  test('a notification that the CSMS never answers does not hold back the stop behind it', async () => {
    const rig = newRig();
    const station = await rig.charging(version);
    rig.csms.answer = ({ action }) => (action === 'FirmwareStatusNotification' ? SILENCE : undefined);
    void station.link.call('FirmwareStatusNotification', { status: 'Idle' });
    await rig.run(31 * SECOND);
    await station.stop();
    await rig.run(10 * MINUTE);
    expect([rig.csms.heard('a').filter(isStop).length, rig.status().stored]).toEqual([1, 0]);
    expect(rig.faults.splice(0)).toEqual([expect.stringContaining('given up')]);
  });

  test('a stop is kept for as long as the CSMS is silent', async () => {
    const rig = newRig();
    const station = await rig.charging(version);
    rig.csms.answer = (_, identity) => (identity === 'a' ? SILENCE : undefined);
    void station.stop();
    await rig.run(20 * MINUTE);
    const before = rig.csms.heard('a').length;
    rig.csms.answer = () => undefined;
    await rig.run(2 * MINUTE);
    expect(rig.csms.heard('a').slice(before).map(isStop)).toEqual([true, false]);
  });

  test('a known card is accepted within the 30 s that a station waits, although the CSMS hangs', async () => {
    const rig = newRig();
    const station = await rig.bring(version);
    await station.authorize('CARD');
    rig.csms.answer = (_, identity) => (identity === 'a' ? SILENCE : undefined);
    void station.status('Preparing');
    await rig.run(65 * SECOND);
    let verdict;
    void station.authorize('CARD').then((status) => (verdict = status));
    await rig.run(29 * SECOND);
    expect(verdict).toBe('Accepted');
  });

  test('a message that waits behind an unanswered one does not overtake it', async () => {
    const rig = newRig();
    const station = await rig.charging(version);
    const before = rig.csms.heard('a').length;
    rig.csms.answer = () => SILENCE;
    void station.draw(16);
    await rig.run(10 * SECOND);
    rig.csms.answer = () => undefined;
    void station.stop();
    await rig.run(2 * MINUTE);
    // The reading twice, the stop, and the status.
    expect(rig.csms.heard('a').slice(before).map(isStop)).toEqual([false, false, true, false]);
  });

  test('a CSMS that needs 40 s for each answer gets each stored message once', async () => {
    const rig = newRig();
    const station = await rig.charging(version);
    rig.csms.goAway();
    await rig.settle();
    const before = rig.csms.heard('a').length;
    await station.stop();
    rig.csms.isUp = true;
    rig.csms.answer = ({ id }, identity) => {
      if (identity !== 'a') return undefined;
      rig.clock.setTimeout(() => rig.csms.at('a').send(`[3,"${id}",{}]`), 40 * SECOND);
      return SILENCE;
    };
    await rig.run(4 * MINUTE);
    expect([rig.csms.heard('a').slice(before).map(isStop), rig.status().stored]).toEqual([[true, false], 0]);
  });
});

test.each([27, 45])('1.6: a start that is answered after %i s, and twice, is one transaction', async (seconds) => {
  const rig = newRig({ ocpp: { authorize: 'all' } });
  const station = await rig.bring('ocpp1.6');
  rig.csms.answer = ({ action }) => (action === 'StartTransaction' ? SILENCE : undefined);
  const starting = station.link.ask('StartTransaction', START, 'start');
  await rig.run(seconds * SECOND);
  for (const transactionId of [77, 78])
    rig.csms.at('a').send(JSON.stringify([3, 'start', { transactionId, idTagInfo: { status: 'Accepted' } }]));
  const [, , { transactionId }] = await starting;
  await rig.run(2 * MINUTE);
  await station.link.call('StopTransaction', { transactionId, meterStop: 5, timestamp: START.timestamp });
  await rig.settle();
  const heard = rig.csms.heard('a').filter(({ action }) => action.endsWith('Transaction'));
  expect(heard.map(({ payload }) => payload.transactionId)).toEqual([undefined, 77]);
});

test('stored messages go out after a boot that the CSMS cannot read', async () => {
  const rig = newRig();
  const station = await rig.charging('ocpp1.6');
  rig.csms.goAway();
  await rig.settle();
  await station.stop();
  station.link.close();
  await rig.settle();
  rig.csms.isUp = true;
  rig.csms.answer = ({ action }, identity) =>
    action === 'BootNotification' && identity === 'a' ? '[4,"ID","FormationViolation","",{}]' : undefined;
  // The boot comes while the node is still dialling.
  rig.csms.dialMs = SECOND;
  rig.connect(station);
  void station.link.ask('BootNotification', {});
  await rig.run(5 * SECOND);
  expect(rig.status().stored).toBe(0);
});

test.each(['abc', 0.5])(
  'a 1.6 station is limited though the CSMS has named its transaction %j',
  async (transactionId) => {
    const rig = newRig();
    const started = { idTagInfo: { status: 'Accepted' }, transactionId };
    rig.csms.answer = ({ action }) => (action === 'StartTransaction' ? started : undefined);
    const station = rig.station('ocpp1.6');
    // So that it is limited by a profile for the transaction.
    station.answer = ({ text }) => (text.includes('ChargePointMaxProfile') ? { status: 'Rejected' } : undefined);
    await rig.charging(station);
    rig.limit(4140);
    await rig.run(SECOND);
    expect([station.limit(), station.profiles.some(({ purpose }) => purpose === 'Tx')]).toEqual([6, true]);
  },
);

test('GetChargingProfiles without a requestId is refused, since no report could name it', async () => {
  const rig = newRig();
  await rig.charging('ocpp2.0.1');
  const [type, , code] = await rig.csms.at('a').ask('GetChargingProfiles', { chargingProfile: {} });
  expect([type, code]).toEqual([4, 'TypeConstraintViolation']);
});

test('a 2.0.1 station is limited though its transaction id is too long for a profile', async () => {
  const rig = newRig();
  const station = rig.station('ocpp2.0.1');
  station.answer = ({ text }) => (text.includes('ChargingStationMaxProfile') ? { status: 'Rejected' } : undefined);
  station.transactionPrefix = 'x'.repeat(36);
  await rig.charging(station);
  rig.limit(4140);
  await rig.run(SECOND);
  expect(station.limit()).toBe(6);
  // The CSMS finds fault with the station's own events, which pass unchanged.
  expect(rig.faults.splice(0).filter((fault) => !fault.includes('transactionInfo'))).toEqual([]);
});
