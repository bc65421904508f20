/** The WebSocket subprotocols, best first. */
export const OCPP_VERSIONS = ['ocpp2.0.1', 'ocpp1.6'] as const;
export type OcppVersion = (typeof OCPP_VERSIONS)[number];

export type Payload = Readonly<Record<string, unknown>>;

/** Every frame keeps the text in which it came, so that it can be relayed unchanged. */
export interface Call {
  readonly kind: 'call';
  readonly id: string;
  readonly action: string;
  readonly payload: Payload;
  readonly text: string;
}

export interface CallResult {
  readonly kind: 'result';
  readonly id: string;
  readonly payload: Payload;
  readonly text: string;
}

export interface CallError {
  readonly kind: 'error';
  readonly id: string;
  readonly code: string;
  readonly description: string;
  readonly text: string;
}

export interface BadFrame {
  readonly kind: 'bad';
  /** If it can be made out. */
  readonly id: string | undefined;
  /** It was meant as an answer, and an answer is never answered. */
  readonly isAnswer: boolean;
  readonly fault: Fault;
  readonly description: string;
}

export type Frame = Call | CallResult | CallError | BadFrame;

/** Each fault's error code in 1.6 (with its misspelling) and in 2.0.1. */
const ERROR_CODES = {
  notImplemented: ['NotImplemented', 'NotImplemented'],
  notSupported: ['NotSupported', 'NotSupported'],
  internal: ['InternalError', 'InternalError'],
  protocol: ['ProtocolError', 'ProtocolError'],
  security: ['SecurityError', 'SecurityError'],
  format: ['FormationViolation', 'FormatViolation'],
  property: ['PropertyConstraintViolation', 'PropertyConstraintViolation'],
  occurrence: ['OccurenceConstraintViolation', 'OccurrenceConstraintViolation'],
  type: ['TypeConstraintViolation', 'TypeConstraintViolation'],
  generic: ['GenericError', 'GenericError'],
  framework: ['FormationViolation', 'RpcFrameworkError'],
  messageType: ['ProtocolError', 'MessageTypeNotSupported'],
} as const;
export type Fault = keyof typeof ERROR_CODES;

/** Thrown by a handler to answer with a CALLERROR. */
export class RpcFault extends Error {
  constructor(
    readonly fault: Fault,
    description: string,
  ) {
    super(description);
  }
}

const [CALL, CALLRESULT, CALLERROR] = [2, 3, 4];
const MAX_DESCRIPTION = 255;
/** The deepest message of the standard has 10 levels. */
const MAX_DEPTH = 64;

export function isPayload(value: unknown): value is Payload {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function callFrame(id: string, action: string, payload: object): Call {
  return { kind: 'call', id, action, payload: payload as Payload, text: JSON.stringify([CALL, id, action, payload]) };
}

export function resultText(id: string, payload: object): string {
  return JSON.stringify([CALLRESULT, id, payload]);
}

export function errorFrame(version: OcppVersion, id: string, fault: Fault, words: string): CallError {
  const code = ERROR_CODES[fault][version === 'ocpp1.6' ? 0 : 1];
  const description = words.slice(0, MAX_DESCRIPTION);
  return { kind: 'error', id, code, description, text: JSON.stringify([CALLERROR, id, code, description, {}]) };
}

export function parseFrame(text: string): Frame {
  let parsed: unknown;
  try {
    parsed = JSON.parse(text);
  } catch {
    return damaged(text, 'This is not JSON.');
  }
  if (!Array.isArray(parsed)) return damaged(text, 'A message is a JSON array.');
  const [type, id, third, fourth] = parsed as unknown[];
  if (typeof id !== 'string') return damaged(text, 'The message id is not a string.');
  if (isDeeperThan(parsed, MAX_DEPTH)) return damaged(text, `The message has more than ${MAX_DEPTH} levels.`);
  const bad = (fault: Fault, description: string): BadFrame => ({
    kind: 'bad',
    id,
    isAnswer: type === CALLRESULT,
    fault,
    description,
  });
  switch (type) {
    case CALL:
      if (typeof third !== 'string' || parsed.length !== 4) return bad('framework', 'A CALL is [2, id, action, {}].');
      // OCPP-J 1.6 allows null for an empty payload.
      if (fourth !== null && !isPayload(fourth)) return bad('format', 'The payload is not an object.');
      return { kind: 'call', id, action: third, payload: fourth ?? {}, text };
    case CALLRESULT:
      // Some languages have one form for an empty object and an empty list.
      if (third === null || (Array.isArray(third) && third.length === 0))
        return { kind: 'result', id, payload: {}, text };
      if (!isPayload(third)) return bad('format', 'The payload is not an object.');
      return { kind: 'result', id, payload: third, text };
    case CALLERROR: {
      const code = typeof third === 'string' ? third : 'GenericError';
      return { kind: 'error', id, code, description: typeof fourth === 'string' ? fourth : '', text };
    }
    default:
      return bad('messageType', 'The message type is not 2, 3 or 4.');
  }
}

/** The start of a damaged frame often still says which call it belongs to. */
function damaged(text: string, description: string): BadFrame {
  const [, type, id] = /^\s*\[\s*(\d)\s*,\s*(?:"([^"\\]{1,64})")?/.exec(text.slice(0, 200)) ?? [];
  const isAnswer = Number(type) === CALLRESULT || Number(type) === CALLERROR;
  return { kind: 'bad', id, isAnswer, fault: 'framework', description };
}

function isDeeperThan(value: unknown, levels: number): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return levels === 0 || Object.values(value).some((each) => isDeeperThan(each, levels - 1));
}
