import { kebabCase } from '../site/codes';

/** A failure that the user can act on. The message names the cause and the next step. */
export class CommandError extends Error {
  override readonly name = 'CommandError';
  /** In kebab-case, however the layer that it comes from writes it. */
  readonly code: string;

  constructor(
    code: string,
    message: string,
    /** 1: a failed check or run. 2: a wrong call or configuration. */
    readonly exitStatus: 1 | 2 = 1,
  ) {
    super(message);
    this.code = kebabCase(code);
  }
}

const WRONG_CALL_ERRORS = ['ConfigError', 'ValueError', 'SiteError'];
const WRONG_CALL_CODES = [
  'invalidSki',
  'ownSki',
  'invalidAddress',
  'invalidPin',
  'invalidQrText',
  'recording-invalid',
  'trace-not-ours',
];
const EXPLAINED_ERRORS = ['IdentityError', 'ShipError', 'MdnsError', 'StoreError', 'RecordingError'];

/** Goes by name, so that reporting an error loads no layer. One that explains nothing keeps its stack. */
export function asCommandError(error: unknown): CommandError {
  if (error instanceof CommandError) return error;
  const {
    name = '',
    code = 'internal',
    message = String(error),
    stack,
    syscall,
  } = Object(error) as Partial<NodeJS.ErrnoException>;
  if (WRONG_CALL_ERRORS.includes(name) || WRONG_CALL_CODES.includes(code)) return new CommandError(code, message, 2);
  if (EXPLAINED_ERRORS.includes(name)) return new CommandError(code, message);
  if (syscall) return new CommandError(code, `${message}. Check the path, its permissions and the free space.`);
  return new CommandError('internal', `Unexpected error. Please report it with these lines:\n${stack ?? message}`);
}
