import assert from 'node:assert/strict';
import { parseWire, stringifyWire } from '../../../../ship';
import { decodeFrame, withoutPin } from '../../../../ship/frames';
import * as f from '../../../ship/frames';
import { LOW_SKI, endpoint, socketlessNode } from '../../../ship/memory';
import type { Random } from '../../../support/random';
import { JsonMutator, mutateBytes, withRawJson } from '../mutations';
import type { Round, Target } from '../round';
import { checkResult } from '../soundness';

const PIN = 'ABCD1234';
const HELLOS = [f.READY, f.PENDING, f.PROLONG, f.ABORTED];
const PROTOCOLS = [f.ANNOUNCE_MAX, f.SELECT, f.protocolError(2)];
const PIN_STATES = [f.pinState('required', 'ok'), f.pinState('optional', 'busy'), f.pinState('pinOk'), f.PIN_NONE];
const PINS = [...PIN_STATES, f.pinInput(PIN), f.PIN_ERROR];
const EXCHANGES = [f.data(1), f.ACCESS_REQUEST, f.accessMethods('Box')];
const CLOSES = [f.closeAnnounce('removedConnection'), f.CLOSE_CONFIRM];
const ALL = [f.INIT, ...HELLOS, ...PROTOCOLS, ...PINS, ...EXCHANGES, ...CLOSES];
const PLAIN = new Map(ALL.slice(1).map((frame) => [frame, parseWire(frame.slice(1))]));

/** Each phase: how many frames of a willing peer lead to it, and the frames that belong to it. */
const PHASES = [
  { name: 'cmi', steps: 0, frames: [f.INIT] },
  { name: 'hello', steps: 1, frames: HELLOS },
  { name: 'protocol', steps: 2, frames: PROTOCOLS },
  { name: 'confirmation', steps: 3, frames: PROTOCOLS },
  { name: 'pin', steps: -1, frames: PINS },
  { name: 'data', steps: Infinity, frames: EXCHANGES },
  { name: 'closing', steps: Infinity, frames: CLOSES },
];
const FRAMES_PER_CONNECTION = 200;

function damaged(random: Random, mutator: JsonMutator, frame: string): Buffer {
  if (frame === f.INIT || random.chance(0.3)) return mutateBytes(random, Buffer.from(frame));
  const write = random.chance(0.9) ? stringifyWire : JSON.stringify;
  return Buffer.from(frame[0] + withRawJson(write(mutator.mutate(PLAIN.get(frame)) ?? {})));
}

/**
 * The machines see only the decoded message. One that has ended a connection in this phase before is decoded and not
 * delivered again, or nearly all the time would go into building connections.
 */
function connection(round: Round, mutator: JsonMutator, fatal: Set<string>) {
  const { random } = round;
  const [isClient, phase] = [random.chance(0.5), random.pick(PHASES)];
  const isTrusted = isClient || random.chance(0.7);
  const node = socketlessNode({ log: round.log, ownPin: random.chance(0.3) ? PIN : undefined });
  const grant = { pin: random.pick([PIN, undefined]), shipId: random.pick(['Box', undefined]) };
  if (isTrusted) node.table.grant(LOW_SKI, { ...grant, dial: isClient, endpoint: endpoint(1) });
  const transport = isClient ? node.answerDial() : node.accept();
  transport.receive(...(isClient ? f.AS_SERVER : f.AS_CLIENT).slice(0, phase.steps));
  if (phase.name === 'closing') node.links[0]?.close('test');

  for (let count = 0; count < FRAMES_PER_CONNECTION && round.left > 0 && !transport.closeCode; count++) {
    const frame = damaged(random, mutator, random.pick(random.chance(0.7) ? phase.frames : ALL));
    round.feeding(frame);
    const message = decodeFrame(frame);
    checkResult(message, 'message', { finite: false });
    withoutPin(frame);
    const key = `${phase.name} ${isClient} ${message.type === 'data' ? 'data' : JSON.stringify(message)}`;
    if (!fatal.has(key)) {
      transport.listener.frame(frame);
      if (transport.closeCode) fatal.add(key);
      else if (random.chance(0.03)) node.clock.advance(random.pick([400, 9000, 31_000]));
    }
    round.count(message.type !== 'malformed');
    round.check();
  }

  checkResult(node.table.statuses(), 'statuses');
  assert.ok(!transport.sent.some((frame) => /"waiting":(?!\d+\})/.test(frame)), 'We announce an impossible wait.');
  transport.hangUp();
  assert.deepEqual(node.events, isTrusted && node.links.length > 0 ? ['link', 'end'] : [], 'A stranger got a link.');
  if (random.chance(0.05) || round.left === 0) checkGoodPeer(node);
  void node.table.stop();
  assert.equal(node.clock.pendingTimers, 0, 'A timer is left.');
}

function checkGoodPeer(node: ReturnType<typeof socketlessNode>) {
  // Past the penalty for wrong PINs.
  node.clock.advance(100_000);
  node.table.grant(LOW_SKI, { dial: false });
  node
    .accept()
    .receive(...f.AS_CLIENT, f.pinInput(PIN), f.data(77))
    .hangUp();
  assert.deepEqual(node.payloads.at(-1), f.payload(77), 'A good handshake no longer works.');
}

export const ship: Target = {
  inputsPerRound: 10_000,
  play(round) {
    const mutator = new JsonMutator(round.random);
    for (const plain of PLAIN.values()) mutator.learn(plain);
    const fatal = new Set<string>();
    while (round.left > 0) connection(round, mutator, fatal);
  },
};
