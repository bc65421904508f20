import { hostname } from 'node:os';
import { dirname, join } from 'node:path';
import { Credentials } from '../../http/access/credentials';
import { ownNames } from '../../http/access/origin';
import type { Body, Demo } from '../../http/api/types';
import { WebServer } from '../../http/server';
import type { KeyPair } from '../../http/server';
import { LimitRecorder } from '../../store/limit-recorder';
import { CommandError } from '../command-error';
import { listenAddress } from '../config';
import type { Config } from '../config';
import type { AdapterFactory, AdapterHost, RunningAdapter } from './adapter';
import { pageAddress, setupLink } from './http-access';
import { ManualLimits } from './manual-limits';
import { readKeyPair } from './tls-files';

const NO_PASSWORD = 'No password is set. "keel password" prints a link to set one.';

/** The buttons of `keel demo`. */
export interface DemoButtons {
  state(): Demo;
  press(changes: Body<'PATCH /demo'>): void;
}

export const createHttp: AdapterFactory = (host, config) => new HttpAdapter(host, config);

/** The page and the API, with what must run whether or not anyone looks: the API's limits, and the log of limits. */
export class HttpAdapter implements RunningAdapter {
  readonly credentials: Credentials;
  readonly limits: ManualLimits;
  readonly recorder: LimitRecorder;
  demo: DemoButtons | undefined;
  /** Of the page, once it listens. */
  address = '';
  private readonly server: WebServer;
  private readonly first: Config['http'];

  constructor(
    readonly host: AdapterHost,
    public config: Config,
  ) {
    const { site, store, clock, log, node } = host;
    this.first = config.http;
    this.credentials = new Credentials(store, clock);
    this.server = new WebServer({
      credentials: this.credentials,
      cookieName: `keel-${node.device.ski.slice(0, 8)}`,
      hostNames: () => this.hostNames(),
      pageFolder: join(dirname(require.resolve('eebus-keel/package.json')), 'dist', 'web'),
      tls: this.readTls(),
      loadNode: async () => (await import('./http-port.js')).createNodePort(this),
      clock,
      log,
    });
    this.limits = new ManualLimits(site, store, clock, 'api');
    this.recorder = new LimitRecorder(site, store, clock, log);
  }

  async start(): Promise<void> {
    const { log, usesFreePorts } = this.host;
    const wanted = usesFreePorts ? { host: '127.0.0.1', port: 0 } : listenAddress(this.first.listen);
    const port = await this.server.listen(wanted).catch((error: unknown) => {
      const { code = 'unknown error' } = error as NodeJS.ErrnoException;
      const problem = `Port ${wanted.port}, on which the page is served, cannot be opened (${code}).`;
      const advice = 'Stop the program that holds it, or choose another with http.listen in keel.yaml.';
      throw new CommandError(code === 'EADDRINUSE' ? 'port-in-use' : 'cannot-listen', `${problem} ${advice}`);
    });
    this.address = pageAddress({ ...wanted, port }, this.first);
    log.info({ url: this.address }, 'The page is served');
    if (!this.credentials.password) log.warn({}, NO_PASSWORD);
  }

  /** While no password is set, a link to set one. It is a secret, and not for the log. */
  createFirstLink(): string | undefined {
    return this.credentials.password ? undefined : setupLink(this.address, this.credentials.createFirstLink());
  }

  configure(config: Config): void {
    this.config = config;
    const { listen, cert } = config.http;
    const isMoved = listen !== this.first.listen || !cert !== !this.first.cert;
    const { note } = this.host;
    note('http-restart', isMoved ? 'http.listen or http.cert has changed. Restart the node to apply that.' : undefined);
    try {
      const tls = this.readTls();
      if (tls) this.server.renewCertificate(tls);
      note('http-tls', undefined);
    } catch (error) {
      if (!(error instanceof CommandError)) throw error;
      note('http-tls', error.message);
    }
  }

  status(): { url: string } {
    return { url: this.address };
  }

  describe(): string[] {
    const advice = this.credentials.password ? [] : [NO_PASSWORD];
    return [`The page is at ${this.address}`, ...advice];
  }

  async stop(): Promise<void> {
    this.recorder.stop();
    await this.server.close();
    await this.limits.stop();
  }

  private readTls(): KeyPair | undefined {
    const { cert, key } = this.config.http;
    return readKeyPair(this.host.dataDir, [cert, 'http.cert'], [key, 'http.key']);
  }

  private hostNames(): string[] {
    const { hosts = [], listen } = this.config.http;
    return [...ownNames(hostname()), ...hosts, listenAddress(listen).host?.toLowerCase() ?? []].flat();
  }
}
