import { TIMEOUT_MS } from '../support/form';
import { fuzzBuilt } from './built/campaign';
import { fuzz } from './campaign';
import type { Campaign } from './campaign';

jest.setTimeout(TIMEOUT_MS);

const run = (name: string, more: Partial<Campaign> = {}) =>
  fuzz({ file: require.resolve('./planted-faults.ts'), name, seed: 1, inputs: 5000, ...more });

test('a sound parser passes', async () => {
  await expect(run('sound')).resolves.toMatch(/^sound: 5000 inputs, [\d.]+ % accepted, [\d.]+ % refused/);
});

test.each([
  ['crash', /TypeError.*\n.*"watts":-1\b/s],
  ['rejection', /TypeError.*\n.*"watts":-1\b/s],
  ['loggedError', /Logged as an error/],
  ['loggedQuietly', /Caught and only logged/],
  ['wait', /Hang: it waits.*\n.*"watts":-1\b/],
  ['prototype', /Pollution: .* polluted/],
  ['method', /Pollution: toString has changed at polluted/],
  ['result', /result has a foreign prototype/],
  ['lookup', /result is a built-in (function|prototype)/],
  ['negative', /Unsound limit: watts is -/],
  ['oneSided', /one-sided/],
])('the planted fault "%s" is noticed', async (name, report) => {
  await expect(run(name)).rejects.toThrow(report);
});

test.each([
  ['loop', /^Hang: the input is still.*\nSeed 1, .*"watts":-1\b/],
  ['waitBesideTimer', /^Hang: it waits and nothing.*\nSeed 1, .*"watts":-1\b/],
])('the endless "%s" is ended, and its seed and input are named', async (name, report) => {
  await expect(run(name, { hangMs: 2000 })).rejects.toThrow(report);
});

test('the round that a failure names fails alone, at the same input and with a stack trace', async () => {
  const failureOf = (more: Partial<Campaign>) => run('crash', { seed: 4, ...more }).catch(({ message }) => message);
  const first = await failureOf({});
  const [, round] = /Replay: KEEL_SEED=4 KEEL_FUZZ_ROUND=(\d+) /.exec(first)!;
  const replayed = await failureOf({ onlyRound: Number(round) });
  expect(replayed).toContain(first.slice(first.indexOf('\nSeed 4')));
  expect(replayed).toContain('planted-faults.ts');
});

test.each([
  ['crash', /The node has ended.*TypeError/s],
  ['pollution', /Pollution: Object.prototype has changed at polluted/],
  ['loggedQuietly', /Caught and only logged/],
  ['lateHeartbeat', /Expected: .*<= .*4000/],
])('in the built command, the planted fault "%s" is noticed and its input is named', async (name, report) => {
  const play = async (round, site) => {
    await site.begin();
    round.feeding('the culprit');
    await site.inside(require.resolve('./built/planted-faults.cjs'), name);
    await site.run(10_000);
  };
  const failure = await fuzzBuilt({ name, seed: 1, inputs: 1 }, { inputsPerRound: 1, play }).catch(String);
  expect(failure).toMatch(report);
  expect(failure).toContain("input 1: 'the culprit'");
});
