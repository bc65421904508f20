import { createHmac, timingSafeEqual } from 'node:crypto';
import { ShipError } from '../ship-error';
import { hexDigits } from '../text';

export const PAIRING_SERVICE = '_shippairing._tcp';

/** A node, as the Pairing Service names it. */
export interface Party {
  readonly shipId: string;
  readonly fingerprint: string;
}

export interface PairingRequest extends Party {
  /** In upper case, so that another spelling is no other request. */
  readonly digest: string;
}

const CONSTANTS = { txtvers: '1', parType: 'fpSha256', type: 'addCu', alg: 'hmacSha256' } as const;
const CURVES = ['secp256r1', 'brainpoolP256r1', 'brainpoolP384r1'];
const SIGNED_KEYS = [
  'txtvers',
  'parType',
  'forId',
  'forPar',
  'trustId',
  'trustPar',
  'trustCurve',
  'type',
  'trustNonce',
  'alg',
] as const;

export function requireHex(what: string, text: string | undefined, digits: number): string {
  const hex = hexDigits(text ?? '', digits);
  if (hex !== undefined) return hex;
  throw new ShipError(
    'invalidPairingData',
    `The Pairing Service needs a ${what} of ${digits} hex digits. Check it; a QR code without one is paired by its SKI.`,
  );
}

/** The TXT record with which `controlUnit` asks `target` for its trust. */
export function writeRequest(controlUnit: Party, target: Party, secret: Buffer, nonce: Buffer): Record<string, string> {
  const values = {
    ...CONSTANTS,
    forId: target.shipId,
    forPar: target.fingerprint,
    trustId: controlUnit.shipId,
    trustPar: controlUnit.fingerprint,
    trustCurve: 'secp256r1',
    trustNonce: nonce.toString('hex').toUpperCase(),
  };
  const digest = digestOf((key) => values[key], secret);
  return {
    ...Object.fromEntries(SIGNED_KEYS.map((key) => [key, values[key]])),
    digest: digest.toString('hex').toUpperCase(),
  };
}

/** Undefined if the record is for another node; the fault in words if it is for us but not to be believed. */
export function readRequest(
  txt: ReadonlyMap<string, string>,
  us: Party,
  secret: Buffer,
): PairingRequest | { fault: string } | undefined {
  const value = (key: string): string => txt.get(key.toLowerCase()) ?? '';
  const isHex = (key: string, digits: number): boolean => hexDigits(value(key), digits) === value(key).toUpperCase();
  if (value('forId') !== us.shipId) return undefined;

  const unusable =
    Object.entries(CONSTANTS).find(([key, expected]) => value(key) !== expected)?.[0] ??
    Object.entries({ trustPar: 64, trustNonce: 32, digest: 64 }).find(([key, digits]) => !isHex(key, digits))?.[0] ??
    (CURVES.includes(value('trustCurve')) ? undefined : 'trustCurve') ??
    (value('trustId') === '' ? 'trustId' : undefined);
  if (unusable !== undefined) return { fault: `its ${unusable} is missing or not supported` };
  if (value('forPar').toUpperCase() !== us.fingerprint) return { fault: 'it is made for another certificate' };
  if (!timingSafeEqual(digestOf(value, secret), Buffer.from(value('digest'), 'hex'))) {
    return { fault: 'it is made with another secret' };
  }
  const fingerprint = value('trustPar').toUpperCase();
  if (fingerprint === us.fingerprint) return { fault: 'it names this node itself' };
  return { shipId: value('trustId'), fingerprint, digest: value('digest').toUpperCase() };
}

/** Pairing Service 7.3 and 7.4: keyed with the secret and the nonce, over the values exactly as they are sent. */
function digestOf(value: (key: (typeof SIGNED_KEYS)[number]) => string, secret: Buffer): Buffer {
  return createHmac('sha256', Buffer.concat([secret, Buffer.from(value('trustNonce'), 'hex')]))
    .update(SIGNED_KEYS.map((key) => `${key}=${value(key)};`).join(''))
    .digest();
}
