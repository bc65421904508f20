import { existsSync } from 'node:fs';
import { configPath, formatFault, loadConfig, maskSecrets, readPriceFile } from '../config';
import { lines, print } from '../invocation';
import type { Invocation } from '../invocation';
import { identityIn, identityPath, refuseOwnSki } from '../node/data-folder';
import { tryTlsFiles } from '../node/named-files';

/** Creates and changes nothing. */
export async function check(invocation: Invocation): Promise<void> {
  const { dataDir, err } = invocation;
  const { config, warnings } = loadConfig(dataDir);
  const prices = await readPriceFile(dataDir, config);
  await tryTlsFiles(dataDir, config);
  refuseOwnSki(dataDir, config, existsSync(identityPath(dataDir)) ? identityIn(dataDir).ski : undefined);
  const doubts = [
    ...warnings.map((fault) => formatFault(fault)),
    ...(prices?.warnings ?? []).map((fault) => formatFault(fault, prices?.file)),
  ];
  err(lines(doubts.map((doubt) => `Warning: ${doubt}`)));
  const file = configPath(dataDir);
  const count = config.devices.length;
  print(invocation, maskSecrets(config), () => [
    existsSync(file)
      ? `${file} is in order, with ${count} ${count === 1 ? 'device' : 'devices'}.`
      : `There is no ${file}, so the defaults apply.`,
    ...(prices ? [`${prices.file} is in order, with ${prices.spans.length} prices.`] : []),
  ]);
}
