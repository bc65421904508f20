import { once } from 'node:events';
import { BlockList, createServer, isIPv6 } from 'node:net';
import type { AddressInfo, Server, Socket } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { oldestOfBusiestHost } from '../../../ship/transport/crowding';
import type { Logger } from '../../../spine';
import type { Clock } from '../../site/clock';
import type { Model } from '../model/schema';
import { Association } from './association';
import { ProtocolError } from './ber';
import { Directory } from './directory';
import { Reports } from './reports';
import { Services } from './services';
import type { ModelSource } from './source';
import { unansweredClients } from './unanswered';

export const MAX_CONNECTIONS = 16;
export const MAX_CONNECTIONS_PER_ADDRESS = 8;
/** Clients that only read must not take every place from those that set limits. */
const MAX_READERS = 12;
/** For TLS and the association together, and again for the close. */
export const HANDSHAKE_MS = 10_000;
const MAX_UNSENT_BYTES = 4 * 1024 * 1024;
const KEEP_ALIVE_MS = 30_000;
/** On a local network the seventh repeat of a packet goes out after 25 s. A slow link gets longer. */
const MAX_UNANSWERED = 7;
/** It watches real sockets, so it runs on real time. */
const LOOK_MS = 10_000;
/** Anyone can knock, so such warnings are spaced. */
const WARNING_GAP_MS = 10_000;

export interface ServerSettings {
  readonly host?: string;
  readonly port: number;
  /** Addresses and networks that may connect and control. */
  readonly allow: readonly string[];
  /** Those that may connect and only read, even if `allow` has them too. */
  readonly readOnly: readonly string[];
  /** PEM texts. `clients` has the roots of the clients' chains. A self-signed certificate is its own. */
  readonly tls?: {
    readonly certificate: string;
    readonly key: string;
    readonly clients: string;
    /** The one version that is spoken. libiec61850 1.6.1 offers 1.3 and then fails on its session ticket, so the default is 1.2. */
    readonly version?: '1.2' | '1.3';
  };
}

export interface ServerOptions {
  readonly model: Model;
  readonly source: ModelSource;
  readonly settings: ServerSettings;
  readonly clock: Clock;
  readonly log: Logger;
}

export interface ClientStatus {
  readonly address: string;
  readonly mayControl: boolean;
}

interface Connection extends ClientStatus {
  readonly socket: Socket;
  isAssociated: boolean;
  deadline: unknown;
}

const familyOf = (address: string): 'ipv4' | 'ipv6' => (isIPv6(address) ? 'ipv6' : 'ipv4');
const endOf = ({ remoteAddress = '', remotePort = 0, localAddress = '' }: Socket): string =>
  `${remoteAddress} ${remotePort} ${localAddress}`;

function matcherOf(networks: readonly string[]): (address: string) => boolean {
  const list = new BlockList();
  for (const network of networks) {
    const [address = '', prefix] = network.split('/');
    if (prefix === undefined) list.addAddress(address, familyOf(address));
    else list.addSubnet(address, Number(prefix), familyOf(address));
  }
  return (address) => list.check(address, familyOf(address));
}

function drained(socket: Socket): Promise<void> {
  return new Promise((resolve) => {
    if (!socket.writableNeedDrain) return resolve();
    const done = (): void => {
      socket.off('drain', done).off('close', done);
      resolve();
    };
    socket.on('drain', done).on('close', done);
  });
}

/** Serves a model over MMS on TCP. It knows nothing of what the model means. */
export class MmsServer {
  private readonly listener: Server;
  private readonly services: Services;
  private readonly connections = new Map<string, Connection>();
  private warnedAt = -Infinity;
  private lookout: NodeJS.Timeout | undefined;

  /** Throws if the TLS material is unusable. */
  constructor(private readonly options: ServerOptions) {
    const { model, source, settings, clock, log } = options;
    const serve = settings.tls ? this.throughTls(settings.tls) : (socket: Socket) => void this.serve(socket);
    const [isAllowed, isReadOnly] = [matcherOf(settings.allow), matcherOf(settings.readOnly)];
    const directory = new Directory(model);
    const reports = new Reports(directory, source, clock, (err) => log.error({ err }, 'IEC 61850 reports failed'));
    this.services = new Services(directory, source, reports);
    this.listener = createServer({ noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS }, (socket) => {
      // Every error is followed by the close, which does what is needed.
      socket.on('error', () => undefined);
      const address = socket.remoteAddress?.replace(/^::ffff:(?=\d+\.)/, '') ?? '';
      const client = { address, mayControl: !isReadOnly(address) };
      const refusal = isAllowed(address) || isReadOnly(address) ? this.crowding(client) : 'it is not in iec61850.allow';
      if (refusal === undefined) {
        this.admit(socket, client);
        serve(socket);
      } else {
        this.warn(address, `was refused: ${refusal}`);
        socket.destroy();
      }
    });
  }

  get clients(): ClientStatus[] {
    const associated = [...this.connections.values()].filter(({ isAssociated }) => isAssociated);
    return associated.map(({ address, mayControl }) => ({ address, mayControl }));
  }

  /** Resolves to the port. */
  async listen(): Promise<number> {
    const { host, port } = this.options.settings;
    await once(this.listener.listen({ host, port }), 'listening');
    this.listener.on('error', (err) =>
      this.options.log.error({ err }, 'The IEC 61850 server cannot accept a connection'),
    );
    const bound = (this.listener.address() as AddressInfo).port;
    this.lookout = setInterval(() => void this.dropVanished(bound), LOOK_MS).unref();
    return bound;
  }

  async close(): Promise<void> {
    clearInterval(this.lookout);
    this.services.reports.stop();
    const sockets = [...this.connections.values()].map(({ socket }) => socket);
    await Promise.all([
      new Promise((resolve) => this.listener.close(resolve)),
      ...sockets.map((socket) => new Promise((resolve) => socket.once('close', resolve).destroy())),
    ]);
  }

  /** A client that has lost its power would hold its report blocks, and find them taken when it is back. */
  private async dropVanished(localPort: number): Promise<void> {
    if (this.connections.size === 0) return;
    for (const gone of await unansweredClients(localPort, MAX_UNANSWERED)) {
      for (const { socket, address } of this.connections.values()) {
        if (address.replace(/%.*/, '') !== gone.address || socket.remotePort !== gone.port) continue;
        this.warn(address, 'was dropped: it no longer answers');
        socket.destroy();
      }
    }
  }

  private crowding({ address, mayControl }: ClientStatus): string | undefined {
    const all = [...this.connections.values()];
    const own = all.filter((connection) => connection.address === address);
    const readers = all.filter((connection) => !connection.mayControl);
    if (!mayControl && readers.length >= MAX_READERS) return `there are ${MAX_READERS} read-only connections already`;
    if (own.length >= MAX_CONNECTIONS_PER_ADDRESS) return `it has ${own.length} connections already`;
    const hasRoom = this.connections.size < MAX_CONNECTIONS || (mayControl && this.makeRoom());
    return hasRoom ? undefined : `there are ${MAX_CONNECTIONS} connections already`;
  }

  /** Hosts in an allowed network that have no certificate, or never speak, must not lock the operator out. */
  private makeRoom(): boolean {
    const unproven = [...this.connections].filter(([, { isAssociated }]) => !isAssociated);
    const victim = oldestOfBusiestHost(unproven, ([, { address }]) => address);
    if (!victim) return false;
    const [key, { socket, address }] = victim;
    this.connections.delete(key);
    socket.destroy();
    this.warn(address, 'was dropped: it had no association, and another client needed its place');
    return true;
  }

  private admit(socket: Socket, client: ClientStatus): void {
    const key = endOf(socket);
    const connection: Connection = { ...client, socket, isAssociated: false, deadline: undefined };
    this.connections.set(key, connection);
    this.closeInTime(connection);
    socket.on('close', () => {
      this.options.clock.clearTimeout(connection.deadline);
      if (this.connections.get(key) === connection) this.connections.delete(key);
    });
  }

  private closeInTime(connection: Connection): void {
    const { clock } = this.options;
    clock.clearTimeout(connection.deadline);
    if (!connection.socket.destroyed)
      connection.deadline = clock.setTimeout(() => connection.socket.destroy(), HANDSHAKE_MS);
  }

  /** The handshake comes after the check of the address, so that a stranger costs no cryptography. */
  private throughTls({
    certificate: cert,
    key,
    clients: ca,
    version = '1.2',
  }: NonNullable<ServerSettings['tls']>): (socket: Socket) => void {
    const versions = { minVersion: `TLSv${version}`, maxVersion: `TLSv${version}` } as const;
    const tls = createTlsServer({ cert, key, ca, ...versions, requestCert: true, rejectUnauthorized: true });
    tls.on('secureConnection', (socket) => void this.serve(socket.on('error', () => undefined)));
    tls.on('tlsClientError', (error: NodeJS.ErrnoException, socket) => {
      // Declared as an error, it is the code of one.
      const cause = (socket.authorizationError as unknown as string | null) ?? error.code ?? 'no cause given';
      this.warn(
        socket.remoteAddress ?? 'an allowed address',
        `failed TLS (${cause}); check its certificate against iec61850.tls.clients, and that it speaks TLS ${version} (iec61850.tls.version)`,
      );
    });
    return (socket) => void tls.emit('connection', socket);
  }

  private async serve(socket: Socket): Promise<void> {
    const { clock, log } = this.options;
    const connection = this.connections.get(endOf(socket));
    if (!connection) return void socket.destroy();
    const { address, mayControl } = connection;
    const association: Association = new Association(
      {
        address,
        mayControl,
        write: (bytes) => {
          if (socket.writableLength <= MAX_UNSENT_BYTES) return void socket.write(bytes);
          association.end(new ProtocolError('it does not read its reports'));
          socket.destroy();
        },
        drained: () => drained(socket),
        associated: () => {
          clock.clearTimeout(connection.deadline);
          connection.isAssociated = true;
          log.info({ address, mayControl }, 'IEC 61850 client connected');
        },
        end: (fault) => {
          if (fault instanceof ProtocolError) this.warn(address, `was dropped: ${fault.message}`);
          else if (fault) log.error({ address, err: fault }, 'An IEC 61850 request failed');
          else if (connection.isAssociated) log.info({ address }, 'IEC 61850 client left');
          connection.isAssociated = false;
          this.closeInTime(connection);
          socket.end();
        },
      },
      this.services,
    );
    socket.on('close', () => association.end());
    try {
      // Nothing more is read until a chunk has been served, which is what bounds a client's rate.
      for await (const chunk of socket) await association.receive(chunk as Buffer);
    } catch (err) {
      log.debug({ address, err }, 'An IEC 61850 connection broke');
    }
  }

  private warn(address: string, what: string): void {
    const { clock, log } = this.options;
    const isDue = clock.elapsed() - this.warnedAt >= WARNING_GAP_MS;
    if (isDue) this.warnedAt = clock.elapsed();
    log[isDue ? 'warn' : 'debug']({ address }, `The IEC 61850 client at ${address} ${what}.`);
  }
}
