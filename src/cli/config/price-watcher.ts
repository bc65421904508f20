import { stat } from 'node:fs/promises';
import type { Clock } from '../../site/clock';
import { type LoadedPrices, priceFilePath, readPriceFile } from './price-file';
import type { Config } from './schema';
import { systemCode } from './text-file';

export const POLL_MS = 2000;

export interface PriceWatchOptions {
  readonly dataDir: string;
  readonly config: Config;
  readonly clock: Clock;
  /** Called with good prices only, so the last good ones stay in force through a fault. */
  onPrices(prices: LoadedPrices): void;
  /** Called once for each version of the file that cannot be used, usually with a `ConfigError`. */
  onFault(error: Error): void;
}

export interface PriceWatcher {
  stop(): void;
}

/** Changes whenever the file is written, replaced, removed or given other permissions. */
async function versionOf(file: string): Promise<string> {
  try {
    const { ino, size, mtimeNs, ctimeNs } = await stat(file, { bigint: true });
    return [ino, size, mtimeNs, ctimeNs].join();
  } catch (error) {
    return systemCode(error) ?? 'unknown';
  }
}

/**
 * Reads the tariff's price file, if it has one, before it resolves, and again whenever the file has changed and then
 * rested for one poll. Polling also sees renames, links and network drives, which `fs.watch` misses.
 */
export async function watchPriceFile(options: PriceWatchOptions): Promise<PriceWatcher> {
  const { dataDir, config, clock } = options;
  const file = priceFilePath(dataDir, config);
  if (file === undefined) return { stop: () => undefined };
  let timer: unknown;
  let stopped = false;
  let seen = await versionOf(file);
  let loaded: string | undefined;

  const load = async (): Promise<void> => {
    const outcome = await readPriceFile(dataDir, config).catch((error: unknown) => error as Error);
    // What was read while the file was being written may end in half a number.
    if ((await versionOf(file)) !== seen || stopped) return;
    loaded = seen;
    if (outcome && 'spans' in outcome) options.onPrices(outcome);
    else if (outcome) options.onFault(outcome);
  };
  const poll = async (): Promise<void> => {
    const version = await versionOf(file);
    if (version === seen && version !== loaded) await load();
    seen = version;
  };
  const schedule = (): void => {
    if (stopped) return;
    timer = clock.setTimeout(() => {
      void poll()
        .catch((error: unknown) => options.onFault(error as Error))
        .finally(schedule);
    }, POLL_MS);
  };

  await load();
  schedule();
  return {
    stop() {
      stopped = true;
      clock.clearTimeout(timer);
    },
  };
}
