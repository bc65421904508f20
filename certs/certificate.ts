import { createPublicKey, randomBytes, sign, X509Certificate, type KeyObject } from 'node:crypto';
import { decode, encode, oid, primitive, sequence, set, tagged, Type, type Element } from './asn1';
import { skiOfKey, SUBJECT_KEY_IDENTIFIER } from './ski';

const ECDSA_WITH_SHA256 = '1.2.840.10045.4.3.2';
const COMMON_NAME = '2.5.4.3';
const KEY_USAGE = '2.5.29.15';
const BASIC_CONSTRAINTS = '2.5.29.19';

// Fixed, since either side's clock may read 1970 and a pairing is for life. RFC 5280 4.1.2.5 gives the open end.
const NOT_BEFORE = '700101000000Z';
const NOT_AFTER = '99991231235959Z';

const VERSION_3 = Buffer.of(2);
/** Seven unused bits, then the first bit alone. */
const DIGITAL_SIGNATURE = Buffer.of(7, 0x80);

export function skiOfPrivateKey(privateKey: KeyObject): string {
  return skiOfKey(publicKeyInfo(privateKey));
}

/** A self-signed leaf certificate for an EC key. */
export function selfSign(privateKey: KeyObject, commonName: string): X509Certificate {
  const algorithm = sequence(oid(ECDSA_WITH_SHA256));
  const name = sequence(set(sequence(oid(COMMON_NAME), primitive(Type.UTF8, Buffer.from(commonName)))));
  const ski = Buffer.from(skiOfPrivateKey(privateKey), 'hex');
  const toBeSigned = sequence(
    tagged(0, primitive(Type.INTEGER, VERSION_3)),
    // The leading 1 keeps the serial number positive and its encoding minimal.
    primitive(Type.INTEGER, Buffer.concat([Buffer.of(1), randomBytes(15)])),
    algorithm,
    name,
    sequence(primitive(Type.UTCTIME, Buffer.from(NOT_BEFORE)), primitive(Type.GENERALIZEDTIME, Buffer.from(NOT_AFTER))),
    name,
    publicKeyInfo(privateKey),
    tagged(
      3,
      sequence(
        extension(BASIC_CONSTRAINTS, sequence(), { critical: true }),
        extension(KEY_USAGE, primitive(Type.BITSTRING, DIGITAL_SIGNATURE), { critical: true }),
        extension(SUBJECT_KEY_IDENTIFIER, primitive(Type.OCTETSTRING, ski), { critical: false }),
      ),
    ),
  );
  const signature = Buffer.concat([Buffer.of(0), sign('sha256', encode(toBeSigned), privateKey)]);
  return new X509Certificate(encode(sequence(toBeSigned, algorithm, primitive(Type.BITSTRING, signature))));
}

function publicKeyInfo(privateKey: KeyObject): Element {
  return decode(createPublicKey(privateKey).export({ type: 'spki', format: 'der' }));
}

function extension(id: string, value: Element, { critical }: { critical: boolean }): Element {
  const flag = critical ? [primitive(Type.BOOLEAN, Buffer.of(0xff))] : [];
  return sequence(oid(id), ...flag, primitive(Type.OCTETSTRING, encode(value)));
}
