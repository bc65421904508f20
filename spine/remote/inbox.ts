import { ErrorNumber, SpineError } from '../errors';
import type { LocalFeature } from '../local/local-feature';
import type { Command } from '../message/command';
import { decodeDatagram } from '../message/datagram';
import type { Datagram, Header } from '../message/datagram';
import type { Route } from '../message/exchange';
import { SchemaError } from '../model/schema';
import type { Peer } from './peer';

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
    const outcome = header.cmdClassifier === 'reply' ? takeReply(peer, datagram) : takeRequest(peer, datagram);
    if (!outcome) return acknowledge(peer, header);
    outcome.then(
      () => acknowledge(peer, header),
      (error: unknown) => refuse(peer, header, error),
    );
  } catch (error) {
    refuse(peer, header, error);
  }
}

/** What is wrong with a reply is told to our own reader, not to the peer (SPINE-TS-COMP-04). */
function takeReply(peer: Peer, { header, command }: Datagram): undefined {
  try {
    if (command instanceof SpineError) throw command;
    if (command.filterProblem) throw new SpineError(ErrorNumber.filterNotSupported, command.filterProblem);
    takeData(peer, header, command, 'reply');
    peer.exchange.answered(header, command);
  } catch (error) {
    if (!(error instanceof SpineError)) throw error;
    peer.exchange.answered(header, error);
  }
}

function takeRequest(peer: Peer, { header, command }: Datagram): Promise<void> | undefined {
  const feature = destinationOf(peer, header);
  if (command instanceof SpineError) throw command;
  const { nodeManagement } = peer.local;
  const isNodeManagement = feature === nodeManagement.feature;
  switch (header.cmdClassifier) {
    case 'notify':
      takeData(peer, header, command, 'notify');
      return undefined;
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
  if (!addressSource?.entity || msgCounter === undefined) {
    throw new SpineError(ErrorNumber.general, 'The header needs addressSource and msgCounter.');
  }
  if (specificationVersion !== undefined && parseInt(specificationVersion, 10) > 1) {
    throw new SpineError(ErrorNumber.general, 'Only SPINE 1.x is supported.');
  }
  const { local } = peer;
  // A notification is about its source; only a command is refused for naming another device.
  const isForUs = cmdClassifier === 'notify' || (addressDestination?.device ?? local.address) === local.address;
  const feature = isForUs ? local.feature(addressDestination) : undefined;
  if (!feature) throw new SpineError(ErrorNumber.destinationUnknown, 'There is no feature at addressDestination.');
  return feature;
}

function takeData(peer: Peer, header: Header, command: Command, classifier: 'reply' | 'notify'): void {
  const { name, filterProblem } = command;
  const isDescription = name === 'nodeManagementDetailedDiscoveryData' || name === 'nodeManagementUseCaseData';
  const source = peer.feature(header.addressSource);
  if (filterProblem) {
    if (isDescription) peer.readAgain(name);
    else source?.readAgain(name);
    throw new SpineError(ErrorNumber.filterNotSupported, filterProblem);
  }
  if (name === 'nodeManagementDetailedDiscoveryData') {
    peer.takeTree(command as Command<typeof name>, classifier === 'notify');
  } else if (name === 'nodeManagementUseCaseData') {
    peer.takeUseCases(command as Command<typeof name>, classifier === 'notify');
  } else {
    source?.receive(classifier, command);
  }
}

function routeBack(peer: Peer, { addressSource, addressDestination }: Header): Route {
  return {
    from: { entity: [0], feature: 0, ...addressDestination, device: peer.local.address },
    to: { device: peer.address, ...addressSource },
  };
}

function acknowledge(peer: Peer, header: Header): void {
  if (header.ackRequest && header.cmdClassifier !== 'read') peer.exchange.result(routeBack(peer, header), header);
}

function refuse(peer: Peer, header: Header, cause: unknown): void {
  const { log } = peer.local;
  const error = cause instanceof SpineError ? cause : new SpineError(ErrorNumber.general, 'Internal error.');
  if (error === cause) log.debug({ peer: peer.id, errorNumber: error.errorNumber }, error.message);
  else log.error({ peer: peer.id, err: cause }, 'Failed to handle a SPINE message');
  const isAnswer = header.cmdClassifier === 'result' || header.cmdClassifier === 'reply';
  if (isAnswer || header.msgCounter === undefined || !header.addressSource) return;
  peer.exchange.result(routeBack(peer, header), header, error);
}
