import { StoreError } from '../../../src/store/store';
import { RELATIVE, profile, tx } from '../profiles/support';
import { SILENCE } from '../support/wires';
import { TOKEN, registerOf, useStations } from './rig';

const { start } = useStations();
const REMOTE = { station: { start: 'remote' } } as const;
const PLAIN_STORY = [
  'Started CablePluggedIn EVConnected',
  'Updated ChargingStateChanged Charging',
  'Ended EVCommunicationLost Idle EVDisconnected',
];
const expectOneTransactionInOrder = (events) => {
  expect(events.map(({ seqNo }) => seqNo)).toEqual(events.map((_, index) => index));
  expect(new Set(events.map(({ transactionInfo }) => transactionInfo.transactionId)).size).toBe(1);
};

test('E02, J02: a charge of five minutes at 11040 W is one transaction of 920 Wh, sampled each minute', async () => {
  const rig = await start();
  await rig.plugIn({ stateOfCharge: 40 });
  await rig.run(299);
  await rig.unplug();
  expect(rig.story).toEqual(PLAIN_STORY);
  expectOneTransactionInOrder(rig.events);
  expect(rig.events[0]).toMatchObject({
    evse: { id: 1, connectorId: 1 },
    idToken: { idToken: '', type: 'NoAuthorization' },
  });
  expect(registerOf(rig.events[0])).toBe(0);
  expect(Math.abs(registerOf(rig.events.at(-1)) - 920)).toBeLessThanOrEqual(4);
  const samples = rig.events.filter(({ triggerReason }) => triggerReason === 'MeterValuePeriodic');
  expect(samples).toHaveLength(5);
  expect(samples[0].meterValue[0].sampledValue.slice(1).map(({ measurand, value }) => `${measurand} ${value}`)).toEqual(
    ['Power.Active.Import 11040', ...Array(3).fill('Current.Import 16'), 'Current.Offered 16', 'SoC 40'],
  );
});

test("field report 31: the register goes on where the last car left it, although the wallbox's restarts", async () => {
  const rig = await start();
  for (let car = 0; car < 2; car++) {
    await rig.plugIn();
    await rig.run(149);
    await rig.unplug();
  }
  const [begin, end, nextBegin, nextEnd] = rig.events
    .filter(({ eventType }) => eventType !== 'Updated')
    .map(registerOf);
  expect([begin, nextBegin]).toEqual([0, end]);
  expect(Math.abs(nextEnd - 920)).toBeLessThanOrEqual(8);
});

test('rule 6: figures that are only supposed are not reported', async () => {
  const rig = await start();
  await rig.plugIn();
  rig.site.handle({ type: 'deviceReading', device: 'garage', reading: { watts: 11_040, assumed: true } });
  await rig.csms.call('TriggerMessage', { requestedMessage: 'MeterValues' });
  const { sampledValue } = rig.csms.heard('MeterValues')[0].meterValue[0];
  expect(sampledValue.map(({ measurand }) => measurand)).toEqual(['Energy.Active.Import.Register', 'Current.Offered']);
});

test('E11, E12: a transaction without the CSMS is delivered afterwards, whole and in order, across a restart', async () => {
  const rig = await start();
  rig.csms.goDown();
  await rig.plugIn();
  await rig.run(180);
  await rig.unplug();
  await rig.restart(3600);
  rig.csms.isUp = true;
  await rig.run(2);
  expect(rig.story).toEqual(PLAIN_STORY);
  expectOneTransactionInOrder(rig.events);
  expect(rig.events.every(({ offline }) => offline)).toBe(true);
  expect(rig.events.at(-1).timestamp).toBe('2026-06-01T00:03:01Z');
  expect(await rig.csms.call('GetTransactionStatus', {})).toEqual({ messagesInQueue: false });
});

test('E13: an event that gets no answer is sent again, and none overtakes it', async () => {
  const rig = await start();
  rig.csms.answers.TransactionEvent = SILENCE;
  await rig.plugIn();
  const status = await rig.csms.call('GetTransactionStatus', { transactionId: rig.transactionId });
  expect(status).toEqual({ ongoingIndicator: true, messagesInQueue: true });
  delete rig.csms.answers.TransactionEvent;
  await rig.run(60);
  expect(rig.events.map(({ seqNo }) => seqNo)).toEqual([0, 0, 1, 2]);
});

test.each([
  ['a restart of the node', (rig) => rig.restart(60)],
  ['a lost link to the wallbox', async (rig) => (rig.lose(), await rig.run(60), rig.regain())],
])('a transaction survives %s, and loses no energy', async (_, interrupt) => {
  const rig = await start();
  await rig.plugIn();
  await rig.run(119);
  await interrupt(rig);
  await rig.run(120);
  await rig.unplug();
  expect(rig.story.filter((line) => !line.startsWith('Updated'))).toEqual([PLAIN_STORY[0], PLAIN_STORY[2]]);
  expectOneTransactionInOrder(rig.events);
  expect(Math.abs(registerOf(rig.events.at(-1)) - 920)).toBeLessThanOrEqual(8);
});

test('field report 40: a car that left while the node was down ends its transaction and its TxProfile', async () => {
  const rig = await start();
  await rig.plugIn();
  await rig.set(profile(1, 6, tx(rig.transactionId)));
  rig.stop();
  await rig.unplug();
  await rig.start();
  expect(rig.story.at(-1)).toBe(PLAIN_STORY[2]);
  await rig.plugIn();
  expect(rig.setpoints).toEqual([16]);
});

test('another car after a lost link is not charged to the first', async () => {
  const rig = await start(REMOTE);
  await rig.remoteStart();
  await rig.plugIn({ id: 'aa' });
  const first = rig.transactionId;
  rig.lose();
  await rig.plugIn({ id: 'bb' });
  expect(rig.story.slice(-2)).toEqual([PLAIN_STORY[2], PLAIN_STORY[0]]);
  expect(rig.transactionId).not.toBe(first);
  expect(rig.amperes).toBe(0);
});

test('whichever write a power cut stops at, the CSMS gets one start and one end with no gap between', async () => {
  for (let allowed = 0, isCut = true; isCut; allowed++) {
    const rig = await start();
    let writes = 0;
    rig.onWrite = () => {
      if (writes++ >= allowed) throw new StoreError('store-failed', 'Power cut.');
    };
    rig.csms.goDown();
    await rig.plugIn();
    await rig.unplug();
    isCut = writes > allowed;
    rig.stop();
    rig.onWrite = () => {};
    rig.csms.isUp = true;
    await rig.start();
    // A repeat is the same event again.
    const events = [...new Set(rig.events.map((event) => JSON.stringify(event)))].map((text) => JSON.parse(text));
    if (allowed === 0) expect(events).toEqual([]);
    else {
      expectOneTransactionInOrder(events);
      expect(events.map(({ eventType }) => eventType).join(' ')).toMatch(/^Started (Updated )*Ended$/);
    }
  }
});

test('events wait for a store that cannot even hold them, and nothing is lost', async () => {
  const rig = await start();
  rig.onWrite = () => {
    throw new StoreError('store-full', 'The disk is full.');
  };
  await rig.plugIn();
  await rig.run(130);
  await rig.unplug();
  expect(rig.events).toEqual([]);
  rig.onWrite = () => {};
  await rig.run(11);
  expect([rig.story, rig.problem]).toEqual([PLAIN_STORY, undefined]);
  expectOneTransactionInOrder(rig.events);
});

test('F01: with csmsStart remote a car gets nothing until the CSMS starts it', async () => {
  const rig = await start(REMOTE);
  await rig.plugIn();
  await rig.run(90);
  expect(rig.setpoints).toEqual([0]);
  expect(await rig.remoteStart()).toEqual({ status: 'Accepted', transactionId: rig.transactionId });
  await rig.run(10);
  expect(rig.amperes).toBe(16);
  expect(rig.events[0].idToken).toBeUndefined();
  expect(rig.events[1]).toMatchObject({
    triggerReason: 'RemoteStart',
    idToken: TOKEN,
    transactionInfo: { remoteStartId: 7 },
  });
  expect((await rig.remoteStart()).statusInfo.reasonCode).toBe('TxInProgress');
});

test('F02, K05.FR.01, K05.FR.03, K02.FR.02: a start before the car holds its profile from the first setpoint', async () => {
  const rig = await start(REMOTE);
  const { chargingProfile } = profile(
    1,
    [
      [0, 7],
      [30, 6],
    ],
    { ...tx(), ...RELATIVE },
  );
  expect(await rig.remoteStart({ chargingProfile })).toEqual({ status: 'Accepted' });
  await rig.restart();
  await rig.run(100);
  await rig.plugIn();
  expect(rig.story[0]).toBe('Started RemoteStart EVConnected');
  expect(await rig.composite()).toBe('0:7 29:6');
  await rig.run(29);
  expect(rig.setpoints).toEqual([7, 6]);
});

test('F02: a start whose car does not come lapses, with its profile', async () => {
  const rig = await start(REMOTE);
  await rig.remoteStart({ chargingProfile: profile(1, 7, tx()).chargingProfile });
  await rig.run(120);
  await rig.plugIn();
  expect([rig.setpoints, rig.stations.status()[0].profiles]).toEqual([[0], 0]);
});

test('K05.FR.02, K05.FR.05: a wrong profile, EVSE or state rejects the start and changes nothing', async () => {
  const rig = await start(REMOTE);
  await rig.plugIn();
  const reasonFor = async (request) => (await rig.remoteStart(request)).statusInfo.reasonCode;
  expect(await reasonFor({ chargingProfile: profile(1, 7).chargingProfile })).toBe('InvalidProfile');
  expect(await reasonFor({ chargingProfile: profile(1, [[5, 7]], tx()).chargingProfile })).toBe('InvalidSchedule');
  expect(await reasonFor({ evseId: 2 })).toBe('UnknownEvse');
  rig.lose();
  expect(await reasonFor({})).toBe('Unspecified');
  expect(rig.stations.status()[0]).toMatchObject({ isPaused: true, profiles: 0 });
});

test('F03: a remote stop pauses before it answers, and holds across a restart until the car leaves', async () => {
  const rig = await start();
  await rig.plugIn();
  const stop = (transactionId) => rig.csms.call('RequestStopTransaction', { transactionId });
  expect((await stop('another')).status).toBe('Rejected');
  let atAnswer;
  rig.csms.onAnswer = () => (atAnswer = rig.amperes);
  expect(await stop(rig.transactionId)).toEqual({ status: 'Accepted' });
  expect(atAnswer).toBe(0);
  expect(rig.story.slice(-2)).toEqual(['Updated RemoteStop', 'Ended RemoteStop EVConnected Remote']);
  await rig.restart();
  await rig.run(120);
  expect([rig.setpoints, rig.transactionId]).toEqual([[0], undefined]);
  await rig.unplug();
  await rig.plugIn();
  expect(rig.amperes).toBe(16);
});

test('F03, F01: a stop ends after 15 s if the wallbox is out of reach, and a remote start begins anew', async () => {
  const rig = await start();
  await rig.plugIn();
  const first = rig.transactionId;
  rig.lose();
  await rig.csms.call('RequestStopTransaction', { transactionId: first });
  await rig.run(15);
  expect(rig.story.at(-1)).toBe('Ended RemoteStop EVConnected Remote');
  rig.regain();
  await rig.run(1);
  expect([rig.amperes, await rig.remoteStart()]).toEqual([0, { status: 'Accepted' }]);
  await rig.run(61);
  expect(rig.amperes).toBe(16);
  expect(rig.transactionId).not.toBe(first);
});

test.each([
  ['CARD-9', 0, 'Ended Deauthorized EVConnected DeAuthorized'],
  [undefined, 16, 'Updated ChargingStateChanged Charging'],
])('E05: the CSMS calls the token %s invalid, which leaves %i A', async (idToken, amperes, last) => {
  const rig = await start({ station: { idToken } });
  rig.csms.answers.TransactionEvent = { idTokenInfo: { status: 'Invalid' } };
  await rig.plugIn();
  expect([rig.amperes, rig.story.at(-1)]).toEqual([amperes, last]);
});

test('a new password keeps the transaction and the limit; taking csmsId away ends both', async () => {
  const rig = await start();
  await rig.plugIn();
  await rig.set(profile(1, 8));
  const { transactionId } = rig;
  rig.stations.configure([{ ...rig.settings, csms: { ...rig.settings.csms, password: 'new' } }]);
  await rig.run(40);
  expect([rig.setpoints, rig.transactionId]).toEqual([[16, 8], transactionId]);
  rig.stations.configure([]);
  await rig.run(40);
  expect([rig.amperes, rig.site.limits()]).toEqual([16, []]);
  rig.stations.configure([rig.settings]);
  await rig.run(1);
  expect(rig.story).toContain('Ended AbnormalCondition Other');
});

test('a car that names a second id in front of us stays in its transaction', async () => {
  const rig = await start();
  await rig.plugIn({ id: 'card' });
  const { transactionId } = rig;
  await rig.plugIn({ id: 'mac' });
  await rig.restart();
  expect(rig.transactionId).toBe(transactionId);
});

test('a remote stop does not strand another car that came while the node was down', async () => {
  const rig = await start();
  await rig.plugIn({ id: 'aa' });
  await rig.csms.call('RequestStopTransaction', { transactionId: rig.transactionId });
  rig.stop();
  await rig.plugIn({ id: 'bb' });
  await rig.start();
  await rig.run(61);
  expect([rig.amperes, rig.story.at(-1)]).toEqual([16, PLAIN_STORY[1]]);
});

test('an event that cannot be taken out of the store is not sent over and over', async () => {
  const rig = await start();
  rig.csms.answers.TransactionEvent = () => {
    rig.onWrite = () => {
      throw new StoreError('store-full', 'The disk is full.');
    };
    return {};
  };
  await rig.plugIn();
  await rig.run(50);
  expect(rig.events.map(({ seqNo }) => seqNo)).toEqual([0, 1]);
});
