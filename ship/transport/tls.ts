import { constants, getCurves } from 'node:crypto';
import type { SecureContextOptions, TLSSocket } from 'node:tls';
import type { Identity } from '../../certs';
import { keyFactsOf, type KeyFacts } from '../../certs/ski';
import { LIMITS, TIMES } from '../limits';
import { problem, type Problem } from '../problems';
import type { PeerCertificate } from './transport';

export const SUBPROTOCOL = 'ship';

export const WEBSOCKET_OPTIONS = {
  perMessageDeflate: false,
  autoPong: false,
  maxPayload: LIMITS.messageBytes,
  closeTimeout: TIMES.socketClose,
} as const;

/** SHIP 9.2: small devices cannot buffer longer TLS records. */
const MAX_RECORD_BYTES = 1024;

/** SHIP 9: TLS 1.2 with the mandatory CBC suite and the optional GCM suite. */
export function tlsOptions(identity: Identity): SecureContextOptions {
  // The Pairing Service lets a control unit have a Brainpool key, which TLS accepts only on a listed curve.
  const brainpool = getCurves().filter((curve) => ['brainpoolP256r1', 'brainpoolP384r1'].includes(curve));
  return {
    cert: identity.certificatePem,
    key: identity.privateKeyPem,
    // No authority is consulted, so the system's are not loaded.
    ca: [],
    minVersion: 'TLSv1.2',
    maxVersion: 'TLSv1.2',
    ciphers: 'ECDHE-ECDSA-AES128-GCM-SHA256:ECDHE-ECDSA-AES128-SHA256',
    ecdhCurve: ['prime256v1', ...brainpool].join(':'),
    // Every connection proves its key anew, and keeps it.
    secureOptions: constants.SSL_OP_NO_TICKET | constants.SSL_OP_NO_RENEGOTIATION,
  };
}

export function tune(socket: TLSSocket): void {
  socket.setNoDelay(true);
  socket.setMaxSendFragment(MAX_RECORD_BYTES);
}

/** Undefined without a readable certificate. `fault` is set if it must be refused (SHIP 12.2). */
export function examine(socket: TLSSocket): (PeerCertificate & { fault?: Problem }) | undefined {
  try {
    const { raw, fingerprint256 } = socket.getPeerCertificate();
    const key = keyFactsOf(raw);
    const fault = faultOf(key);
    const fingerprint = fingerprint256.replaceAll(':', '');
    return { ski: key.ski, fingerprint, ...(fault && { fault: problem('badCertificate', fault) }) };
  } catch {
    return undefined;
  }
}

function faultOf({ ski, declaredSki, isEcKey }: KeyFacts): string | undefined {
  if (!isEcKey) return 'its key is not an ECDSA key';
  if (declaredSki === undefined) return 'it has no SKI';
  if (declaredSki !== ski) return `it claims the SKI ${declaredSki.slice(0, 64)}, but its key has the SKI ${ski}`;
  return undefined;
}
