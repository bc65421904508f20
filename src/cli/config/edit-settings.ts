import { isMap as isYamlMap } from 'yaml';
import type { ParsedNode } from 'yaml';
import { asRead, type Edit } from './edit';
import { isMap } from './fields';
import { appendItem, inline, pairOf, setKey } from './yaml-edit';
import { readYaml, valueAt } from './yaml-source';

/** Groups of keys as in the file. What is absent stays, null deletes a key, and a list is replaced as a whole. */
export type SettingsChanges = Readonly<Record<string, unknown>>;

type Change = readonly [path: readonly string[], value: unknown];

export function changingSettings(changes: SettingsChanges, device?: object): Edit {
  return (original, source, devices) => {
    let text = original;
    let settings = source.value;
    const apply = (path: readonly string[], value: unknown): void => {
      // A group that is there is changed key by key. A new one is written whole.
      if (isMap(value) && isMap(valueAt(settings, path))) {
        for (const [key, child] of Object.entries(value)) apply([...path, key], child);
        return;
      }
      const change = value === undefined ? undefined : needed(settings, path, value);
      if (!change) return;
      text = written(text, change);
      settings = merged(settings, change);
    };
    for (const [key, value] of Object.entries(changes)) apply([key], value);
    if (!device) return { text, devices: [...devices], settings };
    return {
      text: appendItem(text, readYaml(text).root, 'devices', device),
      devices: [...devices, asRead(device)],
      settings,
    };
  };
}

function withoutNulls(value: unknown): unknown {
  if (!isMap(value)) return value ?? undefined;
  return Object.fromEntries(Object.entries(value).map(([key, child]) => [key, withoutNulls(child)]));
}

/** What has to be written, if anything. Undefined as a value deletes the key. */
function needed(settings: unknown, path: readonly string[], value: unknown): Change | undefined {
  if (value !== null) return [path, withoutNulls(value)];
  if (valueAt(settings, path) === undefined) return undefined;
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
