import { LIMITS } from './limits';
import { isFields, parseFrameText, stringifyWire, type Fields } from './wire';

const INIT = 0;
const CONTROL = 1;
const DATA = 2;
const END = 3;

const PROTOCOL_ID = 'ee1.0';
const DATA_PREFIX = `\x02{"data":[{"header":[{"protocolId":"${PROTOCOL_ID}"}]},{"payload":`;
const HELLO_PHASES = ['ready', 'pending', 'aborted'] as const;
const PIN_STATES = ['none', 'optional', 'required', 'pinOk'] as const;

/** A received frame. The names are those of the root elements. */
export type Message =
  | { type: 'init' }
  | { type: 'connectionHello'; phase: (typeof HELLO_PHASES)[number]; waiting?: number; prolong: boolean }
  | { type: 'messageProtocolHandshake'; handshakeType: unknown; major?: number; minor?: number; formats: unknown[] }
  | { type: 'messageProtocolHandshakeError'; error?: number }
  | { type: 'connectionPinState'; pinState: (typeof PIN_STATES)[number]; busy: boolean }
  | { type: 'connectionPinInput'; pin: string }
  | { type: 'connectionPinError' }
  | { type: 'accessMethodsRequest' }
  | { type: 'accessMethods'; id?: string }
  | { type: 'connectionClose'; phase: 'announce' | 'confirm'; reason?: string }
  | { type: 'data'; payload: unknown }
  /** Well-formed, but from a later version or for another protocol. */
  | { type: 'unknown' }
  | { type: 'malformed'; fault: string };

export const initFrame = (): Buffer => Buffer.of(INIT, 0);
export const controlFrame = (plain: object): Buffer => Buffer.from(`\x01${stringifyWire(plain)}`);
export const dataFrame = (payload: object): Buffer => Buffer.from(`${DATA_PREFIX}${stringifyWire(payload)}}]}`);
export const closeFrame = (connectionClose: object): Buffer => Buffer.from(`\x03${stringifyWire({ connectionClose })}`);

export function isDataFrame(frame: Buffer): boolean {
  return frame[0] === DATA;
}

/** Never throws. */
export function decodeFrame(frame: Buffer): Message {
  const [type, head] = frame;
  if (type === undefined || head === undefined) return malformed('a message of fewer than two bytes');
  if (type === INIT) return head === 0 ? { type: 'init' } : malformed(`the unknown connection mode ${head}`);
  if (type > END) return malformed(`the unknown message type ${type}`);
  if (type !== DATA && frame.length > LIMITS.controlMessageBytes) return malformed('an oversized control message');
  let root: unknown;
  try {
    root = parseFrameText(frame.toString('utf8', 1));
  } catch {
    return malformed('a message that is not valid JSON, or is beyond the limits of nesting or digits');
  }
  if (!isFields(root)) return malformed('a message that is not a JSON object');
  if (type === DATA) return decodeData(fieldsOf(root.data));
  // A close is understood under either type byte.
  if ('connectionClose' in root) return decodeClose(fieldsOf(root.connectionClose));
  return type === CONTROL ? decodeControl(root) : { type: 'unknown' };
}

function decodeData({ header, payload }: Fields): Message {
  if (payload === undefined) return malformed('a data message without a payload');
  const { protocolId = PROTOCOL_ID } = fieldsOf(header);
  return protocolId === PROTOCOL_ID ? { type: 'data', payload } : { type: 'unknown' };
}

function decodeClose({ phase, reason }: Fields): Message {
  if (phase !== 'announce' && phase !== 'confirm') return malformed('a close with an unknown phase');
  return { type: 'connectionClose', phase, reason: textOf(reason) };
}

function decodeControl(root: Fields): Message {
  const [type, content] = Object.entries(root)[0] ?? [];
  const fields = fieldsOf(content);
  switch (type) {
    case 'connectionHello': {
      const phase = HELLO_PHASES.find((known) => known === fields.phase);
      if (phase === undefined) return malformed('a hello with an unknown phase');
      return { type, phase, waiting: countOf(fields.waiting), prolong: fields.prolongationRequest === true };
    }
    case 'messageProtocolHandshake': {
      const { major, minor } = fieldsOf(fields.version);
      const formats = [fieldsOf(fields.formats).format].flat();
      return { type, handshakeType: fields.handshakeType, major: countOf(major), minor: countOf(minor), formats };
    }
    case 'messageProtocolHandshakeError':
      return { type, error: countOf(fields.error) };
    case 'connectionPinState': {
      const pinState = PIN_STATES.find((known) => known === fields.pinState);
      if (pinState === undefined) return malformed('an unknown PIN state');
      return { type, pinState, busy: fields.inputPermission === 'busy' };
    }
    case 'connectionPinInput':
      return { type, pin: textOf(fields.pin) ?? '' };
    case 'connectionPinError':
    case 'accessMethodsRequest':
      return { type };
    case 'accessMethods':
      return { type, id: textOf(fields.id) };
    default:
      return { type: 'unknown' };
  }
}

/** The frame as a trace may show it. One that only looks like a PIN input is masked too. */
export function withoutPin(frame: Buffer): Buffer {
  return mayHoldPin(frame) ? controlFrame({ connectionPinInput: { pin: '********' } }) : frame;
}

function mayHoldPin(frame: Buffer): boolean {
  if (isDataFrame(frame)) return frame.toString('latin1', 0, 32).includes('connectionPinInput');
  const text = frame.toString('latin1');
  // Only an escape can hide the name from the search.
  return /pinInput|"pin"/i.test(text) || (text.includes('\\') && decodeFrame(frame).type === 'connectionPinInput');
}

const malformed = (fault: string): Message => ({ type: 'malformed', fault });
const fieldsOf = (value: unknown): Fields => (isFields(value) ? value : {});
const textOf = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined);
const countOf = (value: unknown): number | undefined => (typeof value === 'number' && value >= 0 ? value : undefined);
