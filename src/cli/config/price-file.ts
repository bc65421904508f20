import { resolve } from 'node:path';
import type { PriceSpan } from '../../site/tariff/tariff';
import { ConfigError, type ConfigFault } from './errors';
import { parseWithoutBlocking } from './price-parsing';
import { parseDuration } from './quantities';
import type { Config, PriceFileConfig } from './schema';
import { readTextFile } from './text-file';

const MAX_MEGABYTES = 16;

export interface LoadedPrices {
  readonly file: string;
  readonly spans: readonly PriceSpan[];
  readonly warnings: readonly ConfigFault[];
}

function priceFileOf({ tariff: { grid } }: Config): PriceFileConfig | undefined {
  return typeof grid === 'object' && !Array.isArray(grid) ? grid : undefined;
}

/** Undefined if the tariff has no price file. */
export function priceFilePath(dataDir: string, config: Config): string | undefined {
  const settings = priceFileOf(config);
  return settings && resolve(dataDir, settings.file);
}

/** Undefined if the tariff has no price file. Rejects with a `ConfigError` if the file is missing, wrong or unclear. */
export async function readPriceFile(dataDir: string, config: Config): Promise<LoadedPrices | undefined> {
  const [settings, file] = [priceFileOf(config), priceFilePath(dataDir, config)];
  if (!settings || !file) return undefined;
  const decoded = await readTextFile(file, MAX_MEGABYTES);
  if (!decoded) {
    const nextStep = 'Put it there, or correct tariff.grid.file.';
    throw new ConfigError(file, [{ code: 'price-file-missing', cause: 'The price file is not there.', nextStep }]);
  }
  const { currency } = config.tariff;
  const intervalMs = settings.interval === undefined ? undefined : parseDuration(settings.interval);
  const options = { ...settings, currency, siteTimeZone: config.site.timeZone, intervalMs };
  const outcome = await parseWithoutBlocking({ text: decoded.text, options });
  if ('fault' in outcome) throw new ConfigError(file, [outcome.fault]);
  const assumption = {
    code: 'price-unit-assumed',
    cause: `The file states no unit, so its prices are read as ${currency} per kWh.`,
    nextStep: `Set tariff.grid.unit to ${currency}/kWh to confirm that, or to the right unit.`,
  };
  return { file, spans: outcome.spans, warnings: outcome.unitAssumed ? [assumption] : [] };
}
