/** A logical node as IEC 61850-8-1 arranges it: by functional constraint, then by data object. */
import { UNKNOWN } from './enumerations';
import { CONSTRAINTS, isDataClass, isStructure } from './schema';
import type {
  Attribute,
  AttributeType,
  Constraint,
  DataClass,
  DataObject,
  LeafType,
  NodeType,
  Scalar,
  Trigger,
  Values,
} from './schema';

export interface Leaf {
  readonly type: LeafType;
  readonly constraint: Constraint;
  /** The data object, then the attribute and its members. */
  readonly path: readonly string[];
  readonly trigger: Trigger | undefined;
  readonly writable: boolean;
  /** What it reads as when the live values do not have it. */
  readonly otherwise: Scalar;
}

export type Branch = ReadonlyMap<string, Variable>;
export type Variable = Leaf | Branch;

export function isLeaf(variable: Variable): variable is Leaf {
  return 'path' in variable;
}

export function valueAt(values: Values | undefined, path: readonly string[]): Scalar | undefined {
  let found: Values[string] = values;
  for (const name of path) found = typeof found === 'object' ? found[name] : undefined;
  return typeof found === 'object' ? undefined : found;
}

export function valueOf(leaf: Leaf, values: Values): Scalar {
  return valueAt(values, leaf.path) ?? leaf.otherwise;
}

export function leavesOf(variable: Variable): Leaf[] {
  return isLeaf(variable) ? [variable] : [...variable.values()].flatMap(leavesOf);
}

/** Unknown is not zero, wherever the type can say so. */
function unknownOf(type: LeafType): Scalar {
  if (typeof type !== 'string') {
    const numbers = Object.values(type.literals);
    return numbers.includes(UNKNOWN) ? UNKNOWN : Math.min(...numbers);
  }
  if (type === 'Quality') return 'invalid';
  if (type === 'BOOLEAN') return false;
  if (type === 'FLOAT32' || type === 'Timestamp') return NaN;
  return /String|Unicode|ObjRef|Octet/.test(type) ? '' : 0;
}

function objectUnder(constraint: Constraint, name: string, { dataClass, fixed, writable = [] }: DataObject): Variable {
  const ofType = (type: AttributeType, attribute: Attribute, path: string[]): Variable => {
    if (isStructure(type)) {
      return new Map(
        Object.entries(type.members).map(([key, member]) => [key, ofType(member, attribute, [...path, key])]),
      );
    }
    return {
      type,
      constraint,
      path: [name, ...path],
      trigger: attribute.trigger,
      writable: writable.includes(path.join('.')),
      otherwise: valueAt(fixed, path) ?? unknownOf(type),
    };
  };
  const ofClass = ({ members }: DataClass, path: string[]): Branch =>
    filled(Object.entries(members), (member, key) => {
      if (isDataClass(member)) return ofClass(member, [...path, key]);
      return member.constraint === constraint ? ofType(member.type, member, [...path, key]) : undefined;
    });
  return ofClass(dataClass, []);
}

/** Leaves out the members that have nothing in them. */
function filled<T>(
  members: readonly (readonly [string, T])[],
  build: (member: T, name: string) => Variable | undefined,
): Branch {
  const branch = new Map<string, Variable>();
  for (const [name, member] of members) {
    const variable = build(member, name);
    if (variable && (isLeaf(variable) || variable.size > 0)) branch.set(name, variable);
  }
  return branch;
}

export function variablesOf(objects: NodeType['objects']): Branch {
  return filled(
    CONSTRAINTS.map((constraint) => [constraint, constraint] as const),
    (constraint) => filled(Object.entries(objects), (object, name) => objectUnder(constraint, name, object)),
  );
}

/** Remembers its result for each key. All nodes of one type share what is derived from the type. */
export function remembered<Key, Result>(derive: (key: Key) => Result): (key: Key) => Result {
  const results = new Map<Key, Result>();
  return (key) => {
    const result = results.get(key) ?? derive(key);
    results.set(key, result);
    return result;
  };
}
