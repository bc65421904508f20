import { ErrorNumber, SpineError, fromScaled, parseDuration } from '../../../spine';
import type { Change, Data, DeviceTree, FeatureAddress } from '../../../spine';
import { featureKey } from '../../../spine/message/address';
import type { Command } from '../../../spine/message/command';
import { decodeDatagram } from '../../../spine/message/datagram';
import type { Datagram, Header } from '../../../spine/message/datagram';
import type { FeatureDescription } from '../../../spine/model/node-management';
import { elementsOf, entriesOf } from '../../../spine/model/schema';
import { applyDiscovery } from '../../../spine/remote/device-tree';
import { opposite, seconds } from './message';
import type { Message } from './message';
import { placeOf, summarize } from './summary';

const DEFAULT_DELAY_MS = 10_000;
const DISCOVERY = 'nodeManagementDetailedDiscoveryData';
const REQUIRED = [
  'specificationVersion',
  'addressSource',
  'addressDestination',
  'msgCounter',
  'cmdClassifier',
] as const;
const ERRORS = [
  'success',
  'general error',
  'time-out',
  'overload',
  'destination unknown',
  'destination unreachable',
  'command not supported',
  'command rejected',
  'filter not supported',
  'binding needed',
];

interface Sent {
  readonly message: Message;
  /** Undefined if it needs no answer. */
  readonly dueMs: number | undefined;
  /** The binding that it asks for. */
  readonly binding: string | undefined;
}

/** What one side has said. */
class Side {
  readonly sent = new Map<Header['msgCounter'], Sent>();
  readonly bindings = new Set<string>();
  readonly beats = new Map<string, { message: Message; timeoutMs: number }>();
  tree: DeviceTree = [];
  lastCounter: Header['msgCounter'];

  featureAt(address: FeatureAddress | undefined): FeatureDescription | undefined {
    const key = featureKey(address);
    return this.tree.flatMap(({ features }) => features).find((each) => featureKey(each.featureAddress) === key);
  }
}

/** The datagrams of one connection. */
export class SpineConversation {
  private readonly sides = { in: new Side(), out: new Side() };
  private last: Message | undefined;

  /** `isWhole`: no earlier message of the connection is missing. */
  constructor(private readonly isWhole: boolean) {}

  /** Whether its counter shows that the datagram belongs to a new connection. */
  isRestartedBy(direction: 'in' | 'out', payload: unknown): boolean {
    const { msgCounter = Infinity } = readable(payload)?.header ?? {};
    return msgCounter <= (this.sides[direction].lastCounter ?? -1);
  }

  take(message: Message, payload: unknown): void {
    const datagram = readable(payload);
    if (!datagram) return message.flag('spine-malformed', 'The payload is no datagram.');
    const { header, command } = datagram;
    const [own, other] = [this.sides[message.frame.direction], this.sides[opposite(message.frame.direction)]];
    this.last = message;
    describe(message, datagram, payload);
    if (header.msgCounter !== undefined && header.msgCounter === own.lastCounter)
      message.flag('spine-counter', `The message before it had msgCounter ${header.msgCounter} too.`);
    own.lastCounter = header.msgCounter;

    const { cmdClassifier: classifier, ackRequest, addressDestination } = header;
    if (classifier === 'reply' || classifier === 'result') this.takeAnswer(message, datagram, other);
    const binding = command instanceof SpineError ? undefined : this.takeCommand(message, header, command, own, other);
    const needsAnswer = classifier === 'read' || (ackRequest && classifier !== 'result');
    const dueMs = needsAnswer
      ? (parseDuration(other.featureAt(addressDestination)?.maxResponseDelay) ?? DEFAULT_DELAY_MS)
      : undefined;
    own.sent.set(header.msgCounter, { message, dueMs, binding });
  }

  /** A request counts as unanswered only if the connection was seen to outlive its time. */
  end(): void {
    for (const { message, dueMs } of [...this.sides.in.sent.values(), ...this.sides.out.sent.values()]) {
      if (dueMs !== undefined && !message.answer && this.last && this.last.msAfter(message) > dueMs)
        message.flag('spine-unanswered', `No answer came, though one was due within ${seconds(dueMs)}.`);
    }
  }

  private takeAnswer(message: Message, { header, command }: Datagram, asker: Side): void {
    const reference = header.msgCounterReference;
    if (reference === undefined) return message.flag('spine-malformed', 'The header has no msgCounterReference.');
    const { errorNumber = 0, description } =
      command instanceof SpineError || command.name !== 'resultData' ? {} : (command.data as Data<'resultData'>);
    if (header.cmdClassifier === 'result' && !(command instanceof SpineError))
      message.summary = `${ERRORS[errorNumber] ?? 'unknown error'}${description ? `: ${summarize(description)}` : ''}`;
    if (errorNumber !== 0) message.flag('spine-refused', `Error ${errorNumber}, ${message.summary}`);
    const sent = asker.sent.get(reference);
    if (!sent)
      return this.isWhole ? message.flag('spine-unasked', `No message had msgCounter ${reference}.`) : undefined;
    const { message: request, dueMs = Infinity, binding } = sent;
    message.answers(request);
    if (request.kind === 'result') message.flag('spine-wrong-answer', 'It answers a result.');
    if (header.cmdClassifier === 'result') message.name = request.name;
    else if (request.kind !== 'read' || request.name !== message.name)
      message.flag('spine-wrong-answer', `It answers a ${request.kind} of ${request.name}.`);
    if (message.msAfter(request) > dueMs) message.flag('spine-late', `It was due within ${seconds(dueMs)}.`);
    if (binding && errorNumber !== 0) asker.bindings.delete(binding);
  }

  /** Returns the binding that the command asks for, if it is a new one. */
  private takeCommand(message: Message, header: Header, command: Command, own: Side, other: Side): string | undefined {
    const { cmdClassifier: classifier, addressSource: from, addressDestination: to } = header;
    if (classifier === 'write')
      this.checkWrite(message, command, own.bindings.has(pairOf(from, to)), other.featureAt(to));
    if (command.name === 'billListData' && classifier === 'write')
      checkShares(message, command.data as Data<'billListData'>);
    if (command.name === DISCOVERY && classifier !== 'read') own.tree = treeAfter(own.tree, command);
    if (command.name === 'deviceDiagnosisHeartbeatData' && classifier === 'notify') {
      const last = own.beats.get(pairOf(from, to));
      if (last && message.msAfter(last.message) > last.timeoutMs) {
        const gap = seconds(message.at - last.message.at);
        message.flag('heartbeat-late', `It comes after ${gap}, and ${seconds(last.timeoutMs)} were promised.`);
      }
      const { heartbeatTimeout } = command.data as Data<typeof command.name>;
      own.beats.set(pairOf(from, to), { message, timeoutMs: parseDuration(heartbeatTimeout) ?? Infinity });
    }
    // A subscriber that has left and come back has missed beats by its own choice.
    if (command.name === 'nodeManagementSubscriptionRequestCall') {
      const { serverAddress, clientAddress } = (command.data as Data<typeof command.name>).subscriptionRequest ?? {};
      other.beats.delete(pairOf(serverAddress, clientAddress));
    }
    if (command.name !== 'nodeManagementBindingRequestCall') return undefined;
    const { clientAddress, serverAddress } = (command.data as Data<typeof command.name>).bindingRequest ?? {};
    const binding = pairOf(clientAddress, serverAddress);
    if (own.bindings.has(binding)) return undefined;
    own.bindings.add(binding);
    return binding;
  }

  private checkWrite(message: Message, command: Command, isBound: boolean, server?: FeatureDescription): void {
    if (this.isWhole && !isBound) message.flag('spine-unbound-write', 'Its sender holds no binding to this feature.');
    if (!server?.supportedFunction) return;
    const write = server.supportedFunction.find((each) => each.function === command.name)?.possibleOperations?.write;
    if (!write) message.flag('spine-operation', 'The feature does not announce that this can be written.');
    else if ((command.partial ?? command.deletes) && !write.partial)
      message.flag('spine-operation', 'The feature announces full writes only.');
  }
}

const pairOf = (from?: FeatureAddress, to?: FeatureAddress): string => `${featureKey(from)} ${featureKey(to)}`;

function readable(payload: unknown): Datagram | undefined {
  try {
    return decodeDatagram(payload);
  } catch {
    return undefined;
  }
}

/** A tree beyond the stack's limits is as good as unknown. */
function treeAfter(tree: DeviceTree, command: Command): DeviceTree {
  try {
    return applyDiscovery(tree, command as Change<typeof DISCOVERY>);
  } catch {
    return [];
  }
}

function describe(message: Message, { header, command }: Datagram, payload: unknown): void {
  message.kind = header.cmdClassifier ?? message.kind;
  message.route = `${placeOf(header.addressSource)} to ${placeOf(header.addressDestination)}`;
  const missing = REQUIRED.filter((name) => header[name] === undefined);
  if (missing.length > 0) message.flag('spine-malformed', `The header has no valid ${missing.join(', ')}.`);
  const isUnknownToUs = command instanceof SpineError && command.errorNumber === ErrorNumber.commandNotSupported;
  if (command instanceof SpineError && !isUnknownToUs) return message.flag('spine-malformed', command.message);
  const raw = elementsOf(entriesOf(elementsOf(elementsOf(elementsOf(payload).datagram).payload).cmd)[0]);
  if (command instanceof SpineError) {
    message.name = Object.keys(raw).findLast((key) => key !== 'filter' && key !== 'function') ?? '';
    message.summary = summarize(raw[message.name] ?? '');
    return;
  }
  const filters = [command.deletes && 'delete', command.partial && 'partial', command.filterProblem].filter(Boolean);
  if (filters.length > 0 && !raw.function) message.flag('spine-filter', 'It has a filter, and no function.');
  message.name = command.name;
  message.summary = `${filters.length > 0 ? `(${filters.join(', ')}) ` : ''}${summarize(essenceOf(command))}`;
}

/** The start of these two says nothing of what they are read for. */
function essenceOf({ name, data }: Command): unknown {
  if (name === DISCOVERY) {
    return (
      (data as Data<typeof name>).entityInformation
        ?.map(({ description: entity = {} }) =>
          [`[${entity.entityAddress?.entity?.join(',') ?? '?'}]`, entity.entityType, entity.lastStateChange]
            .join(' ')
            .trim(),
        )
        .join(', ') ?? ''
    );
  }
  if (name !== 'nodeManagementUseCaseData') return data;
  const { useCaseInformation = [] } = data as Data<typeof name>;
  return useCaseInformation
    .map(({ actor = '?', useCaseSupport = [] }) => `${actor}: ${useCaseSupport.length}`)
    .join(', ');
}

function checkShares(message: Message, { billData = [] }: Data<'billListData'>): void {
  for (const { position = [] } of billData) {
    const shares = position.flatMap(({ value }) => fromScaled([value ?? []].flat()[0]?.valuePercentage) ?? []);
    const sum = Number(shares.reduce((all, share) => all + share, 0).toFixed(2));
    if (shares.length > 1 && sum !== 100) message.flag('evcs-percentages', `The shares of energy add up to ${sum} %.`);
  }
}
