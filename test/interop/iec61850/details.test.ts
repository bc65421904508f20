import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { RPCClient } from 'ocpp-rpc';
import { freePort, keel } from '../../support/command';
import { KeelRun } from '../../support/keel-run';
import { eventually } from '../../support/wait';
import { CLIENTS, DEVICE, Operator } from './operator';
import type { Report } from './operator';

const PASSWORD = 'a-password-of-20-chars';
const EMAID = 'DE8AA1A2B3C4D59';

/** An OCPP 2.0.1 station on ocpp-rpc, whose car has begun to charge. */
async function charging(port: number, identity: string, idToken: object) {
  const options = { endpoint: `ws://127.0.0.1:${port}`, identity, password: PASSWORD, protocols: ['ocpp2.0.1'] };
  const client = new RPCClient({ ...options, strictMode: true, reconnect: false } as any);
  client.handle('SetChargingProfile', async () => ({ status: 'Accepted' }));
  await client.connect();
  const timestamp = new Date().toISOString();
  await client.call('BootNotification', { reason: 'PowerUp', chargingStation: { vendorName: 'Scripted', model: 'S' } });
  await client.call('StatusNotification', { timestamp, evseId: 1, connectorId: 1, connectorStatus: 'Occupied' });
  await client.call('Authorize', { idToken });
  const transactionInfo = { transactionId: 'T1', chargingState: 'Charging' };
  const event = { eventType: 'Started', triggerReason: 'Authorized', seqNo: 0, evse: { id: 1 } };
  await client.call('TransactionEvent', { ...event, timestamp, transactionInfo, idToken });
  return client;
}

describe.each(CLIENTS)('%s reads what OCPP stations report to "keel run"', (client) => {
  let node: KeelRun;
  let operator: Operator;
  let ac: RPCClient;
  let dc: RPCClient;
  const sample = (station: RPCClient, sampledValue: object[]) =>
    station.call('MeterValues', { evseId: 1, meterValue: [{ timestamp: new Date().toISOString(), sampledValue }] });
  const read = async (reference: string, fc: string) => (await operator.read(reference, fc)).flat().slice(0, 2);

  beforeAll(async () => {
    const [ocpp, mms] = [await freePort(), await freePort()];
    node = await KeelRun.create({
      eebus: { mdns: false },
      trace: {},
      ocpp: { listen: `127.0.0.1:${ocpp}` },
      iec61850: { listen: `127.0.0.1:${mms}`, emaid: true },
      devices: [
        { name: 'yard', role: 'charger', ocppId: 'AC', password: PASSWORD },
        { name: 'fast', role: 'charger', ocppId: 'DC', password: PASSWORD, kind: 'dc' },
      ],
    });
    await node.start();
    ac = await charging(ocpp, 'AC', { idToken: EMAID, type: 'eMAID' });
    dc = await charging(ocpp, 'DC', { idToken: '04A2B3C4', type: 'ISO14443' });
    operator = await Operator.connect(client, mms);
  });

  afterAll(async () => {
    await operator?.stop();
    for (const station of [ac, dc]) await station?.close({ force: true });
    await node.finish();
  });

  test('the charging voltage and the DC current, which are invalid before', async () => {
    const all = () => Promise.all(['DESE1.ChaV', 'DESE2.ChaV', 'DESE2.ChaA'].map((each) => read(each, 'MX')));
    expect(await all()).toEqual(Array(3).fill([null, 'invalid']));
    await sample(ac, [{ measurand: 'Voltage', phase: 'L1-N', value: 231.5 }]);
    await sample(dc, [
      { measurand: 'Voltage', value: 398 },
      { measurand: 'Current.Import', value: 25 },
    ]);
    expect(await all()).toEqual([231.5, 398, 25].map((value) => [value, 'good']));
  });

  test("an ISO 15118 car's voltage and currents", async () => {
    const acChargingParameters = { energyAmount: 9000, evMinCurrent: 5, evMaxCurrent: 32, evMaxVoltage: 253 };
    const chargingNeeds = { requestedEnergyTransfer: 'AC_three_phase', acChargingParameters };
    await ac.call('NotifyEVChargingNeeds', { evseId: 1, chargingNeeds });
    const names = ['DEEV1.VMax', 'DEEV1.AMax', 'DEEV1.AMin', 'DEEV2.VMax'];
    expect(await Promise.all(names.map((name) => operator.read(`${name}.setMag.f`, 'SP')))).toEqual([253, 32, 5, null]);
  });

  test.each([
    ['IsoTestFlt', 'GroundIsolationProtection', 'Problem'],
    ['DigCommLos', 'ISO15118Ctrlr', 'Tripped'],
    ['WldDet', 'PowerContactor', 'Tripped'],
  ])('%s, which is also reported', async (flag, name, variable) => {
    if (flag === 'IsoTestFlt') await operator.subscribe('Chargers1Rpt01');
    expect(await read(`DESE2.${flag}`, 'ST')).toEqual([false, 'invalid']);
    const timestamp = new Date().toISOString();
    const event = { eventId: 1, timestamp, trigger: 'Delta', eventNotificationType: 'HardWiredNotification' };
    const eventData = [{ ...event, actualValue: 'true', component: { name }, variable: { name: variable } }];
    await dc.call('NotifyEvent', { generatedAt: timestamp, seqNo: 0, eventData });
    await operator.waitFor<Report>('report', (report) => report[`${DEVICE}/DESE2.${flag}[ST]`]?.value[0] === true);
    expect(await read(`DESE2.${flag}`, 'ST')).toEqual([true, 'good']);
  });

  test('the eMAID, which is in neither the status, the log nor the trace', async () => {
    const emaids = ['DEEV1', 'DEEV2'].map((name) => operator.read(`${name}.EMAId.setVal`, 'SP'));
    expect(await Promise.all(emaids)).toEqual([EMAID, '']);
    const trace = () => readFileSync(join(node.dataDir, 'traces/node.jsonl'), 'utf8');
    await eventually(() => expect(trace()).toMatch(/TransactionEvent.*eMAID/));
    const status = (await keel(node.dataDir, 'status', '--json')).out;
    expect(status).toContain('yard');
    expect(trace() + status + node.output).not.toContain(EMAID);
  });
});
