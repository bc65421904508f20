import { SimulatedWallbox } from '../../../src/sim/wallbox';
import type { EebusDevice } from '../../../stack';
import { RELATIVE, WATTS, profile, tx } from '../../ocpp/profiles/support';
import { KeelRun } from '../../support/keel-run';
import { localDevice } from '../../support/peers';
import { OCPP_STACKS, OcppPeer } from './ocpp-peer';

const ID = 'GARAGE-1';
const TOKEN = { idToken: 'CARD-1', type: 'ISO14443' };

describe.each(OCPP_STACKS)('keel run with an EEBus wallbox, as a station at a CSMS on %s', (stack) => {
  let csms: OcppPeer;
  let device: EebusDevice;
  let wallbox: SimulatedWallbox;
  let node: KeelRun;

  const drawing = (amperes: number) => node.until(() => expect(wallbox.amperes[0]).toBe(amperes));
  const heard = async (action: string, fits?: (payload: any) => boolean) =>
    (await csms.waitForCall(ID, action, fits)).payload;
  const eventOf = (eventType: string) => heard('TransactionEvent', (event) => event.eventType === eventType);
  const send = (action: string, payload: object) => csms.send(ID, action, payload);
  const valueOf = (event: any, name: string) =>
    event.meterValue?.[0].sampledValue.find(({ measurand }) => measurand === name)?.value;
  const registerOf = (event: any) => valueOf(event, 'Energy.Active.Import.Register');
  const startSchedule = () => new Date(Date.now() - 60_000).toISOString();

  async function start(charger: object = {}) {
    const garage = { name: 'garage', role: 'charger', csmsId: ID, csmsPassword: 'open-sesame', ...charger };
    node.configure({
      ocpp: { listen: node.address('ocpp'), csms: csms.url },
      devices: [{ ...garage, ...(await node.serve(device)) }],
    });
    await node.start();
    await heard('BootNotification');
    await heard('StatusNotification', ({ connectorStatus }) => connectorStatus === 'Available');
    const setVariableData = [
      { component: { name: 'SampledDataCtrlr' }, variable: { name: 'TxUpdatedInterval' }, attributeValue: '1' },
    ];
    expect((await send('SetVariables', { setVariableData })).setVariableResult[0].attributeStatus).toBe('Accepted');
  }

  beforeEach(async () => {
    csms = await OcppPeer.csms(stack);
    node = await new KeelRun().prepare();
    device = localDevice('wallbox');
    wallbox = new SimulatedWallbox(device.spine, { reportMs: 500 });
  });

  afterEach(async () => {
    const status = await node.stop();
    await Promise.all([node.close(), csms.stop()]);
    expect([status, csms.complaints]).toEqual([0, []]);
    expect(node.output).not.toMatch(/open-sesame|CARD-1|error/i);
  });

  test('K01, K08 to K13: boot, a metered transaction, profiles on the wallbox, and an external limit', async () => {
    await start();
    expect(csms.events('connected')).toEqual([{ identity: ID, version: 'ocpp2.0.1', password: 'open-sesame' }]);
    await send('GetBaseReport', { requestId: 1, reportBase: 'FullInventory' });
    await heard('NotifyReport', ({ tbc }) => !tbc);
    const standard = profile(1, 14, { evseId: 0, schedule: { startSchedule: startSchedule() } });
    expect(await send('SetChargingProfile', standard)).toEqual({ status: 'Accepted' });

    const car = wallbox.plugIn();
    const started = await eventOf('Started');
    await drawing(14);
    await heard('TransactionEvent', (event) => valueOf(event, 'Power.Active.Import') === 14 * 690);
    const { transactionId } = started.transactionInfo;
    const forCar = profile(
      2,
      [
        [0, 8280],
        [3600, 4140],
      ],
      { ...tx(transactionId), ...RELATIVE, ...WATTS },
    );
    expect(await send('SetChargingProfile', forCar)).toEqual({ status: 'Accepted' });
    await drawing(12);
    expect(await send('SetChargingProfile', profile(3, 6, tx('another')))).toMatchObject({ status: 'Rejected' });

    expect((await node.command('limit', 'set', '8.1A')).status).toBe(0);
    await drawing(8.1);
    expect((await heard('NotifyChargingLimit')).chargingSchedule[0].chargingSchedulePeriod[0].limit).toBe(8.1);
    const { schedule } = await send('GetCompositeSchedule', { evseId: 1, duration: 7200 });
    expect(schedule.chargingSchedulePeriod.map(({ limit }) => limit)).toEqual([8.1, 6]);
    await send('GetChargingProfiles', { requestId: 2, chargingProfile: {} });
    await heard('ReportChargingProfiles', ({ tbc }) => !tbc);
    expect(csms.heard(ID, 'ReportChargingProfiles').map(({ payload }) => payload.chargingProfile[0].id)).toEqual([
      1, 2, -2,
    ]);

    expect(await send('ClearChargingProfile', { chargingProfileId: 2 })).toEqual({ status: 'Accepted' });
    await node.command('limit', 'clear');
    await heard('ClearedChargingLimit');
    await drawing(14);
    await node.until(() => expect(car.chargedWh).toBeGreaterThan(10));
    wallbox.unplug();
    const energyWh = registerOf(await eventOf('Ended')) - registerOf(started);
    expect(Math.abs(energyWh - car.chargedWh)).toBeLessThanOrEqual(1);
  });

  test('F01, F03, K05: remote start with a profile, and remote stop', async () => {
    await start({ csmsStart: 'remote' });
    const { chargingProfile } = profile(1, 9, { ...tx(), ...RELATIVE });
    expect(await send('RequestStartTransaction', { idToken: TOKEN, remoteStartId: 7, chargingProfile })).toEqual({
      status: 'Accepted',
    });
    wallbox.plugIn();
    const { idToken, transactionInfo } = await eventOf('Started');
    expect([idToken, transactionInfo.remoteStartId]).toEqual([TOKEN, 7]);
    await drawing(9);
    expect(await send('RequestStopTransaction', { transactionId: transactionInfo.transactionId })).toEqual({
      status: 'Accepted',
    });
    await drawing(0);
    expect((await eventOf('Ended')).transactionInfo.stoppedReason).toBe('Remote');
    expect((await node.command('status')).out).toContain('paused until the CSMS permits charging');
  });

  test('K07, E12: a whole transaction without the CSMS, with the node killed in the middle, arrives afterwards', async () => {
    await start();
    await send('SetChargingProfile', profile(1, 11, { schedule: { startSchedule: startSchedule() } }));
    await csms.goAway();
    const station = async () => (await node.status()).adapters.stations.status[0];
    await node.until(async () => expect((await station()).link).toBe('offline'));
    const car = wallbox.plugIn();
    await drawing(11);
    await node.until(() => expect(car.chargedWh).toBeGreaterThan(5));
    await node.stop('SIGKILL');
    await node.start();
    await node.until(async () => expect((await station()).connector).toBe('Occupied'));
    await drawing(11);
    const before = car.chargedWh;
    await node.until(() => expect(car.chargedWh).toBeGreaterThan(before + 5));
    wallbox.unplug();
    await node.until(async () => expect((await station()).connector).toBe('Available'));

    await csms.listen();
    const ended = await eventOf('Ended');
    // The kill may repeat an event.
    const events = [
      ...new Map(csms.heard(ID, 'TransactionEvent').map(({ payload }) => [payload.seqNo, payload])).values(),
    ];
    expect(events.map(({ eventType }) => eventType).join(' ')).toMatch(/^Started (Updated )+Ended$/);
    expect(events.map(({ seqNo }) => seqNo)).toEqual(events.map(({ seqNo }) => seqNo).sort((a, b) => a - b));
    expect(
      new Set(events.map(({ offline, transactionInfo }) => `${offline} ${transactionInfo.transactionId}`)),
    ).toEqual(new Set([`true ${ended.transactionInfo.transactionId}`]));
    expect(Math.abs(registerOf(ended) - registerOf(events[0]) - car.chargedWh)).toBeLessThanOrEqual(1);
  });

  test("K15, K16: a CEVC car's needs, the CSMS's schedule, the car's plan, and a renegotiation", async () => {
    await start();
    wallbox.plugIn({ standard: 'iso15118-2ed1', demand: { wantedWh: 20_000, departureInMs: 8 * 3_600_000 } });
    const { transactionId } = (await eventOf('Started')).transactionInfo;
    const { chargingNeeds } = await heard('NotifyEVChargingNeeds');
    expect(chargingNeeds.acChargingParameters.energyAmount).toBeGreaterThan(19_900);
    expect(Date.parse(chargingNeeds.departureTime) - Date.now()).toBeGreaterThan(7.9 * 3_600_000);

    for (const [first, later] of [
      [6900, 11_040],
      [4140, 5520],
    ]) {
      const forCar = profile(
        1,
        [
          [0, first],
          [3600, later],
        ],
        { ...tx(transactionId), ...RELATIVE, ...WATTS },
      );
      expect(await send('SetChargingProfile', forCar)).toEqual({ status: 'Accepted' });
      await drawing(first / 690);
      await heard(
        'NotifyEVChargingSchedule',
        ({ chargingSchedule }) =>
          chargingSchedule.chargingSchedulePeriod.map(({ limit }) => limit).join() === `${first},${later}`,
      );
    }
    expect(csms.heard(ID, 'NotifyEVChargingNeeds')).toHaveLength(1);
  });
});
