/* A small parser with one fault after another planted in it, for the test of the harness. */
import { JsonMutator } from './mutations';
import type { Round, Target } from './round';
import { checkLimit, checkResult } from './soundness';

const SAMPLE = { limit: { watts: 4200, unit: 'W' } };

/** `work` is given the mutated `limit` as it comes off the wire. */
function planted(work: (limit: any, round: Round) => unknown, accepts = (limit: any) => limit.unit === 'W'): Target {
  return {
    inputsPerRound: 500,
    async play(round) {
      const mutator = new JsonMutator(round.random);
      while (round.left > 0) {
        const text = JSON.stringify(mutator.mutate(SAMPLE));
        round.feeding(text);
        const limit = JSON.parse(text)?.limit ?? {};
        checkResult(await work(limit, round), 'result');
        await new Promise(setImmediate);
        round.count(accepts(limit));
        round.check();
      }
    },
  };
}

function merge(into: any, from: any) {
  for (const key of Object.keys(from)) {
    if (typeof from[key] === 'object' && from[key] !== null) merge((into[key] ??= {}), from[key]);
    else if (key === 'polluted') into[key] = from[key];
  }
}

const trip = (limit: any) => void (limit.watts === -1 && limit.missing.member);
const caught = (level: 'debug' | 'error') =>
  planted((limit, { log }) => {
    try {
      trip(limit);
    } catch (err) {
      log[level]({ err }, 'Ignored');
    }
  });

export const sound = planted(() => undefined);
export const crash = planted(trip);
export const rejection = planted((limit) => void Promise.resolve(limit).then(trip));
export const loggedError = caught('error');
export const loggedQuietly = caught('debug');
export const loop = planted((limit) => {
  while (limit.watts === -1);
});
export const wait = planted((limit) => limit.watts === -1 && new Promise(() => {}));
export const waitBesideTimer = planted((limit) => limit.watts === -1 && new Promise(() => setInterval(() => {}, 1000)));
export const prototype = planted((limit) => Object.hasOwn(limit, '__proto__') && merge({}, limit));
export const method = planted((limit) => Object.hasOwn(limit, 'toString') && merge({}, limit));
export const result = planted((limit) => Object.assign({}, Object.hasOwn(limit, '__proto__') && limit));
export const lookup = planted((limit) => typeof limit.unit === 'string' && { W: 1, kW: 1000 }[limit.unit]);
export const negative = planted((limit) => checkLimit(limit.watts, 'watts'));
export const oneSided = planted(
  () => undefined,
  () => false,
);
