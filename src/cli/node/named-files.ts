import type { Config } from '../config';
import { readCertificate, readKeyPair } from './tls-files';

/** Throws for a certificate or key that cannot be used. Also those that nothing uses yet, such as the CSMS's while `ocpp.csms` is absent. */
export async function tryTlsFiles(dataDir: string, { http, ocpp, mqtt, iec61850, devices }: Config): Promise<void> {
  readKeyPair(dataDir, [http.cert, 'http.cert'], [http.key, 'http.key']);
  readKeyPair(dataDir, [ocpp?.cert, 'ocpp.cert'], [ocpp?.key, 'ocpp.key']);
  readKeyPair(dataDir, [ocpp?.csmsCert, 'ocpp.csmsCert'], [ocpp?.csmsKey, 'ocpp.csmsKey']);
  if (ocpp?.csmsCa) readCertificate(dataDir, ocpp.csmsCa, 'ocpp.csmsCa');
  for (const { name, csmsCert, csmsKey } of devices.filter((device) => device.role === 'charger'))
    readKeyPair(dataDir, [csmsCert, `${name}'s csmsCert`], [csmsKey, `${name}'s csmsKey`]);
  if (mqtt && (mqtt.ca ?? mqtt.cert ?? mqtt.key)) (await import('./mqtt.js')).readBrokerTls(dataDir, mqtt);
  if (iec61850?.tls) (await import('./iec61850.js')).readTls(dataDir, iec61850);
}
