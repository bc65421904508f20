import { START, at, profile } from '../profiles/support';
import { SILENCE } from '../support/wires';
import { useStations } from './rig';

const { create, start } = useStations();
const actionsOf = (rig) => rig.csms.calls.map(({ action }) => action);
const statusesOf = (rig) => rig.csms.heard('StatusNotification').map(({ connectorStatus }) => connectorStatus);

test('B01, G02: boots, reports its connector, and beats at the interval that it is given', async () => {
  const rig = await start();
  await rig.run(600);
  expect(actionsOf(rig)).toEqual(['BootNotification', 'StatusNotification', 'Heartbeat', 'Heartbeat']);
  expect(rig.csms.calls[1].payload).toMatchObject({ connectorStatus: 'Available', evseId: 1, connectorId: 1 });
});

test('B01: boots with what the wallbox last said of itself, cut to what OCPP allows', async () => {
  const rig = await start();
  const info = { vendor: 'Acme', model: 'Wallbox 🔌 Professional Plus', serial: '1'.repeat(40) };
  rig.site.handle({ type: 'chargerInfo', device: 'garage', info });
  await rig.restart();
  expect(rig.csms.heard('BootNotification').map(({ chargingStation }) => chargingStation)).toEqual([
    { vendorName: 'Keel', model: 'EEBus wallbox' },
    { vendorName: 'Acme', model: 'Wallbox 🔌 Profession', serialNumber: '1'.repeat(25) },
  ]);
});

test('B02: while pending it sends only boots, takes settings and profiles, and refuses a remote start', async () => {
  const rig = create();
  const accept = rig.csms.answers.BootNotification;
  rig.csms.answers.BootNotification = { status: 'Pending', interval: 20, currentTime: at(0) };
  await rig.start();
  expect(await rig.set(profile(1, 8))).toBe('Accepted');
  expect((await rig.remoteStart()).status).toBe('Rejected');
  await rig.plugIn();
  await rig.run(19);
  expect(actionsOf(rig)).toEqual(['BootNotification', 'BootNotification']);
  expect(rig.problem).toMatch(/pending/);

  rig.csms.answers.BootNotification = accept;
  const trigger = () => rig.csms.call('TriggerMessage', { requestedMessage: 'BootNotification' });
  expect(await trigger()).toEqual({ status: 'Accepted' });
  expect(rig.story[0]).toBe('Started CablePluggedIn EVConnected');
  expect(rig.problem).toBeUndefined();
  expect((await trigger()).status).toBe('Rejected');
});

test('B03: a rejected station obeys nothing, and tries again after a minute if no interval is named', async () => {
  const rig = create();
  rig.csms.answers.BootNotification = { status: 'Rejected', interval: 0, currentTime: at(0) };
  await rig.start();
  expect(await rig.set(profile(1, 8))).toBe('SecurityError');
  await rig.run(119);
  expect(actionsOf(rig)).toEqual(['BootNotification', 'BootNotification']);
  expect(rig.problem).toMatch(/Register its csmsId/);
});

test.each([
  ['silence', SILENCE],
  ['nonsense', { status: 7, interval: 'soon', currentTime: 'noon' }],
])('a boot that is answered with %s is repeated', async (_, answer) => {
  const rig = create();
  const accept = rig.csms.answers.BootNotification;
  rig.csms.answers.BootNotification = answer;
  await rig.start();
  rig.csms.answers.BootNotification = accept;
  await rig.run(90);
  expect(actionsOf(rig)).toEqual(['BootNotification', 'BootNotification', 'StatusNotification']);
});

test('B04: after a lost connection it reports its status, and does not boot again', async () => {
  const rig = await start();
  rig.csms.goDown();
  rig.csms.isUp = true;
  await rig.run(2);
  expect(actionsOf(rig)).toEqual(['BootNotification', 'StatusNotification', 'StatusNotification']);
});

test('G01: the status follows the car, a failure and the link to the wallbox', async () => {
  const rig = await start();
  await rig.plugIn();
  for (const failure of ['E7', undefined]) {
    rig.site.handle({ type: 'chargerInfo', device: 'garage', info: { failure } });
    await rig.run(1);
  }
  rig.lose();
  await rig.unplug();
  rig.regain();
  await rig.run(1);
  expect(statusesOf(rig)).toEqual(['Available', 'Occupied', 'Faulted', 'Occupied', 'Unavailable', 'Available']);
});

test('G03: inoperative lets the transaction finish, outlasts a restart, and then charges nobody', async () => {
  const rig = await start();
  await rig.plugIn();
  const change = (operationalStatus) => rig.csms.call('ChangeAvailability', { operationalStatus });
  expect(await change('Inoperative')).toEqual({ status: 'Scheduled' });
  expect(rig.amperes).toBe(16);
  await rig.unplug();
  await rig.restart();
  await rig.plugIn();
  expect([rig.setpoints, rig.transactionId, statusesOf(rig).at(-1)]).toEqual([[0], undefined, 'Unavailable']);
  expect(await change('Operative')).toEqual({ status: 'Accepted' });
  await rig.run(61);
  expect([rig.amperes, statusesOf(rig).at(-1)]).toEqual([16, 'Occupied']);
});

test('F06: a triggered message follows the answer', async () => {
  const rig = await start();
  await rig.plugIn();
  for (const requestedMessage of ['Heartbeat', 'StatusNotification', 'MeterValues', 'TransactionEvent']) {
    rig.csms.calls = [];
    let before;
    rig.csms.onAnswer = () => (before = actionsOf(rig));
    expect(await rig.csms.call('TriggerMessage', { requestedMessage })).toEqual({ status: 'Accepted' });
    expect([before, actionsOf(rig)]).toEqual([[], [requestedMessage]]);
  }
  expect(await rig.csms.call('TriggerMessage', { requestedMessage: 'LogStatusNotification' })).toEqual({
    status: 'NotImplemented',
  });
  expect((await rig.csms.call('TriggerMessage', { requestedMessage: 'MeterValues', evse: { id: 2 } })).status).toBe(
    'Rejected',
  );
});

test('what it cannot do, and a bad request, get the right error and block nothing', async () => {
  const rig = await start();
  expect(await rig.csms.call('GetLocalListVersion', {})).toEqual({ error: 'NotSupported' });
  expect(await rig.csms.call('Dance', {})).toEqual({ error: 'NotImplemented' });
  expect(await rig.set({ evseId: 1 })).toBe('OccurrenceConstraintViolation');
  expect(await rig.set(profile(1, 8, { validTo: 'tomorrow' }))).toBe('PropertyConstraintViolation');
  expect((await rig.csms.call('Reset', { type: 'Immediate' })).status).toBe('Rejected');
  expect(await rig.set(profile(1, 8))).toBe('Accepted');
});

test('field report 23: with a system clock in 1970 it keeps the time of the CSMS', async () => {
  const rig = create();
  rig.clock.setWallTime(0);
  await rig.start();
  await rig.set(
    profile(1, [
      [0, 10],
      [60, 6],
    ]),
  );
  await rig.plugIn();
  expect([rig.amperes, rig.events[0].timestamp]).toEqual([10, '2026-06-01T00:00:00Z']);
  expect(rig.problem).toMatch(/system clock is off/);
  await rig.run(29);
  rig.clock.setWallTime(START + 30_000);
  await rig.run(29);
  expect([rig.amperes, rig.problem]).toEqual([10, undefined]);
  await rig.run(1);
  expect(rig.amperes).toBe(6);
});

describe('the device model', () => {
  const smart = (name: string, rest = {}) => ({
    component: { name: 'SmartChargingCtrlr' },
    variable: { name },
    ...rest,
  });

  test('B06: names what smart charging can do, in any letter case', async () => {
    const rig = await start();
    await rig.set(profile(1, 8));
    const getVariableData = [
      ...['Enabled', 'rateunit', 'ACPhaseSwitchingSupported', 'ProfileStackLevel', 'PeriodsPerSchedule', 'Colour'].map(
        (name) => smart(name),
      ),
      smart('', { variable: { name: 'Entries', instance: 'ChargingProfiles' } }),
      smart('Enabled', { attributeType: 'MaxSet' }),
      smart('SupplyPhases', { component: { name: 'EVSE', evse: { id: 1 } } }),
      smart('SupplyPhases', { component: { name: 'EVSE', evse: { id: 2 } } }),
    ];
    const { getVariableResult } = await rig.csms.call('GetVariables', { getVariableData });
    expect(getVariableResult.map((result) => result.attributeValue ?? result.attributeStatus).join(' ')).toBe(
      'true A,W false 100 1024 UnknownVariable 1 NotSupportedAttributeType 3 UnknownComponent',
    );
  });

  test('B05: a setting is checked, and outlasts a restart', async () => {
    const rig = await start();
    const set = (name, value) => rig.setVariable('SmartChargingCtrlr', name, value);
    expect(await set('LimitChangeSignificance', '12.5')).toBe('Accepted');
    for (const value of ['-1', '101', '', 'NaN']) expect(await set('LimitChangeSignificance', value)).toBe('Rejected');
    expect(await set('RateUnit', 'W')).toBe('Rejected');
    await rig.restart();
    const { getVariableResult } = await rig.csms.call('GetVariables', {
      getVariableData: [smart('LimitChangeSignificance')],
    });
    expect(getVariableResult[0].attributeValue).toBe('12.5');
  });

  test('B05: new intervals apply at once', async () => {
    const rig = await start();
    await rig.plugIn();
    await rig.setVariable('OCPPCommCtrlr', 'HeartbeatInterval', '15');
    await rig.setVariable('SampledDataCtrlr', 'TxUpdatedInterval', '10');
    await rig.run(30);
    await rig.setVariable('SampledDataCtrlr', 'TxUpdatedInterval', '0');
    expect(rig.csms.heard('Heartbeat')).toHaveLength(2);
    await rig.run(3700);
    expect(rig.events.filter(({ triggerReason }) => triggerReason === 'MeterValuePeriodic')).toHaveLength(3);
  });

  test('B07: the base report comes in numbered parts', async () => {
    const rig = await start();
    expect(await rig.csms.call('GetBaseReport', { requestId: 4, reportBase: 'FullInventory' })).toEqual({
      status: 'Accepted',
    });
    const parts = rig.csms.heard('NotifyReport');
    expect(parts.map(({ requestId, seqNo, tbc }) => [requestId, seqNo, tbc])).toEqual([
      [4, 0, true],
      [4, 1, false],
    ]);
    const power = parts.flatMap(({ reportData }) => reportData).find(({ variable }) => variable.name === 'Power');
    expect(power.variableCharacteristics).toMatchObject({ unit: 'W', maxLimit: 16 * 230 * 3 });
  });
});
