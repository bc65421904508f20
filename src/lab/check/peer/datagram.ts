import type { Data, Entry, FeatureAddress, FunctionName } from '../../../../spine';
import { featureAddress } from '../../../../spine/model/common';
import { definitionOf, entriesIn } from '../../../../spine/model/functions';
import { at, isFields, listOf } from '../values';
import type { Fields } from '../values';
import { Inconclusive } from '../verdict';
import type { Received } from './link';

/** A SPINE message of the device, as it came. */
export interface Datagram extends Pick<Received, 'frame'> {
  readonly header: Fields;
  readonly source: FeatureAddress | undefined;
  readonly destination: FeatureAddress | undefined;
  readonly classifier: unknown;
  readonly commands: readonly unknown[];
  readonly cmd: Fields;
  /** The function of its data. */
  readonly name: string;
}

export function addressIn(value: unknown): FeatureAddress | undefined {
  try {
    return featureAddress.decode(value);
  } catch {
    return undefined;
  }
}

export function datagramOf({ body, frame }: Received): Datagram | undefined {
  const header = at(body, 'payload', 'datagram', 'header');
  if (!isFields(header)) return undefined;
  const commands = listOf(at(body, 'payload', 'datagram', 'payload', 'cmd'));
  const cmd = isFields(commands[0]) ? commands[0] : {};
  return {
    frame,
    header,
    source: addressIn(header.addressSource),
    destination: addressIn(header.addressDestination),
    classifier: header.cmdClassifier,
    commands,
    cmd,
    name: Object.keys(cmd).find((key) => key !== 'function' && key !== 'filter') ?? '',
  };
}

/** 0 for a reply, and undefined for silence. */
export function errorOf(answer: Datagram | undefined): unknown {
  return answer?.classifier === 'reply' ? 0 : at(answer?.cmd, 'resultData', 'errorNumber');
}

export function outcomeOf(answer: Datagram | undefined): string {
  if (!answer) return 'no answer';
  if (answer.classifier === 'reply') return `a reply with ${answer.name}`;
  const description = at(answer.cmd, 'resultData', 'description');
  return `result ${String(errorOf(answer))}${typeof description === 'string' ? ` (${description})` : ''}`;
}

export function dataIn<F extends FunctionName>({ cmd }: Datagram, name: F): Data<F> {
  try {
    return definitionOf(name).data.decode(cmd[name]) as Data<F>;
  } catch (error) {
    throw new Inconclusive(`Its ${name} does not fit the data model: ${(error as Error).message}.`);
  }
}

export const entriesOf = <F extends FunctionName>(message: Datagram, name: F): readonly Entry<F>[] =>
  entriesIn(name, dataIn(message, name));

export const PARTIAL = { cmdControl: { partial: {} } };

export const filtered = (name: string, data: object, ...filter: object[]): object => ({
  function: name,
  filter,
  [name]: data,
});
