export type KeyPath = readonly (string | number)[];

/** Something wrong or doubtful in the configuration. It never holds a secret. */
export interface ConfigFault {
  readonly code: string;
  /** Counted from 1; absent if the fault is about the whole file. */
  readonly line?: number;
  /** Such as `devices[2].maxCurrent`; absent if it is about no key. */
  readonly key?: string;
  readonly cause: string;
  readonly nextStep: string;
}

/** A fault whose line is yet to be looked up. */
export interface Finding extends Omit<ConfigFault, 'line' | 'key'> {
  readonly path: KeyPath;
}

export function keyOf(path: KeyPath): string {
  return path.map((step, index) => (typeof step === 'number' ? `[${step}]` : index ? `.${step}` : step)).join('');
}

/** One line, as in `keel.yaml line 3, site.fuse: The cause. The next step.` */
export function formatFault(fault: ConfigFault, file = 'keel.yaml'): string {
  const place = `${file}${fault.line ? ` line ${fault.line}` : ''}${fault.key ? `, ${fault.key}` : ''}`;
  return `${place}: ${fault.cause} ${fault.nextStep}`;
}

/** The configuration, or a file that it names, cannot be used. The message lists every fault. */
export class ConfigError extends Error {
  override readonly name = 'ConfigError';
  readonly code = 'config-invalid';

  constructor(
    readonly file: string,
    readonly faults: readonly ConfigFault[],
  ) {
    super(faults.map((fault) => formatFault(fault, file)).join('\n'));
  }
}

/** An error about the file as a whole. */
export function failure(file: string, code: string, cause: string, nextStep: string): ConfigError {
  return new ConfigError(file, [{ code, cause, nextStep }]);
}

/** One value cannot be read. The message does not repeat the value, which may be a secret in the wrong place. */
export class ValueError extends Error {
  override readonly name = 'ValueError';

  constructor(
    readonly code: string,
    readonly problem: string,
    readonly nextStep: string,
  ) {
    super(`${problem} ${nextStep}`);
  }
}
