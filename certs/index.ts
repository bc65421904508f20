export { createIdentity, type Identity, type IdentityOptions } from './identity';
export { IdentityError, type IdentityErrorCode } from './identity-error';
export { loadOrCreateIdentity } from './identity-file';
export { declaredSkiOf, fingerprintOf, normalizeSki, skiOf, type CertificateSource } from './ski';
