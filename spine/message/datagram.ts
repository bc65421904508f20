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

/** Takes `{ datagram }` in plain JSON form. Throws if not even the header can be read. */
export function decodeDatagram(payload: unknown): Datagram {
  const { datagram } = elementsOf(payload);
  if (datagram === undefined) throw new SchemaError('is missing', 'datagram');
  const elements = elementsOf(datagram);
  const decoded = header.decode(elements.header);
  try {
    return { header: decoded, command: decodePayload(elements.payload) };
  } catch (error) {
    if (error instanceof SpineError) return { header: decoded, command: error };
    if (!(error instanceof SchemaError)) throw error;
    return { header: decoded, command: new SpineError(ErrorNumber.general, `The payload ${error.problem}.`) };
  }
}

function decodePayload(payload: unknown): Command {
  const commands = entriesOf(elementsOf(payload).cmd ?? []);
  if (commands.length !== 1) throw new SchemaError('must hold exactly one command');
  return decodeCommand(commands[0]);
}

/** `command` comes from `encodeCommand`, so that one encoding serves every subscriber. */
export function encodeDatagram(fields: Header, command: object): object {
  return { datagram: { header: header.encode(fields), payload: { cmd: [command] } } };
}
