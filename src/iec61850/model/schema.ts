/** How a model is declared. The MMS names and types, the SCL and the JSON form all derive from such a declaration. */

/** In the order in which a logical node lists them. */
export const CONSTRAINTS = ['MX', 'ST', 'CO', 'CF', 'DC', 'SP', 'RP', 'EX'] as const;
export type Constraint = (typeof CONSTRAINTS)[number];

/** By their names in SCL. */
export type BasicType =
  | 'BOOLEAN'
  | 'INT8U'
  | 'INT32'
  | 'INT32U'
  | 'FLOAT32'
  | 'Quality'
  | 'Timestamp'
  | 'VisString129'
  | 'VisString255'
  | 'Unicode255'
  | 'ObjRef'
  | 'Octet64'
  | 'Check'
  | 'OptFlds'
  | 'TrgOps';

export interface Enumeration<Literal extends string = string> {
  readonly id: string;
  readonly literals: Readonly<Record<Literal, number>>;
}

export interface Structure {
  readonly id: string;
  readonly members: Readonly<Record<string, AttributeType>>;
}

export type LeafType = BasicType | Enumeration;
export type AttributeType = LeafType | Structure;
export type Trigger = 'dchg' | 'qchg';

export interface Attribute {
  readonly constraint: Constraint;
  readonly type: AttributeType;
  readonly trigger?: Trigger;
}

/** A common data class, with the optional attributes that are served. */
export interface DataClass {
  readonly id: string;
  readonly cdc: string;
  readonly members: Readonly<Record<string, Attribute | DataClass>>;
}

/** `old`: questionable, because it has not been renewed in time. */
export type Quality = 'good' | 'questionable' | 'old' | 'invalid';

/**
 * An enumerated value is its number and a time is milliseconds since 1970. A bit string is a number with its first bit
 * lowest, and octets are a Latin-1 text. An unknown float or time is NaN.
 */
export type Scalar = boolean | number | string;

/** By data object, then by attribute. What is absent is unknown. */
export interface Values {
  readonly [name: string]: Scalar | Values | undefined;
}

export interface DataObject {
  readonly dataClass: DataClass;
  /** Values that never change, such as units. */
  readonly fixed?: Values;
  /** The attributes that a client may write, such as `setMag.f`. */
  readonly writable?: readonly string[];
  /** A text that only MMS serves. The JSON form masks it. */
  readonly isPersonal?: boolean;
}

export interface NodeType {
  readonly id: string;
  readonly lnClass: string;
  readonly objects: Readonly<Record<string, DataObject>>;
}

export interface LogicalNode {
  /** Prefix, class and instance together. */
  readonly name: string;
  readonly prefix: string;
  readonly instance: number | undefined;
  readonly type: NodeType;
  readonly description: string;
}

export interface DataSetMember {
  readonly node: LogicalNode;
  readonly object: string;
  readonly constraint: Constraint;
}

/** It belongs to LLN0, and so do the unbuffered report control blocks that each data set has. */
export interface DataSet {
  readonly name: string;
  readonly members: readonly DataSetMember[];
  /** How many clients can have reports of it at a time. */
  readonly blocks: number;
}

/** An IED with one logical device. */
export interface Model {
  readonly iedName: string;
  readonly instance: string;
  /** The name of the logical device, and of its MMS domain. */
  readonly domain: string;
  readonly identity: { readonly vendor: string; readonly model: string; readonly revision: string };
  /** LLN0 is the first. */
  readonly nodes: readonly LogicalNode[];
  readonly dataSets: readonly DataSet[];
}

/** The values of a model at one moment. A node whose values have not changed may give the same object again. */
export type Snapshot = (node: LogicalNode) => Values;

export function isStructure(type: AttributeType): type is Structure {
  return typeof type !== 'string' && 'members' in type;
}

export function isDataClass(member: Attribute | DataClass): member is DataClass {
  return 'cdc' in member;
}
