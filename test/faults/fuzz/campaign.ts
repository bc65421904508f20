import { Worker } from 'node:worker_threads';
import { Progress } from './progress';
import { countsOf, failureOf } from './report';
import type { Plan } from './report';
import type { Tally } from './round';

export interface Campaign extends Plan {
  /** The module that exports the target under `name`. */
  readonly file: string;
  /** So much computing or waiting on one input counts as a hang. */
  readonly hangMs?: number;
}

export interface Job extends Campaign {
  readonly memory: SharedArrayBuffer;
}

const HANG_MS = 60_000;
const LOOK_MS = 250;
const [HEAP_MB, YOUNG_HEAP_MB] = [1024, 96];

function cpuMs() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** Counts only time that the worker has computed or waited, and none in which a busy machine held it back. */
function watchdog(worker: Worker, progress: Progress, limitMs: number, onHang: (how: string) => void) {
  let since = { place: '', busyMs: 0, idleMs: 0 };
  return setInterval(() => {
    const place = `${progress.round} ${progress.inputNumber}`;
    const now = { place, busyMs: cpuMs(), idleMs: worker.performance.eventLoopUtilization().idle };
    if (place !== since.place) since = now;
    // Loading the product is no input.
    const allowedMs = place === '0 0' ? HANG_MS : limitMs;
    if (now.busyMs - since.busyMs > allowedMs) onHang('Hang: the input is still being worked on.');
    if (now.idleMs - since.idleMs > allowedMs) onHang('Hang: it waits and nothing comes.');
  }, LOOK_MS);
}

/** Resolves to a line of counts. Rejects with what went wrong, at which input, and how to see it again. */
export async function fuzz(campaign: Campaign): Promise<string> {
  const { hangMs = HANG_MS } = campaign;
  const progress = new Progress();
  const startedAt = cpuMs();
  const worker = new Worker(require.resolve('./worker.ts'), {
    workerData: { ...campaign, memory: progress.memory } satisfies Job,
    execArgv: ['--require', '@swc-node/register'],
    resourceLimits: { maxOldGenerationSizeMb: HEAP_MB, maxYoungGenerationSizeMb: YOUNG_HEAP_MB },
  });
  let timer: NodeJS.Timeout | undefined;
  const outcome = await new Promise<Tally | string>((resolve) => {
    timer = watchdog(worker, progress, hangMs, resolve);
    worker.on('message', resolve);
    worker.on('error', (error) => resolve(error?.stack ?? String(error)));
    worker.on('exit', () => resolve('Hang: it waits for something that can no longer happen.'));
  });
  clearInterval(timer);
  await worker.terminate();

  if (typeof outcome === 'string') throw failureOf(campaign, outcome, progress, 'parsers');
  return `${countsOf(campaign, outcome)}, ${((cpuMs() - startedAt) / 1000).toFixed(0)} s of CPU`;
}
