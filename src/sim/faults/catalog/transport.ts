import { fault } from '../fault';
import type { Effects, Fault } from '../fault';

const txt = (key: string, value?: string): Effects => ({
  txt: (record) =>
    value === undefined
      ? Object.fromEntries(Object.entries(record).filter(([each]) => each !== key))
      : { ...record, [key]: value },
});
const front = (name: string, description: string, effects: Effects = {}, seenOn?: string): Fault =>
  fault(name, description, { front: true, ...effects }, seenOn);
const rewrites = (from: string | RegExp, to: string): Effects => ({ text: (text) => text.replace(from, to) });
const patches = (from: string, to: string, encoding: BufferEncoding = 'hex'): Effects => ({
  certificate: (der) => void der.write(to, der.indexOf(from, 0, encoding), encoding),
});
const suites = (ciphers: string): Effects => ({ tls: { ciphers } });
const OWN_SUITES = 'ECDHE-ECDSA-AES128-GCM-SHA256:ECDHE-ECDSA-AES128-SHA256';

export const TRANSPORT_FAULTS: readonly Fault[] = [
  fault('txt-version-2', 'Announces txtvers=2.', txt('txtvers', '2')),
  fault(
    'txt-unordered',
    'Puts txtvers last.',
    { txt: (record) => Object.fromEntries(Object.entries(record).reverse()) },
    'Devices using Avahi',
  ),
  fault('txt-no-id', 'Announces no SHIP ID.', txt('id')),
  fault('txt-other-id', 'Announces another SHIP ID than it reports in SHIP.', txt('id', 'Other-1')),
  fault('txt-no-path', 'Announces no path.', txt('path')),
  fault('txt-short-ski', 'Announces an SKI of 8 digits.', txt('ski', '0123abcd')),
  fault('txt-other-ski', 'Announces an SKI that is not that of its key.', txt('ski', 'ab'.repeat(20))),
  fault('txt-register-yes', 'Announces register=yes.', txt('register', 'yes')),
  fault('txt-auto-accept', 'Announces that it accepts anyone.', txt('register', 'true')),
  fault('txt-long-model', 'Announces a model name of 48 bytes.', txt('model', 'Model '.repeat(8))),
  fault('txt-category-name', 'Announces its category as a word.', txt('cat', 'wallbox')),

  front('tls13-only', 'Speaks TLS 1.3 only.', {
    tls: { minVersion: 'TLSv1.3', maxVersion: 'TLSv1.3', ciphers: undefined },
  }),
  front(
    'prefers-tls13',
    'Chooses TLS 1.3 when it is offered.',
    { tls: { maxVersion: 'TLSv1.3', ciphers: `TLS_AES_128_GCM_SHA256:${OWN_SUITES}` } },
    'ship-go',
  ),
  front('accepts-tls11', 'Accepts TLS 1.1.', {
    tls: { minVersion: 'TLSv1.1', ciphers: `${OWN_SUITES}:ECDHE-ECDSA-AES128-SHA:@SECLEVEL=0` },
  }),
  front('no-cbc-suite', 'Lacks the mandatory cipher suite.', suites('ECDHE-ECDSA-AES128-GCM-SHA256')),
  front('no-gcm-suite', 'Lacks the optional cipher suite.', suites('ECDHE-ECDSA-AES128-SHA256')),
  front(
    'accepts-null-cipher',
    'Accepts TLS without encryption.',
    suites(`${OWN_SUITES}:ECDHE-ECDSA-NULL-SHA:@SECLEVEL=0`),
  ),
  front('no-p256-exchange', 'Agrees on keys by X25519 only.', { tls: { ecdhCurve: 'X25519', requestCert: true } }),
  front('no-client-certificate', 'Talks to a client without a certificate.'),
  front('believes-declared-ski', "Takes a peer's SKI from the extension, without checking it against the key."),
  front('p384-key', 'Has a P-384 key, and so another SKI.'),
  front('no-ski-extension', 'Has a certificate without a subjectKeyIdentifier.', patches('0603551d0e', '0603551d63')),
  front(
    'ski-not-key-hash',
    'Has a certificate whose SKI is not the hash of its key.',
    { certificate: (der, ski) => void der.fill(0x5a, der.indexOf(ski), der.indexOf(ski) + 20) },
    'Older evcc installations',
  ),
  front(
    'elli-certificate-boolean',
    'Writes a true in its certificate as 01, where DER has FF.',
    patches('551d130101ff', '551d13010101'),
    'Elli Gen 1',
  ),
  front('expired-certificate', 'Has a certificate that ended in 1999.', patches('99991231', '19991231', 'latin1')),

  front('no-subprotocol', 'Does not confirm the WebSocket subprotocol.'),
  front('any-subprotocol', 'Talks to a client that does not ask for the subprotocol ship.'),
  front('sends-text-frames', 'Sends text frames.'),
  front('accepts-text-frames', 'Takes a text frame for a SHIP message.'),
  front('no-pong', 'Answers no ping.'),
  front('no-pings', 'Sends no ping.'),
  front('no-fragments', 'Drops the connection over a fragmented message.'),

  front('cmi-wrong-answer', 'Answers the init message with 00 01.'),
  front('cmi-any-type', 'Takes a first message of any type.'),
  front('cmi-any-value', 'Takes an init message with any value.'),
  front('cmi-any-length', 'Takes an init message without a value.'),
  front('cmi-closes-silently', 'Closes over a wrong init message without sending its own.'),
  front('cmi-impatient', 'Waits only 2 s for the init message.'),
  front('no-cmi-timeout', 'Waits for the init message for ever.'),
  front('never-ready', 'Stays pending, whomever it trusts.'),
  front('pending-then-drops', 'Answers an unknown peer with pending, then closes with 4452.', {}, 'Elli Charger Pro 2'),
  front('hello-unknown-phase', 'Calls its hello phase "ok".', rewrites('"ready"', '"ok"')),
  front('trusts-everyone', 'Is ready for any peer.'),
  front('hello-short-waiting', 'Announces that it waits 5 s.'),
  front('no-prolongation', 'Does not answer a request for more time.'),
  front('aborts-on-pending', 'Aborts when the peer is pending.'),
  front('pending-counts-as-ready', 'Goes on while the peer is pending.'),
  front('ignores-abort', 'Stays connected after the peer has aborted.'),
  front('no-hello-timeout', 'Waits for ready for ever.'),
  front(
    'announces-instead-of-selecting',
    'Answers announceMax with announceMax.',
    rewrites('"select"', '"announceMax"'),
  ),
  front('selects-newer-ship', 'Selects SHIP 1.7, which nobody offered.', rewrites('"minor":0', '"minor":7')),
  front('selects-first-format', 'Selects the first format on offer, known or not.'),
  front('refuses-newer-ship', 'Refuses a peer that can also speak SHIP 1.1.'),
  front('ignores-unexpected-handshake', 'Skips a protocol message that is out of turn.'),
  front('wrong-protocol-error', 'Gives every protocol error the number 0.'),
  front('accepts-any-confirmation', 'Does not compare the confirmation with its selection.'),
  front('no-protocol-timeout', 'Waits for the protocol handshake for ever.'),
  front('unknown-pin-state', 'Calls its PIN state "off".', rewrites('"pinState":"none"', '"pinState":"off"')),
  front(
    'pin-permission-without-pin',
    'Permits PIN input, yet has no PIN.',
    rewrites('"pinState":"none"}', '"pinState":"none"},{"inputPermission":"ok"}'),
  ),
  front('no-access-methods', 'Does not answer a request for its access methods.'),
  front('access-methods-once', 'Answers only the first request for its access methods.'),
  front(
    'data-waits-for-access-methods',
    'Exchanges no data until it has the access methods.',
    {},
    'Some versions of ship-go',
  ),
  front('no-close-confirmation', 'Closes without confirming.'),
  front('no-reconnect', 'Refuses a peer whose connection once broke, until it is restarted.'),
  front('keeps-both-connections', 'Keeps two connections to one peer.'),

  front(
    'porsche-trailing-nul',
    'Ends each message with a 00 byte.',
    { text: (text) => `${text}\0` },
    'Porsche Mobile Charger Plus',
  ),
  front('plain-json', 'Writes its PIN state as an ordinary JSON object.', rewrites(/\[(\{"pinState":"\w+"\})\]/, '$1')),
  front('wrong-protocol-id', 'Marks its data as ee2.0.', rewrites('"ee1.0"', '"ee2.0"')),
  front('data-as-control', 'Sends data with the type byte of a control message.'),
  front('no-whitespace', 'Drops JSON that has line breaks.'),
  front('ignores-message-type', 'Acts on a message of an unknown type.'),
];
