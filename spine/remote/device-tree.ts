import { ErrorNumber, SpineError } from '../errors';
import { entityKey, featureKey, fits, isWithin } from '../message/address';
import type { EntityPath } from '../message/address';
import type { EntityType } from '../model/common';
import type { Change, Selector } from '../model/functions';
import type { FeatureDescription } from '../model/node-management';

type Discovery = 'nodeManagementDetailedDiscoveryData';

export interface EntityNode {
  readonly path: EntityPath;
  readonly type: EntityType;
  readonly features: readonly FeatureDescription[];
}

/** What a device has said about its structure. */
export type DeviceTree = readonly EntityNode[];

const MAX_ENTITIES = 256;
const MAX_FEATURES_PER_ENTITY = 128;

/** The tree after a discovery reply or notification. One without filters describes the whole device. */
export function applyDiscovery(tree: DeviceTree, { data, deletes, partial }: Change<Discovery>): DeviceTree {
  const kept = (deletes ?? []).flatMap(({ selectors }) => selectors ?? []).reduce(deleteSelected, tree);
  const nodes = new Map((partial ?? deletes) ? kept.map((node) => [entityKey(node.path), node]) : []);
  if (deletes && !partial) return kept;

  for (const { description = {} } of data.entityInformation ?? []) {
    const path = description.entityAddress?.entity;
    if (!path?.length) continue;
    const old = nodes.get(entityKey(path));
    if (description.lastStateChange === 'removed') {
      for (const [key, node] of nodes) if (isWithin(node.path, path)) nodes.delete(key);
    } else {
      const type = description.entityType ?? old?.type ?? 'Generic';
      nodes.set(entityKey(path), { path, type, features: old?.type === type ? old.features : [] });
    }
    if (nodes.size > MAX_ENTITIES) throw tooMany(`${MAX_ENTITIES} entities`);
  }

  for (const { description = {} } of data.featureInformation ?? []) {
    const node = nodes.get(entityKey(description.featureAddress?.entity));
    if (!node || description.featureAddress?.feature === undefined) continue;
    nodes.set(entityKey(node.path), { ...node, features: withFeature(node.features, description) });
  }
  return [...nodes.values()];
}

function withFeature(features: readonly FeatureDescription[], update: FeatureDescription): FeatureDescription[] {
  const key = featureKey(update.featureAddress);
  const index = features.findIndex((feature) => featureKey(feature.featureAddress) === key);
  if (update.lastStateChange === 'removed') return features.filter((_, position) => position !== index);
  if (index >= 0) return features.with(index, { ...features[index], ...update });
  if (features.length >= MAX_FEATURES_PER_ENTITY) throw tooMany(`${MAX_FEATURES_PER_ENTITY} features on one entity`);
  return [...features, update];
}

function deleteSelected(tree: DeviceTree, { entityInformation, featureInformation }: Selector<Discovery>): DeviceTree {
  const { entityAddress, entityType } = entityInformation ?? {};
  const { featureAddress, featureType } = featureInformation ?? {};
  const selectsEntities = entityAddress?.entity !== undefined || entityType !== undefined;
  const selectsFeatures = featureAddress?.entity !== undefined || featureType !== undefined;
  const removed = tree.filter(
    ({ path, type }) => selectsEntities && fits({ entity: path }, entityAddress) && (entityType ?? type) === type,
  );
  const isSelected = (feature: FeatureDescription): boolean =>
    selectsFeatures &&
    fits(feature.featureAddress ?? {}, featureAddress) &&
    (featureType ?? feature.featureType) === feature.featureType;
  return tree
    .filter(({ path }) => !removed.some((ancestor) => isWithin(path, ancestor.path)))
    .map((node) => ({ ...node, features: node.features.filter((feature) => !isSelected(feature)) }));
}

function tooMany(what: string): SpineError {
  return new SpineError(ErrorNumber.overload, `The device describes more than ${what}.`);
}
