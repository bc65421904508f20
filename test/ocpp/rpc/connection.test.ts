import { RpcConnection, RpcFault, Schemas, callFrame } from '../../../src/ocpp/rpc';
import type { OcppFrameRecord, OcppVersion } from '../../../src/ocpp/rpc';
import { VirtualClock, nextTurn } from '../../../src/sim/virtual-clock';
import { SILENT } from '../../support/log';
import { Endpoint, SILENCE, VERSIONS, faultIn, wirePair } from '../support/wires';
import type { Answer, Heard } from '../support/wires';

const schemas = new Schemas();
const TIME = { currentTime: '2026-06-01T10:00:00Z' };

function open(version: OcppVersion, answer: (call: Heard) => Answer = () => TIME) {
  const [clock, errors, frames] = [new VirtualClock(), [] as string[], [] as OcppFrameRecord[]];
  const quiet = () => undefined;
  const log = { ...SILENT, error: (_: object, message: string) => void errors.push(message) };
  const [ours, theirs] = wirePair(version);
  const handlers = {
    Heartbeat: () => TIME,
    Reset: () => ({ status: 'Maybe' }),
    DataTransfer: ({ vendorId }: any) => {
      throw vendorId === 'bug' ? new Error('secret detail') : new RpcFault('security', 'No.');
    },
  };
  const connection = new RpcConnection(
    ours,
    { clock, log, schemas, onFrame: (frame) => frames.push(frame) },
    { peer: 'station', identity: 'a', onCall: (call, own) => own.serve(call, handlers), onClose: quiet },
  );
  return { clock, errors, frames, connection, peer: new Endpoint(theirs, answer) };
}

describe('bad frames', () => {
  // The codes are those of OCPP-J 1.6, table 7, and of OCPP-J 2.0.1, table 8.
  test.each([
    ['no JSON', 'hello', '-1', 'FormationViolation', 'RpcFrameworkError'],
    ['a cut frame', '[2,"7","Heartbeat",{', '7', 'FormationViolation', 'RpcFrameworkError'],
    ['no array', '{}', '-1', 'FormationViolation', 'RpcFrameworkError'],
    ['a number as id', '[2,7,"Heartbeat",{}]', '-1', 'FormationViolation', 'RpcFrameworkError'],
    ['no payload', '[2,"7","Heartbeat"]', '7', 'FormationViolation', 'RpcFrameworkError'],
    [
      'deep nesting',
      `[2,"7","Heartbeat",{"a":${'['.repeat(50_000)}${']'.repeat(50_000)}}]`,
      '7',
      'FormationViolation',
      'RpcFrameworkError',
    ],
    ['a list as payload', '[2,"7","Heartbeat",[]]', '7', 'FormationViolation', 'FormatViolation'],
    ['an unknown type', '[9,"7","Heartbeat",{}]', '7', undefined, 'MessageTypeNotSupported'],
    ['an unknown action', '[2,"7","constructor",{}]', '7', 'NotImplemented', 'NotImplemented'],
    ['an action with no handler', '[2,"7","ClearCache",{}]', '7', 'NotSupported', 'NotSupported'],
    ['an unknown field', '[2,"7","Heartbeat",{"a":1}]', '7', 'FormationViolation', 'FormatViolation'],
    ['a missing field', '[2,"7","Reset",{}]', '7', 'OccurenceConstraintViolation', 'OccurrenceConstraintViolation'],
    ['a wrong type', '[2,"7","Reset",{"type":1}]', '7', 'TypeConstraintViolation', 'TypeConstraintViolation'],
    [
      'a wrong value',
      '[2,"7","Reset",{"type":"x"}]',
      '7',
      'PropertyConstraintViolation',
      'PropertyConstraintViolation',
    ],
    ['a refusal', '[2,"7","DataTransfer",{"vendorId":"x"}]', '7', 'SecurityError', 'SecurityError'],
    ['a fault of ours', '[2,"7","DataTransfer",{"vendorId":"bug"}]', '7', 'InternalError', 'InternalError'],
    ['a damaged answer', '[3,"7",{', '7', undefined, undefined],
    ['an answer to nothing', '[4,"7","GenericError","",{}]', '7', undefined, undefined],
  ])('%s gets a CALLERROR if one is due, and the next call its result', async (_, text, id, ...codes) => {
    for (const [index, version] of VERSIONS.entries()) {
      const { peer } = open(version);
      peer.send(text);
      expect(await peer.call('Heartbeat', null)).toEqual(TIME);
      const expected = codes[index] ? [[4, id, codes[index], expect.not.stringContaining('secret'), {}]] : [];
      expect(peer.texts.slice(0, -1).map((each) => JSON.parse(each))).toEqual(expected);
    }
  });
});

test.each(VERSIONS)('%s: a number that JSON reads as Infinity fits no schema', (version) => {
  const request = (duration: string) =>
    JSON.parse(`{"${version === 'ocpp1.6' ? 'connectorId' : 'evseId'}":1,"duration":${duration}}`);
  const faultOf = (duration: string) =>
    schemas.check(version, 'GetCompositeSchedule', 'request', request(duration))?.fault;
  expect(['60', '1e999', '-1e999'].map(faultOf)).toEqual([undefined, 'type', 'type']);
});

describe('calls', () => {
  test('OCPP-J 4.1.1: one is in flight at a time, an urgent one goes first, and silence ends after 30 s', async () => {
    const { connection, peer, clock } = open('ocpp1.6', () => SILENCE);
    const call = (vendorId: string, urgent = false) => connection.call('DataTransfer', { vendorId }, { urgent });
    const sent = () => peer.calls.map(({ payload }) => payload.vendorId);
    const first = call('first');
    void call('second');
    await clock.run(29_999);
    expect(sent()).toEqual(['first']);
    await clock.run(1);
    expect(await first).toEqual({ kind: 'none', cause: 'timeout' });
    void call('third');
    void call('urgent', true);
    await clock.run(5000);
    expect(sent()).toEqual(['first', 'second', 'urgent']);
  });

  test('closing ends every call, says which may have arrived, and leaves no timer', async () => {
    const { connection, peer, clock } = open('ocpp1.6', () => SILENCE);
    const calls = [connection.call('Heartbeat', {}), connection.call('Heartbeat', {})];
    peer.close();
    const outcomes = await Promise.all(calls);
    outcomes.push(await connection.call('Heartbeat', {}));
    expect([outcomes.map((each: any) => each.cause), clock.pendingTimers]).toEqual([['closed', 'unsent', 'unsent'], 0]);
  });

  test('at most 100 wait, but an urgent one always finds room', async () => {
    const { connection } = open('ocpp1.6');
    const calls = Array.from({ length: 103 }, (_, index) =>
      connection.call('Heartbeat', {}, { urgent: index === 102 }),
    );
    expect((await Promise.all(calls)).slice(100).map(({ kind }) => kind)).toEqual(['result', 'none', 'result']);
  });

  test('late answers are awaited for 1 MiB of relayed calls, the latest', async () => {
    const { connection, peer, clock } = open('ocpp1.6', () => SILENCE);
    const late: string[] = [];
    for (const id of 'abc') {
      const frame = () => callFrame(id, 'Heartbeat', {});
      connection.submit({ frame, characters: 2 ** 19, done: () => undefined, late: () => late.push(id) });
    }
    await clock.run(90_000);
    for (const id of 'abc') peer.send(`[3,"${id}",{}]`);
    await nextTurn();
    expect(late).toEqual(['b', 'c']);
  });

  test('nothing of ours that fails its schema is sent', async () => {
    const { connection, peer, errors } = open('ocpp1.6');
    expect(await connection.call('Reset', { type: 'Gentle' })).toEqual({ kind: 'none', cause: 'unsent' });
    expect((await peer.ask('Reset', { type: 'Soft' }))[2]).toBe('InternalError');
    expect([peer.calls, errors.length]).toEqual([[], 2]);
  });
});

describe('schemas', () => {
  const profile = (period: object) => ({
    connectorId: 0,
    csChargingProfiles: {
      chargingProfileId: 1,
      stackLevel: 0,
      chargingProfilePurpose: 'TxDefaultProfile',
      chargingProfileKind: 'Relative',
      chargingSchedule: { chargingRateUnit: 'A', chargingSchedulePeriod: [{ startPeriod: 0, ...period }] },
    },
  });
  const check = (period: object) => schemas.check('ocpp1.6', 'SetChargingProfile', 'request', profile(period))?.fault;

  test('ocpp field report 15: all 401 tenths from 0 to 40 are multiples of 0.1, and 8.15 is not', () => {
    expect(Array.from({ length: 401 }, (_, tenths) => check({ limit: tenths / 10 })).filter(Boolean)).toEqual([]);
    expect([check({ limit: 350_000.1 }), check({ limit: 8.15 })]).toEqual([undefined, 'property']);
  });

  test('nested objects are closed, as in the copy that ocpp-rpc has, and customData stays open', () => {
    const period = { limit: 1, extra: 1 };
    expect([check(period), faultIn('ocpp1.6', 'SetChargingProfile', 'req', profile(period))]).toEqual([
      'format',
      expect.any(String),
    ]);
    expect(
      schemas.check('ocpp2.0.1', 'Heartbeat', 'request', { customData: { vendorId: 'x', extra: 1 } }),
    ).toBeUndefined();
  });

  test.each(VERSIONS)('every action of %s is known', (version) => {
    const all: { $id: string }[] = jest.requireActual(`ocpp-rpc/lib/schemas/${version.replaceAll('.', '_')}.json`);
    const actions = all.flatMap(({ $id }) => /^urn:(\w+)\.req$/.exec($id)?.[1] ?? []);
    expect([actions.length, actions.filter((action) => !schemas.knows(version, action))]).toEqual([
      version === 'ocpp1.6' ? 39 : 64,
      [],
    ]);
  });
});

describe('traces', () => {
  const variable = { name: 'BasicAuthPassword' };
  test.each([
    [2, '1', 'ChangeConfiguration', { key: 'AuthorizationKey', value: 'hunter2' }],
    [3, '1', { configurationKey: [{ key: 'WifiPassword', value: 'hunter2' }] }],
    [2, '1', 'SetVariables', { setVariableData: [{ variable, attributeValue: 'hunter2' }] }],
    [2, '1', 'NotifyReport', { reportData: [{ variable, variableAttribute: [{ value: 'hunter2' }] }] }],
    [2, '1', 'SetNetworkProfile', { vpn: { key: 'hunter2', password: 'hunter2' }, apn: { apnPassword: 'hunter2' } }],
    [2, '1', 'GetDiagnostics', { location: 'ftp://user:hunter2@host.example/?token=hunter2' }],
    [2, '1', 'Authorize', { idTag: 'hunter2', idToken: { idToken: 'hunter2' } }],
  ])('a secret is masked, in a whole frame and in a damaged one (%#)', async (...frame) => {
    const { peer, frames } = open('ocpp1.6');
    const text = JSON.stringify(frame);
    peer.send(text);
    peer.send(text.slice(0, -2));
    await nextTurn();
    const traced = frames.filter(({ direction }) => direction === 'in').map((each) => each.text);
    expect(traced).toEqual([expect.stringContaining('********'), expect.stringContaining('********')]);
    expect(traced.join()).not.toContain('hunter2');
  });

  test('a frame with no secret is shown as it came', async () => {
    const { peer, frames } = open('ocpp1.6');
    await peer.askText('1', '[2, "1", "Heartbeat", { }]');
    const common = { peer: 'station', identity: 'a', version: 'ocpp1.6' };
    expect(frames).toEqual([
      { ...common, direction: 'in', text: '[2, "1", "Heartbeat", { }]' },
      { ...common, direction: 'out', text: JSON.stringify([3, '1', TIME]) },
    ]);
  });
});
