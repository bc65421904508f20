import { X509Certificate, createECDH, createHash, createPrivateKey } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:https';
import type { Server } from 'node:https';
import type { AddressInfo, Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { WebSocketServer } from 'ws';
import { declaredSkiOf, skiOf } from '../../../certs';
import type { Identity } from '../../../certs';
import { selfSign } from '../../../certs/certificate';
import { assembleIdentity } from '../../../certs/identity';
import type { ListenAddress } from '../../../ship';
import { FrontConnection } from './front-connection';
import type { FrontSettings } from './front-connection';

const MAX_CONNECTIONS = 64;

/** The same device with a P-384 key, which is derived from its own so that the SKI lasts. */
export function onP384(identity: Identity): Identity {
  const secret = createHash('sha384').update(identity.privateKeyPem).digest().fill(1, 0, 1);
  const curve = createECDH('secp384r1');
  curve.setPrivateKey(secret);
  const point = curve.getPublicKey();
  const [d, x, y] = [secret, point.subarray(1, 49), point.subarray(49)].map((part) => part.toString('base64url'));
  const key = createPrivateKey({ format: 'jwk', key: { kty: 'EC', crv: 'P-384', d, x, y } });
  const pem = key.export({ type: 'pkcs8', format: 'pem' }).toString();
  return assembleIdentity(identity.shipId, selfSign(key, identity.shipId), pem);
}

/** A TLS and WebSocket server that can break the rules of both. It never dials. */
export class Front {
  private readonly server: Server;
  private readonly sockets = new Set<Socket>();
  private readonly connections = new Set<FrontConnection>();
  private readonly lost = new Set<string>();

  constructor(
    identity: Identity,
    private readonly settings: FrontSettings,
  ) {
    const { faults, has } = settings;
    const der = Buffer.from(new X509Certificate(identity.certificatePem).raw);
    for (const { certificate } of faults) certificate?.(der, Buffer.from(identity.ski, 'hex'));
    this.server = createServer({
      cert: `-----BEGIN CERTIFICATE-----\n${der.toString('base64')}\n-----END CERTIFICATE-----\n`,
      key: identity.privateKeyPem,
      ca: [],
      requestCert: true,
      rejectUnauthorized: false,
      maxVersion: 'TLSv1.2',
      ciphers: 'ECDHE-ECDSA-AES128-GCM-SHA256:ECDHE-ECDSA-AES128-SHA256',
      ...faults.reduce((options, { tls }) => ({ ...options, ...tls }), {}),
    });
    this.server.maxConnections = MAX_CONNECTIONS;
    this.server.on('connection', (socket: Socket) => {
      this.sockets.add(socket.on('close', () => this.sockets.delete(socket)));
    });
    const upgrader = new WebSocketServer({
      noServer: true,
      maxPayload: 1024 * 1024,
      autoPong: !has('no-pong'),
      handleProtocols: () => !has('no-subprotocol') && 'ship',
    });
    this.server.on('upgrade', (request, socket, head) => {
      const ski = socket instanceof TLSSocket ? this.peerOf(socket) : undefined;
      const asksForShip = request.headers['sec-websocket-protocol'] === 'ship' || has('any-subprotocol');
      if (ski === undefined || !asksForShip || this.lost.has(ski)) return void socket.destroy();
      upgrader.handleUpgrade(request, socket, head, (webSocket) => {
        const connection = new FrontConnection(webSocket, ski, settings);
        this.connections.add(connection);
        // The first bit of a frame says that it is the last of its message.
        if (has('no-fragments')) socket.prependListener('data', ([first]: Buffer) => first === 2 && socket.destroy());
        webSocket.on('close', (code) => {
          this.connections.delete(connection);
          if (code === 1006 && has('no-reconnect')) this.lost.add(ski);
        });
      });
    });
  }

  async listen({ host, port }: ListenAddress): Promise<number> {
    await once(this.server.listen(port, host), 'listening');
    return (this.server.address() as AddressInfo).port;
  }

  reviewTrust(): void {
    for (const connection of this.connections) connection.review();
  }

  async close(): Promise<void> {
    for (const socket of this.sockets) socket.destroy();
    if (this.server.listening) await once(this.server.close(), 'close');
  }

  /** Undefined for a peer that is refused. */
  private peerOf(socket: TLSSocket): string | undefined {
    const { has } = this.settings;
    try {
      const certificate = socket.getPeerX509Certificate();
      if (!certificate) return has('no-client-certificate') ? '0'.repeat(40) : undefined;
      const [ski, declared] = [skiOf(certificate), declaredSkiOf(certificate)];
      return ski === declared || has('believes-declared-ski') ? declared : undefined;
    } catch {
      return undefined;
    }
  }
}
