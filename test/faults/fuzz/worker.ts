/* Plays a target's rounds in a thread with built-in objects of its own, which the watchdog can end. */
import crypto from 'node:crypto';
import { parentPort, workerData } from 'node:worker_threads';
import { Random } from '../../support/random';
import type { Job } from './campaign';
import { Progress } from './progress';
import { roundsOf } from './report';
import { Round } from './round';
import type { Target } from './round';

/** The product's own chance, such as message ids and pauses, would make a round differ from its replay. */
function seedChance(seed: number) {
  const random = new Random(seed);
  Math.random = () => random.fraction();
  crypto.randomUUID = () => `00000000-0000-4000-8000-${random.int(1e11, 1e12 - 1)}`;
}

async function play(job: Job) {
  const { file, name, seed, onlyRound, memory } = job;
  const target: Target = (await import(file))[name];
  const progress = new Progress(memory);
  const total = { accepted: 0, refused: 0 };
  // Most of a refusal's cost is its stack trace. A replay has them.
  Error.stackTraceLimit = onlyRound === undefined ? 0 : 30;
  for (const number of roundsOf(job, target.inputsPerRound)) {
    progress.beginRound(number);
    seedChance(number);
    const round = new Round(seed, number, target.inputsPerRound, (input) => progress.note(input));
    await target.play(round);
    round.finish();
    total.accepted += round.tally.accepted;
    total.refused += round.tally.refused;
  }
  parentPort!.postMessage(total);
}

// A rejection, of this or of any other promise, ends the thread with an error.
void play(workerData);
