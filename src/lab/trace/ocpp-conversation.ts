import { parseFrame } from '../../ocpp/rpc/frames';
import type { Call, CallError, CallResult, OcppVersion } from '../../ocpp/rpc/frames';
import type { MessagePart, Schemas } from '../../ocpp/rpc/schemas';
import { opposite } from './message';
import type { Conversation, Message } from './message';
import { summarize } from './summary';

const ANSWER_WITHIN_MS = 30_000;
/** OCPP-J leaves the time-out to the sender, and none is shorter than this. */
const SHORTEST_TIMEOUT_MS = 2000;
const MAX_ID_LENGTH = 36;
const REFUSAL = /^(?:Rejected|NotSupported|NotImplemented|Failed|Blocked|Expired|Invalid|Unknown\w+)$/;

class Caller {
  readonly open = new Map<string, Message>();
  lastCall: Message | undefined;
}

/** The frames of one OCPP identity on one side of the recorder. */
export class OcppConversation implements Conversation {
  private readonly callers = { in: new Caller(), out: new Caller() };
  private last: Message | undefined;

  constructor(
    private readonly version: OcppVersion,
    private readonly schemas: Schemas,
  ) {}

  take(message: Message): void {
    this.last = message;
    if (message.frame.cut) return message.flag('frame-cut', 'The rest of the frame is missing, so it is not decoded.');
    const frame = parseFrame(message.frame.text);
    if (frame.kind === 'bad') return message.flag('ocpp-malformed', frame.description);
    message.kind = frame.kind;
    if (frame.kind === 'call') this.takeCall(message, frame);
    else this.takeAnswer(message, frame);
  }

  end(): void {
    for (const call of [...this.callers.in.open.values(), ...this.callers.out.open.values()]) {
      if (this.last && this.last.msAfter(call) > ANSWER_WITHIN_MS) call.flag('ocpp-unanswered', 'No answer came.');
    }
  }

  private takeCall(message: Message, { id, action, payload }: Call): void {
    const caller = this.callers[message.frame.direction];
    message.name = action;
    message.summary = summarize(payload);
    this.check(message, 'request', payload);
    const { lastCall } = caller;
    const isRecent = lastCall && !lastCall.answer && message.at - lastCall.at < SHORTEST_TIMEOUT_MS;
    if (id.length > MAX_ID_LENGTH) message.flag('ocpp-id', `Its id has ${id.length} characters.`);
    if (isRecent && caller.open.get(id) === lastCall)
      message.flag('ocpp-id', `Message ${lastCall.number} has the same id.`);
    else if (isRecent) message.flag('ocpp-overlap', `Message ${lastCall.number} has had no answer yet.`);
    caller.open.set(id, message);
    caller.lastCall = message;
  }

  private takeAnswer(message: Message, frame: CallResult | CallError): void {
    const caller = this.callers[opposite(message.frame.direction)];
    const request = caller.open.get(frame.id);
    caller.open.delete(frame.id);
    if (request) message.answers(request);
    message.name = request?.name ?? '';
    message.summary = summarize(frame.kind === 'error' ? `${frame.code} ${frame.description}`.trim() : frame.payload);
    if (frame.kind === 'error') return message.flag('ocpp-refused', message.summary);
    // The call to which the first answer belongs may be older than the trace.
    if (!request && caller.lastCall) message.flag('ocpp-unasked', 'No open call has its id.');
    if (request && this.schemas.knows(this.version, request.name)) this.check(message, 'response', frame.payload);
    const { status } = Object(frame.payload.idTagInfo ?? frame.payload.idTokenInfo ?? frame.payload) as {
      status?: unknown;
    };
    if (typeof status === 'string' && REFUSAL.test(status)) message.flag('ocpp-refused', `The status is ${status}.`);
  }

  private check(message: Message, part: MessagePart, payload: unknown): void {
    const violation = this.schemas.check(this.version, message.name, part, payload);
    if (violation) message.flag('ocpp-schema', violation.description);
  }
}
