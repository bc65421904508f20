import { Worker, isMainThread, parentPort, workerData } from 'node:worker_threads';
import { type ConfigJob, runConfigJob } from './config-job';
import { ConfigError, type ConfigFault } from './errors';
import type { ParsedText } from './load';

/** Some 30 devices. They take a few milliseconds, for which a thread is not worth its memory. */
const MAX_INLINE_LENGTH = 4096;

/** An error loses its class between threads. */
type Outcome = ParsedText | { readonly faults: readonly ConfigFault[] };

/** A large site's file takes tenths of a second, for which no reduction may wait (rule 4). */
export async function runWithoutBlocking(job: ConfigJob): Promise<ParsedText> {
  if (job.text.length <= MAX_INLINE_LENGTH) return runConfigJob(job);
  const outcome = await new Promise<Outcome>((resolve, reject) => {
    const worker = new Worker(__filename, { workerData: job });
    worker.once('message', resolve).once('error', reject);
    worker.once('exit', () => reject(new Error(`The thread that reads ${job.file} ended without a result.`)));
  });
  if ('faults' in outcome) throw new ConfigError(job.file, outcome.faults);
  return outcome;
}

function outcomeOf(job: ConfigJob): Outcome {
  try {
    return runConfigJob(job);
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    return { faults: error.faults };
  }
}

if (!isMainThread && require.main === module) parentPort?.postMessage(outcomeOf(workerData as ConfigJob));
