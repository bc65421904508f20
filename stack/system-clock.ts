import type { Clock } from '../spine';

/** Node fires a longer timer at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

interface Timer {
  handle?: NodeJS.Timeout;
}

/** The machine's own clock. Its timers may be of any length. */
export const systemClock: Clock = {
  now: () => Date.now(),
  elapsed: () => performance.now(),
  setTimeout(callback, ms) {
    const timer: Timer = {};
    const wait = (left: number): void => {
      timer.handle =
        left > LONGEST_TIMER_MS
          ? setTimeout(wait, LONGEST_TIMER_MS, left - LONGEST_TIMER_MS)
          : setTimeout(callback, Math.max(0, Math.ceil(left)));
    };
    wait(ms);
    return timer;
  },
  clearTimeout: (timer) => clearTimeout((timer as Timer | undefined)?.handle),
};
