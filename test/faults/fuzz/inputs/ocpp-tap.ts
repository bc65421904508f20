import type { Wire } from '../../../../src/ocpp/rpc';
import { parseFrame } from '../../../../src/ocpp/rpc/frames';
import { maskFrame } from '../../../../src/ocpp/rpc/masking';
import { JsonMutator, mutateBytes, withRawJson } from '../mutations';
import type { Round } from '../round';
import { checkLimit } from '../soundness';
import { drawPayload } from './ocpp-samples';

/** The node's own calls have UUIDs. What it relays may be anything. */
const OWN_ID_LENGTH = 36;

/** Sits in the node's connections to one simulator. It learns what that says, and then speaks in its place. */
export class Tap {
  isFuzzing = false;
  /** Whether its answers are damaged too. */
  isHostile = true;
  private readonly mutator: JsonMutator;
  private readonly calls = new Map<string, unknown[]>();
  private readonly results = new Map<string, unknown>();
  private readonly asked = new Map<string, string>();
  private wire!: Wire;
  private deliver: ((text: string) => void) | undefined;
  private lastAnswer: any[] | undefined;
  private count = 0;

  constructor(
    private readonly round: Round,
    private readonly now: () => number,
  ) {
    this.mutator = new JsonMutator(round.random);
  }

  around(wire: Wire): Wire {
    this.wire = wire;
    return {
      version: wire.version,
      listen: (onText, onClose) => {
        this.deliver = onText;
        wire.listen((text) => {
          if (this.isFuzzing) return;
          this.learnFrame(JSON.parse(text));
          onText(text);
        }, onClose);
      },
      send: (text) => {
        const frame = JSON.parse(text);
        if (frame[0] === 2) this.checkCall(frame);
        if (this.isFuzzing) return this.hear(frame);
        if (frame[0] === 2) this.asked.set(frame[1], frame[2]);
        wire.send(text);
      },
      close: () => wire.close(),
    };
  }

  learnCall(action: string, payload: unknown) {
    const plain = JSON.parse(JSON.stringify(payload));
    this.calls.set(action, [...(this.calls.get(action) ?? []), plain]);
    this.mutator.learn(plain);
  }

  /** Adds calls that are drawn from the schemas. */
  drawCalls(actions: readonly string[]) {
    for (const action of actions)
      for (let count = 0; count < 4; count++) this.learnCall(action, this.draw(action, 'req'));
  }

  /** Accepted is a call that gets a CALLRESULT, from the node or through it. */
  async feedCall(settle: () => Promise<void>) {
    const { random } = this.round;
    const action = random.pick([...this.calls.keys()]);
    this.lastAnswer = undefined;
    this.feed([2, `fuzz-${++this.count}`, action, random.pick(this.calls.get(action)!)]);
    await settle();
    this.round.count(this.lastAnswer?.[0] === 3);
  }

  /** The type of the answer. */
  async goodCall(action: string, payload: object, settle: () => Promise<void>) {
    this.lastAnswer = undefined;
    this.deliver!(JSON.stringify([2, 'good', action, payload]));
    await settle();
    return this.lastAnswer?.[1] === 'good' ? this.lastAnswer[0] : undefined;
  }

  private get checkCall() {
    return this.round.watch(([, id, action, payload]: any[]) => {
      if (id.length !== OWN_ID_LENGTH || action !== 'SetChargingProfile') return;
      const { chargingSchedule } = payload.csChargingProfiles ?? payload.chargingProfile;
      for (const { chargingSchedulePeriod } of [chargingSchedule].flat()) checkLimit(chargingSchedulePeriod, action);
    });
  }

  private learnFrame([type, id, third, fourth]: any[]) {
    if (type === 2) this.learnCall(third, fourth);
    if (type !== 3) return;
    this.results.set(this.asked.get(id)!, third);
    this.mutator.learn(third);
  }

  private hear(frame: any[]) {
    const { round } = this;
    const { random } = round;
    const [type, id, action] = frame;
    if (type !== 2) return void (this.lastAnswer = frame);
    queueMicrotask(() => {
      const isDamaged = this.isHostile && round.left > 0 && random.chance(0.3);
      const known = isDamaged && random.chance(0.5) ? undefined : this.results.get(action);
      const result = [3, id, known ?? this.draw(action, 'conf')];
      if (isDamaged) {
        const text = this.feed(random.chance(0.1) ? [4, id, 'InternalError', 'Busy', {}] : result);
        round.count(parseFrame(text).kind !== 'bad');
      }
      // Mostly, so that a damaged id does not leave the node waiting for most of the round.
      if (!isDamaged || random.chance(0.995)) this.deliver!(JSON.stringify(result));
    });
  }

  private feed(frame: unknown[]): string {
    const { random } = this.round;
    const roll = random.fraction();
    const mutated = () => (roll < 0.3 ? this.mutator.mutate(frame) : frame.with(-1, this.mutator.mutate(frame.at(-1))));
    const text =
      roll < 0.2
        ? mutateBytes(random, Buffer.from(JSON.stringify(frame))).toString()
        : withRawJson(JSON.stringify(mutated()));
    this.round.feeding(text);
    maskFrame(text);
    this.deliver!(text);
    return text;
  }

  private draw(action: string, part: 'req' | 'conf') {
    return drawPayload(this.round.random, this.wire.version, action, part, this.now());
  }
}
