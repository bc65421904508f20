import type { Clock } from '../../site/clock';
import type { Call, CallError, CallResult } from './frames';

export const CALL_TIMEOUT_MS = 30_000;
/** While an urgent call waits, the one in flight has this long from when it was sent. */
const HURRIED_TIMEOUT_MS = 5000;
const MAX_WAITING = 100;
const MAX_OVERDUE = 16;
/** Of a peer's frames that are kept in one place. Parsed, they can take twenty times as much memory. */
export const MAX_KEPT_CHARACTERS = 1024 * 1024;

export interface NoAnswer {
  readonly kind: 'none';
  /** After `timeout`, `closed` and `damaged` the other side may have acted. After `unsent` it has not. */
  readonly cause: 'timeout' | 'closed' | 'damaged' | 'unsent';
}

export type Outcome = CallResult | CallError | NoAnswer;

/** An error that is about the state of the other side, and not about the message, which may pass when it is sent again. */
export function isPassingError(outcome: Outcome): boolean {
  return outcome.kind === 'error' && (outcome.code === 'InternalError' || outcome.code === 'GenericError');
}

export interface QueuedCall {
  /** Called when its turn comes, so that it can say the latest. Nothing: no longer needed, and `done` is not called. */
  readonly frame: () => Call | undefined;
  /** The length of the peer's frame that it relays. */
  readonly characters?: number;
  /** Asked whenever the queue moves. An urgent call goes ahead of all that are not. */
  readonly isUrgent?: () => boolean;
  readonly done: (outcome: Outcome) => void;
  /** An answer that came after `done` was told of the time-out. */
  readonly late?: (answer: CallResult | CallError) => void;
}

interface Flight {
  readonly id: string;
  readonly call: QueuedCall;
  readonly sentAt: number;
  timer: unknown;
}

const areTooLarge = (calls: readonly QueuedCall[]): boolean =>
  calls.reduce((sum, { characters = 0 }) => sum + characters, 0) > MAX_KEPT_CHARACTERS;

/** The calls of one direction, of which one is in flight at a time (OCPP-J 4.1.1). */
export class CallQueue {
  private readonly waiting: QueuedCall[] = [];
  private readonly overdue = new Map<string, QueuedCall>();
  private flight: Flight | undefined;
  private isClosed = false;
  private isHeld = false;

  constructor(
    private readonly send: (text: string) => void,
    private readonly clock: Clock,
  ) {}

  add(call: QueuedCall): void {
    const isFull = (this.waiting.length >= MAX_WAITING || areTooLarge([...this.waiting, call])) && !call.isUrgent?.();
    if (this.isClosed || isFull) return call.done({ kind: 'none', cause: 'unsent' });
    this.waiting.push(call);
    this.review();
  }

  /** To be called when a waiting call has become urgent. */
  review(): void {
    const { flight, clock } = this;
    if (!flight) return this.sendNext();
    if (!this.waiting.some((call) => call.isUrgent?.())) return;
    clock.clearTimeout(flight.timer);
    const left = Math.max(0, flight.sentAt + HURRIED_TIMEOUT_MS - clock.elapsed());
    flight.timer = clock.setTimeout(() => this.timeOut(flight), left);
  }

  /** Returns false if no call has this id. */
  answer(answer: CallResult | CallError): boolean {
    if (this.flight?.id === answer.id) {
      this.finish(this.flight, answer);
      return true;
    }
    const call = this.overdue.get(answer.id);
    this.overdue.delete(answer.id);
    call?.late?.(answer);
    return call !== undefined;
  }

  /** An answer that cannot be read must not block the queue (field report 42). */
  damagedAnswer(id: string | undefined): void {
    const { flight } = this;
    if (flight && (id ?? flight.id) === flight.id) this.finish(flight, { kind: 'none', cause: 'damaged' });
  }

  close(): void {
    this.isClosed = true;
    if (this.flight) this.finish(this.flight, { kind: 'none', cause: 'closed' });
    for (const call of this.waiting.splice(0)) call.done({ kind: 'none', cause: 'unsent' });
  }

  private sendNext(): void {
    while (!this.flight && !this.isClosed && !this.isHeld && this.waiting.length > 0) {
      const urgent = this.waiting.findIndex((call) => call.isUrgent?.());
      const [call] = this.waiting.splice(Math.max(0, urgent), 1);
      const frame = this.held(() => call?.frame());
      if (!call || !frame) continue;
      const flight: Flight = { id: frame.id, call, sentAt: this.clock.elapsed(), timer: undefined };
      this.flight = flight;
      this.send(frame.text);
      flight.timer = this.clock.setTimeout(() => this.timeOut(flight), CALL_TIMEOUT_MS);
      this.review();
    }
  }

  private timeOut(flight: Flight): void {
    this.overdue.set(flight.id, flight.call);
    for (const id of this.overdue.keys())
      if (this.overdue.size > MAX_OVERDUE || areTooLarge([...this.overdue.values()])) this.overdue.delete(id);
    this.finish(flight, { kind: 'none', cause: 'timeout' });
  }

  private finish(flight: Flight, outcome: Outcome): void {
    this.clock.clearTimeout(flight.timer);
    this.flight = undefined;
    try {
      this.held(() => flight.call.done(outcome));
    } finally {
      this.sendNext();
    }
  }

  /** Calls that a callback adds take their turn after it has returned. */
  private held<T>(callback: () => T): T {
    const wasHeld = this.isHeld;
    this.isHeld = true;
    try {
      return callback();
    } finally {
      this.isHeld = wasHeld;
    }
  }
}
