import { ErrorNumber, SpineError, overload, rejection } from '../errors';
import { LIMITS } from '../limits';
import { fits, namesOtherDevice } from '../message/address';
import type { FeatureAddress } from '../model/common';
import type { RelationRequest } from '../model/node-management';
import type { Peer } from '../remote/peer';
import type { LocalDevice } from './local-device';
import type { LocalFeature } from './local-feature';

export type RelationKind = 'subscriptions' | 'bindings';

export interface RelationRow {
  readonly id?: number;
  readonly clientAddress?: FeatureAddress;
  readonly serverAddress?: FeatureAddress;
}

/** Grants, lists and ends the subscriptions and bindings that peers hold on our features. */
export class RelationManager {
  private lastId = 0;

  constructor(private readonly device: LocalDevice) {}

  /** Asking again for what is already granted succeeds. */
  add(kind: RelationKind, peer: Peer, request: RelationRequest): void {
    const { clientAddress, serverAddress, serverFeatureType = 'Generic' } = request;
    if (!clientAddress?.entity?.length || clientAddress.feature === undefined || !serverAddress) {
      throw rejection('The request needs a full clientAddress and serverAddress.');
    }
    requireOwnClient(peer, clientAddress);
    const server = namesOtherDevice(serverAddress, this.device.address)
      ? undefined
      : this.device.feature(serverAddress);
    if (!server) throw new SpineError(ErrorNumber.destinationUnknown, 'There is no feature at serverAddress.');
    if (server.role === 'client') throw rejection('The feature at serverAddress is a client.');
    if (serverFeatureType !== server.type && serverFeatureType !== 'Generic' && server.type !== 'Generic') {
      throw rejection(`The feature at serverAddress is of type ${server.type}.`);
    }
    if (server[kind].find(peer, clientAddress)) return;
    if (kind === 'bindings') checkBinding(server, peer);
    else checkSubscription(server, peer);
    server[kind].add({ id: ++this.lastId, peer, client: { ...clientAddress, device: peer.address } });
  }

  /** Ends the peer's own relations that match. What the request leaves out matches any; no match is no error. */
  remove(kind: RelationKind, peer: Peer, { id, clientAddress, serverAddress }: RelationRow): void {
    if (id === undefined && !clientAddress && !serverAddress) throw rejection('The request names nothing to delete.');
    // A server may also end a relation that we hold on it.
    const isOurs =
      namesOtherDevice(serverAddress, this.device.address) || clientAddress?.device === this.device.address;
    if (isOurs) {
      if (namesOtherDevice(serverAddress, peer.address) || namesOtherDevice(clientAddress, this.device.address)) {
        throw rejection('The addresses must be on the two connected devices.');
      }
      return peer.relationEnded(kind, serverAddress, clientAddress);
    }
    requireOwnClient(peer, clientAddress);
    for (const feature of this.device.features.filter(({ address }) => fits(address, serverAddress))) {
      feature[kind].remove(
        (relation) =>
          relation.peer === peer && (id ?? relation.id) === relation.id && fits(relation.client, clientAddress),
      );
    }
  }

  /** Ends the relations of a peer whose client feature has gone, by default all of them. */
  forget(peer: Peer, isGone: (client: FeatureAddress) => boolean = () => true): void {
    for (const { subscriptions, bindings } of this.device.features) {
      for (const relations of [subscriptions, bindings]) {
        relations.remove((relation) => relation.peer === peer && isGone(relation.client));
      }
    }
  }

  /** Only the asker's entries: who else is connected is not its business. */
  table(kind: RelationKind, peer: Peer): RelationRow[] {
    return this.device.features.flatMap((feature) =>
      feature[kind].all
        .filter((relation) => relation.peer === peer)
        .map(({ id, client }) => ({ id, clientAddress: client, serverAddress: feature.address })),
    );
  }
}

function requireOwnClient(peer: Peer, client: FeatureAddress | undefined): void {
  if (namesOtherDevice(client, peer.address)) {
    throw rejection("clientAddress must be on the sender's own device.");
  }
}

function checkBinding(server: LocalFeature, peer: Peer): void {
  if (!server.isWritable) throw rejection(`This ${server.type} feature has nothing to write.`);
  if (!server.mayBind(peer)) throw rejection(`This device is not paired in a role that may write ${server.type}.`);
  // One that has lost its role must not keep out the one that has it now.
  server.bindings.remove((binding) => !server.mayBind(binding.peer));
  if (server.bindings.all.length > 0) {
    throw rejection(`Another client is already bound to this ${server.type} feature.`);
  }
}

function checkSubscription(server: LocalFeature, peer: Peer): void {
  const held = server.subscriptions.all.filter((relation) => relation.peer === peer).length;
  if (held >= LIMITS.subscriptionsPerPeerAndFeature) {
    throw overload(`This device already has ${held} subscriptions to the feature.`);
  }
}
