import { X509Certificate, createPrivateKey, sign } from 'node:crypto';
import { isIP } from 'node:net';
import { createIdentity } from '../../../certs';
import type { Identity } from '../../../certs';
import { Type, childrenOf, decode, encode, oid, primitive, sequence, tagged } from '../../../certs/asn1';
import type { Element } from '../../../certs/asn1';

const KEY_USAGE = '2.5.29.15';
const ALTERNATIVE_NAMES = '2.5.29.17';
const BASIC_CONSTRAINTS = '2.5.29.19';
const TRUE = primitive(Type.BOOLEAN, Buffer.of(0xff));
/** Two unused bits; of the six others only keyCertSign is set. */
const SIGNS_CERTIFICATES = primitive(Type.BITSTRING, Buffer.of(2, 0x04));
const [DNS_NAME, IP_ADDRESS] = [0x82, 0x87];
/** Places in a TBSCertificate, RFC 5280 4.1. */
const [ALGORITHM, ISSUER, SUBJECT, EXTENSIONS] = [2, 3, 5, 7];

/** The identity as a root that a station can install. PEM. */
export function authorityOf(identity: Identity): string {
  return issue(identity, identity, [
    extension(BASIC_CONSTRAINTS, sequence(TRUE), TRUE),
    extension(KEY_USAGE, SIGNS_CERTIFICATES, TRUE),
  ]);
}

/** A new key, certified for these host names and IPv4 addresses. The root outlasts a move to another network. */
export function serverCertificate(authority: Identity, hosts: readonly string[]): { cert: string; key: string } {
  const server = createIdentity();
  const names = [...new Set(hosts)].flatMap((host) => {
    if (isIP(host) === 4) return decode(Buffer.of(IP_ADDRESS, 4, ...host.split('.').map(Number)));
    return /^[a-z\d.-]{1,127}$/i.test(host) ? decode(Buffer.of(DNS_NAME, host.length, ...Buffer.from(host))) : [];
  });
  return {
    cert: issue(server, authority, [extension(ALTERNATIVE_NAMES, sequence(...names))]),
    key: server.privateKeyPem,
  };
}

function extension(id: string, value: Element, ...isCritical: Element[]): Element {
  return sequence(oid(id), ...isCritical, primitive(Type.OCTETSTRING, encode(value)));
}

function fieldsOf({ certificatePem }: Identity): Element[] {
  return childrenOf(childrenOf(decode(new X509Certificate(certificatePem).raw))[0]);
}

/** The subject's own certificate, with another issuer and other extensions. */
function issue(subject: Identity, issuer: Identity, extensions: readonly Element[]): string {
  const fields = fieldsOf(subject).slice(0, EXTENSIONS);
  fields.splice(ISSUER, 1, ...fieldsOf(issuer).slice(SUBJECT, SUBJECT + 1));
  const toBeSigned = sequence(...fields, tagged(3, sequence(...extensions)));
  const signature = sign('sha256', encode(toBeSigned), createPrivateKey(issuer.privateKeyPem));
  const bits = primitive(Type.BITSTRING, Buffer.concat([Buffer.of(0), signature]));
  return new X509Certificate(encode(sequence(toBeSigned, ...fields.slice(ALGORITHM, ALGORITHM + 1), bits))).toString();
}
