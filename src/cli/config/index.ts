export { type Listen, listenAddress } from './addresses';
export { ConfigFile, ensureConfigFile } from './config-file';
export { resolveDataDir } from './data-dir';
export { type DeviceChanges, type NewDevice } from './edit';
export { ConfigError, type ConfigFault, formatFault, ValueError } from './errors';
export { configPath, loadConfig, type LoadedConfig, parseConfig } from './load';
export { type LoadedPrices, readPriceFile } from './price-file';
export { type PriceWatcher, type PriceWatchOptions, watchPriceFile } from './price-watcher';
export { parseDuration as durationMs, formatDuration, parseCurrent, parseDuration, parsePower } from './quantities';
export {
  type ChargerConfig,
  type Config,
  type DeviceConfig,
  type GuardConfig,
  type InverterConfig,
  type LoadConfig,
  type MeterConfig,
  type Role,
  ROLES,
} from './schema';
export { maskedCredential, maskSecrets } from './secrets';
export { toSiteSettings, toTariffSettings } from './settings';
export { decodeText } from './text-file';
export { parseSki, readSki } from './words';
