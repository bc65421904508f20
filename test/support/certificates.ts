import { generateKeyPairSync } from 'node:crypto';
import { md, pki } from 'node-forge';

export interface KeyPair {
  cert: string;
  key: string;
}

/** With no issuer it is an authority. Otherwise it is valid for 127.0.0.1, or for `host`. */
export function certificate(name: string, issuer?: KeyPair, host?: string): KeyPair {
  const { publicKey, privateKey: key } = generateKeyPairSync('rsa', {
    modulusLength: 2048,
    publicKeyEncoding: { type: 'spki', format: 'pem' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  });
  const cert = pki.createCertificate();
  const subject = [{ name: 'commonName', value: name }];
  cert.publicKey = pki.publicKeyFromPem(publicKey);
  cert.serialNumber = '01';
  cert.validity.notBefore = new Date(Date.UTC(2020, 0));
  cert.validity.notAfter = new Date(Date.now() + 86_400_000);
  cert.setSubject(subject);
  cert.setIssuer(issuer ? pki.certificateFromPem(issuer.cert).subject.attributes : subject);
  const altNames = [host ? { type: 2, value: host } : { type: 7, ip: '127.0.0.1' }];
  cert.setExtensions([issuer ? { name: 'subjectAltName', altNames } : { name: 'basicConstraints', cA: true }]);
  cert.sign(pki.privateKeyFromPem(issuer?.key ?? key), md.sha256.create());
  return { cert: pki.certificateToPem(cert), key };
}
