import pino from 'pino';
import type { Logger } from 'pino';
import { lines } from './invocation';
import type { Invocation } from './invocation';

const SECRETS = ['password', 'pin', 'secret', 'privateKeyPem'];

/** JSON Lines with `--json`, else one plain line for each entry. */
export function createLog({ json, out }: Invocation, level: string): Logger {
  return pino(
    {
      level,
      base: undefined,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      redact: SECRETS.flatMap((name) => [name, `*.${name}`]),
    },
    { write: (entry) => out(json ? entry : plain(entry)) },
  );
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
