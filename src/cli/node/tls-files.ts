import { X509Certificate, createPrivateKey } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { createSecureContext } from 'node:tls';
import { CommandError } from '../command-error';
import { decodeText } from '../config';

type NamedFile = readonly [file: string | undefined, key: string];

/** Reads and tries the PEM files that two keys name. Throws a `CommandError` for one that is unfit. */
export function readKeyPair(
  dataDir: string,
  [certFile, certKey]: NamedFile,
  [keyFile, keyKey]: NamedFile,
): { cert: string; key: string } | undefined {
  if (!certFile && !keyFile) return undefined;
  if (!certFile || !keyFile) throw unfit(`${certKey} and ${keyKey} go together. Set both, or neither.`);
  return readRequiredKeyPair(dataDir, [certFile, certKey], [keyFile, keyKey]);
}

export function readRequiredKeyPair(
  dataDir: string,
  [certFile, certKey]: readonly [file: string, key: string],
  [keyFile, keyKey]: readonly [file: string, key: string],
): { cert: string; key: string } {
  const pair = { cert: readCertificate(dataDir, certFile, certKey), key: readPem(dataDir, keyFile, keyKey) };
  try {
    createSecureContext(pair);
    // That passes an empty key, or one of another algorithm, and every handshake would then fail.
    if (!new X509Certificate(pair.cert).checkPrivateKey(createPrivateKey(pair.key))) throw new Error('Another key');
  } catch {
    throw unfit(`${keyKey} is not the key of ${certKey}. Give its private key as PEM, without a passphrase.`);
  }
  return pair;
}

export function readCertificate(dataDir: string, file: string, key: string): string {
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
    return decodeText(readFileSync(path)).text;
  } catch (error) {
    const cause = (error as NodeJS.ErrnoException).code ?? 'unknown error';
    throw unfit(`Cannot read ${path} (${cause}). Correct ${key} in keel.yaml.`);
  }
}

function unfit(message: string): CommandError {
  return new CommandError('tls-file', message, 2);
}
