import { z } from 'zod';
import { type KeyPath, ValueError } from './errors';
import { formatDuration, parseDuration } from './quantities';
import { parseChoice } from './words';

/** What the reference and the suggestions need to know of a schema beyond its structure. */
export interface FieldNotes {
  /** The kind of value, in the reference's words. */
  readonly type?: string;
  /** A default that depends on other keys, in words. */
  readonly derivedDefault?: string;
  readonly required?: boolean;
  /** The schemas among which a `oneOf` chooses, by name. */
  readonly variants?: Readonly<Record<string, z.ZodType>>;
}

export function notesOf(schema: z.ZodType): FieldNotes {
  return (schema.meta() ?? {}) as FieldNotes;
}

export function isMap(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function isEmpty(value: unknown): boolean {
  return value === null || value === '';
}

function report(context: z.RefinementCtx, error: unknown, path: KeyPath = []): never {
  if (!(error instanceof ValueError)) throw error;
  const params = { code: error.code, nextStep: error.nextStep };
  context.addIssue({ code: 'custom', message: error.problem, path: [...path], params });
  return z.NEVER;
}

/** The file gives every value as its source text; callers in code may give numbers and booleans. */
function textOf(value: unknown, type: string): string {
  if (value === undefined) throw new ValueError('missing-key', 'This key is missing.', `Add it (${type}).`);
  if (value === null || (typeof value === 'string' && value.trim() === '')) {
    // Taking the default instead would turn a forgotten fuse into 35 A, and a lost password into none.
    const nextStep = 'Give it one or delete the key. Put a value in quotes if it starts with # or &, or is "null".';
    throw new ValueError('empty-value', 'This key has no value.', nextStep);
  }
  if (typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean') return String(value);
  const nextStep = `Give one value (${type}), in quotes if it has brackets or a colon.`;
  throw new ValueError('wrong-shape', `This is ${Array.isArray(value) ? 'a list' : 'a group of keys'}.`, nextStep);
}

/** A single value, read from its text. */
export function field<T>(type: string, parse: (text: string) => T): z.ZodType<T> {
  const read = (value: unknown, context: z.RefinementCtx): T => {
    try {
      return parse(textOf(value, type));
    } catch (error) {
      return report(context, error);
    }
  };
  return z.preprocess(read, z.custom<T>()).meta({ type });
}

export function choice<T extends string>(choices: readonly T[]): z.ZodType<T> {
  return field(choices.map((each) => `\`${each}\``).join(', '), (text) => parseChoice(text, choices));
}

function outOfRange(range: string, hint = 'Check the number and its unit.'): ValueError {
  return new ValueError('out-of-range', `This is outside ${range}.`, hint);
}

export function quantity(
  parse: (text: string) => number,
  unit: string,
  min: number,
  max: number,
  hint?: string,
): z.ZodType<number> {
  return field(unit, (text) => {
    const value = parse(text);
    if (value < min || value > max) throw outOfRange(`${min} to ${max} ${unit}`, hint);
    return value;
  });
}

export function duration(min: string, max: string): z.ZodType<string> {
  return field(`${min} to ${max}`, (text) => {
    const ms = parseDuration(text);
    if (ms < parseDuration(min) || ms > parseDuration(max)) throw outOfRange(`${min} to ${max}`);
    return formatDuration(ms);
  });
}

const MAX_WORDS = 256;

/** A list of one or more different values, also written as one text with `separator` between them. */
export function wordList<T>(type: string, parse: (text: string) => T | T[], separator = /[,;]/): z.ZodType<T[]> {
  const read = (value: unknown, context: z.RefinementCtx): T[] => {
    try {
      const items: unknown[] = Array.isArray(value) ? value : textOf(value, type).trim().split(separator);
      if (items.length === 0 || items.length > MAX_WORDS)
        throw outOfRange(`1 to ${MAX_WORDS} entries`, 'Correct the list.');
      const values = items.flatMap((item, index) => {
        try {
          return parse(textOf(item, type).trim());
        } catch (error) {
          report(context, error, Array.isArray(value) ? [index] : []);
          return [];
        }
      });
      if (new Set(values).size === values.length) return values;
      throw new ValueError('duplicate', 'This list names something twice.', 'Name each once.');
    } catch (error) {
      return report(context, error);
    }
  };
  return z.preprocess(read, z.custom<T[]>()).meta({ type });
}

/** A group of keys. One with nothing under it has its defaults. */
export function group<Shape extends z.ZodRawShape>(
  shape: Shape,
): z.ZodType<z.output<z.ZodObject<Shape, z.core.$strict>>> {
  return z.preprocess((value) => (isEmpty(value) ? {} : value), z.strictObject(shape));
}

export function list<T>(item: z.ZodType<T>, max: number): z.ZodType<T[]> {
  const bound = (value: unknown, context: z.RefinementCtx): unknown => {
    if (!Array.isArray(value) || value.length <= max) return isEmpty(value) ? [] : value;
    const problem = `This list has ${value.length} entries, and the most is ${max}.`;
    return report(context, new ValueError('too-many', problem, 'Shorten it.'));
  };
  return z.preprocess(bound, z.array(item)).meta({ type: 'list' });
}

/** A union that reports the faults of the variant that was meant, not those of all variants. */
export function oneOf<Variants extends Record<string, z.ZodType>>(
  type: string,
  variants: Variants,
  choose: (value: unknown) => Variants[keyof Variants] | z.ZodType<never>,
): z.ZodType<z.output<Variants[keyof Variants]>> {
  const read = (value: unknown, context: z.RefinementCtx): unknown => {
    const result = choose(value).safeParse(value);
    for (const issue of result.error?.issues ?? []) context.addIssue({ ...issue });
    return result.data;
  };
  return z.preprocess(read, z.custom<z.output<Variants[keyof Variants]>>()).meta({ type, variants });
}
