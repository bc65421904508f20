import { parseWire } from '../../ship';
import { SpineError } from '../../spine';
import type { Change, DeviceTree, EntityPath, UseCaseInformation } from '../../spine';
import { decodeDatagram } from '../../spine/message/datagram';
import type { Datagram } from '../../spine/message/datagram';
import { applyDiscovery, isFragment } from '../../spine/remote/device-tree';
import { resolveUseCases } from '../../usecases';
import type { ResolvedUseCase } from '../../usecases';
import { isFrame } from './trace/format';
import { readTrace } from './trace/read';
import type { Trace } from './trace/read';
import { RecordingError } from './trace/recording-error';
import { decodeShip } from './trace/ship-conversation';

/** A device as the node would see it after the recorded messages. */
export interface RecordedDevice {
  readonly address: string | undefined;
  readonly tree: DeviceTree;
  readonly useCases: readonly ResolvedUseCase[];
}

/**
 * One message, a list of them, or one on each line; in plain or wire form; with or without the SHIP envelope. Or the
 * SPINE messages of a trace, or of a log of evcc or eebus-go.
 */
export function readRecording(text: string, file: string): Datagram[] {
  return readPayloads(text, file).map(decodeDatagram);
}

/** The same messages as `{ datagram }` in plain form, with nothing left out. */
export function readPayloads(text: string, file: string): unknown[] {
  const fail = (where: string, error: unknown): never => {
    const cause = error instanceof Error ? error.message.replace(/\.$/, '') : String(error);
    throw new RecordingError(
      'recording-invalid',
      `${file}${where} holds no SPINE message: ${cause}. Give a recording in JSON (plain or wire form), a trace, or a log of evcc or eebus-go.`,
    );
  };
  // A frame's type byte, and the NUL that some devices append.
  const parse = (json: string): unknown => parseWire(json.replace(/^\p{Control}+|\p{Control}+$/gu, ''));
  const decode = (message: unknown): unknown => {
    const { data } = Object(message) as { data?: { payload?: unknown } };
    const payload = data?.payload ?? message;
    decodeDatagram(payload);
    return payload;
  };

  const trace = readTrace(text, file);
  if (trace) {
    const payloads = payloadsIn(trace);
    return payloads.length > 0 ? payloads : fail('', 'none of its frames has one; "keel trace" shows them');
  }

  const numbered = text.split('\n').flatMap((line, index) => (line.trim() ? [{ line, number: index + 1 }] : []));
  if (numbered.length === 0) fail('', 'it is empty');
  const isOnePerLine = numbered.length > 1 && /^\p{Control}?\{.*\}\p{Control}*$/u.test(numbered[0]?.line.trim() ?? '');
  const parts = isOnePerLine
    ? numbered.map(({ line, number }) => ({ json: line, where: ` line ${number}` }))
    : [{ json: text, where: '' }];
  return parts.flatMap(({ json, where }) => {
    try {
      const messages = json.trimStart().startsWith('[')
        ? (JSON.parse(json) as unknown[]).map((each) => JSON.stringify(each))
        : [json];
      if (messages.length === 0) throw new Error('the list is empty');
      return messages.map((message) => decode(parse(message)));
    } catch (error) {
      return fail(where, error);
    }
  });
}

/** Frames that cannot be read are passed over, as a live connection's would be. `keel trace` points them out. */
function payloadsIn({ lines }: Trace): unknown[] {
  return lines.filter(isFrame).flatMap((frame) => {
    const message = frame.protocol === 'ship' ? decodeShip(frame) : undefined;
    if (message?.type !== 'data') return [];
    try {
      decodeDatagram(message.payload);
      return [message.payload];
    } catch {
      return [];
    }
  });
}

/** Plays the messages in order, with the same code that serves a live connection. */
export function replay(datagrams: readonly Datagram[]): RecordedDevice[] {
  const devices = new Map<string | undefined, { tree: DeviceTree; announced: readonly UseCaseInformation[] }>();
  for (const { header, command } of datagrams) {
    if (command instanceof SpineError || command.filterProblem) continue;
    if (header.cmdClassifier !== 'reply' && header.cmdClassifier !== 'notify') continue;
    const address = header.addressSource?.device;
    const device = devices.get(address) ?? { tree: [], announced: [] };
    if (command.name === 'nodeManagementDetailedDiscoveryData') {
      const tree = treeAfter(device.tree, command as Change<typeof command.name>, header.cmdClassifier === 'notify');
      devices.set(address, { ...device, tree });
    } else if (command.name === 'nodeManagementUseCaseData') {
      const { useCaseInformation = [] } = (command as Change<typeof command.name>).data;
      devices.set(address, {
        ...device,
        announced: command.partial ? [...device.announced, ...useCaseInformation] : useCaseInformation,
      });
    }
  }
  return [...devices].map(([address, { tree, announced }]) => ({
    address,
    tree,
    useCases: resolveUseCases(tree, announced),
  }));
}

function treeAfter(
  tree: DeviceTree,
  change: Change<'nodeManagementDetailedDiscoveryData'>,
  isNotification: boolean,
): DeviceTree {
  try {
    return applyDiscovery(tree, isNotification && isFragment(tree, change) ? { ...change, partial: {} } : change);
  } catch (error) {
    if (!(error instanceof SpineError)) throw error;
    throw new RecordingError(
      'discovery-refused',
      `The node would refuse this discovery data. ${error.message} "keel trace --full" shows the messages of a trace as they are.`,
    );
  }
}

export function formatPath(path: EntityPath | undefined): string {
  return path ? `[${path.join(',')}]` : 'no entity';
}
