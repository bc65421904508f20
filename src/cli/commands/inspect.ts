import { ErrorNumber, SpineError } from '../../../spine';
import type { Datagram } from '../../../spine/message/datagram';
import { USE_CASES } from '../../../usecases/catalog';
import { formatPath, readRecording, replay } from '../../lab/recording';
import type { RecordedDevice } from '../../lab/recording';
import { placeOf } from '../../lab/trace/summary';
import { table } from '../format';
import { lines, print } from '../invocation';
import type { Invocation } from '../invocation';
import { readRecordedText } from './trace/recorded-text';

export function inspect(invocation: Invocation, files: readonly string[]): void {
  const datagrams = files.flatMap((file) => {
    const recorded = readRecording(readRecordedText(file), file);
    invocation.err(lines(warningsAbout(recorded, file)));
    return recorded;
  });
  const devices = replay(datagrams);
  const byDevice = devices.map(({ address = null, tree, useCases }) => ({
    address,
    entities: tree.map(({ path, type }) => ({ address: path, type })),
    useCases: useCases.map(({ name, actor, entity = null }) => ({ name, actor, entity })),
  }));
  const result = {
    entities: byDevice.flatMap(({ entities }) => entities),
    useCases: byDevice.flatMap(({ useCases }) => useCases),
    devices: byDevice,
  };
  print(invocation, result, () => [
    'Messages',
    ...table(datagrams.map(describeMessage), '  '),
    ...devices.flatMap(describeDevice),
  ]);
}

/** A malformed message adds nothing to the result, which would otherwise look complete. */
function warningsAbout(datagrams: readonly Datagram[], file: string): string[] {
  const faults = datagrams.flatMap(({ command }, index) =>
    command instanceof SpineError && command.errorNumber === ErrorNumber.general
      ? `message ${index + 1}: ${command.message}`
      : [],
  );
  if (faults[0] === undefined) return [];
  return [
    `Warning: ${faults.length} of the messages in ${file} cannot be read, and are left out. The first is ${faults[0]}`,
  ];
}

function describeMessage({ header, command }: Datagram): string[] {
  const {
    msgCounter = '',
    cmdClassifier = '',
    addressSource,
    addressDestination,
    msgCounterReference: reference,
  } = header;
  const route = `${placeOf(addressSource)} to ${placeOf(addressDestination)}`;
  const answers = reference === undefined ? '' : `answers ${reference}`;
  if (command instanceof SpineError) return [String(msgCounter), cmdClassifier, route, command.message, answers];
  const filters = [command.deletes && 'delete', command.partial && 'partial', command.filterProblem]
    .filter(Boolean)
    .join(', ');
  const outcome = command.name === 'resultData' ? ` ${JSON.stringify(command.data)}` : '';
  return [String(msgCounter), cmdClassifier, route, `${command.name}${filters && ` (${filters})`}${outcome}`, answers];
}

function describeDevice({ address = 'A device without an address', tree, useCases }: RecordedDevice): string[] {
  const entities = tree.map(({ path, type, features }) => [
    formatPath(path),
    type,
    features.map(({ featureType, role }) => `${featureType ?? '?'}${role === 'client' ? ' (client)' : ''}`).join(', '),
  ]);
  const uses = useCases.map(({ name, actor, entity, version = '', scenarios }) => [
    USE_CASES.find((known) => known.name === name)?.short ?? '',
    name,
    version,
    actor,
    formatPath(entity),
    scenarios.length > 0 ? `scenarios ${scenarios.join(' ')}` : '',
  ]);
  const noTree = ['    None: add the discovery reply, by which use cases are resolved.'];
  return [
    '',
    address,
    '  Entities',
    ...(tree.length > 0 ? table(entities, '    ') : noTree),
    '  Use cases',
    ...(uses.length > 0 ? table(uses, '    ') : ['    None recorded.']),
  ];
}
