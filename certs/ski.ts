import { createHash, X509Certificate } from 'node:crypto';
import { childrenOf, contentOf, decode, hasTag, oid, type Element } from './asn1';
import { IdentityError } from './identity-error';

/** A certificate as PEM text or DER bytes, or already parsed. */
export type CertificateSource = string | Uint8Array | X509Certificate;

export const SUBJECT_KEY_IDENTIFIER = '2.5.29.14';
const EC_PUBLIC_KEY = '1.2.840.10045.2.1';

/** What SHIP judges a certificate by. */
export interface KeyFacts {
  readonly ski: string;
  readonly declaredSki: string | undefined;
  readonly isEcKey: boolean;
}

/** Turns an SKI as it is printed on labels (spaces, colons, dashes, capitals) into 40 lower-case hex digits. */
export function normalizeSki(text: string): string {
  const ski = text.replace(/[\s:\p{Dash}\p{Format}]/gu, '').toLowerCase();
  if (/^[0-9a-f]{40}$/.test(ski)) return ski;
  const stray = /[^0-9a-f]/u.exec(ski)?.[0];
  const fault = stray === undefined ? `has ${ski.length}` : `contains ${JSON.stringify(stray)}`;
  throw new IdentityError(
    'invalidSki',
    `An SKI is 40 hex digits (0-9, a-f), but this one ${fault}. Copy it again from the device's label or settings.`,
  );
}

/** The SKI computed from the certificate's public key, whatever the certificate itself claims. */
export function skiOf(certificate: CertificateSource): string {
  return readFields(parse(certificate).raw, (fields) => skiOfKey(keyIn(fields)));
}

/** RFC 3280 4.2.1.2, method 1: SHA-1 of the key's bit string without its count of unused bits. */
export function skiOfKey(subjectPublicKeyInfo: Element | undefined): string {
  const key = contentOf(childrenOf(subjectPublicKeyInfo)[1]).subarray(1);
  return createHash('sha1').update(key).digest('hex');
}

/** What the subjectKeyIdentifier extension claims, if there is one. */
export function declaredSkiOf(certificate: CertificateSource): string | undefined {
  return readFields(parse(certificate).raw, declaredSkiIn);
}

/** For DER that TLS has accepted, and that OpenSSL therefore need not parse again. */
export function keyFactsOf(der: Buffer): KeyFacts {
  return readFields(der, (fields) => {
    const key = keyIn(fields);
    const [algorithm] = childrenOf(childrenOf(key)[0]);
    const isEcKey = algorithm?.value === oid(EC_PUBLIC_KEY).value;
    return { ski: skiOfKey(key), declaredSki: declaredSkiIn(fields), isEcKey };
  });
}

/** SHA-256 of the DER certificate: 64 upper-case hex digits. */
export function fingerprintOf(certificate: CertificateSource): string {
  return parse(certificate).fingerprint256.replaceAll(':', '');
}

function keyIn(fields: Element[]): Element | undefined {
  return fields[hasTag(fields[0], 0) ? 6 : 5];
}

function declaredSkiIn(fields: Element[]): string | undefined {
  const [extensions] = childrenOf(fields.find((field) => hasTag(field, 3)));
  const wanted = oid(SUBJECT_KEY_IDENTIFIER).value;
  const extension = childrenOf(extensions)
    .map(childrenOf)
    .find(([id]) => id?.value === wanted);
  return extension && contentOf(decode(contentOf(extension.at(-1)))).toString('hex');
}

function readFields<T>(der: Buffer, read: (fields: Element[]) => T): T {
  try {
    return read(childrenOf(childrenOf(decode(der))[0]));
  } catch (cause) {
    throw notACertificate(cause);
  }
}

function parse(certificate: CertificateSource): X509Certificate {
  try {
    return certificate instanceof X509Certificate ? certificate : new X509Certificate(certificate);
  } catch (cause) {
    throw notACertificate(cause);
  }
}

function notACertificate(cause: unknown): IdentityError {
  return new IdentityError('invalidCertificate', 'This is not an X.509 certificate. Supply one as PEM or DER.', {
    cause,
  });
}
