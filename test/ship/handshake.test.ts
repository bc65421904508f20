import * as f from './frames';
import { endpoint, LOW_SKI, OWN_SHIP_ID, socketlessNode } from './memory';

/** A step is a frame from the peer, a number of milliseconds that pass, or something that our user does. */
const trust =
  (more = {}) =>
  (node) =>
    node.table.grant(LOW_SKI, { dial: false, ...more });
const reject = (node) => node.table.reject(LOW_SKI);
const distrust = (node) => node.table.revoke(LOW_SKI);
const closeLink = (node) => node.links[0].close('test');
const hangUp = (code, reason?) => (_node, transport) => transport.hangUp(code, reason);

function play({ role = 'server', trusted = true, grant = {}, ownPin = undefined, given = [] }, steps) {
  const node = socketlessNode({ ownPin });
  if (trusted) trust({ ...grant, ...(role === 'client' && { dial: true, endpoint: endpoint(1) }) })(node);
  const transport = role === 'client' ? node.answerDial() : node.accept();
  const perform = (step) => {
    if (typeof step === 'number') node.clock.advance(step);
    else if (typeof step === 'function') step(node, transport);
    else transport.receive(step);
  };
  given.forEach(perform);
  if (given.length > 0) transport.sent = [];
  steps.forEach(perform);
  return { node, transport };
}

/** Each row: what happens, what we then have sent, and how things stand. No `closed` means still open. */
function table(start, rows) {
  test.each(rows)('%s', (_name, steps, sent, { closed, state, problem, payloads = [] } = {}) => {
    const { node, transport } = play(start, steps);
    expect(transport.sent).toEqual(sent);
    expect(transport.closeCode).toBe(closed);
    if (state) expect(node.status().state).toBe(state);
    if (problem) expect(node.status().problem?.code).toBe(problem);
    expect(node.payloads).toEqual(payloads.map(f.payload));
    expect(node.log.lines.filter(({ level }) => level === 'error')).toEqual([]);
    if (closed === undefined) transport.hangUp();
    void node.table.stop();
    expect(node.clock.pendingTimers).toBe(0);
  });
}

const open = (state, problem?) => ({ state, problem });
const closed = (code, problem?) => ({ closed: code, problem });
const VIOLATION = closed(1002, 'protocolViolation');
const TIMEOUT = closed(4001, 'timeout');
const CONNECTED = open('connected');

// prettier-ignore
describe('CMI', () => {
  describe('as server', () => table({}, [
    ['the whole handshake', f.AS_CLIENT, [f.INIT, f.READY, f.SELECT, f.PIN_NONE, f.ACCESS_REQUEST], CONNECTED],
    ['field report 2: the same with a NUL after each message', f.AS_CLIENT.map((frame) => `${frame}\0`), [f.INIT, f.READY, f.SELECT, f.PIN_NONE, f.ACCESS_REQUEST], CONNECTED],
    ['SHIP-TS-CMI-02: another type is answered, then closed', [f.READY], [f.INIT], VIOLATION],
    ['SHIP-TS-CMI-03: another head is answered, then closed', ['\x00\x01'], [f.INIT], VIOLATION],
    ['SHIP-TS-MSG-01: a lone type byte', ['\x00'], [f.INIT], VIOLATION],
    ['data comes too early', [f.data(1)], [f.INIT], VIOLATION],
    ['SHIP-TS-CMI-04: open until 10 s', [9999], [], open('connecting')],
    ['SHIP-TS-CMI-04: closed at 10 s', [10_000], [], TIMEOUT],
  ]));
  describe('as client', () => table({ role: 'client' }, [
    ['the whole handshake', f.AS_SERVER, [f.INIT, f.READY, f.ANNOUNCE_MAX, f.SELECT, f.PIN_NONE, f.ACCESS_REQUEST], CONNECTED],
    ['SHIP-TS-CMI-02: another type gets no answer', [f.READY], [f.INIT], VIOLATION],
    ['SHIP-TS-CMI-04: closed at 10 s', [10_000], [f.INIT], TIMEOUT],
  ]));
});

// prettier-ignore
describe('hello', () => {
  describe('while ready', () => table({ given: [f.INIT] }, [
    ['SHIP-TS-HELLO-01: waits for 60 s', [59_999], [], open('connecting')],
    ['SHIP-TS-HELLO-03: then aborts', [60_000], [f.ABORTED], TIMEOUT],
    ['a ready needs no waiting', [f.hello('ready'), f.ANNOUNCE_MAX], [f.SELECT]],
    ['SHIP-TS-HELLO-04: pending is only noted', [f.PENDING, 30_000], [], open('awaitingTheirApproval', 'notApprovedByPeer')],
    ['pending does not extend the wait', [30_000, f.PENDING, 30_000], [f.ABORTED], closed(4001, 'notApprovedByPeer')],
    ['SHIP-TS-HELLO-02: a request adds 60 s to the 15 s left', [45_000, f.PROLONG, 74_999], [f.hello('ready', 75_000)], open('awaitingTheirApproval')],
    ['the longer wait ends too', [45_000, f.PROLONG, 75_000], [f.hello('ready', 75_000), f.ABORTED], closed(4001, 'notApprovedByPeer')],
    ['a burst of requests gets 240 s at most', Array(4).fill(f.PROLONG), [120_000, 180_000, 240_000, 240_000].map((ms) => f.hello('ready', ms))],
    ['aborted is a refusal', [f.ABORTED], [], { ...closed(4001, 'refused'), state: 'refused' }],
    ['pending and close 4452 is a refusal', [f.PENDING, hangUp(4452)], [], { ...closed(4452, 'refused'), state: 'refused' }],
    ['field report 7: pending and a dropped link is a refusal', [f.PENDING, hangUp(1006)], [], { ...closed(1006, 'refused'), state: 'refused' }],
    ['a dropped link alone is not', [hangUp(1006)], [], closed(1006, 'connectionLost')],
    ['a message out of turn', [f.ANNOUNCE_MAX], [f.ABORTED], VIOLATION],
    ['data out of turn', [f.data(1)], [f.ABORTED], VIOLATION],
    ['an unknown phase', [f.hello('maybe')], [f.ABORTED], VIOLATION],
    ['broken JSON', ['\x01{"connectionHello":['], [f.ABORTED], VIOLATION],
    ['trust is taken back', [distrust, f.READY], [], closed(4001)],
    ['too many messages', Array(1000).fill(f.PENDING), [], closed(1008, 'overloaded')],
  ]));

  const WAITING = open('awaitingOurApproval', 'notApprovedByUs');
  const GIVEN_UP = closed(4452, 'notApprovedByUs');
  const prolonged = (rounds) => Array(rounds).fill([45_000, f.READY]).flat();
  describe('at the start', () => table({ trusted: false }, [
    ['a stranger is told pending', [f.INIT], [f.INIT, f.PENDING], WAITING],
    ['trust that comes during CMI counts', [trust(), f.INIT], [f.INIT, f.READY]],
  ]));
  describe('while pending', () => table({ trusted: false, given: [f.INIT] }, [
    ['no request before 15 s are left', [f.READY, 44_999], [], WAITING],
    ['a request when 15 s are left', [f.READY, 45_000], [f.PROLONG], WAITING],
    ['each answer plans the next request', [f.READY, ...prolonged(3)], [f.PROLONG, f.PROLONG, f.PROLONG], WAITING],
    ['no request for a wait under 30 s', [f.hello('ready', 29_999), 100_000], [], WAITING],
    ['a request for a wait of 30 s', [f.hello('ready', 30_000), 15_000], [f.PROLONG], WAITING],
    ['a huge wait counts as 240 s', [f.hello('ready', 2 ** 40), 225_000], [f.PROLONG], WAITING],
    ['an answer is awaited as long as the last wait', [f.READY, 104_999], [f.PROLONG], WAITING],
    ['an unanswered request aborts', [f.READY, 105_000], [f.PROLONG, f.ABORTED], GIVEN_UP],
    ['a silent peer is given up', [60_000], [f.ABORTED], GIVEN_UP],
    ['30 minutes are the end', [f.READY, ...prolonged(39), 45_000], [...Array(39).fill(f.PROLONG), f.ABORTED], GIVEN_UP],
    ['both pending: its request extends our wait', [f.PENDING, 40_000, f.PROLONG, 5000, f.PENDING, 44_999], [f.hello('pending', 80_000), f.PROLONG], WAITING],
    ['ready without waiting aborts', [f.hello('ready')], [f.ABORTED], VIOLATION],
    ['pending without waiting aborts', [f.hello('pending')], [f.ABORTED], VIOLATION],
    ['the peer gives up', [f.ABORTED], [], GIVEN_UP],
    ['a peer that goes on regardless', [f.READY, f.ANNOUNCE_MAX], [f.ABORTED], VIOLATION],
    ['rejection', [f.READY, reject], [f.ABORTED], closed(4452, 'rejectedByUs')],
    ['approval after its ready', [f.READY, 10_000, trust(), f.ANNOUNCE_MAX], [f.READY, f.SELECT], open('connecting')],
    ['approval before its ready', [f.PENDING, trust()], [f.READY], open('awaitingTheirApproval')],
    ['approval ends our requests', [f.PENDING, trust(), 59_000, f.READY, f.ANNOUNCE_MAX], [f.READY, f.SELECT]],
    ['approval that crosses the answer to a request', [f.READY, 45_000, trust(), f.READY, f.ANNOUNCE_MAX], [f.PROLONG, f.READY, f.SELECT]],
    ["a stranger's data is not delivered, even after approval", [f.READY, f.data(1), trust(), ...f.AS_CLIENT.slice(2)], [f.ABORTED], closed(1002)],
  ]));
});

// prettier-ignore
describe('protocol', () => {
  const MISMATCH = closed(4001, 'incompatible');
  describe('as server', () => table({ given: [f.INIT, f.READY] }, [
    ['SHIP-TS-PROT-01: a later version and more formats', [f.protocol('announceMax', 1, 1, '"JSON-UTF16","JSON-UTF8"')], [f.SELECT]],
    ['no common format', [f.protocol('announceMax', 1, 0, '"JSON-UTF16"')], [f.protocolError(3)], MISMATCH],
    ['an earlier version', [f.protocol('announceMax', 0, 9)], [f.protocolError(3)], MISMATCH],
    ['another selection comes back', [f.ANNOUNCE_MAX, f.protocol('select', 1, 1)], [f.SELECT, f.protocolError(3)], MISMATCH],
    ['SHIP-TS-PROT-02: no proposal', [10_000], [f.protocolError(1)], TIMEOUT],
    ['SHIP-TS-PROT-02: each wait has 10 s', [9999, f.ANNOUNCE_MAX, 9999], [f.SELECT]],
    ['SHIP-TS-PROT-02: no confirmation', [f.ANNOUNCE_MAX, 10_000], [f.SELECT, f.protocolError(1)], TIMEOUT],
    ['SHIP-TS-PROT-03: a hello', [f.READY], [f.protocolError(2)], VIOLATION],
    ['SHIP-TS-PROT-03: a selection first', [f.SELECT], [f.protocolError(2)], VIOLATION],
    ['SHIP-TS-PROT-03: a PIN state', [f.PIN_NONE], [f.protocolError(2)], VIOLATION],
    ['its error is not answered', [f.protocolError(3)], [], MISMATCH],
  ]));
  describe('as client', () => table({ role: 'client', given: [f.INIT, f.READY] }, [
    ['a version that we did not offer', [f.protocol('select', 1, 1)], [f.protocolError(3)], MISMATCH],
    ['two formats selected', [f.protocol('select', 1, 0, '"JSON-UTF8","JSON-UTF16"')], [f.protocolError(3)], MISMATCH],
    ['SHIP-TS-PROT-02: no selection', [10_000], [f.protocolError(1)], TIMEOUT],
    ['SHIP-TS-PROT-03: a proposal', [f.ANNOUNCE_MAX], [f.protocolError(2)], VIOLATION],
  ]));
});

const NEGOTIATED = f.AS_CLIENT.slice(0, 4);
const [REQUIRED, BUSY, PIN_OK] = [f.pinState('required', 'ok'), f.pinState('required', 'busy'), f.pinState('pinOk')];
const [RIGHT, WRONG] = [f.pinInput('ABCD1234'), f.pinInput('00000000')];

// prettier-ignore
describe('PIN', () => {
  describe('with none on our side', () => table({ given: NEGOTIATED }, [
    ['SHIP-TS-PIN-01: none', [f.PIN_NONE], [f.ACCESS_REQUEST], CONNECTED],
    ['pinOk', [PIN_OK], [f.ACCESS_REQUEST], CONNECTED],
    ['optional', [f.pinState('optional', 'ok')], [f.ACCESS_REQUEST], CONNECTED],
    ['no state', [10_000], [], TIMEOUT],
    ['an unknown state', [f.pinState('secret')], [], VIOLATION],
    ['a hello', [f.READY], [], VIOLATION],
    ['required waits for our user', [REQUIRED, 299_999], [], open('awaitingOurPin', 'pinNeeded')],
    ['but not for ever', [REQUIRED, 300_000], [], closed(4001, 'pinNeeded')],
    ['our user enters it', [REQUIRED, trust({ pin: 'ABCD1234' }), PIN_OK], [RIGHT, f.ACCESS_REQUEST], CONNECTED],
    ['early data is kept, in order', [f.data(1), f.data(2), f.PIN_NONE, f.data(3)], [f.ACCESS_REQUEST], { payloads: [1, 2, 3] }],
    ['early data is dropped if the handshake fails', [f.data(1), 10_000], [], TIMEOUT],
    ['early data is dropped if trust is taken back', [f.data(1), distrust, f.PIN_NONE], [], closed(4001)],
    ['early data has a limit', Array(3).fill(f.data(1).padEnd(1_000_000)), [], closed(1008, 'overloaded')],
    ['an early access methods request is answered', [f.ACCESS_REQUEST, f.PIN_NONE], [f.accessMethods(OWN_SHIP_ID), f.ACCESS_REQUEST], CONNECTED],
  ]));

  describe("when we know the peer's", () => table({ grant: { pin: 'ABCD1234' }, given: NEGOTIATED }, [
    ['it is not sent unasked', [f.PIN_NONE], [f.ACCESS_REQUEST], CONNECTED],
    ['it is sent once', [REQUIRED, REQUIRED], [RIGHT], open('connecting')],
    ['not while the peer is busy', [BUSY, 60_000], []],
    ['but after that', [BUSY, 60_000, REQUIRED, PIN_OK], [RIGHT, f.ACCESS_REQUEST], CONNECTED],
    ['again if the peer was too busy to look', [REQUIRED, BUSY, REQUIRED], [RIGHT, RIGHT]],
    ['a refused one is not repeated', [REQUIRED, f.PIN_ERROR, REQUIRED], [RIGHT], open('awaitingOurPin', 'pinWrong')],
    ['a corrected one is sent', [REQUIRED, f.PIN_ERROR, trust({ pin: '00000000' })], [RIGHT, WRONG]],
    ['optional: it goes out before any data', [f.pinState('optional', 'ok')], [RIGHT, f.ACCESS_REQUEST], CONNECTED],
    ['optional and busy: data flows meanwhile', [f.pinState('optional', 'busy'), f.data(1), f.pinState('optional', 'ok')], [f.ACCESS_REQUEST, RIGHT], { payloads: [1] }],
    ['optional and refused: the link stays', [f.pinState('optional', 'ok'), f.PIN_ERROR], [RIGHT, f.ACCESS_REQUEST], open('connected', 'pinWrong')],
    ['no verdict', [REQUIRED, 300_000], [RIGHT], TIMEOUT],
  ]));

  const own = { ownPin: 'ABCD1234', given: [...NEGOTIATED, f.PIN_NONE] };
  const twoWrong = [f.PIN_ERROR, REQUIRED, f.PIN_ERROR, REQUIRED];
  describe('when we ask for ours', () => table(own, [
    ['nothing flows without it', [f.data(1), 60_000], [], open('awaitingTheirPin', 'peerPinNeeded')],
    ['the right one, in any case', [f.data(1), f.pinInput('abcd1234')], [PIN_OK, f.ACCESS_REQUEST], { ...CONNECTED, payloads: [1] }],
    ['two wrong tries are free', [WRONG, f.pinInput('')], twoWrong, open('awaitingTheirPin', 'peerPinWrong')],
    ['the third costs 15 s', [WRONG, WRONG, WRONG, 14_999], [...twoWrong, f.PIN_ERROR, BUSY]],
    ['in which even the right one is not looked at', [WRONG, WRONG, WRONG, RIGHT], [...twoWrong, f.PIN_ERROR, BUSY, BUSY], open('awaitingTheirPin')],
    ['and after which it is', [WRONG, WRONG, WRONG, 15_000, RIGHT], [...twoWrong, f.PIN_ERROR, BUSY, REQUIRED, PIN_OK, f.ACCESS_REQUEST], CONNECTED],
    ['the peer has 5 minutes', [300_000], [], closed(4001, 'peerPinNeeded')],
  ]));
  describe('after five wrong tries', () => table({ ...own, given: [...own.given, WRONG, WRONG, WRONG, 15_000, WRONG, 15_000, WRONG, 15_000] }, [
    ['the sixth costs more', [WRONG, 89_999], [f.PIN_ERROR, BUSY]],
    ['90 s', [WRONG, 90_000], [f.PIN_ERROR, BUSY, REQUIRED]],
  ]));
  describe('in both directions', () => table({ ownPin: 'ABCD1234', grant: { pin: '00000000' }, given: NEGOTIATED }, [
    ['ours alone is not enough', [REQUIRED, RIGHT], [WRONG, PIN_OK], open('connecting')],
    ['theirs alone is not enough', [REQUIRED, PIN_OK], [WRONG], open('awaitingTheirPin')],
    ['both are', [REQUIRED, PIN_OK, RIGHT], [WRONG, PIN_OK, f.ACCESS_REQUEST], CONNECTED],
  ]));

  test.each([
    ['a penalty', [WRONG, WRONG, WRONG], BUSY],
    ['the right PIN', [RIGHT], PIN_OK],
  ])('%s outlasts the connection', (_name, steps, expected) => {
    const { node } = play(own, [...steps, hangUp(1006)]);
    expect(node.accept().receive(...NEGOTIATED).sent.slice(3)).toEqual([expected]);
  });

  test('a peer that was distrusted must give it again', () => {
    const { node } = play(own, [RIGHT, distrust, hangUp(4001), trust()]);
    expect(node.accept().receive(...NEGOTIATED).sent.slice(3)).toEqual([REQUIRED]);
  });
});

// prettier-ignore
describe('data exchange', () => {
  const ANNOUNCE = f.closeAnnounce('unspecific');
  table({ grant: { shipId: 'box' }, given: f.AS_CLIENT }, [
    ['SHIP-TS-ACC-01: access methods are answered amid data', [f.data(1), f.ACCESS_REQUEST, f.data(2)], [f.accessMethods(OWN_SHIP_ID)], { payloads: [1, 2] }],
    ['TC_SHIP_MSG_003: whitespace', ['\x01 {\t"accessMethodsRequest" :\r\n[ ] }\n'], [f.accessMethods(OWN_SHIP_ID)]],
    ['our own request may stay unanswered', [600_000, f.data(1)], [], { payloads: [1] }],
    ['the expected SHIP ID', [f.accessMethods('box')], [], CONNECTED],
    ['access methods without an ID', ['\x01{"accessMethods":[{"dnsSd_mDns":[]}]}'], [], CONNECTED],
    ['another SHIP ID', [f.accessMethods('other'), f.data(1), f.CLOSE_CONFIRM], [ANNOUNCE], closed(4450, 'shipIdMismatch')],
    ['another SHIP ID in plain form', ['\x01{"accessMethods":{"id":"other"}}', 500], [ANNOUNCE], closed(4450, 'shipIdMismatch')],
    ['field report 8: close 4450', [hangUp(4450)], [], closed(4450, 'ourShipIdRefused')],
    ['unknown control messages and protocols are skipped', ['\x01{"keyMaterialState":[]}', f.READY, f.data(1).replace('ee1.0', 'xx1.0'), f.data(2)], [], { payloads: [2] }],
    ['an extension is skipped', [f.data(1).replace(/]}$/, ',{"extension":[{"extensionId":"x"}]}]}')], [], { payloads: [1] }],
    ['SHIP-TS-MSG-01: an empty message', ['', f.data(1)], [], VIOLATION],
    ['SHIP-TS-MSG-02: an unknown type', ['\x07{}'], [], VIOLATION],
    ['broken JSON', [f.data(1).slice(0, -3)], [], VIOLATION],
    ['no payload', ['\x02{"data":[]}'], [], VIOLATION],
    ['nesting without end', [`\x02{"data":${'['.repeat(100_000)}${']'.repeat(100_000)}}`], [], VIOLATION],
    ['an oversized control message', [f.ACCESS_REQUEST.padEnd(16_385)], [], VIOLATION],
    ['a close is confirmed', [ANNOUNCE, f.data(1)], [f.CLOSE_CONFIRM], closed(4001, 'closedByPeer')],
    ['also with free text as its reason', [f.closeAnnounce('User close')], [f.CLOSE_CONFIRM], closed(4001, 'closedByPeer')],
    ['removedConnection is told apart', [f.closeAnnounce('removedConnection')], [f.CLOSE_CONFIRM], closed(4001, 'removedByPeer')],
    ['our close waits for the confirmation', [closeLink, f.data(1), 499], [ANNOUNCE]],
    ['and closes on it', [closeLink, f.CLOSE_CONFIRM], [ANNOUNCE], closed(4001)],
    ['SHIP-TS-TERM-01: or after maxTime', [closeLink, 500], [ANNOUNCE], closed(4001)],
    ['both close at once', [closeLink, ANNOUNCE], [ANNOUNCE, f.CLOSE_CONFIRM], closed(4001)],
  ]);

  test("a peer's reason cannot write to the terminal", () => {
    const { node } = play({ given: f.AS_CLIENT }, [f.closeAnnounce('a\\u001b[2J\\nb')]);
    expect(node.status().problem.message).toBe('The device closed the connection: a [2J b.');
  });
});
