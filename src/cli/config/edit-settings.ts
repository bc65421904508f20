import { isMap as isYamlMap } from 'yaml';
import type { ParsedNode } from 'yaml';
import { asRead, editConfig } from './edit';
import { isMap } from './fields';
import type { LoadedConfig } from './load';
import { inline, pairOf, setKey } from './yaml-edit';
import { readYaml, valueAt } from './yaml-source';

/** Groups of keys as in the file. What is absent stays, null deletes a key, and a list is replaced as a whole. */
export type SettingsChanges = Readonly<Record<string, unknown>>;

type Change = readonly [path: readonly string[], value: unknown];

/** Like the edits of devices, it keeps every comment, or rejects with a `ConfigError` and changes nothing. */
export function changeSettings(dataDir: string, changes: SettingsChanges): Promise<LoadedConfig> {
  return editConfig(dataDir, (original, source, devices) => {
    let text = original;
    let settings = source.value;
    for (const change of listChanges(changes, [])) {
      const needed = narrowed(settings, change);
      if (!needed) continue;
      text = written(text, needed);
      settings = merged(settings, needed);
    }
    return { text, devices: [...devices], settings };
  });
}

function listChanges(changes: SettingsChanges, above: readonly string[]): Change[] {
  return Object.entries(changes).flatMap(([key, value]): Change[] => {
    if (value === undefined) return [];
    const path = [...above, key];
    // The group itself first: it may switch a section on.
    return isMap(value) ? [[path, {}], ...listChanges(value, path)] : [[path, value ?? undefined]];
  });
}

/** What has to be written for a change, if anything. */
function narrowed(settings: unknown, [path, value]: Change): Change | undefined {
  const present = valueAt(settings, path);
  if (value !== undefined) return isMap(value) && isMap(present) ? undefined : [path, value];
  if (present === undefined) return undefined;
  // A group with no key left must stay a group: an empty `ocpp:` would switch OCPP off.
  const isLast = path.length > 1 && Object.keys(valueAt(settings, path.slice(0, -1)) as object).length === 1;
  return isLast ? [path.slice(0, -1), {}] : [path, undefined];
}

function written(text: string, [path, value]: Change): string {
  const { root } = readYaml(text);
  const key = path.at(-1) ?? '';
  const group = path.slice(0, -1).reduce<ParsedNode | null>((map, step) => pairOf(map, step)?.value ?? null, root);
  if (isYamlMap(group)) return setKey(text, group, key, value);
  return path.length === 1 ? `${text}${/(^|\n)$/.test(text) ? '' : '\n'}${key}: ${inline(value)}\n` : text;
}

function merged(settings: unknown, [[key, ...below], value]: Change): unknown {
  if (key === undefined) return value === undefined ? undefined : asRead(value);
  const entries = new Map(Object.entries(isMap(settings) ? settings : {}));
  const child = merged(entries.get(key), [below, value]);
  if (child === undefined) entries.delete(key);
  else entries.set(key, child);
  return Object.fromEntries(entries);
}
