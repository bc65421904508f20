import { createHash, createPrivateKey, X509Certificate } from 'node:crypto';
import { format, inspect } from 'node:util';
import pino from 'pino';
import { createIdentity, declaredSkiOf, fingerprintOf, normalizeSki, skiOf } from '../../certs';

/** Made by `openssl req -x509 -newkey ec`, which also printed the two figures. */
const OPENSSL = {
  pem: `-----BEGIN CERTIFICATE-----
MIIBeTCCAR+gAwIBAgIUGc7QU8d60cDE5mkfgZjwEuU3UOowCgYIKoZIzj0EAwIw
ETEPMA0GA1UEAwwGc2FtcGxlMCAXDTI2MTIyMDAxNDkyMVoYDzIxMjYxMTI2MDE0
OTIxWjARMQ8wDQYDVQQDDAZzYW1wbGUwWTATBgcqhkjOPQIBBggqhkjOPQMBBwNC
AARprijF6s3ExPeDeGWXxU1Um/Df12R1bFHOZBN8NtBAqHVIs102ljDDJ981PWNq
prorB/yeLVZQV9Q1plpoe7Iwo1MwUTAdBgNVHQ4EFgQUZdahisOAf4Kgc+uJH76r
vnYALuAwHwYDVR0jBBgwFoAUZdahisOAf4Kgc+uJH76rvnYALuAwDwYDVR0TAQH/
BAUwAwEB/zAKBggqhkjOPQQDAgNIADBFAiBTiNVk4uLJm9JFJSkSIIR/8c5d1LZ+
sumNGy8Nah8OxwIhANeQ9kM+voaAuDAS2ZAMSzkgoZ+GVTr2AAI3PPBc+znM
-----END CERTIFICATE-----`,
  ski: '65:D6:A1:8A:C3:80:7F:82:A0:73:EB:89:1F:BE:AB:BE:76:00:2E:E0',
  fingerprint: 'E5:5A:42:07:AF:00:23:52:D3:75:66:2F:BC:29:76:6A:03:03:CF:7A:C4:8F:24:DA:B3:36:F9:67:11:F7:B2:10',
};

describe('a new identity, as node:crypto reads it', () => {
  const identity = createIdentity();
  const certificate = new X509Certificate(identity.certificatePem);

  test('is a self-signed P-256 leaf with its key', () => {
    expect(certificate.publicKey.asymmetricKeyDetails).toEqual({ namedCurve: 'prime256v1' });
    expect(certificate.verify(certificate.publicKey)).toBe(true);
    expect(certificate.checkPrivateKey(createPrivateKey(identity.privateKeyPem))).toBe(true);
    expect(certificate.ca).toBe(false);
    expect(certificate.subject).toBe(`CN=${identity.shipId}`);
    expect(identity.fingerprint).toBe(createHash('sha256').update(certificate.raw).digest('hex').toUpperCase());
  });

  test('field report 9: has the SHA-1 of the 65-byte point as its SKI, also in the extension', () => {
    const { x, y } = certificate.publicKey.export({ format: 'jwk' });
    const point = Buffer.concat([Buffer.of(4), Buffer.from(x, 'base64url'), Buffer.from(y, 'base64url')]);
    const ski = createHash('sha1').update(point).digest('hex');
    expect(identity.ski).toBe(ski);
    expect(certificate.raw.toString('hex')).toContain(`0603551d0e04160414${ski}`);
  });

  test('is valid whatever the clock reads', () => {
    expect([certificate.validFrom, certificate.validTo]).toEqual([
      'Jan  1 00:00:00 1970 GMT',
      'Dec 31 23:59:59 9999 GMT',
    ]);
  });

  test('keeps its key out of logs, JSON and copies', () => {
    const lines = [];
    pino({}, { write: (line) => lines.push(line) }).info({ identity }, 'started');
    const shown = [JSON.stringify(identity), inspect({ ...identity }), format('%o', identity), ...lines];
    expect(shown).toHaveLength(4);
    for (const text of shown) {
      expect(text).toContain(identity.ski);
      expect(text).not.toContain('PRIVATE KEY');
    }
  });
});

test('the SHIP ID starts with the prefix and fits 63 bytes', () => {
  const { shipId, ski } = createIdentity({ shipIdPrefix: 'i:12345_u:Box' });
  expect(shipId).toBe(`i:12345_u:Box-${ski.slice(0, 12)}`);
  expect(createIdentity({ shipIdPrefix: 'x'.repeat(50) }).shipId).toHaveLength(63);
});

test.each(['', 'a;b', 'a b', 'Müller', 'x'.repeat(51)])('the prefix %j is refused', (shipIdPrefix) => {
  expect(() => createIdentity({ shipIdPrefix })).toThrow(expect.objectContaining({ code: 'invalidShipIdPrefix' }));
});

test("another tool's certificate gives that tool's SKI and fingerprint, from PEM, DER or parsed", () => {
  const parsed = new X509Certificate(OPENSSL.pem);
  for (const source of [OPENSSL.pem, parsed.raw, parsed]) {
    expect(skiOf(source)).toBe(normalizeSki(OPENSSL.ski));
    expect(declaredSkiOf(source)).toBe(normalizeSki(OPENSSL.ski));
    expect(fingerprintOf(source)).toBe(OPENSSL.fingerprint.replaceAll(':', ''));
  }
});

test('what is no certificate is refused', () => {
  expect(() => skiOf('hello')).toThrow(expect.objectContaining({ code: 'invalidCertificate' }));
});

describe('normalizeSki', () => {
  test.each([
    '0123456789ABCDEF0123456789abcdef01234567',
    ' 0123 4567 89AB CDEF 0123 4567 89AB CDEF 0123 4567\r\n',
    '01:23:45:67:89:ab:cd:ef:01:23:45:67:89:ab:cd:ef:01:23:45:67',
    '01234567-89abcdef-01234567\u201389abcdef\u00a001234567\u200b',
  ])('reads %j', (text) => {
    expect(normalizeSki(text)).toBe('0123456789abcdef0123456789abcdef01234567');
  });

  test.each([
    ['', 'has 0'],
    ['a'.repeat(39), 'has 39'],
    ['a'.repeat(64), 'has 64'],
    [`O${'a'.repeat(39)}`, 'contains "o"'],
  ])('refuses %j: it %s', (text, fault) => {
    expect(() => normalizeSki(text)).toThrow(
      expect.objectContaining({ code: 'invalidSki', message: expect.stringContaining(fault) }),
    );
  });
});
