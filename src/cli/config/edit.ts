import { isDeepStrictEqual } from 'node:util';
import { isMap, isSeq } from 'yaml';
import { failure } from './errors';
import { type ParsedText, parseConfig } from './load';
import type { ChargerConfig, LoadConfig, Role } from './schema';
import { closest, didYouMean } from './suggest';
import { nameKey, readSki } from './words';
import { appendItem, inline, pairOf, removeItem, setKey } from './yaml-edit';
import { readYaml, valueAt, type YamlSource } from './yaml-source';

type DeviceKeys = Omit<ChargerConfig, 'role'> & Omit<LoadConfig, 'role'> & { role: Role };

/** Values in the file's shapes, or as text that the file would accept. Undefined deletes a key. */
export type DeviceChanges = { readonly [Key in keyof DeviceKeys]?: Readonly<DeviceKeys[Key]> | string };
export type NewDevice = DeviceChanges & { readonly name: string; readonly role: string };

/** The new text, and the list of devices that it must read as; also the other keys, if they change. */
export type Edit = (
  text: string,
  source: YamlSource,
  devices: readonly unknown[],
) => { text: string; devices: unknown[]; settings?: unknown };

function devicesOf({ value }: YamlSource): unknown[] {
  const devices = valueAt(value, ['devices']);
  return Array.isArray(devices) ? devices : [];
}

function meaningOf(source: YamlSource, devices = devicesOf(source), settings = source.value): unknown {
  return { ...(typeof settings === 'object' && settings), devices };
}

/** A value as it reads once it is written. */
export function asRead(value: unknown): unknown {
  return readYaml(inline(value)).value;
}

/** Keeps the comments, or throws a `ConfigError`. */
export function applyEdit(file: string, text: string, edit: Edit): ParsedText {
  const source = readYaml(text);
  const list = valueAt(source.value, ['devices']);
  const hasShape = (!source.value || isMap(source.root)) && (!list || Array.isArray(list));
  if (source.faults.length > 0 || !hasShape) parseConfig(text, file);
  const edited = edit(text, source, devicesOf(source));
  const result = readYaml(edited.text);
  if (
    result.faults.some(({ code }) => code === 'syntax') ||
    !isDeepStrictEqual(meaningOf(result), meaningOf(source, edited.devices, edited.settings))
  ) {
    const cause =
      'The change cannot be made on its own, as when devices share keys through an anchor (&) and alias (*).';
    throw failure(file, 'not-editable', cause, 'Make it in an editor.');
  }
  return { text: edited.text, loaded: parseConfig(edited.text, file) };
}

function indexOfDevice(file: string, devices: readonly unknown[], nameOrSki: string): number {
  const textsOf = (key: string): string[] =>
    devices.map((device) => valueAt(device, [key])).map((value) => (typeof value === 'string' ? value : ''));
  const names = textsOf('name');
  const ski = readSki(nameOrSki);
  const byName = names.findIndex((name) => name !== '' && nameKey(name) === nameKey(nameOrSki));
  const index = byName < 0 && ski ? textsOf('ski').map(readSki).indexOf(ski) : byName;
  if (index >= 0) return index;
  const nextStep = didYouMean(
    closest(
      nameOrSki,
      names.filter((name) => /^\P{Cc}+$/u.test(name)),
    ),
    '"keel check --json" lists the devices.',
  );
  throw failure(file, 'unknown-device', 'No device has this name or SKI.', nextStep);
}

export function addingDevice(device: NewDevice): Edit {
  const { name, role, ...rest } = device;
  const entry = { name, role, ...rest };
  return (text, { root }, devices) => ({
    text: appendItem(text, root, 'devices', entry),
    devices: [...devices, asRead(entry)],
  });
}

export function removingDevice(file: string, nameOrSki: string): Edit {
  return (text, { root }, devices) => {
    const index = indexOfDevice(file, devices, nameOrSki);
    const list = pairOf(root, 'devices')?.value;
    return { text: isSeq(list) ? removeItem(text, list, index) : text, devices: devices.toSpliced(index, 1) };
  };
}

export function updatingDevice(file: string, nameOrSki: string, changes: DeviceChanges): Edit {
  return (original, _, devices) => {
    const index = indexOfDevice(file, devices, nameOrSki);
    const expected = new Map(Object.entries(devices[index] as object));
    let text = original;
    for (const [key, value] of Object.entries<unknown>(changes)) {
      const list = pairOf(readYaml(text).root, 'devices')?.value;
      const device = isSeq(list) ? list.items[index] : undefined;
      if (isMap(device)) text = setKey(text, device, key, value);
      if (value === undefined) expected.delete(key);
      else expected.set(key, asRead(value));
    }
    return { text, devices: devices.with(index, Object.fromEntries(expected)) };
  };
}
