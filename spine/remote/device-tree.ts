import { isFiltered } from '../data/filters';
import { sizeOf } from '../data/size';
import { overload } from '../errors';
import type { SpineError } from '../errors';
import { LIMITS } from '../limits';
import { entityKey, fits, isWithin } from '../message/address';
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

/** The tree after a discovery reply or notification. One without filters describes the whole device. */
export function applyDiscovery(tree: DeviceTree, change: Change<Discovery>): DeviceTree {
  const { data, deletes, partial } = change;
  const kept = isFiltered(change) ? afterDeletes(tree, change) : [];
  if (deletes && !partial) return kept;
  const nodes = new Map(kept.map((node) => [entityKey(node.path), node]));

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
    if (nodes.size > LIMITS.entities) throw tooMany(`${LIMITS.entities} entities`);
  }

  for (const { description = {} } of data.featureInformation ?? []) {
    const node = nodes.get(entityKey(description.featureAddress?.entity));
    if (!node || description.featureAddress?.feature === undefined) continue;
    nodes.set(entityKey(node.path), { ...node, features: withFeature(node.features, description) });
  }
  const next = [...nodes.values()];
  sizeOf(next);
  return next;
}

/** The tree without what a message removes, whether or not the same message brings it back. */
export function afterRemovals(tree: DeviceTree, change: Change<Discovery>): DeviceTree {
  const isRemoval = ({ description }: { description?: { lastStateChange?: string } }): boolean =>
    description?.lastStateChange === 'removed';
  const data = {
    entityInformation: change.data.entityInformation?.filter(isRemoval),
    featureInformation: change.data.featureInformation?.filter(isRemoval),
  };
  return applyDiscovery(tree, { data, deletes: change.deletes, partial: {} });
}

/** Whether it uses filters in a way that EVCS 3.3.2 does not ask a client to follow. Only a read tells the result. */
export function isInexact({ deletes = [], partial }: Change<Discovery>): boolean {
  return partial?.selectors !== undefined || deletes.some(({ selectors, elements }) => !selectors || elements);
}

/** Whether it has no filter, and yet cannot be the whole device: that always has entity [0]. */
export function isFragment(tree: DeviceTree, change: Change<Discovery>): boolean {
  if (isFiltered(change) || !tree.some(({ path }) => entityKey(path) === '0')) return false;
  return !change.data.entityInformation?.some(
    ({ description }) => entityKey(description?.entityAddress?.entity) === '0',
  );
}

/** A delete filter with elements leaves its entities and features in place. */
function afterDeletes(tree: DeviceTree, { deletes = [] }: Change<Discovery>): DeviceTree {
  return deletes.flatMap(({ selectors = [], elements }) => (elements ? [] : selectors)).reduce(deleteSelected, tree);
}

function withFeature(features: readonly FeatureDescription[], update: FeatureDescription): FeatureDescription[] {
  const index = features.findIndex(({ featureAddress }) => featureAddress?.feature === update.featureAddress?.feature);
  if (update.lastStateChange === 'removed') return features.filter((_, position) => position !== index);
  if (index >= 0) return features.with(index, { ...features[index], ...update });
  if (features.length >= LIMITS.featuresPerEntity) throw tooMany(`${LIMITS.featuresPerEntity} features on one entity`);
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
  return overload(`The device describes more than ${what}.`);
}
