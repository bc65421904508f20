import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { WatchedProcess } from '../support/process';
import type { Census } from './soak/census';
import { SEED, TIMEOUT_MS, sized } from './support/form';

const { days, reconnections, rounds } = sized(
  { days: 0.25, reconnections: 240, rounds: 3 },
  { days: 30, reconnections: 10_000, rounds: 30 },
);

/**
 * How far each figure may be above that of the first round. The counts differ by what is pending at the moment of the
 * census. The heap also grows while the engine learns about the code.
 */
const SLACK: Census = {
  heapBytes: 2_000_000,
  bufferBytes: 1_500_000,
  handles: 3,
  descriptors: 3,
  clockTimers: 6,
  systemTimers: 3,
  subscriptions: 0,
  bindings: 0,
  observers: 2,
  rxSubscriptions: 10,
  machines: 6,
  listeners: 10,
  mapEntries: 500,
};
const FIGURES = Object.keys(SLACK) as (keyof Census)[];
const grownBetween = (first: Census, later: Census) =>
  FIGURES.filter((name) => later[name] > first[name] + SLACK[name]);

let clean: any[];
let leaky: any;

beforeAll(async () => {
  const options = ['--expose-gc', '--max-semi-space-size=64', '--require', '@swc-node/register'];
  const args = [...options, join(__dirname, 'soak/main.ts'), ...[days, reconnections, rounds, SEED].map(String)];
  // The namespace's /run is in memory, so that no time goes into waiting for the disk.
  const env = { ...process.env, ...(process.env.KEEL_TEST_NAMESPACE && { TMPDIR: '/run' }) };
  const soak = new WatchedProcess(spawn(process.execPath, args, { env }), TIMEOUT_MS - 10_000);
  if (sized(false, true)) soak.child.stdout!.on('data', (text) => process.stderr.write(text));
  if ((await soak.ended('the soak')) !== 0) throw new Error(`The soak has failed:\n${soak.output}`);
  // A warning, such as Node's of too many listeners, is no JSON and fails the run.
  clean = soak.output
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  leaky = clean.pop();
}, TIMEOUT_MS);

test(`${days} days have passed with ${reconnections} completed reconnections, and all else has happened too`, () => {
  const last = clean.at(-1);
  expect(clean).toHaveLength(rounds);
  expect(last.days).toBeGreaterThanOrEqual(days);
  expect(Object.values<number>(last.reconnections).reduce((sum, count) => sum + count)).toBe(reconnections);
  expect(Object.entries({ ...last.reconnections, ...last.events }).filter(([, count]) => count === 0)).toEqual([]);
});

test('heap, handles, timers, subscriptions and listeners stay flat', () => {
  const [first, ...later] = clean.map(({ census }) => census);
  const grown = later.flatMap((census, index) =>
    grownBetween(first, census).map((name) => `${name}: ${first[name]}, and ${census[name]} in round ${index + 2}`),
  );
  expect(grown).toEqual([]);
});

test('each of these checks finds a leak that is planted in the node', () => {
  expect(grownBetween(clean.at(-1).census, leaky.census)).toEqual(FIGURES);
});
