import { z } from 'zod';
import { type FieldNotes, notesOf } from './fields';
import { configSchema, type Role, ROLES } from './schema';

export interface KeyEntry {
  /** The keys above it, such as `site.circuits[]`; empty at the top. */
  readonly parent: string;
  readonly name: string;
  readonly description: string;
  readonly type: string;
  /** In Markdown; empty if there is none. */
  readonly fallback: string;
  /** For a device's key, the roles that have it. */
  readonly roles: Role[];
}

/** The schema and those that it wraps, outermost first. */
function layersOf(schema: z.ZodType): z.ZodType[] {
  if (schema instanceof z.ZodPipe) return [schema, ...layersOf(schema.out as z.ZodType)];
  const wraps = schema instanceof z.ZodOptional || schema instanceof z.ZodDefault || schema instanceof z.ZodPrefault;
  return wraps ? [schema, ...layersOf(schema.unwrap() as z.ZodType)] : [schema];
}

function notesThrough(schema: z.ZodType): FieldNotes {
  return layersOf(schema).reduce<FieldNotes>((outer, layer) => ({ ...notesOf(layer), ...outer }), {});
}

function fallbackOf(schema: z.ZodType): string {
  const { derivedDefault, required } = notesThrough(schema);
  const { success, data } = schema.safeParse(undefined);
  if (required ?? !success) return 'required';
  if (derivedDefault) return derivedDefault;
  if (Array.isArray(data)) return data.length > 0 ? `\`[${data.join(', ')}]\`` : '';
  return typeof data === 'string' || typeof data === 'number' || typeof data === 'boolean' ? `\`${String(data)}\`` : '';
}

function keysUnder(schema: z.ZodType, parent: string, role?: Role): KeyEntry[] {
  const { variants } = notesThrough(schema);
  if (variants) {
    return Object.entries(variants).flatMap(([label, variant]) =>
      keysUnder(variant, parent, ROLES.find((each) => each === label) ?? role),
    );
  }
  const core = layersOf(schema).at(-1);
  if (core instanceof z.ZodArray) return keysUnder(core.element as z.ZodType, `${parent}[]`, role);
  if (!(core instanceof z.ZodObject)) return [];
  return Object.entries(core.shape as Record<string, z.ZodType>).flatMap(([name, child]) => [
    {
      parent,
      name,
      description: child.description ?? '',
      type: notesThrough(child).type ?? '',
      fallback: fallbackOf(child),
      roles: role ? [role] : [],
    },
    ...keysUnder(child, fullKey({ parent, name }), role),
  ]);
}

export function fullKey({ parent, name }: Pick<KeyEntry, 'parent' | 'name'>): string {
  return parent ? `${parent}.${name}` : name;
}

/** Every key of the schema, in its order. A key that means the same in several roles is listed once. */
export function listKeys(): KeyEntry[] {
  const entries = new Map<string, KeyEntry>();
  for (const entry of keysUnder(configSchema, '')) {
    const identity = `${fullKey(entry)} ${entry.description}`;
    const known = entries.get(identity);
    if (known) known.roles.push(...entry.roles);
    else entries.set(identity, entry);
  }
  return [...entries.values()];
}
