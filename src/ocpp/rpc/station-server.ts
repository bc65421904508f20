import { createHash, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { STATUS_CODES, createServer } from 'node:http';
import type { IncomingMessage, Server } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import type { AddressInfo, Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { WebSocketServer } from 'ws';
import { oldestOfBusiestHost } from '../../../ship/transport/crowding';
import { refusePlainRequests, StoppingRequest } from '../../../ship/transport/stopping-request';
import type { Clock } from '../../site/clock';
import { OCPP_VERSIONS } from './frames';
import type { OcppVersion } from './frames';
import { Guesses } from './guesses';
import { SOCKET_OPTIONS, socketWire } from './wire';
import type { Wire } from './wire';

const HANDSHAKE_MS = 20_000;
/** After a restart, all stations of a large site dial at once. */
const MAX_HANDSHAKES = 1024;
const MAX_SHOWN = 100;

/** What a station must show to be let in. */
export interface Admission {
  readonly password?: string;
  readonly allowNoPassword?: boolean;
  /** The only version to speak with it, and the one to assume if it offers none (field reports 21 and 42). */
  readonly version?: OcppVersion;
}

const REFUSALS = {
  'unknown-station': [404, 'No charger has this ocppId. Add it to keel.yaml, or correct the URL on the station.'],
  'wrong-password': [401, 'Its password is missing or wrong. Set the same one on the station and in keel.yaml.'],
  'no-password': [401, 'The charger has no password in keel.yaml. Give it one, or set allowNoPassword.'],
  'no-version': [400, 'It offers no OCPP version that fits. Set ocppVersion if it names none, or delete that key.'],
  'tls-failed': [400, "TLS failed. Use a wss:// URL on the station, and install the certificate's authority there."],
} as const;

export interface Refusal {
  readonly code: keyof typeof REFUSALS;
  readonly identity: string;
  readonly path: string;
  readonly address: string;
  readonly advice: string;
}

export interface Arrival {
  readonly identity: string;
  readonly wire: Wire;
  readonly address: string;
  /** As the station gave it. */
  readonly password: Buffer | undefined;
}

export interface StationServerOptions {
  readonly clock: Clock;
  /** PEM. With it the server speaks security profile 2, without it profile 1. */
  readonly tls?: { readonly cert: string; readonly key: string };
  readonly admissionOf: (identity: string) => Admission | undefined;
  readonly onArrival: (arrival: Arrival) => void;
  readonly onRefusal: (refusal: Refusal) => void;
}

/** Where stations dial in. */
export class StationServer {
  private readonly server: Server;
  private readonly versions = new WeakMap<IncomingMessage, OcppVersion>();
  private readonly webSockets = new WebSocketServer({
    noServer: true,
    ...SOCKET_OPTIONS,
    handleProtocols: (offered, request) =>
      [...offered].find((each) => each.toLowerCase() === this.versions.get(request)) ?? false,
  });
  /** Connections that have not been let in yet, oldest first, by their remote end. */
  private readonly handshakes = new Map<string, { socket: Socket; host: string; timer: unknown }>();
  private readonly guesses: Guesses;

  constructor(private readonly options: StationServerOptions) {
    const explain = refusePlainRequests(
      'This port is for OCPP stations. Give the station this address, followed by /IDENTITY.\n',
    );
    const { tls } = options;
    this.guesses = new Guesses(options.clock);
    const common = { IncomingMessage: StoppingRequest };
    this.server = tls
      ? createTlsServer({ ...common, ...tls, minVersion: 'TLSv1.2' }, explain)
      : createServer(common, explain);
    this.server.on('connection', (socket: Socket) => this.watch(socket));
    this.server.on('upgrade', (request, socket, head) => this.upgrade(request, socket, head));
    this.server.on('tlsClientError', ({ code }: NodeJS.ErrnoException, socket: Socket) => {
      if (code !== 'ECONNRESET') this.report('tls-failed', '', '', socket.remoteAddress ?? '');
    });
  }

  /** Returns the port. */
  async listen(address: { host?: string; port: number }): Promise<number> {
    await once(this.server.listen({ ...address, backlog: MAX_HANDSHAKES }), 'listening');
    // A failed accept, for want of file handles, must not end the process. The station dials again.
    this.server.on('error', () => undefined);
    return (this.server.address() as AddressInfo).port;
  }

  async close(): Promise<void> {
    for (const end of this.handshakes.keys()) this.release(end)?.destroy();
    for (const client of this.webSockets.clients) client.terminate();
    await new Promise((resolve) => this.server.close(resolve));
  }

  private watch(socket: Socket): void {
    const end = remoteEnd(socket);
    const timer = this.options.clock.setTimeout(() => socket.destroy(), HANDSHAKE_MS);
    this.handshakes.set(end, { socket, host: socket.remoteAddress ?? '', timer });
    socket.once('close', () => this.release(end));
    if (this.handshakes.size <= MAX_HANDSHAKES) return;
    const [victim = end] = oldestOfBusiestHost([...this.handshakes], ([, { host }]) => host) ?? [];
    this.release(victim)?.destroy();
  }

  private release(end: string): Socket | undefined {
    const handshake = this.handshakes.get(end);
    this.handshakes.delete(end);
    if (handshake) this.options.clock.clearTimeout(handshake.timer);
    return handshake?.socket;
  }

  private upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    if (socket.destroyed) return;
    socket.on('error', () => socket.destroy());
    const [path = ''] = (request.url ?? '').split('?');
    const address = request.socket.remoteAddress ?? '';
    const { user, password } = credentialsOf(request);
    // Any prefix will do, and a station that dials "/" still has its user name (field reports 42 and 43).
    const identity = decoded(path.split('/').findLast(Boolean)) ?? user ?? '';
    const refuse = (code: Refusal['code'], status: number = REFUSALS[code][0]): void => {
      const challenge = status === 401 ? 'WWW-Authenticate: Basic realm="OCPP"\r\n' : '';
      const lines = `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}\r\n${challenge}Connection: close\r\n`;
      socket.end(`${lines}Content-Length: 0\r\n\r\n`, () => socket.destroy());
      this.report(code, identity, path, address);
    };

    const admission = this.options.admissionOf(identity);
    if (!admission) return refuse('unknown-station');
    if (admission.password === undefined && !admission.allowNoPassword) return refuse('no-password');
    if (admission.password !== undefined) {
      const caller = `${address} ${identity}`;
      if (this.guesses.areUsedUp(caller)) return refuse('wrong-password', 429);
      // Some stations first ask without a password, which is no guess.
      if (!password) return refuse('wrong-password');
      if (user !== identity || !isPassword(password, admission.password)) {
        this.guesses.noteWrong(caller);
        return refuse('wrong-password');
      }
    }
    const version = chooseVersion(request.headers['sec-websocket-protocol'], admission.version);
    if (!version) return refuse('no-version');

    this.versions.set(request, version);
    const end = remoteEnd(request.socket);
    this.webSockets.handleUpgrade(request, socket, head, (webSocket) => {
      this.release(end);
      this.options.onArrival({ identity, address, password, wire: socketWire(webSocket, version, this.options.clock) });
    });
  }

  private report(code: Refusal['code'], identity: string, path: string, address: string): void {
    this.options.onRefusal({ code, identity: shown(identity), path: shown(path), address, advice: REFUSALS[code][1] });
  }
}

function remoteEnd({ remoteAddress = '', remotePort = 0 }: Socket): string {
  return `${remoteAddress} ${remotePort}`;
}

/** Text from a peer, short and without control characters. */
export function shown(text: string): string {
  return text.slice(0, MAX_SHOWN).replace(/\p{C}/gu, '?');
}

function decoded(segment: string | undefined): string | undefined {
  try {
    return segment && decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

function credentialsOf({ headers }: IncomingMessage): { user?: string; password?: Buffer } {
  const bytes = Buffer.from(/^basic +(\S+)/i.exec(headers.authorization ?? '')?.[1] ?? '', 'base64');
  const colon = bytes.indexOf(':');
  return colon < 0 ? {} : { user: bytes.subarray(0, colon).toString(), password: bytes.subarray(colon + 1) };
}

/** The AuthorizationKey of 1.6 is entered in hexadecimal, and some stations send the bytes that it stands for. */
function isPassword(given: Buffer, expected: string): boolean {
  const digest = (bytes: Buffer): Buffer => createHash('sha256').update(bytes).digest();
  const forms = [Buffer.from(expected)];
  if (/^(?:[\da-f]{2}){16,20}$/i.test(expected)) forms.push(Buffer.from(expected, 'hex'));
  return forms.some((form) => timingSafeEqual(digest(form), digest(given)));
}

function chooseVersion(header: string | undefined, pinned: OcppVersion | undefined): OcppVersion | undefined {
  if (!header?.trim()) return pinned;
  const offered = header.split(',').map((each) => each.trim().toLowerCase());
  return (pinned ? [pinned] : OCPP_VERSIONS).find((version) => offered.includes(version));
}
