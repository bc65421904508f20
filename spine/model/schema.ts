/**
 * The few building blocks from which the SPINE model is declared. Types, the codec and filters derive from them.
 * Every element of a struct is optional, as in the standard's own schema.
 */

import { LIMITS } from '../limits';

/** `strict` refuses unknown elements instead of dropping them. */
interface Codec<T> {
  decode(value: unknown, strict?: boolean): T;
  /** A copy with its elements in schema order, and without empty lists, which the wire cannot tell from structs. */
  encode(value: T): T;
}

export type Fields = Readonly<Record<string, Schema>>;

export interface ScalarSchema<T = unknown> extends Codec<T> {
  readonly kind: 'text' | 'boolean' | 'count' | 'integer' | 'wide';
}

export interface StructSchema<T = unknown> extends Codec<T> {
  readonly kind: 'struct';
  readonly fields: Fields;
}

export interface ListSchema<T = unknown> extends Codec<T> {
  readonly kind: 'list';
  readonly item: Schema;
  /** The elements that identify an entry. A list without keys is replaced as a whole by a partial update. */
  readonly keys: readonly string[];
}

export type Schema<T = unknown> = ScalarSchema<T> | StructSchema<T> | ListSchema<T>;

export type Infer<S> = S extends { decode(value: unknown): infer T } ? T : never;
export type StructOf<F extends Fields> = { readonly [K in keyof F]?: Infer<F[K]> };
export type Plain = Readonly<Record<string, unknown>>;

/** An enumeration that keeps values which we do not know. */
export type Open<Known extends string> = Known | (string & {});

/** Data that does not fit the model. */
export class SchemaError extends Error {
  override readonly name = 'SchemaError';
  readonly code = 'invalidData';

  constructor(
    readonly problem: string,
    readonly path: string = '',
  ) {
    super(path ? `${path} ${problem}` : problem);
  }
}

function located(error: unknown, element: string): unknown {
  if (!(error instanceof SchemaError)) return error;
  return new SchemaError(error.problem, error.path ? `${element}.${error.path}` : element);
}

function scalar<T>(kind: ScalarSchema['kind'], expected: string, fits: (value: unknown) => boolean): ScalarSchema<T> {
  const check = (value: unknown): T => {
    if (!fits(value)) throw new SchemaError(`must be ${expected}`);
    return value as T;
  };
  return { kind, decode: check, encode: check };
}

export const text = scalar<string>('text', 'text', (value) => typeof value === 'string');
export const flag = scalar<boolean>('boolean', 'true or false', (value) => typeof value === 'boolean');
export const integer = scalar<number>('integer', 'a whole number', Number.isSafeInteger);
export const count = scalar<number>(
  'count',
  'a whole number from 0 up',
  (value) => Number.isSafeInteger(value) && (value as number) >= 0,
);

function checkWide(value: unknown): number | bigint {
  if (Number.isSafeInteger(value)) return value as number;
  if (typeof value !== 'bigint' || value < -(2n ** 63n) || value >= 2n ** 64n) {
    throw new SchemaError('must be a whole number of at most 64 bits');
  }
  return Number.isSafeInteger(Number(value)) ? Number(value) : value;
}

/** A 64-bit integer: a bigint where, and only where, a number would lose digits. */
export const wide: ScalarSchema<number | bigint> = { kind: 'wide', decode: checkWide, encode: checkWide };

export function choice<Known extends string>(): ScalarSchema<Open<Known>> {
  return text;
}

/** The elements of a received struct. An empty struct arrives as `[]`. */
export function elementsOf(value: unknown): Plain {
  if (Array.isArray(value)) {
    if (value.length === 0) return {};
  } else if (typeof value === 'object' && value !== null) {
    return value as Plain;
  }
  throw new SchemaError('must be a structure');
}

/** The entries of a received list. Some stacks send a list of one without its brackets. */
export function entriesOf(value: unknown): readonly unknown[] {
  if (!Array.isArray(value)) return isEmptyStruct(value) ? [] : [value];
  return withinLimit(value);
}

function withinLimit<T>(entries: readonly T[]): readonly T[] {
  if (!Array.isArray(entries)) throw new SchemaError('must be a list');
  if (entries.length > LIMITS.listEntries) throw new SchemaError(`has more than ${LIMITS.listEntries} entries`);
  return entries as readonly T[];
}

/** Some stacks write `null` for an element that they leave out. */
export function isAbsent(value: unknown): value is null | undefined {
  return value === undefined || value === null;
}

function isEmptyStruct(value: unknown): boolean {
  return typeof value === 'object' && value !== null && Object.keys(value).length === 0;
}

function isEmptyList(value: unknown): boolean {
  return Array.isArray(value) ? value.length === 0 : isEmptyStruct(value);
}

export function struct<const F extends Fields>(fields: F): StructSchema<StructOf<F>> {
  const byName = new Map(Object.entries(fields));
  const ordered = [...byName].map(([name, field]) => ({ name, field }));
  return {
    kind: 'struct',
    fields,
    decode(value, strict) {
      const elements = elementsOf(value);
      const decoded: Record<string, unknown> = {};
      let name = '';
      try {
        for (name in elements) {
          const element = elements[name];
          if (isAbsent(element)) continue;
          const field = byName.get(name);
          if (field) decoded[name] = field.decode(element, strict);
          else if (strict) throw new SchemaError('is unknown');
        }
      } catch (error) {
        throw located(error, name);
      }
      return decoded as StructOf<F>;
    },
    encode(value) {
      const elements = elementsOf(value);
      const encoded: Record<string, unknown> = {};
      for (const { name, field } of ordered) {
        const given = elements[name];
        if (isAbsent(given)) continue;
        try {
          const element = field.encode(given);
          if (field.kind !== 'list' || !isEmptyList(element)) encoded[name] = element;
        } catch (error) {
          throw located(error, name);
        }
      }
      return encoded as StructOf<F>;
    },
  };
}

/** An element that says something by being there. */
export const tag = struct({});

export function list<T>(item: Schema<T>, keys: readonly (keyof T & string)[] = []): ListSchema<readonly T[]> {
  return {
    kind: 'list',
    item,
    keys,
    decode: (value, strict) => entriesOf(value).map((entry) => item.decode(entry, strict)),
    encode: (value) => withinLimit(value).map((entry) => item.encode(entry)),
  };
}

/** A list that some stacks declare as a single element. It keeps the form that it is given, so either can be sent. */
export function listOrSingle<T>(item: StructSchema<T>): ListSchema<readonly T[] | T> {
  const many = list(item);
  return {
    ...many,
    decode: (value, strict) => (Array.isArray(value) ? many : item).decode(value, strict),
    encode: (value) => (Array.isArray(value) ? many.encode(value) : item.encode(value as T)),
  };
}

/** Which elements of a `T` a filter names. An empty struct names all of that element. */
export type Elements<T> = T extends readonly (infer Entry)[]
  ? Elements<Entry>
  : T extends object
    ? { readonly [K in keyof T]?: Elements<NonNullable<T[K]>> }
    : Record<string, never>;

export function elementsSchema(schema: Schema): StructSchema {
  if (schema.kind === 'list') return elementsSchema(schema.item);
  if (schema.kind !== 'struct') return tag;
  return struct(
    Object.fromEntries(Object.entries(schema.fields).map(([name, field]) => [name, elementsSchema(field)])),
  );
}
