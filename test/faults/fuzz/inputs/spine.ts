import { stringifyWire } from '../../../../ship';
import { commandOf, headerOf } from '../../../support/bench';
import type { Random } from '../../../support/random';
import { mutateBytes, withRawJson } from '../mutations';
import type { JsonMutator } from '../mutations';

/** What a receiver logs. A write that gets past this may still be turned down by its use case. */
export const REFUSAL = /^(Refused a SPINE|Dropped a) message/;
/** So many inputs at the end of a connection may undo its relations. */
const LAST_INPUTS = 60;

/** The last message of each kind that has gone one way, for the fuzzer to start from. */
export class Samples {
  isLearning = true;
  private readonly byKind = new Map<string, any>();

  get all() {
    return [...this.byKind.values()];
  }

  learn(payload: any) {
    if (!this.isLearning) return;
    const { cmdClassifier, addressSource, addressDestination } = headerOf(payload);
    const route = JSON.stringify([addressSource, addressDestination]);
    this.byKind.set(`${cmdClassifier} ${Object.keys(commandOf(payload))} ${route}`, payload);
  }

  /** Picks the use cases' data, and node management only when few inputs are left. */
  picker(random: Random): (left: number) => any {
    const samplesOf = (kind: RegExp) => [...this.byKind].filter(([key]) => kind.test(key)).map(([, sample]) => sample);
    const [all, changes, data] = [/./, /^(write|notify) (?!.*nodeM)/, /^(?!.*nodeM)/].map(samplesOf);
    return (left) => random.pick(left < LAST_INPUTS ? all : random.pick(changes.length > 0 ? [changes, data] : [data]));
  }
}

/** In the wire form. */
export function damagedDatagram(random: Random, mutator: JsonMutator, sample: any): string {
  const roll = random.fraction();
  if (roll < 0.15) return mutateBytes(random, Buffer.from(stringifyWire(sample))).toString();
  if (roll < 0.35) return withRawJson(stringifyWire(mutator.mutate(sample) ?? {}));
  const cmd = [mutator.mutate(commandOf(sample), 'cmd[]')];
  return withRawJson(stringifyWire({ datagram: { header: headerOf(sample), payload: { cmd } } }));
}

/** Whether to send the sample after its damaged copy. Otherwise the descriptions would soon be in ruins. */
export const isToBeRepaired = (random: Random, sample: any) =>
  headerOf(sample).cmdClassifier === 'reply' && random.chance(0.5);
