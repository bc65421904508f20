/** The world outside a command. Tests pass their own. */
export interface Terminal {
  readonly out: (text: string) => void;
  readonly err: (text: string) => void;
  /** How much of what was given to `out` still waits for its reader. */
  readonly unread?: () => number;
  readonly env: NodeJS.ProcessEnv;
  /** Listens for a signal, and returns the way to stop listening. */
  readonly onSignal: (signal: NodeJS.Signals, listener: () => void) => () => void;
}

/** What every command is called with. */
export interface Invocation extends Terminal {
  readonly dataDir: string;
  readonly json: boolean;
}

/** Prints a result as JSON, or as the lines that `describe` gives. */
export function print({ json, out }: Invocation, result: unknown, describe: () => readonly string[]): void {
  out(json ? `${JSON.stringify(result, undefined, 2)}\n` : lines(describe()));
}

/** Text from devices must not steer the terminal or forge a line. */
export function lines(texts: readonly string[]): string {
  return texts
    .map((text) => `${text.replace(/[\p{Control}\p{Bidi_Control}\u2028\u2029]/gu, ' ').trimEnd()}\n`)
    .join('');
}

/** Resolves at the first SIGTERM or SIGINT. A second one ends the process at once, as it would by default. */
export function stopRequested({ onSignal }: Terminal): { requested: Promise<void>; release: () => void } {
  let listening: (() => void)[] = [];
  const release = (): void => listening.forEach((stopListening) => stopListening());
  const requested = new Promise<void>((resolve) => {
    listening = (['SIGTERM', 'SIGINT'] as const).map((signal) => onSignal(signal, resolve));
  });
  return { requested: requested.then(release), release };
}
