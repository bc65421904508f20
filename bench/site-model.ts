import { EVENTS_PER_WORLD, runWorlds } from '../test/site/model/world';

const EVENTS = 1_000_000;
/** Clear of the seeds that the tests use. */
const FIRST_SEED = 10_000;

/** Throws at the first breach of the rules of control, with its seed and the events before it. */
export async function run(): Promise<void> {
  const seeds = Array.from({ length: EVENTS / EVENTS_PER_WORLD }, (_, index) => FIRST_SEED + index);
  const started = performance.now();
  const totals = runWorlds(seeds);
  const seconds = (performance.now() - started) / 1000;
  console.log(
    `Site model: ${totals.events} events on ${seeds.length} random sites in ${seconds.toFixed(0)} s, no breach`,
  );
  console.log(`  setpoints checked: ${totals.commands}, of which raises: ${totals.raises}`);
  console.log(`  checks that no reduction is owed: ${totals.reductionChecks}`);
  console.log(`  checks that no room is unused: ${totals.promptChecks} after 5 s, ${totals.settledChecks} after 90 s`);
}
