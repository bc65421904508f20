import type { Logger } from '../../spine';
import type { Clock } from '../site/clock';

export const REPEATS = { lines: 10, withinMs: 60_000 };
/** Room for a few different warnings about each device of the largest site. */
const MAX_SUBJECTS = 10_000;
const SUBJECT_FIELDS = ['device', 'ski', 'peer', 'identity'] as const;

/** A peer that repeats a fault must not fill the disk. Further repeats of a warning or an error go to `debug`. */
export function withFewRepeats(log: Logger, clock: Pick<Clock, 'elapsed'>): Logger {
  const counts = new Map<string, number>();
  let since = -Infinity;
  const rationed =
    (level: 'warn' | 'error'): Logger['warn'] =>
    (fields: Partial<Record<(typeof SUBJECT_FIELDS)[number], unknown>>, message) => {
      if (clock.elapsed() - since >= REPEATS.withinMs) {
        since = clock.elapsed();
        counts.clear();
      }
      const subject = [message, ...SUBJECT_FIELDS.map((name) => fields[name])].join(' ');
      const count = (counts.get(subject) ?? 0) + 1;
      if (count > REPEATS.lines || (count === 1 && counts.size >= MAX_SUBJECTS)) return log.debug(fields, message);
      counts.set(subject, count);
      log[level](count < REPEATS.lines ? fields : { ...fields, repeats: 'left out for up to a minute' }, message);
    };
  return {
    debug: (fields, message) => log.debug(fields, message),
    info: (fields, message) => log.info(fields, message),
    warn: rationed('warn'),
    error: rationed('error'),
  };
}
