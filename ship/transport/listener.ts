import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { createServer, type Server } from 'node:https';
import type { AddressInfo, Socket } from 'node:net';
import type { SecureContextOptions, TLSSocket } from 'node:tls';
import { WebSocketServer } from 'ws';
import type { Logger } from '../environment';
import { LIMITS, TIMES } from '../limits';
import type { Problem } from '../problems';
import { causeOf, ShipError } from '../ship-error';
import { oldestOfBusiestHost } from './crowding';
import { ShipSocket, type SocketEnvironment } from './ship-socket';
import { refusePlainRequests, StoppingRequest } from './stopping-request';
import { examine, SUBPROTOCOL, tune, WEBSOCKET_OPTIONS } from './tls';
import type { PeerCertificate, Transport } from './transport';

export interface ListenAddress {
  /** Absent: every interface, IPv4 and IPv6. */
  readonly host?: string;
  /** 0: any free port. */
  readonly port: number;
}

export interface Reception {
  trusts(certificate: PeerCertificate): boolean;
  accept(transport: Transport): void;
  noteBadCertificate(ski: string, fault: Problem): void;
}

/** A socket that has not become a WebSocket yet. */
interface Arrival {
  readonly socket: Socket;
  readonly host: string;
  readonly timer: unknown;
  certificate?: PeerCertificate;
}

const BAD_REQUEST = 'HTTP/1.1 400 Bad Request\r\nConnection: close\r\nContent-Length: 0\r\n\r\n';

/** The TCP socket and the TLS socket on top of it have nothing else in common. */
const keyOf = (socket: Socket): string => [socket.remoteAddress, socket.remotePort, socket.localAddress].join(' ');

/** Accepts TLS WebSockets from peers with a sound certificate. */
export class Listener {
  private readonly server: Server;
  private readonly arrivals = new Map<string, Arrival>();
  private readonly upgrader = new WebSocketServer({
    ...WEBSOCKET_OPTIONS,
    noServer: true,
    clientTracking: false,
    handleProtocols: () => SUBPROTOCOL,
  });

  constructor(
    tls: SecureContextOptions,
    private readonly reception: Reception,
    private readonly environment: SocketEnvironment & { readonly log: Logger },
  ) {
    this.server = createServer({
      ...tls,
      requestCert: true,
      rejectUnauthorized: false,
      noDelay: true,
      IncomingMessage: StoppingRequest,
    })
      .prependListener('connection', (socket: Socket) => this.arrive(socket))
      .prependListener('secureConnection', (socket: TLSSocket) => this.identify(socket))
      .on('tlsClientError', (error) => environment.log.debug({ cause: causeOf(error) }, 'A TLS handshake failed'))
      .on('request', refusePlainRequests())
      .on('upgrade', (request: IncomingMessage, socket: TLSSocket, head: Buffer) =>
        this.upgrade(request, socket, head),
      );
  }

  async listen({ host, port }: ListenAddress): Promise<number> {
    try {
      await once(this.server.listen({ host, port, backlog: LIMITS.unfinishedHandshakes }), 'listening');
    } catch (cause) {
      throw listenError(cause, host === undefined ? `port ${port}` : `port ${port} on ${host}`);
    }
    this.server.on('error', (error) => {
      this.environment.log.error({ cause: causeOf(error) }, 'A SHIP connection could not be accepted');
    });
    return (this.server.address() as AddressInfo).port;
  }

  /** Stops accepting at once. Resolves when the sockets that were handed on have closed too. */
  close(): Promise<void> {
    for (const key of this.arrivals.keys()) this.drop(key);
    return new Promise((resolve) => this.server.close(() => resolve()));
  }

  private arrive(socket: Socket): void {
    const key = keyOf(socket);
    this.drop(key);
    if (this.arrivals.size >= LIMITS.unfinishedHandshakes) this.makeRoom();
    const arrival: Arrival = {
      socket,
      host: socket.remoteAddress?.replace(/^::ffff:(?=\d+\.)/, '') ?? '',
      timer: this.environment.clock.setTimeout(() => this.drop(key), TIMES.open),
    };
    this.arrivals.set(key, arrival);
    socket.once('close', () => {
      if (this.arrivals.get(key) === arrival) this.release(key);
    });
  }

  private makeRoom(): void {
    const all = [...this.arrivals];
    const unproven = all.filter(([, { certificate }]) => !certificate || !this.reception.trusts(certificate));
    const victim = oldestOfBusiestHost(unproven.length > 0 ? unproven : all, ([, { host }]) => host);
    if (victim) this.drop(victim[0]);
  }

  private identify(socket: TLSSocket): void {
    const arrival = this.arrivals.get(keyOf(socket));
    const certificate = examine(socket);
    if (arrival && certificate && !certificate.fault) {
      arrival.certificate = certificate;
      tune(socket);
      return;
    }
    if (certificate?.fault) this.reception.noteBadCertificate(certificate.ski, certificate.fault);
    socket.destroy();
  }

  private upgrade(request: IncomingMessage, socket: TLSSocket, head: Buffer): void {
    const key = keyOf(socket);
    const { certificate, host = '' } = this.arrivals.get(key) ?? {};
    const offered = request.headers['sec-websocket-protocol']?.split(',').map((name) => name.trim());
    if (!certificate || !offered?.includes(SUBPROTOCOL)) {
      socket.on('error', () => socket.destroy()).end(BAD_REQUEST, () => socket.destroy());
      return;
    }
    this.upgrader.handleUpgrade(request, socket, head, (webSocket) => {
      this.release(key);
      this.reception.accept(new ShipSocket(webSocket, certificate, host, this.environment));
    });
  }

  private drop(key: string): void {
    this.release(key)?.socket.destroy();
  }

  private release(key: string): Arrival | undefined {
    const arrival = this.arrivals.get(key);
    if (arrival) this.environment.clock.clearTimeout(arrival.timer);
    this.arrivals.delete(key);
    return arrival;
  }
}

function listenError(cause: unknown, where: string): ShipError {
  const code = causeOf(cause);
  if (code === 'EADDRINUSE') {
    const advice = 'Stop the program that holds it (perhaps another instance of this one), or choose another port.';
    return new ShipError('portInUse', `The EEBus ${where} is in use. ${advice}`, { cause });
  }
  const advice =
    code === 'EACCES'
      ? 'Choose a port from 1024 up.'
      : 'Choose a port from 0 to 65535, and an address that this machine has or none.';
  return new ShipError('cannotListen', `The EEBus ${where} cannot be opened (${code}). ${advice}`, { cause });
}
