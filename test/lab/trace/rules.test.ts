import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { analyse } from '../../../src/lab/trace/analyse';
import { drawDiagram } from '../../../src/lab/trace/diagram';
import { isFrame } from '../../../src/lab/trace/format';
import { maskTrace } from '../../../src/lab/trace/mask';
import { RULES } from '../../../src/lab/trace/message';
import type { RuleId } from '../../../src/lab/trace/message';
import { Script } from './frames';

const READ = { billListData: {} };
const PARTIAL = { function: 'billListData', filter: [{ cmdControl: { partial: {} } }], ...READ };
const BIND = {
  nodeManagementBindingRequestCall: {
    bindingRequest: { clientAddress: { entity: [1], feature: 1 }, serverAddress: { entity: [1], feature: 6 } },
  },
};
const open = () => new Script().handshake();
const bound = () => open().spine('out', 'call', BIND).result(1);
const discovery = (feature: object) => ({
  nodeManagementDetailedDiscoveryData: {
    entityInformation: [{ description: { entityAddress: { entity: [1] }, entityType: 'EVSE' } }],
    featureInformation: [{ description: { featureAddress: { entity: [1], feature: 6 }, ...feature } }],
  },
});
const writes = (write: object) =>
  discovery({ supportedFunction: [{ function: 'billListData', possibleOperations: { write } }] });
const shares = (...all: number[]) => ({
  billListData: { billData: [{ position: all.map((number) => ({ value: [{ valuePercentage: { number } }] })) }] },
});
const reply = (script: Script, cmd: object = READ) => script.spine('in', 'reply', cmd, { msgCounterReference: 1 });
const BEAT = [2, 'a', 'Heartbeat', {}];
const BEATEN = [3, 'a', { currentTime: '2026-06-01T10:00:00Z' }];
const ocpp = () => new Script().ocpp('in', BEAT);

/** For each rule, a trace that breaks it, and the nearest that does not. */
const CASES: Record<RuleId, (isBroken: boolean) => Script> = {
  'frame-cut': (cut) => open().raw('in', 1, '{"accessMethodsRequest":[]}', { cut }),
  'ship-malformed': (bad) => open().raw('in', bad ? 9 : 1, '{"accessMethodsRequest":[]}'),
  'ship-padding': (bad) => open().raw('in', 1, `{"accessMethodsRequest":[]}${bad ? '\0' : ' '}`),
  'ship-wire-form': (bad) =>
    open().raw('in', 1, bad ? '{"accessMethods":{"id":"a"}}' : '{"accessMethods":[{"id":"a"}]}'),
  'ship-order': (bad) => (bad ? new Script().raw('in', 0, '\0').raw('out', 0, '\0') : new Script()).beat(),
  'ship-failed': (bad) => open().control('in', { connectionHello: { phase: bad ? 'aborted' : 'pending' } }),
  'spine-malformed': (bad) =>
    open().spine('in', 'notify', { madeUpData: {} }, bad ? { specificationVersion: undefined } : {}),
  'spine-counter': (bad) =>
    open()
      .beat()
      .beat()
      .spine('in', 'notify', READ, { msgCounter: bad ? 2 : 1 }),
  'spine-unanswered': (bad) =>
    open()
      .spine('out', 'read', READ)
      .wait(bad ? 9991 : 9990)
      .beat(),
  'spine-late': (bad) =>
    reply(
      open()
        .spine('in', 'notify', discovery({ maxResponseDelay: 'PT20S' }))
        .spine('out', 'read', READ)
        .wait(bad ? 19_991 : 19_990),
    ),
  'spine-wrong-answer': (bad) => reply(open().spine('out', 'read', READ), bad ? { billDescriptionListData: {} } : READ),
  'spine-unasked': (bad) => reply(bad ? open() : new Script()),
  'spine-refused': (bad) =>
    open()
      .spine('out', 'call', BIND)
      .result(1, bad ? 7 : 0),
  'spine-filter': (bad) => open().spine('in', 'notify', { ...PARTIAL, function: bad ? '' : 'billListData' }),
  'spine-unbound-write': (bad) => (bad ? open() : bound()).spine('out', 'write', READ),
  'spine-operation': (bad) =>
    bound()
      .spine('in', 'notify', writes(bad ? {} : { partial: {} }))
      .spine('out', 'write', PARTIAL),
  'heartbeat-late': (bad) =>
    open()
      .beat()
      .wait(bad ? 3991 : 3990)
      .beat(),
  'evcs-percentages': (bad) => bound().spine('out', 'write', shares(60, bad ? 39 : 40)),
  'ocpp-malformed': (bad) => ocpp().ocpp('out', bad ? '[3,"a"' : BEATEN),
  'ocpp-schema': (bad) => ocpp().ocpp('out', bad ? [3, 'a', {}] : BEATEN),
  'ocpp-id': (bad) => new Script().ocpp('in', [2, 'a'.repeat(bad ? 37 : 36), 'Heartbeat', {}]),
  'ocpp-overlap': (bad) => (bad ? ocpp() : ocpp().ocpp('out', BEATEN)).ocpp('in', [2, 'b', 'Heartbeat', {}]),
  'ocpp-unanswered': (bad) =>
    ocpp()
      .wait(bad ? 29_991 : 29_990)
      .ocpp('out', [2, 'x', 'ClearCache', {}]),
  'ocpp-unasked': (bad) => (bad ? ocpp() : new Script()).ocpp('out', [3, 'b', {}]),
  'ocpp-refused': (bad) =>
    new Script()
      .ocpp('out', [2, 'x', 'ClearCache', {}])
      .ocpp('in', [3, 'x', { status: bad ? 'Rejected' : 'Accepted' }]),
};

const rulesIn = ({ lines }: Script) => analyse(lines).flatMap(({ flags }) => flags.map(({ rule }) => rule));

test.each(Object.keys(RULES) as RuleId[])('%s is flagged where it is broken, only there, and is documented', (rule) => {
  expect([rulesIn(CASES[rule](true)), rulesIn(CASES[rule](false))]).toEqual([[rule], []]);
  const page = readFileSync(join(__dirname, '../../../docs/traces.md'), 'utf8').replace(/ +/g, ' ');
  expect(page).toContain(`| \`${rule}\` | ${RULES[rule].join(' | ')} |`);
});

test('an answer is paired with the request of the other side, with its delay, and a result takes its name', () => {
  const script = new Script()
    .spine('out', 'write', READ, { ackRequest: true })
    .spine('in', 'read', { billDescriptionListData: {} });
  const [write, , result] = analyse(script.wait(230).result(1).lines);
  expect([result.request, write.answer, result.delayMs, result.name]).toEqual([write, result, 250, 'billListData']);
});

test('a refused binding is none', () => {
  expect(rulesIn(open().spine('out', 'call', BIND).result(1, 7).spine('out', 'write', READ))).toEqual([
    'spine-refused',
    'spine-unbound-write',
  ]);
});

test('missing frames, a new connection and a second one break no rule', () => {
  const gap = open().beat().spine('out', 'read', READ);
  gap.lines.push({ dropped: 3 });
  expect(rulesIn(gap.wait(60_000).beat().result(7).spine('out', 'write', READ))).toEqual([]);
  expect(
    rulesIn(reply(open().beat().spine('out', 'read', READ).wait(60_000).handshake().spine('out', 'read', READ)).beat()),
  ).toEqual([]);
  expect(rulesIn(bound().raw('in', 0, '\0').raw('out', 0, '\0').spine('out', 'write', READ))).toEqual([]);
});

test('SHIP 12.2.2: two connections whose frames alternate break no rule', () => {
  const one = () =>
    reply(open().spine('out', 'read', READ))
      .beat()
      .lines.slice(1);
  const [first, second] = [one(), one()];
  for (const lead of [0, 3, 6]) {
    const mixed = [
      ...first.slice(0, lead),
      ...second.flatMap((line, index) => [line, first[lead + index] ?? []].flat()),
    ];
    expect(analyse(mixed).flatMap(({ flags }) => flags)).toEqual([]);
  }
});

test('no damage to a frame stops the analysis, the masking or the diagram', () => {
  const frames = Object.values(CASES).flatMap((make) => make(true).lines.filter(isFrame).slice(-1));
  const junk = fc.constantFrom(
    'null',
    '[]',
    '{}',
    '"x"',
    '-1',
    '[[1]]',
    '[{"a":[]}]',
    '1e400',
    '99999999999999999999',
    '"',
  );
  const TOKEN = /"[^"]*"(?!:)|\d+|\[\]|\[[^[\]]*\]/g;
  fc.assert(
    fc.property(fc.constantFrom(...frames), fc.nat(), junk, (frame, place, other) => {
      const tokens = [...frame.text.matchAll(TOKEN)];
      const { index = 0, 0: token = '' } = tokens[place % tokens.length] ?? {};
      const lines = [
        ...bound().lines,
        { ...frame, text: frame.text.slice(0, index) + other + frame.text.slice(index + token.length) },
      ];
      expect(drawDiagram(analyse(maskTrace(lines)))).toContain('id="m11"');
    }),
    { seed: 8, numRuns: 200 },
  );
});
