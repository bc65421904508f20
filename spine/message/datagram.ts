import { ErrorNumber, SpineError } from '../errors';
import { featureAddress, time } from '../model/common';
import { SchemaError, choice, elementsOf, entriesOf, flag, struct, text, wide } from '../model/schema';
import type { Infer } from '../model/schema';
import { decodeCommand } from './command';
import type { Command } from './command';

export const SPECIFICATION_VERSION = '1.3.0';

export type Classifier = 'read' | 'reply' | 'notify' | 'write' | 'call' | 'result';

const header = struct({
  specificationVersion: text,
  addressSource: featureAddress,
  addressDestination: featureAddress,
  addressOriginator: featureAddress,
  msgCounter: wide,
  msgCounterReference: wide,
  cmdClassifier: choice<Classifier>(),
  ackRequest: flag,
  timestamp: time,
});
export type Header = Infer<typeof header>;

export interface Datagram {
  readonly header: Header;
  /** The error that the sender is owed, if the command cannot be read. */
  readonly command: Command | SpineError;
}

/** Takes `{ datagram }` in plain JSON form. Throws if there is not even a header. */
export function decodeDatagram(payload: unknown): Datagram {
  const { datagram } = elementsOf(payload);
  if (datagram === undefined) throw new SchemaError('is missing', 'datagram');
  const elements = elementsOf(datagram);
  let decoded: Header | undefined;
  try {
    decoded = header.decode(elements.header);
    return { header: decoded, command: decodePayload(elements.payload, decoded.cmdClassifier === 'read') };
  } catch (error) {
    if (error instanceof SpineError && decoded) return { header: decoded, command: error };
    if (!(error instanceof SchemaError)) throw error;
    const problem = `Malformed ${decoded ? 'payload' : 'header'}: ${error.message}.`;
    return { header: decoded ?? readableParts(elements.header), command: new SpineError(ErrorNumber.general, problem) };
  }
}

/** What is sound in a faulty header, which is often enough to tell the sender. */
function readableParts(raw: unknown): Header {
  const elements = elementsOf(raw);
  const parts: Header = {};
  for (const name in header.fields) {
    try {
      Object.assign(parts, header.decode({ [name]: elements[name] }));
    } catch (error) {
      if (!(error instanceof SchemaError)) throw error;
    }
  }
  return parts;
}

function decodePayload(payload: unknown, isRead: boolean): Command {
  const commands = entriesOf(elementsOf(payload).cmd ?? []);
  if (commands.length !== 1) throw new SchemaError('must hold exactly one command');
  return decodeCommand(commands[0], isRead);
}

/** `command` comes from `encodeCommand`, so that one encoding serves every subscriber. */
export function encodeDatagram(fields: Header, command: object): object {
  return { datagram: { header: header.encode(fields), payload: { cmd: [command] } } };
}
