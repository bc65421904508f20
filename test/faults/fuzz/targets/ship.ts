import assert from 'node:assert/strict';
import { decodeFrame, withoutPin } from '../../../../ship/frames';
import * as f from '../../../ship/frames';
import { LOW_SKI, endpoint, socketlessNode } from '../../../ship/memory';
import { PHASES, PIN, ShipFrames } from '../inputs/ship';
import type { Round, Target } from '../round';
import { checkResult } from '../soundness';

const FRAMES_PER_CONNECTION = 200;

/**
 * The machines see only the decoded message. One that has ended a connection in this phase before is decoded and not
 * delivered again, or nearly all the time would go into building connections.
 */
function connection(round: Round, frames: ShipFrames, fatal: Set<string>) {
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
    const frame = frames.damagedIn(phase);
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
    const frames = new ShipFrames(round.random);
    const fatal = new Set<string>();
    while (round.left > 0) connection(round, frames, fatal);
  },
};
