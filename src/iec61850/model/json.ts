import { MASK } from '../../site/mask';
import type { Model, NodeType, Scalar, Snapshot, Values } from './schema';
import { leavesOf, remembered, valueOf, variablesOf } from './variables';
import type { Leaf } from './variables';

/** Attributes by name. An enumerated value is its number, a time is ISO 8601, and an unknown float or time is null. */
export interface JsonData {
  [name: string]: Scalar | null | JsonData;
}

export interface JsonNode {
  readonly class: string;
  readonly description: string;
  /** By data object. Each has its common data class as `cdc`. */
  readonly data: JsonData;
}

export interface JsonModel {
  readonly logicalDevice: string;
  readonly nodes: Readonly<Record<string, JsonNode>>;
  /** The numbers of each enumeration's literals. */
  readonly enumerations: Readonly<Record<string, Readonly<Record<string, number>>>>;
}

export function modelAsJson({ domain, nodes }: Model, snapshot: Snapshot): JsonModel {
  const enumerations: Record<string, Record<string, number>> = {};
  const readable = remembered((type: NodeType) => {
    const leaves = leavesOf(variablesOf(type.objects)).filter(({ constraint }) => constraint !== 'CO');
    for (const { type } of leaves) if (typeof type !== 'string') enumerations[type.id] = { ...type.literals };
    return leaves;
  });
  const entries = nodes.map((node): [string, JsonNode] => {
    const { type, name, description } = node;
    return [name, { class: type.lnClass, description, data: dataOf(type, readable(type), snapshot(node)) }];
  });
  return { logicalDevice: domain, nodes: Object.fromEntries(entries), enumerations };
}

function dataOf({ objects }: NodeType, leaves: readonly Leaf[], values: Values): JsonData {
  const data: JsonData = {};
  for (const [name, { dataClass }] of Object.entries(objects)) data[name] = { cdc: dataClass.cdc };
  for (const leaf of leaves) {
    const parent = leaf.path.slice(0, -1).reduce((above, name) => (above[name] ??= {}) as JsonData, data);
    const served = valueOf(leaf, values);
    const value = objects[leaf.path[0] ?? '']?.isPersonal && served !== '' ? MASK : served;
    const isTime = leaf.type === 'Timestamp' && !Number.isNaN(value);
    parent[leaf.path.at(-1) ?? ''] = isTime
      ? new Date(Number(value)).toISOString()
      : Number.isNaN(value)
        ? null
        : value;
  }
  return data;
}
