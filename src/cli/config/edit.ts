import { mkdirSync, writeFileSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { isMap, isSeq } from 'yaml';
import { ConfigError } from './errors';
import { configPath, encodingFaults, type LoadedConfig, parseConfig, readConfigText } from './load';
import { replaceFile } from './replace-file';
import type { ChargerConfig, LoadConfig, Role } from './schema';
import { closest, didYouMean } from './suggest';
import { systemCode } from './text-file';
import { nameKey, readSki } from './words';
import { appendItem, inline, pairOf, removeItem, setKey } from './yaml-edit';
import { readYaml, valueAt, type YamlSource } from './yaml-source';

type DeviceKeys = Omit<ChargerConfig, 'role'> & Omit<LoadConfig, 'role'> & { role: Role };

/** Values in the file's shapes, or as text that the file would accept. Undefined deletes a key. */
export type DeviceChanges = { readonly [Key in keyof DeviceKeys]?: Readonly<DeviceKeys[Key]> | string };
export type NewDevice = DeviceChanges & { readonly name: string; readonly role: string };

/** The new text, and the list of devices that it must read as; also the other keys, if they change. */
type Edit = (
  text: string,
  source: YamlSource,
  devices: readonly unknown[],
) => { text: string; devices: unknown[]; settings?: unknown };

const MAX_ATTEMPTS = 50;

const STARTER = `# Keel's settings. Every key is optional; the values below are the defaults.
# To change one, remove the "# " before it and before its section, then run "keel check".

# site:
#   fuse: 35                  # A per phase: set this to the site's main fuse
#   baseLoad: 0               # W that the rest of the site draws, if there is no meter
#   timeZone: Europe/Berlin

# tariff:
#   currency: EUR
#   grid: 0.32                # per kWh; or time windows; or { file: prices.csv }
#   selfProduced: 0.08

# "keel pair" adds devices here.
devices:
`;

function failure(file: string, code: string, cause: string, nextStep: string): ConfigError {
  return new ConfigError(file, [{ code, cause, nextStep }]);
}

function writeFailure(file: string, error: unknown): unknown {
  const code = systemCode(error);
  if (!code) return error;
  const nextStep = 'Check that the disk has room and that the user who runs Keel may write to the data folder.';
  return failure(file, 'unwritable', `The file cannot be written (${code}).`, nextStep);
}

/** Writes a short, commented `keel.yaml` if there is none, and says whether it did. */
export function ensureConfigFile(dataDir: string): boolean {
  const file = configPath(dataDir);
  try {
    mkdirSync(dataDir, { recursive: true, mode: 0o700 });
    writeFileSync(file, STARTER, { flag: 'wx', mode: 0o600 });
    return true;
  } catch (error) {
    if (systemCode(error) === 'EEXIST' && readConfigText(file)) return false;
    throw writeFailure(file, error);
  }
}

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

function applyEdit(file: string, text: string, edit: Edit): { text: string; loaded: LoadedConfig } {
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

/** Starts again if the file changes meanwhile, so that no one's edit is lost. */
export async function editConfig(dataDir: string, edit: Edit): Promise<LoadedConfig> {
  const file = configPath(dataDir);
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const old = readConfigText(file);
    // Writing it as UTF-8 would garble it for good.
    if (old?.garbledLine) throw new ConfigError(file, encodingFaults(old));
    const { text, loaded } = applyEdit(file, old?.text ?? STARTER, edit);
    const content = (old?.hasByteOrderMark ? '\ufeff' : '') + text.replaceAll('\n', old?.newline ?? '\n');
    try {
      if (await replaceFile(file, content, () => readConfigText(file)?.text === old?.text)) return loaded;
    } catch (error) {
      throw writeFailure(file, error);
    }
  }
  throw failure(file, 'busy', 'The file keeps being changed by something else.', 'Try again.');
}

function indexOfDevice(dataDir: string, devices: readonly unknown[], nameOrSki: string): number {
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
  throw failure(configPath(dataDir), 'unknown-device', 'No device has this name or SKI.', nextStep);
}

/** Like the other edits, it resolves to the new configuration, or rejects with a `ConfigError` and changes nothing. */
export function addDevice(dataDir: string, device: NewDevice): Promise<LoadedConfig> {
  const { name, role, ...rest } = device;
  const entry = { name, role, ...rest };
  return editConfig(dataDir, (text, { root }, devices) => ({
    text: appendItem(text, root, 'devices', entry),
    devices: [...devices, asRead(entry)],
  }));
}

export function removeDevice(dataDir: string, nameOrSki: string): Promise<LoadedConfig> {
  return editConfig(dataDir, (text, { root }, devices) => {
    const index = indexOfDevice(dataDir, devices, nameOrSki);
    const list = pairOf(root, 'devices')?.value;
    return { text: isSeq(list) ? removeItem(text, list, index) : text, devices: devices.toSpliced(index, 1) };
  });
}

/** Each key in `changes` is replaced as a whole, `target` and `quirks` too. */
export function updateDevice(dataDir: string, nameOrSki: string, changes: DeviceChanges): Promise<LoadedConfig> {
  return editConfig(dataDir, (original, _, devices) => {
    const index = indexOfDevice(dataDir, devices, nameOrSki);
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
  });
}
