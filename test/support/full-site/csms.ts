import { RPCServer } from 'ocpp-rpc';

const ACCEPTED = { status: 'Accepted' };

/** A CSMS on ocpp-rpc that accepts what is valid, remembers it, and can be away. */
export class RecordingCsms {
  readonly calls: { identity: string; method: string; params: any }[] = [];
  readonly links = new Map<string, any>();
  isAway = false;
  private readonly server = new RPCServer({ protocols: ['ocpp2.0.1'], strictMode: true } as any);
  private http: any;

  async listen(port: number): Promise<void> {
    this.server.auth((accept, reject) => (this.isAway ? reject(503, 'Away') : accept()));
    this.server.on('client', (client: any) => {
      const { identity } = client;
      this.links.set(identity, client);
      client.on('close', () => this.links.get(identity) === client && this.links.delete(identity));
      client.handle(({ method, params }: any) => {
        this.calls.push({ identity, method, params });
        const currentTime = new Date().toISOString();
        if (method === 'BootNotification') return { ...ACCEPTED, currentTime, interval: 300 };
        if (method === 'Heartbeat') return { currentTime };
        return params.idToken ? { idTokenInfo: ACCEPTED } : {};
      });
    });
    this.http = await this.server.listen(port, '127.0.0.1');
  }

  call(identity: string, method: string, params: object): Promise<any> {
    return this.links.get(identity).call(method, params);
  }

  heard(identity: string, method: string): any[] {
    return this.calls
      .filter((call) => call.identity === identity && call.method === method)
      .map(({ params }) => params);
  }

  async stop(): Promise<void> {
    this.http?.close();
    await this.server.close({ force: true } as any);
  }
}
