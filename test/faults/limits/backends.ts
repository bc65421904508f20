import { once } from 'node:events';
import { createServer } from 'node:net';
import type { Socket } from 'node:net';
import { WebSocketServer } from 'ws';
import type { WebSocket } from 'ws';
import { freePort } from '../../support/free-port';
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

/** The start of an MQTT PUBLISH whose payload has this size. */
export function publishHeader(topic: string, size: number): Buffer {
  const length: number[] = [];
  for (let left = 2 + topic.length + size; left > 0; left >>= 7) length.push((left & 0x7f) | (left > 0x7f ? 0x80 : 0));
  return Buffer.concat([Buffer.of(0x30, ...length, 0, topic.length), Buffer.from(topic)]);
}

export const publication = (topic: string, payload: string): Buffer =>
  Buffer.concat([publishHeader(topic, payload.length), Buffer.from(payload)]);

/** As much of MQTT 3.1.1 as one client needs. Unlike a real broker, it can stop in the middle of a packet. */
export class BareBroker {
  /** What the node has published on `result`. */
  readonly results: any[] = [];
  /** The last payload of each topic. */
  readonly published = new Map<string, string>();
  port = 0;
  private subscriber: Socket | undefined;
  private readonly server = createServer((socket) => this.serve(socket));

  static async start(): Promise<BareBroker> {
    const broker = new BareBroker();
    broker.port = await freePort();
    await once(broker.server.listen(broker.port, '127.0.0.1'), 'listening');
    return broker;
  }

  async connection(): Promise<Socket> {
    await until(() => expect(this.subscriber?.writable).toBe(true));
    return this.subscriber!;
  }

  stop(): void {
    this.subscriber?.destroy();
    this.server.close();
  }

  private serve(socket: Socket): void {
    let unread = Buffer.alloc(0);
    socket.on('error', () => undefined);
    socket.on('data', (bytes) => {
      unread = Buffer.concat([unread, bytes]);
      for (;;) {
        const start = unread.subarray(1, 5).findIndex((byte) => byte < 0x80) + 2;
        const length = unread.subarray(1, start).reduceRight((sum, byte) => sum * 128 + (byte & 0x7f), 0);
        if (start < 2 || unread.length < start + length) return;
        this.take(socket, unread[0], unread.subarray(start, start + length));
        unread = unread.subarray(start + length);
      }
    });
  }

  private take(socket: Socket, head: number, body: Buffer): void {
    if (head === 0x10) socket.write(Buffer.of(0x20, 2, 0, 0));
    if (head === 0xc0) socket.write(Buffer.of(0xd0, 0));
    if (head === 0x82) {
      const granted: number[] = [];
      for (let at = 2; at < body.length; at += 3 + body.readUInt16BE(at)) granted.push(0);
      socket.write(Buffer.of(0x90, 2 + granted.length, body[0], body[1], ...granted));
      this.subscriber = socket;
    }
    if (head >> 4 !== 3) return;
    const topicEnd = 2 + body.readUInt16BE(0);
    const idLength = head & 6 ? 2 : 0;
    if (idLength > 0) socket.write(Buffer.of(0x40, 2, body[topicEnd], body[topicEnd + 1]));
    const [topic, payload] = [body.toString('utf8', 2, topicEnd), body.toString('utf8', topicEnd + idLength)];
    this.published.set(topic, payload);
    if (topic.endsWith('/result')) this.results.push(JSON.parse(payload));
  }
}
