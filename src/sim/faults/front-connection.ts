import { Subject } from 'rxjs';
import type { WebSocket } from 'ws';
import { parseWire, stringifyWire } from '../../../ship';
import type { FrameRecord } from '../../../ship';
import { withoutPin } from '../../../ship/frames';
import { isFields } from '../../../ship/wire';
import type { Channel, Clock } from '../../../spine';
import { valuesOf } from './edits';
import type { Fault, Node } from './fault';

export interface FrontSettings {
  readonly faults: readonly Fault[];
  readonly has: (fault: string) => boolean;
  readonly clock: Clock;
  readonly shipId: string;
  readonly isTrusted: (ski: string) => boolean;
  readonly onWaiting?: (ski: string) => void;
  readonly onFrame?: (frame: FrameRecord) => void;
  readonly onChannel: (ski: string, channel: Channel) => void;
}

type Phase = 'cmi' | 'hello' | 'protocol' | 'confirmation' | 'pin' | 'data';

/** The server's side of SHIP, written plainly, so that each rule can be broken at the place where it is kept. */
export class FrontConnection {
  private phase: Phase = 'cmi';
  private timer: unknown;
  private pingTimer: unknown;
  private isPeerReady = false;
  private isReady = false;
  private shipIdsTold = 0;
  private readonly payloads = new Subject<unknown>();
  private readonly has: FrontSettings['has'];

  constructor(
    private readonly socket: WebSocket,
    readonly ski: string,
    private readonly settings: FrontSettings,
  ) {
    this.has = settings.has;
    socket.on('error', () => socket.terminate());
    socket.on('message', (bytes: Buffer, isBinary) => {
      settings.onFrame?.({ ski, direction: 'in', bytes: withoutPin(bytes) });
      if (!isBinary && !this.has('accepts-text-frames')) socket.close(1003);
      else if (socket.readyState === socket.OPEN) this.take(bytes);
    });
    socket.on('close', () => {
      [this.timer, this.pingTimer].forEach((timer) => settings.clock.clearTimeout(timer));
      this.payloads.complete();
    });
    this.allow(this.has('cmi-impatient') ? 2000 : 10_000, 'no-cmi-timeout');
    if (!this.has('no-pings')) this.keepAlive();
  }

  /** Goes on, if the peer has been waiting for trust and now has it. */
  review(): void {
    if (this.phase !== 'hello') return;
    if (!this.isReady && this.trusts()) this.hello();
    if (!this.isReady || !this.isPeerReady) return;
    this.phase = 'protocol';
    this.allow(10_000, 'no-protocol-timeout', () => this.refuse(1));
  }

  private trusts(): boolean {
    return !this.has('never-ready') && (this.has('trusts-everyone') || this.settings.isTrusted(this.ski));
  }

  private keepAlive(): void {
    this.pingTimer = this.settings.clock.setTimeout(() => {
      this.socket.ping();
      this.keepAlive();
    }, 50_000);
  }

  private allow(ms: number, unless: string, expire = (): void => this.socket.close(4001)): void {
    this.settings.clock.clearTimeout(this.timer);
    if (!this.has(unless)) this.timer = this.settings.clock.setTimeout(expire, ms);
  }

  private write(bytes: Buffer): void {
    if (this.socket.readyState !== this.socket.OPEN) return;
    this.settings.onFrame?.({ ski: this.ski, direction: 'out', bytes: withoutPin(bytes) });
    this.socket.send(bytes, { binary: !this.has('sends-text-frames') });
  }

  private send(type: number, message: object): void {
    const text = this.settings.faults.reduce((sofar, { text }) => text?.(sofar) ?? sofar, stringifyWire(message));
    this.write(Buffer.concat([Buffer.of(type), Buffer.from(text)]));
  }

  private take(bytes: Buffer): void {
    if (this.phase === 'cmi') return this.takeInit(bytes);
    const [type = 0] = bytes;
    if (type > 3 && !this.has('ignores-message-type')) return;
    const text = bytes.toString('utf8', 1);
    if (this.has('no-whitespace') && text.includes('\n')) return;
    let message: unknown;
    try {
      message = parseWire(text);
    } catch {
      return this.socket.close(1002);
    }
    const [name = '', content] = Object.entries(Object(message) as Node)[0] ?? [];
    const body = isFields(content) ? content : {};
    if (name === 'connectionClose') this.takeClose();
    else if (this.phase === 'hello') this.takeHello(name, body);
    else if (this.phase === 'data') this.takeData(name, body);
    else if (this.phase !== 'pin') this.takeProtocol(body);
    else if (name === 'connectionPinState') this.open();
  }

  private takeInit(bytes: Buffer): void {
    const isValid =
      (bytes[0] === 0 || this.has('cmi-any-type')) &&
      (bytes.length < 2 ? this.has('cmi-any-length') : bytes[1] === 0 || this.has('cmi-any-value'));
    if (isValid || !this.has('cmi-closes-silently')) this.write(Buffer.of(0, this.has('cmi-wrong-answer') ? 1 : 0));
    if (!isValid) return this.socket.close(1002);
    this.phase = 'hello';
    this.hello();
    if (!this.isReady) this.settings.onWaiting?.(this.ski);
  }

  private hello(): void {
    this.isReady = this.trusts();
    const waiting = this.has('hello-short-waiting') ? 5000 : 60_000;
    this.send(1, { connectionHello: { phase: this.isReady ? 'ready' : 'pending', waiting } });
    this.allow(60_000, 'no-hello-timeout', () => this.abort());
  }

  private abort(): void {
    this.send(1, { connectionHello: { phase: 'aborted' } });
    this.socket.close(4452);
  }

  private takeHello(name: string, { phase, prolongationRequest }: Node): void {
    if (name !== 'connectionHello') return this.abort();
    if (phase === 'aborted') return this.has('ignores-abort') ? undefined : this.socket.close(4001);
    if (!this.isReady && this.has('pending-then-drops')) return this.socket.close(4452);
    if (prolongationRequest) return this.has('no-prolongation') ? undefined : this.hello();
    if (phase === 'pending' && this.has('aborts-on-pending')) return this.abort();
    this.isPeerReady = phase === 'ready' || this.has('pending-counts-as-ready');
    this.review();
  }

  private refuse(error: number): void {
    this.send(1, { messageProtocolHandshakeError: { error: this.has('wrong-protocol-error') ? 0 : error } });
    this.socket.close(4001);
  }

  private takeProtocol(body: Node): void {
    const [major, minor] = [valuesOf(body, 'major')[0], valuesOf(body, 'minor')[0]];
    const formats = valuesOf(body, 'format').flat();
    if (body.handshakeType !== (this.phase === 'protocol' ? 'announceMax' : 'select')) {
      return this.has('ignores-unexpected-handshake') ? undefined : this.refuse(2);
    }
    if (this.phase === 'confirmation') {
      if (major !== 1 && !this.has('accepts-any-confirmation')) return this.refuse(3);
      this.phase = 'pin';
      this.allow(10_000, '');
      return this.send(1, { connectionPinState: { pinState: 'none' } });
    }
    if (minor !== 0 && this.has('refuses-newer-ship')) return this.refuse(3);
    if (!formats.includes('JSON-UTF8') && !this.has('selects-first-format')) return this.refuse(3);
    this.phase = 'confirmation';
    const format = this.has('selects-first-format') ? formats.slice(0, 1) : ['JSON-UTF8'];
    const version = { major: 1, minor: 0 };
    this.send(1, { messageProtocolHandshake: { handshakeType: 'select', version, formats: { format } } });
  }

  private open(): void {
    this.phase = 'data';
    this.settings.clock.clearTimeout(this.timer);
    if (this.has('data-waits-for-access-methods')) this.send(1, { accessMethodsRequest: {} });
    else this.connect();
  }

  private connect(): void {
    const type = this.has('data-as-control') ? 1 : 2;
    this.settings.onChannel(this.ski, {
      received$: this.payloads,
      send: (payload) => this.send(type, { data: { header: { protocolId: 'ee1.0' }, payload } }),
      close: () => (this.has('keeps-both-connections') ? undefined : this.socket.close(4001)),
    });
  }

  private takeData(name: string, body: Node): void {
    if (name === 'data') this.payloads.next(body.payload);
    if (name === 'accessMethods' && !this.payloads.observed) this.connect();
    if (name !== 'accessMethodsRequest' || this.has('no-access-methods')) return;
    if (this.shipIdsTold++ > 0 && this.has('access-methods-once')) return;
    this.send(1, { accessMethods: { id: this.settings.shipId } });
  }

  private takeClose(): void {
    if (!this.has('no-close-confirmation')) this.send(3, { connectionClose: { phase: 'confirm' } });
    this.socket.close(4001);
  }
}
