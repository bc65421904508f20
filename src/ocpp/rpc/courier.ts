import type { Outcome } from './call-queue';
import type { RpcConnection, RpcEnvironment } from './connection';
import { errorFrame } from './frames';
import type { Call, CallError, CallResult } from './frames';
import type { Outbox } from './outbox';

/** A message that the CSMS refuses this often is given up, or it would hold back all behind it (E13.FR.04). */
export const MESSAGE_ATTEMPTS = 3;
/** Multiplied by the number of refusals so far. */
export const ATTEMPT_INTERVAL_MS = 60_000;
/** How long an overdue answer can still spare the CSMS a second copy. */
const LATE_ANSWER_MS = 30_000;

type Answer = CallResult | CallError;

export interface CourierOptions<Message> {
  /** The frame for a stored message, made when it is sent. Nothing: it cannot be sent, and is given up. */
  readonly frameOf: (message: Message, connection: RpcConnection) => Call | undefined;
  /** Called before the message leaves the outbox: with its result, or with the error after which it is given up. */
  readonly onAnswer?: (message: Message, answer: Answer) => void;
  /** Silence counts as a refusal of such a message, so that it cannot hold back those that matter. */
  readonly isDispensable?: (frame: Call) => boolean;
  /** Called after a message has left the outbox. */
  readonly onProgress?: () => void;
}

/** Empties an outbox, one message at a time. Silence loses no message that matters: it is sent again. */
export class Courier<Message> {
  private connection: RpcConnection | undefined;
  private isSending = false;
  private refusals = 0;
  /** How many messages have left the outbox. */
  private position = 0;
  private timer: unknown;

  constructor(
    private readonly outbox: Outbox<Message>,
    private readonly environment: RpcEnvironment,
    private readonly options: CourierOptions<Message>,
  ) {}

  /** Delivers on this connection from now on, or with none, not at all. */
  use(connection: RpcConnection | undefined): void {
    this.connection = connection;
    this.stopWaiting();
    this.deliver();
  }

  /** For the only message, just pushed, if it has gone out already as this frame. Returns what takes its answer. */
  awaitAnswer(frame: Call): (answer: Answer) => void {
    const message = this.outbox.peek();
    if (message === undefined) return () => undefined;
    this.wait(LATE_ANSWER_MS);
    return this.lateAnswer(message, frame);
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
      const late = this.lateAnswer(message, frame);
      connection.submit({ frame: () => frame, done: (outcome) => this.take(message, frame, outcome), late });
    }
  }

  private lateAnswer(message: Message, frame: Call): (answer: Answer) => void {
    const { position } = this;
    return (answer) => {
      if (position !== this.position || this.isSending || answer.kind === 'error') return;
      this.stopWaiting();
      this.take(message, frame, answer);
    };
  }

  private take(message: Message, frame: Call, outcome: Outcome): void {
    const { connection } = this;
    const { id, action } = frame;
    this.isSending = false;
    if (outcome.kind === 'none') {
      if (!connection?.isOpen) return;
      const isSilent = outcome.cause === 'timeout';
      // One that cannot be read is still an answer, and the next copy would get the same.
      if (outcome.cause === 'damaged' || (isSilent && this.options.isDispensable?.(frame)))
        return this.take(message, frame, errorFrame(connection.version, id, 'generic', 'No readable answer came.'));
      return this.wait(isSilent ? LATE_ANSWER_MS : ATTEMPT_INTERVAL_MS);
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
    this.position++;
    this.options.onProgress?.();
  }

  private stopWaiting(): void {
    this.environment.clock.clearTimeout(this.timer);
    this.timer = undefined;
  }

  private wait(ms: number): void {
    this.stopWaiting();
    this.timer = this.environment.clock.setTimeout(() => this.use(this.connection), ms);
  }
}
