import { generateKeyPairSync, type X509Certificate } from 'node:crypto';
import { selfSign, skiOfPrivateKey } from './certificate';
import { IdentityError } from './identity-error';
import { fingerprintOf, skiOf } from './ski';

/** What a SHIP node is known by. Peers store the SKI and the SHIP ID, so both must stay the same for life. */
export interface Identity {
  /** 40 lower-case hex digits. */
  readonly ski: string;
  readonly shipId: string;
  readonly certificatePem: string;
  /** Not enumerable: logging, serialising or spreading an identity leaves it out. */
  readonly privateKeyPem: string;
  /** SHA-256 of the certificate: 64 upper-case hex digits. */
  readonly fingerprint: string;
}

export interface IdentityOptions {
  /** The SHIP ID is this, a dash and the first 12 digits of the SKI. Default: `Keel`. */
  readonly shipIdPrefix?: string;
}

export const CURVE = 'prime256v1';

/** A new P-256 key with its self-signed certificate. */
export function createIdentity({ shipIdPrefix = 'Keel' }: IdentityOptions = {}): Identity {
  // A SHIP ID has at most 63 bytes, and goes unescaped into TXT records and QR texts.
  if (!/^[\w.:-]{1,50}$/.test(shipIdPrefix)) {
    throw new IdentityError(
      'invalidShipIdPrefix',
      `${JSON.stringify(shipIdPrefix)} cannot start a SHIP ID. Use 1 to 50 letters, digits and the signs _ . : -`,
    );
  }
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: CURVE });
  const shipId = `${shipIdPrefix}-${skiOfPrivateKey(privateKey).slice(0, 12)}`;
  const privateKeyPem = privateKey.export({ type: 'pkcs8', format: 'pem' }).toString();
  return assembleIdentity(shipId, selfSign(privateKey, shipId), privateKeyPem);
}

export function assembleIdentity(shipId: string, certificate: X509Certificate, privateKeyPem: string): Identity {
  const visible = {
    ski: skiOf(certificate),
    shipId,
    certificatePem: certificate.toString(),
    fingerprint: fingerprintOf(certificate),
  };
  // A getter, because `%o` prints the values of hidden properties too.
  return Object.freeze(Object.defineProperty(visible, 'privateKeyPem', { get: () => privateKeyPem })) as Identity;
}
