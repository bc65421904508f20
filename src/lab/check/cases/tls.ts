import { X509Certificate, createHash, sign } from 'node:crypto';
import type { ConnectionOptions } from 'node:tls';
import { createIdentity, declaredSkiOf } from '../../../../certs';
import { Type, childrenOf, contentOf, decode, encode, primitive, sequence } from '../../../../certs/asn1';
import type { Element } from '../../../../certs/asn1';
import type { Section } from '../case';
import { CBC_SUITE, GCM_SUITE } from '../lab';
import type { Lab } from '../lab';
import { HELLO, INIT, READY } from '../peer/handshake';
import { CONTROL } from '../peer/link';
import type { Link } from '../peer/link';
import { demand, given, onlyIf } from '../verdict';

async function demandTls(lab: Lab, options: ConnectionOptions): Promise<void> {
  const link = await lab.dial({ maxVersion: 'TLSv1.2', ...options });
  demand(link.tls, 'a TLS connection', link.state);
}

async function demandNoTls(lab: Lab, options: ConnectionOptions): Promise<void> {
  await certificateOf(lab);
  const { tls, isReached, state } = await lab.dial(options);
  given(isReached, `The device was not reached: ${state}.`);
  demand(!tls, 'a refusal', `${tls?.version ?? ''} with ${tls?.suite ?? ''}`);
}

function certificateOf(lab: Lab): Promise<X509Certificate> {
  return lab.once('certificate', async () => {
    const link = await lab.dial();
    given(link.tls, `There is no TLS connection: ${link.state}.`);
    return link.tls.certificate;
  });
}

/** A new key, in a properly signed certificate that claims an SKI which is not its own. */
function forged(claimedSki: string): ConnectionOptions {
  const { certificatePem, privateKeyPem: key, ski } = createIdentity();
  const der = Buffer.from(new X509Certificate(certificatePem).raw);
  der.write(claimedSki, der.lastIndexOf(ski, undefined, 'hex'), 'hex');
  const [content, algorithm] = childrenOf(decode(der)) as [Element, Element];
  const signature = primitive(Type.BITSTRING, Buffer.concat([Buffer.of(0), sign('sha256', encode(content), key)]));
  return { cert: new X509Certificate(encode(sequence(content, algorithm, signature))).toString(), key };
}

/** A device may refuse in TLS, at the upgrade, or by closing at any point before its hello. */
async function demandNoHello(lab: Lab, dial: () => Promise<Link>): Promise<void> {
  await certificateOf(lab);
  const link = await dial();
  given(link.isReached, `The device was not reached: ${link.state}.`);
  link.sendBytes(INIT);
  if (await link.next()) link.send(CONTROL, READY);
  const hello = await link.named(HELLO);
  demand(!hello || hello.body.phase === 'aborted', 'a refusal', hello?.frame.text);
}

const booleansIn = (element: Element): string[] =>
  element.type === Type.BOOLEAN && !element.constructed && !element.tagClass
    ? [contentOf(element).toString('hex')]
    : childrenOf(element).flatMap(booleansIn);

export const TLS: Section = {
  title: 'TLS and certificate',
  applies: 'Always.',
  cases: [
    {
      id: 'TLS-1-2',
      rule: 'It speaks TLS 1.2.',
      source: 'SHIP 9',
      fault: 'tls13-only',
      run: (lab) => demandTls(lab, {}),
    },
    {
      id: 'TLS-CBC-SUITE',
      rule: `It has the mandatory suite ${CBC_SUITE}.`,
      source: 'SHIP 9',
      fault: 'no-cbc-suite',
      run: (lab) => demandTls(lab, { ciphers: CBC_SUITE }),
    },
    {
      id: 'TLS-GCM-SUITE',
      rule: `It has the optional suite ${GCM_SUITE}, which is the only one of some partners.`,
      source: 'SHIP 9; the eebus crate',
      fault: 'no-gcm-suite',
      disputed: true,
      run: (lab) => demandTls(lab, { ciphers: GCM_SUITE }),
    },
    {
      id: 'TLS-P256-EXCHANGE',
      rule: 'It agrees on a key over secp256r1.',
      source: 'SHIP 9',
      fault: 'no-p256-exchange',
      run: (lab) => demandTls(lab, { ecdhCurve: 'prime256v1' }),
    },
    {
      id: 'TLS-NO-1-1',
      rule: 'It refuses TLS 1.0 and 1.1.',
      source: 'SHIP 9',
      fault: 'accepts-tls11',
      run: (lab) => demandNoTls(lab, { minVersion: 'TLSv1', maxVersion: 'TLSv1.1', ciphers: 'ALL:@SECLEVEL=0' }),
    },
    {
      id: 'TLS-NO-1-3',
      rule: 'It stays with TLS 1.2 when 1.3 is offered too.',
      source: 'The eebus crate; ship-go takes 1.3',
      fault: 'prefers-tls13',
      disputed: true,
      async run(lab) {
        const link = await lab.dial({ maxVersion: 'TLSv1.3' });
        demand(link.tls?.version === 'TLSv1.2', 'TLSv1.2', link.tls?.version ?? link.state);
      },
    },
    {
      id: 'TLS-ENCRYPTED',
      rule: 'It refuses suites without encryption.',
      source: 'SHIP 9',
      fault: 'accepts-null-cipher',
      run: (lab) => demandNoTls(lab, { maxVersion: 'TLSv1.2', ciphers: 'eNULL:@SECLEVEL=0' }),
    },
    {
      id: 'TLS-CLIENT-CERTIFICATE',
      rule: 'It refuses a client without a certificate.',
      source: 'SHIP 9',
      fault: 'no-client-certificate',
      run: (lab) => demandNoHello(lab, () => lab.dial({ cert: undefined, key: undefined })),
    },
    {
      id: 'TLS-FALSE-SKI',
      rule: 'It refuses a stranger whose SKI is not the hash of its key.',
      source: 'SHIP-TS-SEC-01',
      fault: 'believes-declared-ski',
      run: (lab) => demandNoHello(lab, () => lab.dial(forged('5a'.repeat(20)))),
    },
    {
      id: 'TLS-STOLEN-SKI',
      rule: "It refuses another key that claims a paired SKI, here the lab's own.",
      source: 'SHIP-TS-SEC-02',
      fault: 'believes-declared-ski',
      run(lab) {
        given(!lab.distrust, lab.distrust ?? '');
        return demandNoHello(lab, () => lab.dial(forged(lab.options.identity.ski)));
      },
    },
    {
      id: 'CERT-KEY',
      rule: 'Its key is an ECDSA key on secp256r1.',
      source: 'SHIP 9; ship-go',
      fault: 'p384-key',
      async run(lab) {
        const { asymmetricKeyDetails, asymmetricKeyType } = (await certificateOf(lab)).publicKey;
        demand(
          asymmetricKeyDetails?.namedCurve === 'prime256v1',
          'secp256r1',
          asymmetricKeyDetails?.namedCurve ?? asymmetricKeyType,
        );
      },
    },
    {
      id: 'CERT-HAS-SKI',
      rule: 'Its certificate has a subjectKeyIdentifier of 20 bytes.',
      source: 'SHIP 12.2',
      fault: 'no-ski-extension',
      async run(lab) {
        const declared = declaredSkiOf(await certificateOf(lab));
        demand(declared?.length === 40, '20 bytes', declared);
      },
    },
    {
      id: 'CERT-SKI-IS-HASH',
      rule: 'The SKI in its certificate is the SHA-1 of the public key.',
      source: 'SHIP 12.2; RFC 3280 4.2.1.2',
      fault: 'ski-not-key-hash',
      async run(lab) {
        const certificate = await certificateOf(lab);
        const declared = declaredSkiOf(certificate);
        given(declared, 'The certificate has no SKI.');
        const { x, y } = certificate.publicKey.export({ format: 'jwk' });
        onlyIf(x && y, 'The key is not on an elliptic curve.');
        const hash = createHash('sha1')
          .update(Buffer.of(4))
          .update(x, 'base64url')
          .update(y, 'base64url')
          .digest('hex');
        demand(declared === hash, hash, declared);
      },
    },
    {
      id: 'CERT-DER',
      rule: 'Its certificate writes true as FF. Strict parsers refuse any other byte.',
      source: 'X.690 11.1',
      fault: 'elli-certificate-boolean',
      async run(lab) {
        const booleans = booleansIn(decode((await certificateOf(lab)).raw));
        demand(
          booleans.every((byte) => byte === 'ff' || byte === '00'),
          'ff',
          booleans,
        );
      },
    },
    {
      id: 'CERT-VALIDITY',
      rule: 'Its certificate is valid today. Most partners do not look.',
      source: 'RFC 5280 4.1.2.5',
      fault: 'expired-certificate',
      disputed: true,
      async run(lab) {
        const { validFrom, validTo } = await certificateOf(lab);
        const now = lab.clock.now();
        demand(
          Date.parse(validFrom) <= now && now <= Date.parse(validTo),
          'a period that holds today',
          `${validFrom} to ${validTo}`,
        );
      },
    },
  ],
};

export const WEBSOCKET: Section = {
  title: 'WebSocket',
  applies: 'Always.',
  cases: [
    {
      id: 'WS-SUBPROTOCOL',
      rule: 'It accepts the upgrade, and confirms the subprotocol ship.',
      source: 'SHIP 10',
      fault: 'no-subprotocol',
      async run(lab) {
        const link = await lab.dial();
        given(link.tls, `There is no TLS connection: ${link.state}.`);
        demand(link.openedAt !== undefined, 'a WebSocket with the subprotocol ship', link.state);
      },
    },
    {
      id: 'WS-NEEDS-SUBPROTOCOL',
      rule: 'It refuses a client that does not ask for the subprotocol ship.',
      source: 'SHIP 10; ship-go',
      fault: 'any-subprotocol',
      run: (lab) => demandNoHello(lab, () => lab.dial({}, { subprotocols: [] })),
    },
    {
      id: 'WS-BINARY',
      rule: 'It sends binary frames only.',
      source: 'SHIP 10',
      fault: 'sends-text-frames',
      async run(lab) {
        const { received } = await lab.reach('data');
        demand(
          received.every(({ isBinary }) => isBinary),
          'binary frames',
          'a text frame',
        );
      },
    },
    {
      id: 'WS-REFUSES-TEXT',
      rule: 'A text frame ends the connection.',
      source: 'SHIP 10; jEEBus',
      fault: 'accepts-text-frames',
      async run(lab) {
        const link = await lab.reach('init');
        link.sendBytes(INIT, { binary: false });
        const hello = await link.named(HELLO);
        demand(link.ended && !hello, 'the end of the connection', hello?.frame.text ?? link.state);
      },
    },
    {
      id: 'WS-FRAGMENTS',
      rule: 'It puts a fragmented message together.',
      source: 'RFC 6455 5.4',
      fault: 'no-fragments',
      async run(lab) {
        const link = await lab.reach('init');
        link.sendBytes(INIT, { fragments: true });
        demand(await link.named(HELLO), 'its hello', link.state);
      },
    },
    {
      id: 'WS-PONG',
      rule: 'It answers a ping with a pong of the same content within 10 s.',
      source: 'SHIP 10; RFC 6455 5.5.3',
      fault: 'no-pong',
      async run(lab) {
        const link = await lab.reach('hello');
        link.ping('keel');
        await lab.waiter.answer(() => link.pong !== undefined || link.ended);
        demand(link.pong === 'keel', 'a pong with "keel"', link.pong ?? 'no pong');
      },
    },
    {
      id: 'WS-PINGS',
      rule: 'It pings about every 50 s, so that it notices a dead connection.',
      source: 'ship-go',
      fault: 'no-pings',
      long: true,
      disputed: true,
      async run(lab) {
        const session = await lab.session();
        await lab.waiter.until(() => session.link.pings > 0, 65_000);
        demand(session.link.pings > 0, 'a ping within 65 s', 'none');
      },
    },
  ],
};
