import type { Outcome } from './call-queue';
import type { RpcConnection, RpcEnvironment } from './connection';
import type { Call, CallError, CallResult } from './frames';
import type { Outbox } from './outbox';

/** A message that the CSMS refuses this often is given up, or it would hold back all behind it (E13.FR.04). */
export const MESSAGE_ATTEMPTS = 3;
/** Multiplied by the number of refusals so far. */
export const ATTEMPT_INTERVAL_MS = 60_000;

export interface CourierOptions<Message> {
  /** The frame for a stored message, made when it is sent. Nothing: it cannot be sent, and is given up. */
  readonly frameOf: (message: Message, connection: RpcConnection) => Call | undefined;
  /** Called before the message leaves the outbox: with its result, or with the error after which it is given up. */
  readonly onAnswer?: (message: Message, answer: CallResult | CallError) => void;
  /** Called after a message has left the outbox. */
  readonly onProgress?: () => void;
}

/** Empties an outbox, one message at a time. Silence never loses a message: it is sent again. */
export class Courier<Message> {
  private connection: RpcConnection | undefined;
  private isSending = false;
  private refusals = 0;
  private timer: unknown;

  constructor(
    private readonly outbox: Outbox<Message>,
    private readonly environment: RpcEnvironment,
    private readonly options: CourierOptions<Message>,
  ) {}

  /** Delivers on this connection from now on, or with none, not at all. */
  use(connection: RpcConnection | undefined): void {
    this.connection = connection;
    this.environment.clock.clearTimeout(this.timer);
    this.timer = undefined;
    this.deliver();
  }

  /** To be called after a push. */
  deliver(): void {
    const { connection, outbox } = this;
    while (connection?.isOpen && !this.isSending && this.timer === undefined) {
      const message = outbox.peek();
      if (message === undefined) return;
      const frame = this.options.frameOf(message, connection);
      if (!frame) {
        this.environment.log.error({}, 'A stored OCPP message cannot be sent, and is given up');
        this.next();
        continue;
      }
      this.isSending = true;
      connection.submit({ frame: () => frame, done: (outcome) => this.take(message, frame, outcome) });
    }
  }

  private take(message: Message, { action }: Call, outcome: Outcome): void {
    this.isSending = false;
    if (outcome.kind === 'none') {
      if (outcome.cause === 'timeout') this.deliver();
      else if (this.connection?.isOpen) this.wait(ATTEMPT_INTERVAL_MS);
      return;
    }
    if (outcome.kind === 'error') {
      if (++this.refusals < MESSAGE_ATTEMPTS) return this.wait(this.refusals * ATTEMPT_INTERVAL_MS);
      this.environment.log.error(
        { action, code: outcome.code },
        'The CSMS keeps refusing a message, which is given up',
      );
    }
    this.options.onAnswer?.(message, outcome);
    this.next();
    this.deliver();
  }

  private next(): void {
    this.refusals = 0;
    this.outbox.shift();
    this.options.onProgress?.();
  }

  private wait(ms: number): void {
    this.timer = this.environment.clock.setTimeout(() => this.use(this.connection), ms);
  }
}
