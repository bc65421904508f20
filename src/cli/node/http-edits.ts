import { ApiError } from '../../http/api-error';
import type { Body, Device, Settings } from '../../http/api/types';
import type { NodePort } from '../../http/node-port';
import { asCommandError } from '../command-error';
import { MASK } from '../../site/mask';
import { ValueError, maskSecrets } from '../config';
import type { ConfigFault, ConfigFile, DeviceChanges, LoadedConfig } from '../config';
import { readConfigText } from '../config/load';
import { replaceFile } from '../config/replace-file';
import { nameKey, readSki } from '../config/words';
import { freeName } from './device-names';
import type { HttpAdapter } from './http';
import { siteView } from './http-views';
import { pairDevice } from './pairing';

/** A client may hang up and ask again, so the connections do not bound these. */
const MAX_WAITING_EDITS = 64;

type Edits = Pick<NodePort, 'addDevice' | 'changeDevice' | 'removeDevice' | 'settings' | 'changeSettings'>;

export function toFault({ code, key, cause, nextStep }: ConfigFault): Settings['warnings'][number] {
  return { code, key, text: `${cause} ${nextStep}` };
}

/** What the API writes to `keel.yaml`, one change after the other. */
export function createEdits(adapter: HttpAdapter): Edits {
  const { node } = adapter.host;
  const { configFile } = node;
  const file = configFile.path;
  let queue: Promise<unknown> = Promise.resolve();
  let waiting = 0;

  /** A file that the node cannot take up is put back, or the next start would fail with nobody there. */
  async function applyOrUndo<T>(edit: () => Promise<T>): Promise<T> {
    const old = readConfigText(file);
    const undo = async (written: string | undefined): Promise<boolean> => {
      const content = (old?.hasByteOrderMark ? '\ufeff' : '') + (old?.text.replaceAll('\n', old.newline) ?? '');
      return written !== old?.text && replaceFile(file, content, () => readConfigText(file)?.text === written);
    };
    const result = await edit();
    const written = readConfigText(file)?.text;
    try {
      await node.reload();
      return result;
    } catch (error) {
      if (await undo(written)) await node.reload();
      throw new ApiError('not-applied', asCommandError(error).message);
    }
  }

  function apply<T>(edit: () => Promise<T>): Promise<T> {
    if (waiting >= MAX_WAITING_EDITS) throw new ApiError('busy', `${MAX_WAITING_EDITS} changes are waiting already.`);
    waiting++;
    const done = queue.then(() => applyOrUndo(edit)).finally(() => waiting--);
    queue = done.catch(() => undefined);
    return done;
  }

  function device(nameOrSki: string): Device {
    const { devices } = siteView(adapter);
    const found =
      devices.find(({ name }) => nameKey(name) === nameKey(nameOrSki)) ??
      devices.find(({ ski }) => ski !== undefined && ski === readSki(nameOrSki));
    if (!found) throw new ApiError('unknown-device', 'No device has this name or SKI.');
    return found;
  }

  return {
    addDevice: async (wanted) => device(await apply(() => add(configFile, wanted))),
    changeDevice: async (name, { target, ...rest }) => {
      const changes = { ...rest, ...(target !== undefined && { target: target ?? undefined }) };
      await apply(() => configFile.updateDevice(name, changes as DeviceChanges));
      return device(name);
    },
    removeDevice: async (name) => {
      await apply(() => configFile.removeDevice(name));
    },
    settings: async () => settingsOf(await configFile.read()),
    changeSettings: async (changes) => {
      await apply(async () => configFile.changeSettings(await unmasked(configFile, changes)));
    },
  };
}

/** Resolves to the device's name. */
async function add(file: ConfigFile, { ski, ocppId, password, ...options }: Body<'POST /devices'>): Promise<string> {
  if (ski !== undefined) {
    if (password !== undefined) throw new ApiError('bad-request', 'An EEBus device has a pin, not a password.');
    const paired = await pairDevice(file, ski, options).catch((error: unknown) => {
      if (error instanceof ValueError) throw new ApiError('pairing-invalid', error.message);
      if (asCommandError(error).code === 'role-missing')
        throw new ApiError('bad-request', 'A new device needs a role.');
      throw error;
    });
    return paired.name;
  }
  if (password === undefined) throw new ApiError('bad-request', 'An OCPP station needs a password.');
  const { ocpp, devices } = (await file.read()).config;
  const { name = freeName('charger', devices), role = 'charger', ...rest } = options;
  await file.changeSettings(ocpp ? {} : { ocpp: {} }, { name, role, ocppId, password, ...rest });
  return name;
}

function settingsOf({ config, warnings }: LoadedConfig): Settings {
  const { site, tariff, ocpp } = maskSecrets(config);
  const { fuse, voltage, baseLoad, timeZone, addGeneration, failsafe } = site;
  const { currency, grid, selfProduced, fallback } = tariff;
  return {
    site: {
      ...{ fuse, voltage, baseLoad, timeZone, addGeneration },
      failsafe: { power: failsafe.power, duration: failsafe.duration },
    },
    tariff: {
      ...{ currency, selfProduced, fallback },
      grid: typeof grid === 'object' && 'file' in grid ? { file: grid.file } : grid,
    },
    ocpp: ocpp ? { listen: ocpp.listen, csms: ocpp.csms, id: ocpp.id, csmsPassword: ocpp.csmsPassword } : null,
    warnings: warnings.map(toFault),
  };
}

/** A secret that comes back as it was shown is unchanged. The mask itself must never be written. */
async function unmasked(file: ConfigFile, changes: Body<'PATCH /settings'>): Promise<Body<'PATCH /settings'>> {
  if (!changes.ocpp) return changes;
  const shown = maskSecrets((await file.read()).config).ocpp;
  const ocpp = { ...changes.ocpp };
  for (const key of ['csms', 'csmsPassword'] as const) {
    if (!String(ocpp[key]).includes(MASK)) continue;
    if (ocpp[key] !== shown?.[key]) throw new ApiError('config-invalid', `ocpp.${key}: Write out the masked part.`);
    ocpp[key] = undefined;
  }
  return { ...changes, ocpp };
}
