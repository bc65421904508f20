import { WebSocket } from 'ws';
import type { Identity } from '../../../certs';

/** Dials a SHIP port on loopback, and leaves all of SHIP to the caller. */
export function shipSocket(port: number, identity: Identity, options: object = {}): WebSocket {
  const tls = { cert: identity.certificatePem, key: identity.privateKeyPem, rejectUnauthorized: false, ...options };
  return new WebSocket(`wss://127.0.0.1:${port}/ship/`, ['ship'], tls).on('error', () => undefined);
}
