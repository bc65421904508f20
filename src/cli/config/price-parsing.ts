import { Worker } from 'node:worker_threads';
import { PriceFileError, type PriceFileOptions } from '../../site/tariff/price-file/contract';
import { type ParsedPrices, parsePriceFile } from '../../site/tariff/price-file/parse-price-file';
import type { ConfigFault } from './errors';

/** A few days of prices are parsed in less time than a thread takes to start. */
const MAX_INLINE_LENGTH = 64 * 1024;
const MAX_HEAP_MB = 512;

export interface ParseJob {
  readonly text: string;
  readonly options: PriceFileOptions;
}

/** Plain data, because an error loses its class between threads. */
export type ParseOutcome = ParsedPrices | { readonly fault: ConfigFault };

export function runParseJob({ text, options }: ParseJob): ParseOutcome {
  try {
    return parsePriceFile(text, options);
  } catch (error) {
    if (!(error instanceof PriceFileError)) throw error;
    return { fault: { code: error.code, line: error.line, cause: error.problem, nextStep: error.nextStep } };
  }
}

/** A year of quarter-hours takes seconds, for which no limit and no heartbeat may wait, so it gets its own thread. */
export async function parseWithoutBlocking(job: ParseJob): Promise<ParseOutcome> {
  if (job.text.length <= MAX_INLINE_LENGTH) return runParseJob(job);
  const worker = new Worker(require.resolve('./price-worker'), {
    workerData: job,
    resourceLimits: { maxOldGenerationSizeMb: MAX_HEAP_MB },
  });
  return new Promise((resolve, reject) => {
    worker.once('message', resolve).once('error', (error: NodeJS.ErrnoException) => {
      const cause = `Reading the file takes more than ${MAX_HEAP_MB} MB of memory.`;
      if (error.code !== 'ERR_WORKER_OUT_OF_MEMORY') reject(error);
      else resolve({ fault: { code: 'price-too-large', cause, nextStep: 'Export a shorter time.' } });
    });
  });
}
