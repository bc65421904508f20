import { lstatSync } from 'node:fs';
import { join } from 'node:path';
import { crossCheck } from './cross-checks';
import { ConfigError, type ConfigFault } from './errors';
import { type Config, configSchema, withDerivedDefaults } from './schema';
import { findingsOf } from './schema-findings';
import { type DecodedText, readTextFileSync } from './text-file';
import { findWarnings } from './warnings';
import { readYaml } from './yaml-source';

const FILE_NAME = 'keel.yaml';
const MAX_MEGABYTES = 2;

export interface LoadedConfig {
  readonly config: Config;
  readonly warnings: readonly ConfigFault[];
}

export interface ParsedText {
  readonly text: string;
  readonly loaded: LoadedConfig;
}

export function configPath(dataDir: string): string {
  return join(dataDir, FILE_NAME);
}

function inLineOrder(faults: readonly ConfigFault[]): ConfigFault[] {
  return faults.toSorted((a, b) => (a.line ?? 0) - (b.line ?? 0));
}

/** Checks the text of a configuration. Throws a `ConfigError` with every fault. */
export function parseConfig(text: string, file = FILE_NAME): LoadedConfig {
  const source = readYaml(text);
  // Where the structure is in doubt, faults in the values would only mislead.
  if (source.faults.some(({ code }) => code !== 'duplicate-key')) throw new ConfigError(file, source.faults);
  const result = configSchema.safeParse(source.value);
  const findings = [
    ...(result.error ? findingsOf(result.error.issues, source.value) : []),
    ...crossCheck(source.value),
  ];
  const faults = [...source.faults, ...findings.map((finding) => source.locate(finding))];
  if (!result.success || faults.length > 0) throw new ConfigError(file, inLineOrder(faults));
  const config = withDerivedDefaults(result.data);
  return { config, warnings: inLineOrder(findWarnings(config).map((finding) => source.locate(finding))) };
}

export function readConfigText(file: string): DecodedText | undefined {
  const decoded = readTextFileSync(file, MAX_MEGABYTES);
  // Running on the defaults because a disk is not mounted would lift the site's limits.
  if (!decoded && lstatSync(file, { throwIfNoEntry: false })) {
    const cause = 'This is a link to a file that is not there.';
    throw new ConfigError(file, [{ code: 'unreadable', cause, nextStep: 'Restore the file, or delete the link.' }]);
  }
  return decoded;
}

export function encodingFaults(decoded: DecodedText | undefined): ConfigFault[] {
  const cause = 'The file is read as Windows-1252, but this line seems to be in another code page.';
  const line = decoded?.garbledLine;
  return line === undefined ? [] : [{ code: 'encoding', line, cause, nextStep: 'Save the file as UTF-8.' }];
}

/** Reads `keel.yaml`; a missing one gives the defaults. It does not open the price file. */
export function loadConfig(dataDir: string): LoadedConfig {
  const file = configPath(dataDir);
  const decoded = readConfigText(file);
  return withEncodingFaults(parseConfig(decoded?.text ?? '', file), decoded);
}

export function withEncodingFaults({ config, warnings }: LoadedConfig, decoded: DecodedText | undefined): LoadedConfig {
  return { config, warnings: [...encodingFaults(decoded), ...warnings] };
}
