import type { TraceFrame } from './format';

/** A `violation` breaks a rule of the protocol. A `note` is allowed, or disputed, and often explains a failure. */
export const RULES = {
  'frame-cut': ['note', 'Only the start of the frame was recorded.'],
  'ship-malformed': ['violation', 'A frame is a known type byte and a well-formed SHIP message in UTF-8.'],
  'ship-padding': ['note', 'NUL bytes follow the JSON, which strict parsers refuse.'],
  'ship-wire-form': ['violation', 'Below the root, objects are written as arrays of one-key objects.'],
  'ship-order': ['violation', 'Each side says hello, agrees the protocol, gives its PIN state, and then sends data.'],
  'ship-failed': ['note', 'A side gives up the handshake, or refuses a PIN.'],
  'spine-malformed': ['violation', 'A datagram has a complete header and one readable command.'],
  'spine-counter': ['violation', 'Each message has a new msgCounter.'],
  'spine-unanswered': ['violation', 'A read, or a message with ackRequest, is answered.'],
  'spine-late': ['violation', "An answer comes within 10 s, or the feature's maxResponseDelay."],
  'spine-wrong-answer': ['violation', 'A reply holds the function that was read, and a result is never answered.'],
  'spine-unasked': ['violation', 'A reply or result refers to a message of the other side.'],
  'spine-refused': ['note', 'A message is answered with an error.'],
  'spine-filter': ['note', 'A command with a filter names its function; some stacks leave it empty.'],
  'spine-unbound-write': ['violation', 'A client binds to a feature before it writes there.'],
  'spine-operation': ['violation', "A write keeps to the function's possibleOperations."],
  'heartbeat-late': ['violation', 'The next heartbeat comes within the heartbeatTimeout of the last.'],
  'evcs-percentages': ['note', 'The positions of a charging summary add up to 100 %.'],
  'ocpp-malformed': ['violation', 'A frame is a CALL, CALLRESULT or CALLERROR.'],
  'ocpp-schema': ['violation', "A payload fits its action's JSON schema."],
  'ocpp-id': ['violation', 'A call has an id of at most 36 characters that no open call has.'],
  'ocpp-overlap': ['note', 'A side sends no call while its last one is open.'],
  'ocpp-unanswered': ['note', 'A call has had no answer for 30 s. The connection may have ended.'],
  'ocpp-unasked': ['violation', 'An answer has the id of an open call of the other side.'],
  'ocpp-refused': ['note', 'A call is answered with an error, or with a status other than success.'],
} as const satisfies Record<string, readonly ['violation' | 'note', string]>;

export type RuleId = keyof typeof RULES;

export interface Flag {
  readonly rule: RuleId;
  readonly severity: 'violation' | 'note';
  readonly text: string;
}

/** A decoded frame. */
export class Message {
  /** `ship` for the handshake and the close, a SPINE classifier, or OCPP's `call`, `result` and `error`. */
  kind = 'unreadable';
  /** The SHIP message, SPINE function or OCPP action. A result has that of its request. */
  name = '';
  /** SPINE: the feature addresses. */
  route = '';
  summary = '';
  request: Message | undefined;
  answer: Message | undefined;
  readonly flags: Flag[] = [];
  /** Milliseconds; NaN if the frame has no time. */
  readonly at: number;

  constructor(
    /** Counted from 1 over the whole trace. */
    readonly number: number,
    readonly frame: TraceFrame,
    /** Who recorded it. */
    readonly source: string,
  ) {
    this.at = frame.elapsed ?? Date.parse(frame.time ?? '');
  }

  /** How long this answer took. */
  get delayMs(): number | undefined {
    const delay = this.at - (this.request?.at ?? NaN);
    return Number.isNaN(delay) ? undefined : Math.round(delay * 10) / 10;
  }

  /** How much later than another it came at the least. A foreign log has whole seconds only. */
  msAfter(earlier: Message): number {
    return this.at - earlier.at - (this.frame.elapsed === undefined ? 1000 : 0);
  }

  answers(request: Message): void {
    this.request = request;
    request.answer ??= this;
  }

  flag(rule: RuleId, text: string): void {
    this.flags.push({ rule, severity: RULES[rule][0], text });
  }
}

/** What has been said between the recorder and one peer. */
export interface Conversation {
  take(message: Message): void;
  /** Nothing more is known of it. */
  end(): void;
}

export const opposite = (direction: 'in' | 'out'): 'in' | 'out' => (direction === 'in' ? 'out' : 'in');
export const seconds = (ms: number): string => `${Number((ms / 1000).toFixed(1))} s`;
