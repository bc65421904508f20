import { once } from 'node:events';
import type { Socket } from 'node:net';
import { WebSocketServer } from 'ws';
import type { WebSocket } from 'ws';
import { freePort } from '../../support/free-port';
import { Broker } from '../support/broker';
import { until } from './case';

/** The calls that a case sends through the node, as against the node's own. */
const isRelayed = (action: string, payload: any) => action === 'DataTransfer' || payload.requestId === 7;

/** Either end of an OCPP 2.0.1 connection. It gives every call the least answer, and can send any text. */
export class OcppEnd {
  isClosed = false;
  hasAcceptedBoot = false;
  readonly answers = new Map<string, unknown[]>();
  /** The action and payload of each call, but for the bulky ones of DataTransfer. */
  readonly calls: unknown[][] = [];
  /** The ids of the calls that are left unanswered. */
  readonly held: string[] = [];
  private isHolding = false;

  constructor(readonly socket: WebSocket) {
    socket.on('error', () => undefined).on('close', () => (this.isClosed = true));
    socket.on('message', (text) => {
      const frame = JSON.parse(String(text));
      const [type, id, action] = frame;
      const currentTime = new Date().toISOString();
      const results: Record<string, object> = {
        BootNotification: { status: 'Accepted', interval: 300, currentTime },
        Heartbeat: { currentTime },
        DataTransfer: { status: 'Accepted' },
        Authorize: { idTokenInfo: { status: 'Accepted' } },
      };
      this.hasAcceptedBoot ||= action === 'BootNotification';
      if (type === 2 && action !== 'DataTransfer') this.calls.push(frame.slice(2));
      if (type !== 2) this.answers.set(id, frame);
      else if (this.isHolding && isRelayed(action, frame[3])) this.held.push(id);
      else socket.send(JSON.stringify(results[action] ? [3, id, results[action]] : [4, id, 'NotSupported', '', {}]));
    });
  }

  /** The text is that of a call with the id `x`. */
  async call(text: string): Promise<unknown[] | undefined> {
    this.answers.delete('x');
    this.socket.send(text);
    await until(() => expect(this.answers.has('x') || this.isClosed).toBe(true));
    return this.answers.get('x');
  }

  hold(): this {
    this.isHolding = true;
    return this;
  }

  release(): void {
    this.isHolding = false;
    for (const id of this.held.splice(0)) this.socket.send(JSON.stringify([3, id, { status: 'Accepted' }]));
  }

  closed(): Promise<void> {
    return until(() => expect(this.isClosed).toBe(true));
  }
}

export class BareCsms {
  private readonly ends = new Map<string, OcppEnd[]>();
  private readonly unwelcome = new Map<string, 'refused' | 'ignored'>();
  private readonly server: WebSocketServer;

  private constructor(readonly port: number) {
    const verifyClient = ({ req }: any, admit: (isWelcome: boolean) => void) => {
      const treatment = this.unwelcome.get(req.url.slice(1));
      if (treatment === 'ignored') req.socket.resume().on('end', () => req.socket.destroy());
      else admit(!treatment);
    };
    this.server = new WebSocketServer({ host: '127.0.0.1', port, verifyClient });
    this.server.on('connection', (socket, { url = '' }) =>
      this.ends.set(url.slice(1), [new OcppEnd(socket), ...(this.ends.get(url.slice(1)) ?? [])]),
    );
  }

  static async start(): Promise<BareCsms> {
    const csms = new BareCsms(await freePort());
    await once(csms.server, 'listening');
    return csms;
  }

  turnAway(identity: string): void {
    this.unwelcome.set(identity, 'refused');
  }

  /** Its upgrade gets no answer. */
  keepWaiting(identity: string): void {
    this.unwelcome.set(identity, 'ignored');
  }

  async connectionOf(identity: string): Promise<OcppEnd> {
    return until(() => {
      const ends = this.ends.get(identity) ?? [];
      expect([ends[0]?.isClosed, ends.some((end) => end.hasAcceptedBoot)]).toEqual([false, true]);
      return ends[0];
    });
  }

  stop(): void {
    for (const client of this.server.clients) client.terminate();
    this.server.close();
  }
}

/** Remembers what the node publishes. */
export class RecordingBroker extends Broker {
  /** What the node has published on `result`. */
  readonly results: any[] = [];
  /** The last payload of each topic. */
  readonly published = new Map<string, string>();

  constructor() {
    super((payload, topic) => {
      this.published.set(topic, payload);
      if (topic.endsWith('/result')) this.results.push(JSON.parse(payload));
    });
  }

  async connection(): Promise<Socket> {
    await until(() => expect(this.client?.writable).toBe(true));
    return this.client!;
  }
}
