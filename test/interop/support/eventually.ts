import { setTimeout as pause } from 'node:timers/promises';

/** A guard against hangs, well above ship-go's longest delay before it dials (20 s). */
export const PATIENCE_MS = 45_000;

const POLL_MS = 25;

/** Repeats a check until it stops throwing, and returns its value. `explain` adds to the error of a time-out. */
export async function eventually<T>(
  check: () => T | Promise<T>,
  { timeoutMs = PATIENCE_MS, explain = (): string => '' } = {},
): Promise<T> {
  const deadline = performance.now() + timeoutMs;
  for (;;) {
    try {
      return await check();
    } catch (error) {
      if (performance.now() > deadline) {
        throw new Error(`Still failing after ${timeoutMs} ms: ${(error as Error).message}\n${explain()}`, {
          cause: error,
        });
      }
    }
    await pause(POLL_MS);
  }
}
