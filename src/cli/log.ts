import pino from 'pino';
import type { Logger } from 'pino';
import { lines } from './invocation';
import type { Invocation } from './invocation';

const SECRETS = ['password', 'pin', 'secret', 'privateKeyPem'];
/** A log daemon that hangs must not fill the memory. */
const MAX_UNREAD = 1024 * 1024;

/** JSON Lines with `--json`, else one plain line for each entry. */
export function createLog({ json, out, unread = () => 0 }: Invocation, level: string): Logger {
  let dropped = 0;
  const show = (entry: string): void => out(json ? entry : plain(entry));
  const write = (entry: string): void => {
    // Once it is full it has to empty, or a slow reader would get a notice between any two entries.
    if (unread() > (dropped > 0 ? 0 : MAX_UNREAD)) {
      dropped++;
      return;
    }
    if (dropped > 0) show(noticeOf(dropped));
    dropped = 0;
    show(entry);
  };
  return pino(
    {
      level,
      base: undefined,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      redact: SECRETS.flatMap((name) => [name, `*.${name}`]),
    },
    { write },
  );
}

function noticeOf(dropped: number): string {
  const msg = 'Entries are missing here, because the log was not being read. Check the program that reads it.';
  return `${JSON.stringify({ level: 'warn', time: new Date().toISOString(), dropped, msg })}\n`;
}

function plain(entry: string): string {
  const { time, level, msg, ...fields } = JSON.parse(entry) as Record<string, unknown> &
    Record<'time' | 'level' | 'msg', string>;
  const details = Object.entries(fields).map(([name, value]) => {
    const isWord = typeof value === 'string' && /^[\w.:/-]+$/.test(value);
    return `${name}=${isWord ? value : JSON.stringify(value)}`;
  });
  return lines([`${time} ${level.toUpperCase().padEnd(5)} ${msg}  ${details.join(' ')}`]);
}
