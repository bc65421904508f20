import { existsSync } from 'node:fs';
import { configPath, formatFault, loadConfig, maskSecrets, readPriceFile } from '../config';
import type { Config } from '../config';
import { lines, print } from '../invocation';
import type { Invocation } from '../invocation';
import { identityIn, identityPath, refuseOwnSki } from '../node/data-folder';
import { readCertificate, readKeyPair } from '../node/tls-files';

/** Creates and changes nothing. */
export async function check(invocation: Invocation): Promise<void> {
  const { dataDir, err } = invocation;
  const { config, warnings } = loadConfig(dataDir);
  const prices = await readPriceFile(dataDir, config);
  await tryTlsFiles(dataDir, config);
  if (existsSync(identityPath(dataDir))) refuseOwnSki(config, identityIn(dataDir).ski);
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

/** Also those that nothing uses yet, such as the CSMS's while `ocpp.csms` is absent. */
export async function tryTlsFiles(dataDir: string, { http, ocpp, mqtt, iec61850, devices }: Config): Promise<void> {
  readKeyPair(dataDir, [http.cert, 'http.cert'], [http.key, 'http.key']);
  readKeyPair(dataDir, [ocpp?.cert, 'ocpp.cert'], [ocpp?.key, 'ocpp.key']);
  readKeyPair(dataDir, [ocpp?.csmsCert, 'ocpp.csmsCert'], [ocpp?.csmsKey, 'ocpp.csmsKey']);
  if (ocpp?.csmsCa) readCertificate(dataDir, ocpp.csmsCa, 'ocpp.csmsCa');
  for (const { name, csmsCert, csmsKey } of devices.filter((device) => device.role === 'charger'))
    readKeyPair(dataDir, [csmsCert, `${name}'s csmsCert`], [csmsKey, `${name}'s csmsKey`]);
  if (mqtt && (mqtt.ca ?? mqtt.cert ?? mqtt.key)) (await import('../node/mqtt.js')).readBrokerTls(dataDir, mqtt);
  if (iec61850?.tls) (await import('../node/iec61850.js')).readTls(dataDir, iec61850);
}
