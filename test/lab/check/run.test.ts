import { once } from 'node:events';
import { createServer } from 'node:net';
import type { Socket } from 'node:net';
import { runLab } from '../../../src/lab/check';
import type { Report } from '../../../src/lab/check';
import { FrontConnection } from '../../../src/sim/faults/front-connection';
import { freePort } from '../../support/command';
import { LAB, LabRig, SelfDrivenClock, check } from './rig';

const HOUR = 3_600_000;
let rig: LabRig | undefined;

afterEach(async () => {
  await rig?.stop();
  rig = undefined;
});

const started = async (...args: ConstructorParameters<typeof LabRig>) => (rig = await new LabRig(...args).start());
const verdicts = ({ results }: Report) => Object.fromEntries(results.map(({ id, verdict }) => [id, verdict]));
const isWrite = ({ direction, bytes }: any) => direction === 'out' && bytes.includes('"cmdClassifier":"write"');
const stored = ({ device }: LabRig, entity: number, type: string, name: any) =>
  device.spine.entities[entity]!.server(type).entries(name) as any[];

/** A heat pump that its last guard left at 3000 W for two hours, with a failsafe of 5000 W for five. */
async function limitedHeatPump(faults: string[] = []) {
  const heatPump = await started('heatPump', faults);
  const { system } = heatPump.person;
  system.setDefaultFailsafe({ watts: 5000, durationMs: 5 * HOUR });
  await heatPump.guard((guard) => guard.hold({ watts: 3000, durationMs: 2 * HOUR }));
  const { until } = system.allowance;
  const expectAsBefore = () => {
    expect(system.allowance).toMatchObject({ state: 'limited', watts: 3000 });
    // Durations travel in whole seconds, which may add one at each putting back.
    expect(Math.abs(system.allowance.until - until)).toBeLessThan(30_000);
    expect(system.failsafe).toEqual({ watts: 5000, durationMs: 5 * HOUR });
  };
  expectAsBefore();
  return { heatPump, expectAsBefore };
}

describe('putting back', () => {
  test('a run leaves the limit, its end and the failsafe values as they were', async () => {
    const { heatPump, expectAsBefore } = await limitedHeatPump();
    const report = await heatPump.run({ quick: true, only: ['LPC', 'FILTER', 'WRITE'] });
    expect(report).toMatchObject({ passed: true, problems: [], counts: { fail: 0, inconclusive: 0 } });
    expectAsBefore();
  });

  test('so does a failing case', async () => {
    const { heatPump, expectAsBefore } = await limitedHeatPump(['accepts-any-failsafe-value']);
    const report = await heatPump.run({ only: ['LPC-LONG-FAILSAFE-DURATION'] });
    expect(report).toMatchObject({ passed: false, problems: [], counts: { fail: 1 } });
    expectAsBefore();
  });

  test.each([1, 2, 3])('so does a stop at write %i', async (nth) => {
    const { heatPump, expectAsBefore } = await limitedHeatPump();
    const stop = new AbortController();
    let writes = 0;
    const onFrame = (frame: any) => {
      heatPump.clock.onFrame(frame);
      if (isWrite(frame) && ++writes === nth) stop.abort();
    };
    const only = ['LPC-WRITE-FAILSAFE-LIMIT', 'LPC-T7'];
    const report = await heatPump.run({ only, signal: stop.signal, onFrame });
    expect(report).toMatchObject({ passed: false, problems: ['The run was stopped before its end.'] });
    expect(verdicts(report)['LPC-T7']).toBe('inconclusive');
    expectAsBefore();
  });

  test('so does a stop while the lab withholds its heartbeat and has lost the connection', async () => {
    const { heatPump, expectAsBefore } = await limitedHeatPump();
    const stop = new AbortController();
    heatPump.clock.setTimeout(() => heatPump.device.spine.peers[0]!.close('Test.'), 30_000);
    heatPump.clock.setTimeout(() => stop.abort(), 123_000);
    await heatPump.run({ only: ['LPC-T7'], signal: stop.signal });
    expectAsBefore();
  });

  test("a wallbox gets back its car's limits, and keeps no summary", async () => {
    const wallbox = await started('wallbox');
    const before = stored(wallbox, 2, 'LoadControl', 'loadControlLimitListData');
    expect(before).not.toEqual([]);
    expect((await wallbox.run({ quick: true, only: ['OPEV', 'OSCEV', 'EVCS'], ask: undefined })).passed).toBe(true);
    expect(stored(wallbox, 2, 'LoadControl', 'loadControlLimitListData')).toEqual(before);
    expect(stored(wallbox, 1, 'Bill', 'billListData')).toEqual([]);
  });

  test('a summary that was there comes back without what the lab has added', async () => {
    const wallbox = await started('wallbox');
    const total = {
      value: [{ unit: 'Wh', value: { number: 5, scale: 0 } }],
      cost: [{ costType: 'absolutePrice', currency: 'CHF', cost: { number: 1, scale: 0 } }],
    };
    const billData = [{ billId: 1, billType: 'chargingSummary', total }];
    wallbox.device.spine.entities[1]!.server('Bill').set('billListData', { billData });
    expect(await wallbox.run({ quick: true, only: ['EVCS'], ask: undefined })).toMatchObject({
      passed: true,
      problems: [],
    });
    expect(stored(wallbox, 1, 'Bill', 'billListData')).toEqual(billData);
  });

  test('a device that only confirms the putting back is found out', async () => {
    const { problems } = await check('heatPump', ['feigns-inactive-limits'], { only: ['LPC-CHANGE'] });
    expect(problems).toEqual([
      expect.stringMatching(/^Not put back: .*After writing it back it is .*"isLimitActive":true/),
    ]);
  });

  test('what cannot be put back is named with its old value, and the run does not pass', async () => {
    const heatPump = await started('heatPump', ['porsche-ignores-limits']);
    const { passed, problems } = await heatPump.run({ only: ['LPC-T4-ACTIVATE'] });
    expect(passed).toBe(false);
    expect(problems).toEqual([expect.stringMatching(/^Not put back: .*"isLimitActive":false.*no answer/)]);
  });

  test('it says that it will write before it sends anything', async () => {
    const heatPump = await started('heatPump');
    const events: string[] = [];
    const onFrame = (frame: any) => (events.push('frame'), heatPump.clock.onFrame(frame));
    await heatPump.run({ only: ['LPC-CHANGE'], onNotice: (text) => events.push(text), onFrame });
    expect(events[0]).toMatch(/will write limits/);
    expect(events).toContain('frame');
  });
});

describe('trust', () => {
  test.each([[[]], [['pending-then-drops']]])('it waits for trust and says so, with the faults %j', async (faults) => {
    const meter = await started('meter', faults, { trusts: false });
    meter.clock.setTimeout(() => meter.device.trust({ ski: LAB.ski, dial: false }), 100_000);
    const notices: string[] = [];
    const report = await meter.run({ only: ['NM-DISCOVERY'], onNotice: (text) => notices.push(text) });
    expect(notices.filter((text) => text.includes(`Pair the SKI ${LAB.ski}`))).toHaveLength(1);
    expect(report).toMatchObject({ passed: true, counts: { pass: 1 } });
  });

  test('a device that never trusts does not pass, and a quick run still ends within its minute', async () => {
    const report = await check('meter', ['never-ready'], { quick: true });
    expect(report).toMatchObject({ passed: false, problems: [expect.stringContaining('does not trust the lab')] });
    expect(verdicts(report)).toMatchObject({ 'CERT-KEY': 'pass', 'NM-DISCOVERY': 'inconclusive' });
    expect(report.ms).toBeLessThan(60_000);
  });

  test('a PIN is given if the device asks, and shows in no frame', async () => {
    const meter = await started('meter', ['no-device-type'], { pin: '1234ABCD' });
    const only = ['NM-DEVICE-TYPE'];
    expect(await meter.run({ only })).toMatchObject({ passed: false, problems: [expect.stringContaining('--pin')] });
    let sent = '';
    const onFrame = (frame: any) => ((sent += frame.bytes), meter.clock.onFrame(frame));
    const report = await meter.run({ only, pin: '1234ABCD', onFrame });
    expect(verdicts(report)).toEqual({ 'NM-DEVICE-TYPE': 'fail' });
    expect(sent).toContain('connectionPinInput');
    expect(sent + JSON.stringify(report)).not.toContain('1234ABCD');
  });

  test('neither the lab nor a simulator with a SHIP fault records a PIN, whoever sends it', async () => {
    const meter = await started('meter', ['no-pings']);
    const front = FrontConnection.prototype as any;
    const { send } = front;
    const asksAndGives = jest.spyOn(front, 'send').mockImplementation(function (this: unknown, type, message: any) {
      if (!message.connectionPinState) return send.call(this, type, message);
      send.call(this, type, { connectionPinInput: { pin: 'CAFE0815' } });
      send.call(this, type, { connectionPinState: { pinState: 'optional', inputPermission: 'ok' } });
    });
    const recorded = jest.spyOn(meter.clock.loopback, 'onFrame');
    await meter.run({ only: ['ACCESS-ID'], pin: '1234ABCD' }).finally(() => asksAndGives.mockRestore());
    const inputs = recorded.mock.calls.map(([{ bytes }]) => String(bytes)).filter((text) => text.includes('PinInput'));
    // Each of the two PINs, as sent and as received.
    expect(inputs).toEqual(Array(4).fill('\x01{"connectionPinInput":[{"pin":"********"}]}'));
  });

  test('another device at the address is sent nothing', async () => {
    const { port } = await started('meter');
    const onFrame = jest.fn();
    const target = { host: '127.0.0.1', port, path: '/ship/', ski: 'ab'.repeat(20) };
    await expect(rig!.run({ target, onFrame })).rejects.toMatchObject({ code: 'wrong-ski' });
    expect(onFrame).not.toHaveBeenCalled();
  });

  test('an address where nothing listens is an error that names it', async () => {
    const clock = new SelfDrivenClock();
    const target = { host: '127.0.0.1', port: await freePort(), path: '/ship/', ski: LAB.ski };
    const message = expect.stringContaining(`port ${target.port}`);
    await expect(clock.drive(runLab({ identity: LAB, target, clock }))).rejects.toMatchObject({
      code: 'unreachable',
      message,
    });
  });
});

describe('a quick run ends within a minute of its clock, and does not pass', () => {
  test.each(['no-discovery', 'silent-on-errors', 'porsche-ignores-limits'])('with %s', async (fault) => {
    const report = await check('heatPump', [fault], { quick: true, ask: undefined });
    expect(report.passed).toBe(false);
    expect(report.ms).toBeLessThan(60_000);
  });

  test('when pairing has used up so much of it that a silent device is not waited for', async () => {
    const heatPump = await started('heatPump', ['silent-on-errors']);
    const report = await heatPump.run({
      quick: true,
      since: heatPump.clock.elapsed() - 26_000,
      only: ['TLS-1-2', 'ERR-UNKNOWN-FUNCTION'],
    });
    expect(report).toMatchObject({
      passed: false,
      counts: { pass: 1, fail: 0, inconclusive: 1 },
      problems: ['The minute left no time to wait for the device in ERR-UNKNOWN-FUNCTION.'],
    });
  });

  test('with a server that takes connections and says nothing', async () => {
    const sockets: Socket[] = [];
    const server = createServer((socket) => sockets.push(socket.on('error', () => undefined))).listen(0, '127.0.0.1');
    await once(server, 'listening');
    const clock = new SelfDrivenClock({ isServerMute: true });
    const target = { host: '127.0.0.1', port: (server.address() as any).port, path: '/ship/', ski: LAB.ski };
    const report = await clock.drive(runLab({ identity: LAB, target, clock, quick: true })).finally(() => {
      for (const socket of sockets) socket.destroy();
      server.close();
    });
    expect([report.passed, verdicts(report)['TLS-1-2']]).toEqual([false, 'fail']);
    expect(report.ms).toBeLessThan(60_000);
  });
});

test('without a person their steps are inconclusive, and the run still passes', async () => {
  const report = await check('wallbox', [], {
    only: ['TLS-1-2', 'EVCS-009', 'OPEV-FALLBACK', 'LPC-KEEPS-TO-IT'],
    ask: undefined,
  });
  expect(report).toMatchObject({ passed: true, counts: { pass: 1, inconclusive: 4, notApplicable: 1 } });
});

test('a run in which no case comes to a verdict does not pass', async () => {
  expect(await check('meter', [], { only: ['LPC'] })).toMatchObject({
    passed: false,
    problems: ['No case came to a verdict, so nothing was checked.'],
  });
});

test('a wallbox without a car has one plugged in, once', async () => {
  const wallbox = await started('wallbox');
  wallbox.person.unplug();
  const plugIn = jest.spyOn(wallbox.person, 'plugIn');
  expect((await wallbox.run({ only: ['EVCC-STANDARD', 'OPEV-WRITE'] })).counts.pass).toBe(2);
  expect(plugIn).toHaveBeenCalledTimes(1);
});

test('a device gets half a second to start its handshake before a wrong init message', async () => {
  const { frames = [] } = (await check('meter', ['cmi-any-value'], { only: ['CMI-WRONG-VALUE'] })).results[0]!;
  const at = (wanted: string) => frames.find(({ text }) => text === wanted)!.ms;
  expect(at('00 01') - at('[WebSocket open]')).toBeGreaterThanOrEqual(500);
});

test('a long case tells of its progress', async () => {
  const seconds: number[] = [];
  await check('heatPump', [], { only: ['LPC-T7'], onWaiting: (_, __, ___, ms) => seconds.push(ms / 1000) });
  expect(seconds).toEqual([15, 30, 45, 60, 75, 90, 105, 120]);
});
