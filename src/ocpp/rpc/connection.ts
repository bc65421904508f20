import { randomUUID } from 'node:crypto';
import type { Clock, Logger } from '../../../spine';
import { CallQueue } from './call-queue';
import type { Outcome, QueuedCall } from './call-queue';
import { RpcFault, callFrame, errorFrame, parseFrame, resultText } from './frames';
import type { BadFrame, Call, Fault, OcppVersion } from './frames';
import { maskFrame } from './masking';
import type { Schemas } from './schemas';
import type { Wire } from './wire';

/** A frame for a trace, with its secrets masked. */
export interface OcppFrameRecord {
  /** Who is at the other end. */
  readonly peer: 'station' | 'csms';
  readonly identity: string;
  readonly version: OcppVersion;
  readonly direction: 'in' | 'out';
  readonly text: string;
}

export interface RpcEnvironment {
  readonly clock: Clock;
  readonly log: Logger;
  readonly schemas: Schemas;
  readonly onFrame?: (record: OcppFrameRecord) => void;
}

export interface ConnectionOptions {
  readonly peer: OcppFrameRecord['peer'];
  readonly identity: string;
  /** Must see to an answer: by `serve`, `reply`, `refuse` or `sendText`. If it throws, a CALLERROR is sent. */
  readonly onCall: (call: Call, connection: RpcConnection) => void;
  readonly onClose: () => void;
}

/** By action. Each gets a payload that fits the schema, and returns the result or throws an `RpcFault`. */
export type Handlers = Readonly<Record<string, (payload: never, call: Call) => object>>;

/** OCPP-J on one connection, for either side. */
export class RpcConnection {
  readonly version: OcppVersion;
  private readonly queue: CallQueue;
  private isClosed = false;

  constructor(
    private readonly wire: Wire,
    private readonly environment: RpcEnvironment,
    private readonly options: ConnectionOptions,
  ) {
    this.version = wire.version;
    this.queue = new CallQueue((text) => this.sendText(text), environment.clock);
    wire.listen(
      (text) => this.guarded(() => this.receive(text)),
      () => this.close(),
    );
  }

  get isOpen(): boolean {
    return !this.isClosed;
  }

  /** Never rejects. A result is not checked against its schema: use `schemas.check`, or read it with care. */
  call(action: string, payload: object, { urgent = false } = {}): Promise<Outcome> {
    return new Promise((done) => {
      const frame = this.ownCall(action, payload);
      if (frame) this.submit({ frame: () => frame, isUrgent: () => urgent, done });
      else done({ kind: 'none', cause: 'unsent' });
    });
  }

  /** A call of our own, under an id that collides with nobody's. Nothing if the payload fails its schema. */
  ownCall(action: string, payload: object): Call | undefined {
    return this.isValid(action, 'request', payload) ? callFrame(randomUUID(), action, payload) : undefined;
  }

  /** Queues a frame as it is. */
  submit(call: QueuedCall): void {
    this.queue.add({ ...call, done: (outcome) => this.guarded(() => call.done(outcome)) });
  }

  /** To be called when a queued call has become urgent. */
  hurry(): void {
    this.queue.review();
  }

  /** Answers from the handlers, or with the CALLERROR that the call deserves. Returns whether a result was sent. */
  serve(call: Call, handlers: Handlers): boolean {
    const { schemas } = this.environment;
    const handler = Object.hasOwn(handlers, call.action) ? handlers[call.action] : undefined;
    try {
      if (!handler && schemas.knows(this.version, call.action))
        throw new RpcFault('notSupported', 'The action is not supported.');
      const violation = schemas.check(this.version, call.action, 'request', call.payload);
      if (violation || !handler) throw new RpcFault(violation?.fault ?? 'internal', violation?.description ?? '');
      return this.reply(call, handler(call.payload as never, call));
    } catch (error) {
      this.fail(call, error);
      return false;
    }
  }

  /** A result that fails its schema is replaced by a CALLERROR, and false is returned. */
  reply(call: Call, payload: object): boolean {
    const isValid = this.isValid(call.action, 'response', payload);
    if (isValid) this.sendText(resultText(call.id, payload));
    else this.refuse(call, 'internal', 'No valid answer could be made.');
    return isValid;
  }

  refuse({ id }: Pick<Call, 'id'>, fault: Fault, description: string): void {
    this.sendText(errorFrame(this.version, id, fault, description).text);
  }

  /** Sends at once and unchanged. For answers only: calls go through the queue. */
  sendText(text: string): void {
    if (this.isClosed) return;
    this.wire.send(text);
    this.trace('out', text);
  }

  /** Every waiting call gets its outcome, and then `onClose` is called, once. */
  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.wire.close();
    this.queue.close();
    this.guarded(this.options.onClose);
  }

  private receive(text: string): void {
    if (this.isClosed) return;
    this.trace('in', text);
    const frame = parseFrame(text);
    if (frame.kind === 'bad') return this.receiveBad(frame);
    if (frame.kind !== 'call') {
      if (!this.queue.answer(frame)) this.environment.log.debug(this.logFields, 'An OCPP answer fits no call');
      return;
    }
    try {
      this.options.onCall(frame, this);
    } catch (error) {
      this.fail(frame, error);
    }
  }

  private receiveBad({ id, isAnswer, fault, description }: BadFrame): void {
    this.environment.log.debug({ ...this.logFields, description }, 'A bad OCPP frame');
    if (isAnswer) return this.queue.damagedAnswer(id);
    // OCPP-J 1.6, 4.1.3: a message of an unknown type is ignored. 2.0.1, 4.2.3: an unreadable id is given as -1.
    if (fault !== 'messageType' || this.version !== 'ocpp1.6') this.refuse({ id: id ?? '-1' }, fault, description);
  }

  /** Answers with the CALLERROR of an `RpcFault`, or with an internal error for anything else. */
  fail(call: Call, error: unknown): void {
    if (error instanceof RpcFault) return this.refuse(call, error.fault, error.message);
    this.environment.log.error({ ...this.logFields, err: error }, 'An OCPP call could not be handled');
    this.refuse(call, 'internal', 'The call could not be handled.');
  }

  private isValid(action: string, part: 'request' | 'response', payload: object): boolean {
    const violation = this.environment.schemas.check(this.version, action, part, payload);
    if (violation)
      this.environment.log.error({ ...this.logFields, action, ...violation }, 'An invalid OCPP message was held back');
    return !violation;
  }

  /** A fault in handling one peer's message must not end the process. */
  private guarded(work: () => void): void {
    try {
      work();
    } catch (error) {
      this.environment.log.error({ ...this.logFields, err: error }, 'An OCPP message could not be handled');
    }
  }

  private get logFields(): object {
    return { peer: this.options.peer, identity: this.options.identity };
  }

  private trace(direction: 'in' | 'out', text: string): void {
    const { peer, identity } = this.options;
    this.environment.onFrame?.({ peer, identity, version: this.version, direction, text: maskFrame(text) });
  }
}
