import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { createSecureContext } from 'node:tls';
import { X509Certificate } from 'node:crypto';
import type { CsmsSettings } from '../../ocpp/rpc';
import { CommandError } from '../command-error';
import type { Config } from '../config';
import type { ChargerConfig } from '../config/schema';

/**
 * How to reach the CSMS as this charger or, with none, as the node itself. Nothing without a CSMS.
 * Reads the files that the configuration names, and throws a `CommandError` for one that is unfit.
 */
export function toCsmsSettings({ ocpp }: Config, dataDir: string, charger?: ChargerConfig): CsmsSettings | undefined {
  if (!ocpp?.csms) return undefined;
  const [owner, prefix] = (charger?.csmsCert ?? charger?.csmsKey) ? [charger, `${charger.name}'s `] : [ocpp, 'ocpp.'];
  return {
    url: ocpp.csms,
    password: (charger ?? ocpp).csmsPassword,
    ca: ocpp.csmsCa && readCertificate(dataDir, ocpp.csmsCa, 'ocpp.csmsCa'),
    ...readKeyPair(dataDir, [owner.csmsCert, `${prefix}csmsCert`], [owner.csmsKey, `${prefix}csmsKey`]),
  };
}

type NamedFile = readonly [file: string | undefined, key: string];

function readKeyPair(
  dataDir: string,
  [certFile, certKey]: NamedFile,
  [keyFile, keyKey]: NamedFile,
): { cert: string; key: string } | undefined {
  if (!certFile && !keyFile) return undefined;
  if (!certFile || !keyFile) throw unfit(`${certKey} and ${keyKey} go together. Set both, or neither.`);
  const pair = { cert: readCertificate(dataDir, certFile, certKey), key: readPem(dataDir, keyFile, keyKey) };
  try {
    createSecureContext(pair);
  } catch {
    throw unfit(`${keyKey} is not the key of ${certKey}. Give its private key as PEM, without a passphrase.`);
  }
  return pair;
}

function readCertificate(dataDir: string, file: string, key: string): string {
  const pem = readPem(dataDir, file, key);
  try {
    new X509Certificate(pem);
  } catch {
    throw unfit(`${file} (${key}) holds no PEM certificate. Convert it with "openssl x509 -inform der".`);
  }
  return pem;
}

function readPem(dataDir: string, file: string, key: string): string {
  const path = resolve(dataDir, file);
  try {
    return readFileSync(path, 'utf8').replace(/^\uFEFF/, '');
  } catch (error) {
    const cause = (error as NodeJS.ErrnoException).code ?? 'unknown error';
    throw unfit(`Cannot read ${path} (${cause}). Correct ${key} in keel.yaml.`);
  }
}

function unfit(message: string): CommandError {
  return new CommandError('ocpp-tls-file', message, 2);
}
