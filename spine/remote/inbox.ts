import { replacing } from '../data/filters';
import { ErrorNumber, SpineError } from '../errors';
import type { LocalFeature } from '../local/local-feature';
import { featureKey, namesOtherDevice } from '../message/address';
import { MalformedCommand } from '../message/command';
import type { Command } from '../message/command';
import { decodeDatagram } from '../message/datagram';
import type { Datagram, Header } from '../message/datagram';
import type { Route } from '../message/exchange';
import type { FunctionName } from '../model/functions';
import { SchemaError } from '../model/schema';
import { TREE, USE_CASES } from './discovery';
import type { Description } from './discovery';
import type { Peer } from './peer';

const SUPPORTED_VERSION = /^v?1(?:\.|$)/i;

/** Handles one payload from a peer and sends the answer that is due. It never throws. */
export function receive(peer: Peer, payload: unknown): void {
  let datagram: Datagram;
  try {
    datagram = decodeDatagram(payload);
  } catch (error) {
    const problem = error instanceof SchemaError ? error.message : error;
    peer.local.log.debug({ peer: peer.id, problem }, 'Dropped a message without a readable SPINE header');
    return;
  }
  const { header } = datagram;
  if (header.addressSource?.device) peer.address ??= header.addressSource.device;

  try {
    if (header.cmdClassifier === 'result') return peer.exchange.answered(header, datagram.command);
    let outcome: Promise<void> | undefined;
    if (header.cmdClassifier === 'reply') takeReply(peer, datagram);
    else if (header.cmdClassifier === 'notify') takeNotification(peer, datagram);
    else outcome = takeRequest(peer, datagram);
    if (!outcome) return acknowledge(peer, header);
    // A handler in plain JavaScript may return anything.
    Promise.resolve(outcome).then(
      () => acknowledge(peer, header),
      (error: unknown) => refuse(peer, header, error),
    );
  } catch (error) {
    refuse(peer, header, error);
  }
}

/** What is wrong with a reply is told to our own reader, not to the peer (SPINE-TS-COMP-04). */
function takeReply(peer: Peer, { header, command }: Datagram): void {
  try {
    if (command instanceof SpineError) throw command;
    takeData(peer, header, asAnswer(peer, header, command), 'reply');
    peer.exchange.answered(header, command);
  } catch (error) {
    if (!(error instanceof SpineError)) throw error;
    peer.exchange.answered(header, error);
  }
}

/** What a reply means, given the read that it answers. */
function asAnswer(peer: Peer, header: Header, command: Command): Command {
  const read = peer.exchange.requestOf(header);
  if (read?.classifier !== 'read') return command;
  const { name, partial, data } = command;
  const isFromServer = isDescription(name) || featureKey(header.addressSource) === featureKey(read.route.to);
  if (name !== read.name || !isFromServer) {
    throw new SpineError(ErrorNumber.general, `It is not the ${read.name} of the feature that was asked.`);
  }
  return read.selection && partial ? { name, ...replacing(read.selection, data) } : command;
}

function takeRequest(peer: Peer, { header, command }: Datagram): Promise<void> | undefined {
  const feature = destinationOf(peer, header);
  if (command instanceof SpineError) throw command;
  const { nodeManagement } = peer.local;
  const isNodeManagement = feature === nodeManagement.feature;
  switch (header.cmdClassifier) {
    case 'read': {
      const answer = isNodeManagement ? nodeManagement.answerRead(peer, command) : feature.answerRead(command);
      peer.exchange.reply(routeBack(peer, header), header, answer);
      return undefined;
    }
    case 'write':
      return feature.takeWrite(peer, header.addressSource ?? {}, command) ?? undefined;
    case 'call':
      if (!isNodeManagement) throw new SpineError(ErrorNumber.commandNotSupported, `${feature.type} takes no calls.`);
      nodeManagement.takeCall(peer, command);
      return undefined;
    default:
      throw new SpineError(ErrorNumber.general, 'cmdClassifier is missing or unknown.');
  }
}

function destinationOf(peer: Peer, header: Header): LocalFeature {
  const { specificationVersion, addressDestination, addressSource, msgCounter, cmdClassifier } = header;
  if (!addressSource?.entity || !addressDestination || msgCounter === undefined) {
    throw new SpineError(
      ErrorNumber.general,
      'The header needs a valid addressSource, addressDestination and msgCounter.',
    );
  }
  if (specificationVersion && !SUPPORTED_VERSION.test(specificationVersion)) {
    throw new SpineError(ErrorNumber.general, 'Only SPINE 1.x is supported.');
  }
  const { local } = peer;
  // A notification is about its source; only a command is refused for naming another device.
  const isForUs = cmdClassifier === 'notify' || !namesOtherDevice(addressDestination, local.address);
  const feature = isForUs ? local.feature(addressDestination) : undefined;
  if (!feature) throw new SpineError(ErrorNumber.destinationUnknown, 'There is no feature at addressDestination.');
  return feature;
}

/** After a notification that could not be applied, our copy is only right again once it is read. */
function takeNotification(peer: Peer, { header, command }: Datagram): void {
  destinationOf(peer, header);
  if (command instanceof SpineError) {
    if (command instanceof MalformedCommand) readAgain(peer, header, command.functionName);
    throw command;
  }
  try {
    takeData(peer, header, command, 'notify');
  } catch (error) {
    readAgain(peer, header, command.name);
    throw error;
  }
}

function readAgain(peer: Peer, { addressSource }: Header, name: FunctionName): void {
  if (isDescription(name)) peer.discovery.readAgain(name);
  else peer.feature(addressSource)?.readAgain(name);
}

function isDescription(name: FunctionName): name is Description {
  return name === TREE || name === USE_CASES;
}

function takeData(peer: Peer, header: Header, command: Command, classifier: 'reply' | 'notify'): void {
  const { name, filterProblem } = command;
  if (filterProblem) throw new SpineError(ErrorNumber.filterNotSupported, filterProblem);
  if (name === TREE) peer.takeTree(command as Command<typeof name>, classifier === 'notify');
  else if (name === USE_CASES) peer.takeUseCases(command as Command<typeof name>, classifier === 'notify');
  else peer.feature(header.addressSource)?.receive(classifier, command);
}

function routeBack(peer: Peer, { addressSource, addressDestination }: Header): Route {
  return {
    from: {
      device: peer.local.address,
      entity: addressDestination?.entity ?? [0],
      feature: addressDestination?.feature ?? 0,
    },
    to: addressSource?.device ? addressSource : { ...addressSource, device: peer.address },
  };
}

function canBeAnswered({ msgCounter, addressSource }: Header): boolean {
  return msgCounter !== undefined && addressSource !== undefined;
}

function acknowledge(peer: Peer, header: Header): void {
  if (!header.ackRequest || header.cmdClassifier === 'read' || !canBeAnswered(header)) return;
  peer.exchange.result(routeBack(peer, header), header);
}

function refuse(peer: Peer, header: Header, cause: unknown): void {
  const { log } = peer.local;
  const error = cause instanceof SpineError ? cause : new SpineError(ErrorNumber.general, 'Internal error.');
  if (error === cause) {
    log.debug({ peer: peer.id, errorNumber: error.errorNumber, problem: error.message }, 'Refused a SPINE message');
  } else {
    log.error({ peer: peer.id, err: cause }, 'Failed to handle a SPINE message');
  }
  const isAnswer = header.cmdClassifier === 'result' || header.cmdClassifier === 'reply';
  if (!isAnswer && canBeAnswered(header)) peer.exchange.result(routeBack(peer, header), header, error);
}
