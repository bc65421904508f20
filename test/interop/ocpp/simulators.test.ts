import { useDataFolders } from '../../support/command';
import { SimProcess } from '../../support/sim-process';
import { OCPP_STACKS, OcppPeer } from './ocpp-peer';
import type { Version } from './ocpp-peer';

const ID = 'BENCH-1';
const PASSWORD = 'open-sesame-1234';
const CARD = 'CARD0815';
const newFolder = useDataFolders();
const PAIRINGS = OCPP_STACKS.flatMap((stack) =>
  (['ocpp1.6', 'ocpp2.0.1'] as Version[]).map((version) => [stack, version] as const),
);

let peer: OcppPeer;
let sim: SimProcess;
afterEach(async () => {
  const status = await sim.process.stop();
  await peer.stop();
  expect([status, peer.complaints]).toEqual([0, []]);
  expect(sim.process.output).not.toMatch(new RegExp(`${PASSWORD}|${CARD}|4711PIN`));
});

describe.each(PAIRINGS)('keel sim station at a CSMS on %s with %s', (stack, version) => {
  const isOld = version === 'ocpp1.6';
  const send = (action: string, payload: object) => peer.send(ID, action, payload);
  const heard = async (action: string, fits?: (payload: any) => boolean) =>
    (await peer.waitForCall(ID, action, fits)).payload;
  const eventOf = (eventType: string) => heard('TransactionEvent', (event) => event.eventType === eventType);
  const sampled = (measurand: string, value: number) =>
    heard(isOld ? 'MeterValues' : 'TransactionEvent', ({ meterValue = [] }) =>
      meterValue[0]?.sampledValue.some((sample) => sample.measurand === measurand && Number(sample.value) === value),
    );

  async function boot(...options: string[]) {
    peer = await OcppPeer.csms(stack);
    const common = ['--id', ID, '--ocpp', version.slice(4), '--password', PASSWORD, '--address', peer.url];
    sim = new SimProcess('station', newFolder(), [...common, ...options]);
    await sim.started();
    await sim.expect('connected=yes registration=Accepted');
    expect(peer.events('connected')).toEqual([{ identity: ID, version, password: PASSWORD }]);
    const variable = { component: { name: 'SampledDataCtrlr' }, variable: { name: 'TxUpdatedInterval' } };
    const answer = isOld
      ? await send('ChangeConfiguration', { key: 'MeterValueSampleInterval', value: '1' })
      : await send('SetVariables', { setVariableData: [{ ...variable, attributeValue: '1' }] });
    expect(answer.status ?? answer.setVariableResult[0].attributeStatus).toBe('Accepted');
  }

  async function started(): Promise<any> {
    if (!isOld) return (await eventOf('Started')).transactionInfo.transactionId;
    return (await peer.waitForCall(ID, 'StartTransaction')).result.transactionId;
  }

  async function setLimit(id: number, limit: number, unit: string, transactionId?: any) {
    const schedule = { chargingRateUnit: unit, chargingSchedulePeriod: [{ startPeriod: 0, limit }] };
    const chargingProfilePurpose = transactionId === undefined ? 'TxDefaultProfile' : 'TxProfile';
    const common = { stackLevel: 0, chargingProfilePurpose, chargingProfileKind: 'Relative', transactionId };
    const call = isOld
      ? { connectorId: 1, csChargingProfiles: { chargingProfileId: id, ...common, chargingSchedule: schedule } }
      : { evseId: 1, chargingProfile: { id, ...common, chargingSchedule: [{ id, ...schedule }] } };
    expect(await send('SetChargingProfile', call)).toEqual({ status: 'Accepted' });
  }

  test('K01, K08, K10: an AC charge follows its profiles, and its end is told after an outage', async () => {
    await boot();
    await setLimit(1, 10, 'A');
    await sim.perform(`plug card=${CARD}`);
    const transactionId = await started();
    await sampled('Power.Active.Import', 6900);
    await setLimit(2, 11_040, 'W', transactionId);
    await sampled('Current.Import', 16);
    const composite = await send('GetCompositeSchedule', {
      [isOld ? 'connectorId' : 'evseId']: 1,
      duration: 60,
      chargingRateUnit: 'A',
    });
    expect((composite.chargingSchedule ?? composite.schedule).chargingSchedulePeriod).toMatchObject([{ limit: 16 }]);
    expect(await send('ClearChargingProfile', { [isOld ? 'id' : 'chargingProfileId']: 2 })).toEqual({
      status: 'Accepted',
    });
    await sim.expect('current=10 profiles=1');

    await sim.perform('network off', 'unplug', 'network on');
    const ended = await (isOld ? heard('StopTransaction') : eventOf('Ended'));
    expect(ended).toMatchObject(
      isOld
        ? { transactionId, reason: 'EVDisconnected' }
        : { offline: true, transactionInfo: { transactionId, stoppedReason: 'EVDisconnected' } },
    );
  });

  test('F01, F03, F06, B11: a DC charge is started and stopped remotely; a fault, a trigger and a reset', async () => {
    await boot('--dc');
    await sim.perform('plug card=none standard=iso15118 demand=9kWh departure=2h');
    const start = isOld
      ? await send('RemoteStartTransaction', { connectorId: 1, idTag: CARD })
      : await send('RequestStartTransaction', { remoteStartId: 7, idToken: { idToken: CARD, type: 'Central' } });
    expect(start.status).toBe('Accepted');
    const transactionId = await started();
    await setLimit(1, 20_000, 'W', transactionId);
    await sampled('Power.Active.Import', 20_000);
    expect(peer.heard(ID, 'NotifyEVChargingNeeds').map(({ payload }) => payload.chargingNeeds)).toMatchObject(
      isOld ? [] : [{ requestedEnergyTransfer: 'DC' }],
    );
    expect(await send(isOld ? 'RemoteStopTransaction' : 'RequestStopTransaction', { transactionId })).toEqual({
      status: 'Accepted',
    });
    const ended = await (isOld ? heard('StopTransaction') : eventOf('Ended'));
    expect(ended.reason ?? ended.transactionInfo.stoppedReason).toBe('Remote');

    await sim.perform('fail');
    await heard('StatusNotification', ({ status, connectorStatus }) => (status ?? connectorStatus) === 'Faulted');
    expect(await send('TriggerMessage', { requestedMessage: 'Heartbeat' })).toEqual({ status: 'Accepted' });
    await heard('Heartbeat');
    expect(await send('Reset', { type: isOld ? 'Soft' : 'Immediate' })).toEqual({ status: 'Accepted' });
    await heard('BootNotification');
    await heard('BootNotification');
  });
});

describe.each(PAIRINGS)('keel sim csms with a station on %s with %s', (stack, version) => {
  const isOld = version === 'ocpp1.6';
  const send = (action: string, payload: object) => peer.send(ID, action, payload);
  const heard = async (action: string) => (await peer.waitForCall(ID, action)).payload;
  const ACCEPTED = { status: 'Accepted' };
  const idToken = { idToken: CARD, type: 'ISO14443' };
  const authorize = async () => {
    const { idTagInfo, idTokenInfo } = await send('Authorize', isOld ? { idTag: CARD } : { idToken });
    return (idTagInfo ?? idTokenInfo).status;
  };
  const tell = (eventType: string, seqNo: number, more: object) =>
    send('TransactionEvent', {
      eventType,
      seqNo,
      timestamp: new Date().toISOString(),
      triggerReason: 'ChargingStateChanged',
      transactionInfo: { transactionId: 'T1' },
      ...more,
    });

  async function boot() {
    peer = await OcppPeer.start(stack);
    sim = new SimProcess('csms', newFolder(), ['--port', '127.0.0.1:0', '--password', PASSWORD]);
    const url = `ws://127.0.0.1:${(await sim.started()).port}`;
    await expect(peer.dial(url, ID, version, 'another')).rejects.toThrow(/401|Unauthorized/);
    await peer.dial(url, ID, version, PASSWORD);
    const names = isOld
      ? { chargePointVendor: 'V', chargePointModel: 'M' }
      : { reason: 'PowerUp', chargingStation: { vendorName: 'V', model: 'M' } };
    expect(await send('BootNotification', names)).toMatchObject(ACCEPTED);
    await sim.expect(`stations=${ID} booted=yes`);
  }

  test('C01, F01, F03, K01, K10: it starts, meters, limits, releases and stops a charge', async () => {
    await boot();
    const [start, stop] = isOld
      ? ['RemoteStartTransaction', 'RemoteStopTransaction']
      : ['RequestStartTransaction', 'RequestStopTransaction'];
    await peer.answer(version, { [start]: ACCEPTED, [stop]: ACCEPTED });
    expect(await authorize()).toBe('Accepted');
    await sim.perform(`start token=${CARD}`);
    expect(await heard(start)).toMatchObject(isOld ? { idTag: CARD } : { idToken: { idToken: CARD } });

    const timestamp = new Date().toISOString();
    const power = { measurand: 'Power.Active.Import' };
    let transactionId: any = 'T1';
    if (isOld) {
      ({ transactionId } = await send('StartTransaction', { connectorId: 1, idTag: CARD, meterStart: 0, timestamp }));
      const meterValue = [{ timestamp, sampledValue: [{ ...power, value: '7.2', unit: 'kW' }] }];
      await send('MeterValues', { connectorId: 1, transactionId, meterValue });
    } else {
      const meterValue = [{ timestamp, sampledValue: [{ ...power, value: 7.2, unitOfMeasure: { unit: 'kW' } }] }];
      await tell('Started', 0, { evse: { id: 1 }, idToken, meterValue });
    }
    await sim.expect('transaction=yes power=7200');

    const max = isOld ? 'ChargePointMaxProfile' : 'ChargingStationMaxProfile';
    for (const [command, connector, purpose, unit, limit] of [
      ['limit 16 A', 0, 'TxDefaultProfile', 'A', 16],
      ['limit 8.1 A profile=transaction for=1h', 1, 'TxProfile', 'A', 8.1],
      ['limit 4.2 kW profile=station', 0, max, 'W', 4200],
    ] as const) {
      await sim.perform(command);
      const call = await heard('SetChargingProfile');
      const sent = call.csChargingProfiles ?? call.chargingProfile;
      expect([call.connectorId ?? call.evseId, sent.chargingProfilePurpose, sent.transactionId]).toEqual([
        connector,
        purpose,
        connector === 1 ? transactionId : undefined,
      ]);
      expect([sent.chargingSchedule].flat()).toMatchObject([
        { chargingRateUnit: unit, chargingSchedulePeriod: [{ startPeriod: 0, limit }] },
      ]);
    }
    await sim.perform('release', 'stop', `block ${CARD}`);
    await heard('ClearChargingProfile');
    expect(await heard(stop)).toEqual({ transactionId });
    await (isOld ? send('StopTransaction', { transactionId, meterStop: 900, timestamp }) : tell('Ended', 1, {}));
    await sim.expect('transaction=no power=0');
    expect(await authorize()).toBe('Blocked');
  });

  test.each([
    ['a card', `{"idToken":{"idToken":"${CARD}"},"site":"depot"}`, 'depot'],
    ['a card in JSON that is cut short', `{"idTag":"${CARD}","si`, '********'],
    ["a vendor's PIN", '{"key":"G_CardPin","value":"4711PIN"}', 'G_CardPin'],
  ])('an answer is printed without %s inside its text', async (_, data, shown) => {
    await boot();
    await peer.answer(version, { DataTransfer: { ...ACCEPTED, data } });
    await sim.perform('call DataTransfer payload={"vendorId":"v"}');
    expect(sim.process.output).toContain(shown);
  });
});
