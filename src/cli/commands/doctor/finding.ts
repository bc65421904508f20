/** The result of one check. Only a `failed` one makes the command fail. */
export interface Finding {
  readonly check: 'configuration' | 'node' | 'ports' | 'multicast' | 'clock' | 'disk';
  readonly verdict: 'ok' | 'warning' | 'failed';
  /** Stable, for programs. */
  readonly code: string;
  readonly text: string;
  /** Present unless the verdict is `ok`. */
  readonly nextStep?: string;
}

interface Verdicts {
  readonly ok: (code: string, text: string) => Finding;
  readonly warning: (code: string, text: string, nextStep: string) => Finding;
  readonly failed: (code: string, text: string, nextStep: string) => Finding;
}

export function verdictsOf(check: Finding['check']): Verdicts {
  return {
    ok: (code, text) => ({ check, verdict: 'ok', code, text }),
    warning: (code, text, nextStep) => ({ check, verdict: 'warning', code, text, nextStep }),
    failed: (code, text, nextStep) => ({ check, verdict: 'failed', code, text, nextStep }),
  };
}

export const codeOf = (error: unknown): string => (Object(error) as NodeJS.ErrnoException).code ?? 'unknown error';
