import { mkdirSync, writeFileSync } from 'node:fs';
import { type ConfigChange, type ConfigJob, runConfigJob } from './config-job';
import type { DeviceChanges, NewDevice } from './edit';
import type { SettingsChanges } from './edit-settings';
import { ConfigError, failure } from './errors';
import { configPath, encodingFaults, parseConfig, readConfigText, withEncodingFaults } from './load';
import type { LoadedConfig, ParsedText } from './load';
import { replaceFile } from './replace-file';
import { systemCode } from './text-file';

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

/**
 * `keel.yaml`, whose text is parsed only when it differs from the last. An edit keeps the comments and resolves to the
 * new configuration, or rejects with a `ConfigError` and changes nothing.
 */
export class ConfigFile {
  readonly path: string;
  private last: ParsedText | undefined;
  /** One job at a time, so that many readers start one thread. */
  private queue: Promise<unknown> = Promise.resolve();

  constructor(
    readonly dataDir: string,
    private readonly run: (job: ConfigJob) => ParsedText | Promise<ParsedText> = runConfigJob,
  ) {
    this.path = configPath(dataDir);
  }

  /** On this thread, as at the start, when there is nothing to hold up yet. */
  readAtOnce(): LoadedConfig {
    const decoded = readConfigText(this.path);
    const text = decoded?.text ?? '';
    if (this.last?.text !== text) this.last = { text, loaded: parseConfig(text, this.path) };
    return withEncodingFaults(this.last.loaded, decoded);
  }

  read(): Promise<LoadedConfig> {
    return this.inTurn(async () => {
      const decoded = readConfigText(this.path);
      const text = decoded?.text ?? '';
      if (this.last?.text !== text) this.last = await this.run({ file: this.path, text });
      return withEncodingFaults(this.last.loaded, decoded);
    });
  }

  addDevice(device: NewDevice): Promise<LoadedConfig> {
    return this.edit({ kind: 'add', device });
  }

  removeDevice(nameOrSki: string): Promise<LoadedConfig> {
    return this.edit({ kind: 'remove', nameOrSki });
  }

  /** Each key in `changes` is replaced as a whole, `target` and `quirks` too. */
  updateDevice(nameOrSki: string, changes: DeviceChanges): Promise<LoadedConfig> {
    return this.edit({ kind: 'update', nameOrSki, changes });
  }

  /** `device` is added in the same step, for one that needs the changes. */
  changeSettings(changes: SettingsChanges, device?: object): Promise<LoadedConfig> {
    return this.edit({ kind: 'settings', changes, device });
  }

  /** Starts again if the file changes meanwhile, so that no one's edit is lost. */
  private edit(change: ConfigChange): Promise<LoadedConfig> {
    const file = this.path;
    return this.inTurn(async () => {
      for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        const old = readConfigText(file);
        // Writing it as UTF-8 would garble it for good.
        if (old?.garbledLine) throw new ConfigError(file, encodingFaults(old));
        this.last = await this.run({ file, text: old?.text ?? STARTER, change });
        const { text, loaded } = this.last;
        const content = (old?.hasByteOrderMark ? '\ufeff' : '') + text.replaceAll('\n', old?.newline ?? '\n');
        try {
          if (await replaceFile(file, content, () => readConfigText(file)?.text === old?.text)) return loaded;
        } catch (error) {
          throw writeFailure(file, error);
        }
      }
      throw failure(file, 'busy', 'The file keeps being changed by something else.', 'Try again.');
    });
  }

  private inTurn<T>(job: () => Promise<T>): Promise<T> {
    const done = this.queue.then(job);
    this.queue = done.catch(() => undefined);
    return done;
  }
}
