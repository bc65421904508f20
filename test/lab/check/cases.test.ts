import { SECTIONS } from '../../../src/lab/check/cases';
import type { Report } from '../../../src/lab/check/run';
import { FAULTS } from '../../../src/sim/faults';
import { SIMULATORS, check } from './rig';
import type { Kind } from './rig';

const CASES = SECTIONS.flatMap(({ cases }) => cases);
const KINDS = Object.keys(SIMULATORS) as Kind[];
/** Their faults show only on a wallbox, although the cases apply to any device. */
const ON_A_WALLBOX = ['NM-USE-CASE-ACTORS'];

const healthy = new Map<Kind, Promise<Report>>();

/** The whole long run against a simulator without faults, once for all tests. */
function healthyRun(kind: Kind) {
  if (!healthy.has(kind)) healthy.set(kind, check(kind, []));
  return healthy.get(kind)!;
}

const deviations = ({ results }: Report) =>
  results
    .filter(({ verdict }) => !['pass', 'not-applicable'].includes(verdict))
    .map(({ id, verdict, expected, seen, reason }) => `${id} ${verdict}: ${reason ?? `${expected} / ${seen}`}`);

async function kindThatPasses(id: string) {
  for (const kind of ON_A_WALLBOX.includes(id) ? (['wallbox'] as const) : KINDS) {
    if ((await healthyRun(kind)).results.find((result) => result.id === id)?.verdict === 'pass') return kind;
  }
  throw new Error(`${id} passes against no healthy simulator.`);
}

test('there are at least 150 cases, each with an id of its own, and no two faults have one name', () => {
  expect(CASES.length).toBeGreaterThanOrEqual(150);
  expect(new Set(CASES.map(({ id }) => id)).size).toBe(CASES.length);
  expect(new Set(FAULTS.map(({ name }) => name)).size).toBe(FAULTS.length);
});

test.each(KINDS)('a healthy %s passes every case that applies', async (kind) => {
  const report = await healthyRun(kind);
  expect([...deviations(report), ...report.problems]).toEqual([]);
  expect(report.passed).toBe(true);
});

test('the faulty TLS and SHIP front breaks no rule but the one that is switched on', async () => {
  const only = ['TLS', 'CERT', 'WS', 'CMI', 'HELLO', 'PROT', 'PIN', 'ACCESS', 'CLOSE', 'CONN', 'ENC'];
  const { results } = await check('meter', ['expired-certificate'], { only });
  expect(results.filter(({ verdict }) => verdict !== 'pass').map(({ id }) => id)).toEqual(['CERT-VALIDITY']);
});

test.each(CASES)('$id passes without a fault, and deviates with $fault', async ({ id, fault, disputed }) => {
  const { results } = await check(await kindThatPasses(id), [fault], { only: [id] });
  const text = expect.stringMatching(/\S/);
  expect(results).toMatchObject([{ id, verdict: disputed ? 'note' : 'fail', expected: text, seen: text }]);
  expect(results[0]!.frames).not.toEqual([]);
});
