/** The kernels of session (ISO 8327), presentation (ISO 8823) and ACSE (ISO 8650), for the side that is called. */
import { elementsOf, encode, encodeAll, ensure, integer, optional, required, toInteger } from './ber';

export const SPDU = { data: 1, finish: 9, disconnect: 10, connect: 13, accept: 14, abort: 25 } as const;
const PARAMETER = { connectItem: 5, requirements: 20, calledSelector: 52, userData: 193, extendedUserData: 194 };

const hex = (digits: string): Buffer => Buffer.from(digits, 'hex');
const ACSE_SYNTAX = hex('52010001');
const MMS_SYNTAX = hex('28ca220201');
const MMS_CONTEXT = hex('28ca220203');
const BASIC_ENCODING = hex('5101');
/** An empty "give tokens", then the header of a data transfer. */
const DATA_PREFIX = hex('01000100');
/** Releases the transport connection, for a protocol error. */
export const SESSION_ABORT = hex('1903110105');

const MAX_CONTEXTS = 8;
const MAX_SELECTOR = 16;

/** The numbers that the client has given to the two presentation contexts. */
export interface Contexts {
  readonly acse: number;
  readonly mms: number;
}

export interface ConnectRequest {
  readonly contexts: Contexts;
  /** The MMS request inside it. */
  readonly initiate: Buffer;
  readonly accept: (initiateResponse: Buffer) => Buffer;
}

function sessionUnits(bytes: Buffer): Map<number, Buffer> {
  const units = new Map<number, Buffer>();
  for (let at = 0; at < bytes.length;) {
    const [code = 0, short = Infinity, high = Infinity, low = Infinity] = bytes.subarray(at, at + 4);
    const [start, length] = short === 0xff ? [at + 4, high * 256 + low] : [at + 2, short];
    at = start + length;
    ensure(at <= bytes.length, 'a session parameter is cut short');
    units.set(code, bytes.subarray(start, at));
  }
  return units;
}

function sessionUnit(code: number, ...parts: Buffer[]): Buffer {
  const content = Buffer.concat(parts);
  const length = content.length < 0xff ? [content.length] : [0xff, content.length >> 8, content.length & 0xff];
  return Buffer.concat([Uint8Array.of(code, ...length), content]);
}

function presentationData(context: number, value: Buffer): Buffer {
  return encode(0x61, encode(0x30, integer(0x02, context), encode(0xa0, value)));
}

/** The value in a list of presentation data, or in an EXTERNAL: as a single type, or octet-aligned. */
function valueIn(list: Buffer): Buffer {
  return optional(list, 0x81) ?? required(list, 0xa0);
}

function readPresentationData(bytes: Buffer, context: number): Buffer {
  const list = required(bytes, 0x61, 0x30);
  ensure(toInteger(required(list, 0x02)) === context, 'data came in the wrong presentation context');
  return valueIn(list);
}

function negotiateContexts(proposals: Buffer): { contexts: Contexts; results: Buffer } {
  const found: { acse?: number; mms?: number } = {};
  const results = elementsOf(proposals).map(({ content }) => {
    const syntax = required(content, 0x06);
    const name = syntax.equals(ACSE_SYNTAX) ? 'acse' : syntax.equals(MMS_SYNTAX) ? 'mms' : undefined;
    const speaksBer = elementsOf(required(content, 0x30)).some((each) => each.content.equals(BASIC_ENCODING));
    // Rejected by the provider, for its abstract syntax (1) or its transfer syntaxes (2).
    if (!name || !speaksBer) return encode(0x30, integer(0x80, 2), integer(0x82, name ? 2 : 1));
    found[name] = toInteger(required(content, 0x02));
    return encode(0x30, integer(0x80, 0), encode(0x81, BASIC_ENCODING));
  });
  const { acse, mms } = found;
  ensure(results.length <= MAX_CONTEXTS, `more than ${MAX_CONTEXTS} presentation contexts are proposed`);
  ensure(acse !== undefined && mms !== undefined, 'the presentation contexts for ACSE and MMS are not both proposed');
  return { contexts: { acse, mms }, results: encodeAll(0xa5, results) };
}

/** Any selector and any AP title is answered: there is one application here. */
export function readConnect(message: Buffer): ConnectRequest {
  ensure(message[0] === SPDU.connect, 'the first message does not open a session');
  const parameters = sessionUnits(sessionUnits(message).get(SPDU.connect) ?? message);
  const userData = parameters.get(PARAMETER.userData) ?? parameters.get(PARAMETER.extendedUserData);
  ensure(userData, 'the session request has no user data');
  const presentation = required(userData, 0x31, 0xa2);
  const { contexts, results } = negotiateContexts(required(presentation, 0xa4));
  const request = required(readPresentationData(presentation, contexts.acse), 0x60);
  ensure(required(request, 0xa1, 0x06).equals(MMS_CONTEXT), 'the application context is not MMS');
  const echoed = (selector: Buffer | undefined, wrap: (bytes: Buffer) => Buffer): Buffer[] => {
    ensure((selector?.length ?? 0) <= MAX_SELECTOR, 'a selector is too long');
    return selector ? [wrap(selector)] : [];
  };
  const sessionSelector = echoed(parameters.get(PARAMETER.calledSelector), (bytes) =>
    sessionUnit(PARAMETER.calledSelector, bytes),
  );
  const presentationSelector = echoed(optional(presentation, 0x82), (bytes) => encode(0x83, bytes));

  const accept = (initiateResponse: Buffer): Buffer => {
    const response = encode(
      0x61,
      encode(0xa1, encode(0x06, MMS_CONTEXT)),
      encode(0xa2, integer(0x02, 0)),
      encode(0xa3, encode(0xa1, integer(0x02, 0))),
      encode(0xbe, encode(0x28, integer(0x02, contexts.mms), encode(0xa0, initiateResponse))),
    );
    const normalMode = encode(0xa2, ...presentationSelector, results, presentationData(contexts.acse, response));
    return sessionUnit(
      SPDU.accept,
      // No protocol options, version 2, and full duplex.
      sessionUnit(PARAMETER.connectItem, hex('130100160102')),
      sessionUnit(PARAMETER.requirements, hex('0002')),
      ...sessionSelector,
      sessionUnit(PARAMETER.userData, encode(0x31, encode(0xa0, integer(0x80, 1)), normalMode)),
    );
  };
  return { contexts, initiate: valueIn(required(request, 0xbe, 0x28)), accept };
}

export function readData(message: Buffer, { mms }: Contexts): Buffer {
  ensure(message.subarray(0, DATA_PREFIX.length).equals(DATA_PREFIX), 'a session message is out of place');
  return readPresentationData(message.subarray(DATA_PREFIX.length), mms);
}

export function dataMessage(pdu: Buffer, { mms }: Contexts): Buffer {
  return Buffer.concat([DATA_PREFIX, presentationData(mms, pdu)]);
}

export function releaseResponse({ acse }: Contexts): Buffer {
  return sessionUnit(
    SPDU.disconnect,
    sessionUnit(PARAMETER.userData, presentationData(acse, encode(0x63, integer(0x80, 0)))),
  );
}
