import { decodeFrame } from '../../../ship/frames';
import type { Message as ShipMessage } from '../../../ship/frames';
import { isFields, parseWire } from '../../../ship/wire';
import type { TraceFrame } from './format';
import type { Conversation, Message } from './message';
import { SpineConversation } from './spine-conversation';
import { summarize } from './summary';

/** What a side sends first in each phase, in their order. */
const PHASES = ['init', 'connectionHello', 'messageProtocolHandshake', 'connectionPinState', 'data'];

/** How long two connections may both carry data before one is closed. */
const OVERLAP_MS = 15_000;

const isAbort = (decoded: ShipMessage): boolean => decoded.type === 'connectionHello' && decoded.phase === 'aborted';

export function decodeShip({ type, text }: TraceFrame): ShipMessage {
  return decodeFrame(Buffer.concat([type === undefined ? Buffer.of() : Buffer.of(type), Buffer.from(text)]));
}

/** The frames of one SKI. Two connections to it cannot be told apart, so a rule is applied only where that is safe. */
export class ShipConversation implements Conversation {
  private spine = new SpineConversation(false);
  /** The furthest phase of each side, while it is certain that there is one connection and that its start was seen. */
  private reached: Record<'in' | 'out', number> | undefined;
  private mayBeOpen = false;
  private secondStart: Message | undefined;

  take(message: Message): void {
    const { frame } = message;
    if (frame.cut) return message.flag('frame-cut', 'The rest of the frame is missing, so it is not decoded.');
    const decoded = decodeShip(frame);
    if (decoded.type === 'malformed') return message.flag('ship-malformed', `This is ${decoded.fault}.`);
    if (frame.notUtf8) message.flag('ship-malformed', 'The text is not UTF-8.');
    if (decoded.type !== 'init') checkEncoding(message);
    this.followPhases(message, decoded);
    if (decoded.type !== 'data') return describeControl(message, decoded);
    if (this.secondStart && this.spine.isRestartedBy(frame.direction, decoded.payload)) {
      this.spine.end();
      this.spine = new SpineConversation(false);
      if (message.msAfter(this.secondStart) > OVERLAP_MS) this.secondStart = undefined;
    }
    this.spine.take(message, decoded.payload);
  }

  end(): void {
    this.spine.end();
  }

  private followPhases(message: Message, decoded: ShipMessage): void {
    const { type } = decoded;
    const { direction } = message.frame;
    const isEnd = type === 'connectionClose' || type === 'messageProtocolHandshakeError' || isAbort(decoded);
    if (isEnd) [this.mayBeOpen, this.reached] = [false, undefined];
    if (type === 'init' && !this.mayBeOpen) {
      this.spine.end();
      this.spine = new SpineConversation(true);
      [this.reached, this.mayBeOpen] = [{ in: -1, out: -1 }, true];
    } else if (type === 'init' && this.reached?.[direction] !== -1) {
      // Either the old connection is dead, or this is a second one. The counters will tell.
      [this.reached, this.secondStart] = [undefined, message];
    }
    if (type === 'data') this.mayBeOpen = true;
    const phase = PHASES.indexOf(type);
    if (!this.reached || phase < 0) return;
    const skipped = PHASES[this.reached[direction] + 1];
    if (phase > this.reached[direction] + 1)
      message.flag('ship-order', `Its sender has not sent ${skipped ?? ''} yet.`);
    this.reached[direction] = Math.max(this.reached[direction], phase);
  }
}

function checkEncoding(message: Message): void {
  const { text } = message.frame;
  if (text.endsWith('\0')) message.flag('ship-padding', 'The JSON is followed by a NUL byte.');
  if (/^\s*\{\s*"\w+"\s*:\s*\{|"datagram"\s*:\s*\{/.test(text))
    message.flag('ship-wire-form', 'The message is in plain JSON.');
}

function describeControl(message: Message, decoded: ShipMessage): void {
  message.kind = 'ship';
  message.name = decoded.type;
  if (decoded.type === 'init') return;
  const root = parseWire(message.frame.text);
  const [name = decoded.type, content] = (isFields(root) ? Object.entries(root)[0] : undefined) ?? [];
  message.name = name;
  message.summary = summarize(content ?? '');
  if (isAbort(decoded))
    message.flag('ship-failed', 'Its sender gives up: it does not trust the other side, or has waited too long.');
  if (decoded.type === 'messageProtocolHandshakeError') {
    const cause = ['', 'a time-out', 'an unexpected message', 'a mismatch of versions or formats'][decoded.error ?? 0];
    message.flag('ship-failed', `Its sender ends the protocol handshake${cause ? ` for ${cause}` : ''}.`);
  }
  if (decoded.type === 'connectionPinError') message.flag('ship-failed', 'The PIN is wrong.');
}
