import { parseWire, stringifyWire } from '../../../../ship';
import * as f from '../../../ship/frames';
import type { Random } from '../../../support/random';
import { JsonMutator, mutateBytes, withRawJson } from '../mutations';

export const PIN = 'ABCD1234';
const HELLOS = [f.READY, f.PENDING, f.PROLONG, f.ABORTED];
const PROTOCOLS = [f.ANNOUNCE_MAX, f.SELECT, f.protocolError(2)];
const PIN_STATES = [f.pinState('required', 'ok'), f.pinState('optional', 'busy'), f.pinState('pinOk'), f.PIN_NONE];
const PINS = [...PIN_STATES, f.pinInput(PIN), f.PIN_ERROR];
const EXCHANGES = [f.data(1), f.ACCESS_REQUEST, f.accessMethods('Box')];
const CLOSES = [f.closeAnnounce('removedConnection'), f.CLOSE_CONFIRM];
const ALL = [f.INIT, ...HELLOS, ...PROTOCOLS, ...PINS, ...EXCHANGES, ...CLOSES];
const PLAIN = new Map(ALL.slice(1).map((frame) => [frame, parseWire(frame.slice(1))]));

/** Each phase: how many frames of a willing peer lead to it, and the frames that belong to it. */
export const PHASES = [
  { name: 'cmi', steps: 0, frames: [f.INIT] },
  { name: 'hello', steps: 1, frames: HELLOS },
  { name: 'protocol', steps: 2, frames: PROTOCOLS },
  { name: 'confirmation', steps: 3, frames: PROTOCOLS },
  { name: 'pin', steps: -1, frames: PINS },
  { name: 'data', steps: Infinity, frames: EXCHANGES },
  { name: 'closing', steps: Infinity, frames: CLOSES },
];

export class ShipFrames {
  private readonly mutator: JsonMutator;

  constructor(private readonly random: Random) {
    this.mutator = new JsonMutator(random);
    for (const plain of PLAIN.values()) this.mutator.learn(plain);
  }

  /** Mostly from a frame that belongs to the phase. */
  damagedIn(phase: (typeof PHASES)[number]): Buffer {
    const { random, mutator } = this;
    const frame = random.pick(random.chance(0.7) ? phase.frames : ALL);
    if (frame === f.INIT || random.chance(0.3)) return mutateBytes(random, Buffer.from(frame));
    const write = random.chance(0.9) ? stringifyWire : JSON.stringify;
    return Buffer.from(frame[0] + withRawJson(write(mutator.mutate(PLAIN.get(frame)) ?? {})));
  }
}
