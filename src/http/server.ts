import { once } from 'node:events';
import { createServer } from 'node:http';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import type { AddressInfo, Socket } from 'node:net';
import { StoppingRequest } from '../../ship/transport/stopping-request';
import type { Logger } from '../../spine';
import type { Clock } from '../site/clock';
import type { Credentials } from './access/credentials';
import { checkHost } from './access/origin';
import { ApiError } from './api-error';
import { Connections } from './connections';
import { dropRest } from './input';
import type { NodePort } from './node-port';
import { sendFailure } from './reply';
import type { Router } from './router';
import { Turns } from './turns';

const IDLE_MS = 60_000;
const TIMEOUTS = {
  headersTimeout: 15_000,
  requestTimeout: 30_000,
  keepAliveTimeout: 5000,
  /** The first two come up to this much late. */
  connectionsCheckingInterval: 1000,
};

const HEADERS = new Map([
  [
    'Content-Security-Policy',
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  ],
  ['X-Content-Type-Options', 'nosniff'],
  ['Referrer-Policy', 'same-origin'],
  ['Cross-Origin-Resource-Policy', 'same-origin'],
  ['Cache-Control', 'no-store'],
]);

export interface KeyPair {
  readonly cert: string;
  readonly key: string;
}

export interface WebServerOptions {
  readonly credentials: Credentials;
  readonly cookieName: string;
  /** The names that a request may carry as its Host, in lower case. IP addresses always pass. */
  readonly hostNames: () => readonly string[];
  /** The built page. */
  readonly pageFolder: string;
  readonly tls: KeyPair | undefined;
  /** Called at the first request. */
  readonly loadNode: () => Promise<NodePort>;
  readonly clock: Clock;
  readonly log: Logger;
}

/** The socket of the page and the API. The rest loads at the first request, since many nodes are never looked at. */
export class WebServer {
  private readonly server: ReturnType<typeof createServer> | ReturnType<typeof createSecureServer>;
  private readonly connections = new Connections();
  private readonly turns = new Turns();
  private router: Promise<Router> | undefined;

  constructor(private readonly options: WebServerOptions) {
    const { tls } = options;
    const answer = (request: IncomingMessage, response: ServerResponse): void => void this.answer(request, response);
    const common = { ...TIMEOUTS, IncomingMessage: StoppingRequest };
    this.server = tls
      ? createSecureServer({ ...common, ...tls, handshakeTimeout: TIMEOUTS.headersTimeout }, answer)
      : createServer(common, answer);
    this.server.timeout = IDLE_MS;
    this.server.on('connection', (socket: Socket) => this.connections.admit(socket));
  }

  /** Resolves to the port. */
  async listen(address: { readonly host?: string; readonly port: number }): Promise<number> {
    await once(this.server.listen(address), 'listening');
    this.server.on('error', (err) => this.options.log.warn({ err }, 'The web server cannot take a connection'));
    return (this.server.address() as AddressInfo).port;
  }

  /** For new connections. */
  renewCertificate(tls: KeyPair): void {
    if ('setSecureContext' in this.server) this.server.setSecureContext(tls);
  }

  async close(): Promise<void> {
    const closed = this.server.listening && once(this.server.close(), 'close');
    this.connections.closeAll();
    await closed;
    (await this.router?.catch(() => undefined))?.stop();
  }

  private async answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    try {
      for (const [name, value] of HEADERS) response.setHeader(name, value);
      // Before Node's own listener, which would read on without end.
      response.prependOnceListener('finish', () => dropRest(request));
      if (!(await this.turns.take(request, response))) return;
      checkHost(request.headers, this.options.hostNames());
      this.router ??= this.load();
      await (await this.router).answer(request, response);
    } catch (error) {
      const isKnown = error instanceof ApiError;
      if (!isKnown && !request.socket.destroyed) this.options.log.error({ err: error }, 'A web request failed');
      sendFailure(response, isKnown ? error : new ApiError('internal', 'The node failed to answer.'));
    }
  }

  private async load(): Promise<Router> {
    const { Router } = await import('./router.js');
    return new Router(await this.options.loadNode(), this.options, this.connections);
  }
}
