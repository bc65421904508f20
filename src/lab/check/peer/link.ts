import type { X509Certificate } from 'node:crypto';
import { connect } from 'node:tls';
import type { ConnectionOptions, TLSSocket } from 'node:tls';
import { WebSocket } from 'ws';
import { declaredSkiOf, skiOf } from '../../../../certs';
import { parseWire, stringifyWire } from '../../../../ship';
import type { FrameRecord } from '../../../../ship';
import { withoutPin } from '../../../../ship/frames';
import type { Frame, Transcript } from '../transcript';
import { isFields } from '../values';
import type { Fields } from '../values';
import { LabError } from '../verdict';
import type { Waiter } from '../waiter';

export interface Target {
  readonly host: string;
  readonly port: number;
  readonly path: string;
  readonly ski: string;
}

export interface LinkEnvironment {
  readonly target: Target;
  readonly waiter: Waiter;
  readonly transcript: Transcript;
  readonly onFrame?: (frame: FrameRecord) => void;
}

export interface Received {
  readonly frame: Frame;
  readonly bytes: Buffer;
  readonly isBinary: boolean;
  /** The root element, such as `connectionHello`. Empty without readable JSON. */
  readonly name: string;
  readonly body: Fields;
}

export const CONTROL = 1;
export const DATA = 2;
export const END = 3;

const MESSAGE_BYTES = 1024 * 1024;
const CONNECTION_BYTES = 32 * MESSAGE_BYTES;
const CONNECTION_MESSAGES = 20_000;

function textOf(bytes: Buffer): string {
  const isJson = bytes.length > 2;
  return isJson
    ? `${bytes.toString('hex', 0, 1)} ${bytes.toString('utf8', 1)}`
    : bytes.toString('hex').replace(/^../, '$& ');
}

function rootOf(bytes: Buffer): Pick<Received, 'name' | 'body'> {
  try {
    const [name = '', body] = Object.entries(parseWire(bytes.toString('utf8', 1)) as Fields)[0] ?? [];
    return { name, body: isFields(body) ? body : {} };
  } catch {
    return { name: '', body: {} };
  }
}

/** One connection to the device. It sends what it is told, right or wrong, and judges nothing. */
export class Link {
  readonly received: Received[] = [];
  onMessage: ((message: Received) => void) | undefined;
  /** Set once TLS stands. */
  tls: { version: string; suite: string; certificate: X509Certificate } | undefined;
  isReached = false;
  /** Elapsed time at which the WebSocket opened. */
  openedAt: number | undefined;
  ended: { at: number; why: string } | undefined;
  pings = 0;
  /** The content of the last pong. */
  pong: string | undefined;
  private readonly tlsSocket: TLSSocket;
  private webSocket: WebSocket | undefined;
  private isImpostor = false;
  private taken = 0;
  private bytes = 0;

  constructor(
    private readonly environment: LinkEnvironment,
    readonly number: number,
    options: ConnectionOptions,
    subprotocols: string[],
  ) {
    const { host, port } = environment.target;
    this.tlsSocket = connect({ host, port, ca: [], rejectUnauthorized: false, ...options });
    this.tlsSocket.setNoDelay(true);
    this.tlsSocket.on('connect', () => (this.isReached = true));
    this.tlsSocket.on('error', ({ code, message }: NodeJS.ErrnoException) => this.end(code ?? message));
    this.tlsSocket.on('close', () => this.webSocket ?? this.end('closed in the TLS handshake'));
    this.tlsSocket.on('secureConnect', () => this.upgrade(subprotocols));
  }

  get isOpen(): boolean {
    return this.openedAt !== undefined && !this.ended;
  }

  /** For a report: how far the connection is. */
  get state(): string {
    if (this.ended) return `the connection ended (${this.ended.why})`;
    return this.isOpen ? 'the connection stayed open' : `no answer to the ${this.tls ? 'upgrade' : 'dial'}`;
  }

  /** Resolves when the WebSocket is open, or the device has refused it or is silent. */
  async settled(): Promise<this> {
    await this.environment.waiter.answer(() => this.isOpen || this.ended);
    if (!this.isImpostor || !this.tls) return this;
    const { host, port, ski } = this.environment.target;
    throw new LabError(
      'wrong-ski',
      `The device at ${host} port ${port} has the SKI ${skiOf(this.tls.certificate)}, not ${ski}. Check the address and the SKI.`,
    );
  }

  send(type: number, message: object): Frame {
    return this.sendBytes(Buffer.concat([Buffer.of(type), Buffer.from(stringifyWire(message))]));
  }

  sendBytes(bytes: Buffer, { binary = true, fragments = false } = {}): Frame {
    const shown = withoutPin(bytes);
    if (this.isOpen) {
      this.environment.onFrame?.({ ski: this.environment.target.ski, direction: 'out', bytes: shown });
      const cut = fragments ? bytes.length >> 1 : 0;
      if (fragments) this.webSocket?.send(bytes.subarray(0, cut), { binary, fin: false });
      this.webSocket?.send(bytes.subarray(cut), { binary });
    }
    return this.log('lab', `${this.isOpen ? '' : '[not sent] '}${binary ? '' : '[text frame] '}${textOf(shown)}`);
  }

  ping(text: string): void {
    this.log('lab', '[ping]');
    if (this.isOpen) this.webSocket?.ping(text);
  }

  /** The next message that fits, skipping others. Undefined if the connection ends or the time is up. */
  async next(fits: (message: Received) => boolean = () => true, ms?: number): Promise<Received | undefined> {
    const { waiter } = this.environment;
    const find = (): number => this.received.findIndex((message, index) => index >= this.taken && fits(message));
    const look = (): boolean => find() >= 0 || this.ended !== undefined;
    await (ms === undefined ? waiter.answer(look) : waiter.until(look, ms));
    const index = find();
    if (index >= 0) this.taken = index + 1;
    return this.received[index];
  }

  named(name: string, ms?: number): Promise<Received | undefined> {
    return this.next((message) => message.name === name, ms);
  }

  async ends(ms?: number): Promise<boolean> {
    const { waiter } = this.environment;
    return (
      (await (ms === undefined ? waiter.answer(() => this.ended) : waiter.until(() => this.ended, ms))) !== undefined
    );
  }

  /** With the WebSocket's close exchange, if the device goes along. */
  async close(): Promise<void> {
    try {
      if (!this.isOpen) return;
      this.webSocket?.close(4001);
      await this.ends(500);
    } finally {
      this.destroy();
    }
  }

  destroy(): void {
    this.end('dropped by the lab', 'lab');
  }

  private upgrade(subprotocols: string[]): void {
    const { tlsSocket, environment } = this;
    const { host, port, path, ski } = environment.target;
    try {
      const certificate = tlsSocket.getPeerX509Certificate();
      if (!certificate) return this.end('the device showed no certificate');
      // A device whose SKI is not the hash of its key is named by the one that it claims.
      this.isImpostor = skiOf(certificate) !== ski && declaredSkiOf(certificate) !== ski;
      this.tls = { version: tlsSocket.getProtocol() ?? '', suite: tlsSocket.getCipher().name, certificate };
    } catch {
      return this.end('its certificate cannot be read');
    }
    this.log('device', `[${this.tls.version} ${this.tls.suite}]`);
    if (this.isImpostor) return this.destroy();
    // The socket is given, so the URL decides nothing about where this goes.
    const webSocket = new WebSocket(`wss://device${path}`, subprotocols, {
      createConnection: () => tlsSocket,
      headers: { Host: `${host.includes(':') ? `[${host.replace(/%.*/, '')}]` : host}:${port}` },
      perMessageDeflate: false,
      maxPayload: MESSAGE_BYTES,
    });
    this.webSocket = webSocket;
    webSocket.on('open', () => {
      this.openedAt = environment.waiter.clock.elapsed();
      this.log('device', '[WebSocket open]');
    });
    webSocket.on('error', ({ message }) => this.end(message));
    webSocket.on('close', (code, reason) => this.end(`close ${code} ${reason.toString()}`.trim()));
    webSocket.on('message', (bytes: Buffer, isBinary) => this.take(bytes, isBinary));
    webSocket.on('ping', () => {
      this.pings++;
      this.log('device', '[ping]');
    });
    webSocket.on('pong', (bytes) => {
      this.pong = bytes.toString();
      this.log('device', '[pong]');
    });
  }

  private take(bytes: Buffer, isBinary: boolean): void {
    const { target, onFrame } = this.environment;
    if (this.ended) return;
    this.bytes += bytes.length;
    if (this.bytes > CONNECTION_BYTES || this.received.length >= CONNECTION_MESSAGES) {
      return this.end('the device sent more than 32 MiB or 20000 messages', 'lab');
    }
    const shown = withoutPin(bytes);
    onFrame?.({ ski: target.ski, direction: 'in', bytes: shown });
    const frame = this.log('device', `${isBinary ? '' : '[text frame] '}${textOf(shown)}`);
    const message = { frame, bytes, isBinary, ...rootOf(bytes) };
    this.received.push(message);
    try {
      this.onMessage?.(message);
    } catch (error) {
      this.end(`the lab could not handle a message: ${String(error)}`, 'lab');
    }
  }

  private end(why: string, by: Frame['from'] = 'device'): void {
    if (this.ended) return;
    this.ended = { at: this.environment.waiter.clock.elapsed(), why };
    this.log(by, `[${why}]`);
    this.webSocket?.terminate();
    this.tlsSocket.destroy();
  }

  private log(from: Frame['from'], text: string): Frame {
    this.environment.waiter.wake();
    return this.environment.transcript.add(this.number, from, text);
  }
}
