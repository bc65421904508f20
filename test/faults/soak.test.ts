import { Random } from '../support/random';
import { HOUR } from '../support/site-rig';
import { Life } from './soak/life';
import { SEED, TIMEOUT_MS, sized } from './support/form';

const { days, reconnections, rounds } = sized(
  { days: 0.25, reconnections: 240, rounds: 3 },
  { days: 30, reconnections: 10_000, rounds: 30 },
);
const LEAKY_STEPS = 40;

/**
 * How far each figure may be above that of the first round. The counts differ by what is pending at the moment of the
 * census. The heap also grows while the engine learns about the code.
 */
const SLACK = {
  heapBytes: 2_000_000,
  bufferBytes: 1_500_000,
  residentBytes: 30_000_000,
  handles: 3,
  descriptors: 3,
  timers: 6,
  subscriptions: 0,
  bindings: 0,
  observers: 2,
  rxSubscriptions: 10,
  machines: 6,
  listeners: 10,
  mapEntries: 500,
};
type Census = typeof SLACK;
const FIGURES = Object.keys(SLACK) as (keyof Census)[];
const grownBetween = (first: Census, later: Census) =>
  FIGURES.filter((name) => !(later[name] <= first[name] + SLACK[name]));

const life = new Life(new Random(SEED));
const { site } = life;
const censuses: Census[] = [];
const takeCensus = () => site.inside(require.resolve('./soak/census.cjs'), 'take');

async function round(untilReconnected: number, untilMs: number): Promise<Census> {
  await life.visitorsCome();
  while (life.reconnected < untilReconnected) await life.step();
  await life.visitorsLeave();
  await life.night(untilMs);
  const census = await takeCensus();
  // The wallbox holds the node's own.
  for (const kind of ['subscriptions', 'bindings'] as const)
    census[kind] += site.residentDevice.spine.features.flatMap((feature) => feature[kind].all).length;
  const progress = { days: site.clock.elapsed() / (24 * HOUR), ...life.reconnections, ...census };
  if (sized(false, true)) process.stdout.write(`${JSON.stringify(progress)}\n`);
  return census;
}

jest.setTimeout(TIMEOUT_MS);

beforeAll(async () => {
  await life.begin();
  // The first census takes memory of its own.
  await takeCensus();
  for (let index = 1; index <= rounds; index++)
    censuses.push(await round(Math.ceil((reconnections * index) / rounds), (days * 24 * HOUR * index) / rounds));
});

afterAll(() => life.end());

test(`keel run has lived ${days} days with ${reconnections} completed reconnections, and all else has happened too`, async () => {
  expect((await site.status()).time - site.clock.now()).toBe(0);
  expect(site.clock.elapsed()).toBeGreaterThanOrEqual(days * 24 * HOUR);
  expect(life.reconnected).toBe(reconnections);
  expect(Object.entries({ ...life.reconnections, ...life.events }).filter(([, count]) => count === 0)).toEqual([]);
});

test('memory, handles, timers, subscriptions and listeners stay flat', () => {
  const [first, ...later] = censuses;
  const grown = later.flatMap((census, index) =>
    grownBetween(first, census).map((name) => `${name}: ${first[name]}, and ${census[name]} in round ${index + 2}`),
  );
  expect(grown).toEqual([]);
});

test('each of these checks finds a leak that is planted in the node', async () => {
  await site.inside(require.resolve('./soak/leaks.cjs'), 'plant');
  expect(grownBetween(censuses.at(-1)!, await round(reconnections + LEAKY_STEPS, 0))).toEqual(FIGURES);
});
