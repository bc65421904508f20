import { connect, type SecureContext } from 'node:tls';
import { WebSocket } from 'ws';
import { TIMES } from '../limits';
import { problem, type Problem } from '../problems';
import { causeOf } from '../ship-error';
import { addressOf, serverNameOf, type Endpoint } from './endpoint';
import { ShipSocket, type SocketEnvironment } from './ship-socket';
import { examine, SUBPROTOCOL, tune, WEBSOCKET_OPTIONS } from './tls';
import type { Transport } from './transport';

export interface DialRequest {
  readonly endpoint: Endpoint;
  readonly ski: string;
  /** Set if only one certificate will do. */
  readonly fingerprint: string | undefined;
  /** Exactly one of these is called, later, unless the dial is cancelled. */
  opened(transport: Transport): void;
  failed(why: Problem): void;
}

export interface Dial {
  /** Whether the peer may already know of this connection. */
  readonly reachedPeer: boolean;
  /** Does nothing once the dial has ended. */
  cancel(): void;
}

/** Opens a WebSocket to one address. Nothing is sent before the certificate has shown the expected SKI. */
export function dial(request: DialRequest, secureContext: SecureContext, environment: SocketEnvironment): Dial {
  const { endpoint, ski } = request;
  const { host, port } = endpoint;
  const address = addressOf(endpoint);
  const socket = connect({ host, port, servername: serverNameOf(endpoint), secureContext, rejectUnauthorized: false });
  let reachedPeer = false;
  let ended = false;

  const timer = environment.clock.setTimeout(() => {
    fail(problem(reachedPeer ? 'notShip' : 'unreachable', `no answer in time from ${address}`));
  }, TIMES.open);
  const end = (): boolean => {
    if (ended) return false;
    ended = true;
    environment.clock.clearTimeout(timer);
    return true;
  };
  const fail = (why: Problem): void => {
    if (!end()) return;
    socket.destroy();
    request.failed(why);
  };
  const failWith = (error: unknown): void => {
    fail(problem(reachedPeer ? 'notShip' : 'unreachable', `${causeOf(error)} at ${address}`));
  };

  const upgrade = (): void => {
    const certificate = examine(socket);
    if (certificate === undefined) return fail(problem('badCertificate', 'it cannot be read'));
    if (certificate.fault) return fail(certificate.fault);
    if (certificate.ski !== ski) return fail(problem('wrongDevice', `${address} has the SKI ${certificate.ski}`));
    if ((request.fingerprint ?? certificate.fingerprint) !== certificate.fingerprint) {
      return fail(problem('wrongDevice', `${address} has another certificate than the one that was paired`));
    }
    tune(socket);
    // The socket is open already, so the URL only gives the path and the Host header, which has no room for a zone.
    const url = `wss://${addressOf({ host: host.replace(/%.*/, ''), port })}${endpoint.path}`;
    const webSocket = new WebSocket(url, SUBPROTOCOL, { ...WEBSOCKET_OPTIONS, createConnection: () => socket });
    webSocket.on('error', failWith).once('open', () => {
      if (end()) request.opened(new ShipSocket(webSocket, certificate, socket.remoteAddress ?? host, environment));
    });
  };

  socket
    .on('error', failWith)
    .once('close', () => failWith('the connection was closed'))
    .once('connect', () => (reachedPeer = true))
    .once('secureConnect', () => {
      try {
        upgrade();
      } catch (error) {
        failWith(error);
      }
    });

  return {
    get reachedPeer() {
      return reachedPeer;
    },
    cancel() {
      if (end()) socket.destroy();
    },
  };
}
