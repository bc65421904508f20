import { MASK, maskUrl } from '../../site/mask';
import { type KeyPath, keyOf } from './errors';
import type { Config } from './schema';
import { valueAt } from './yaml-source';

const URL_PATHS: readonly KeyPath[] = [
  ['ocpp', 'csms'],
  ['mqtt', 'url'],
];

/** The keys of this configuration that hold a secret, or may. */
export function secretPaths(config: Config): KeyPath[] {
  const ofDevices = config.devices.flatMap((_, index) =>
    ['pin', 'password', 'csmsPassword', 'csmsIdToken'].map((key) => ['devices', index, key]),
  );
  return [
    ...config.devices.map((_, index) => ['devices', index, 'cem', 'pin']),
    ['eebus', 'pin'],
    ['ocpp', 'csmsPassword'],
    ['ocpp', 'tokens'],
    ['mqtt', 'password'],
    ...URL_PATHS,
    ...ofDevices,
  ].filter((path) => valueAt(config, path) !== undefined);
}

/** A copy that is safe to print, and is itself a valid configuration. */
export function maskSecrets(config: Config): Config {
  const masked = JSON.parse(JSON.stringify(config)) as Config;
  for (const path of secretPaths(config)) {
    const value = URL_PATHS.includes(path) ? maskUrl(String(valueAt(config, path))) : MASK;
    Object.assign(valueAt(masked, path.slice(0, -1)) as object, { [String(path.at(-1))]: value });
  }
  return masked;
}

/** The key of a PIN, a station's password or a card that is still the mask. That is public, and must admit nobody. */
export function maskedCredential(config: Config): string | undefined {
  const path = secretPaths(config)
    .filter((each) => each[0] !== 'mqtt' && ['pin', 'password', 'tokens'].includes(String(each.at(-1))))
    .find((each) => [valueAt(config, each)].flat().includes(MASK));
  return path && keyOf(path);
}
