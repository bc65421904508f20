import { CommandError } from '../command-error';
import { parseCurrent, parseDuration, parsePower } from '../config/quantities';
import { ask } from '../control/client';
import { print } from '../invocation';
import type { Invocation } from '../invocation';
import { limitedDevice } from '../node/limited-device';
import { parseComingMoment } from '../when';
import { describeLimits } from './status';

interface LimitOptions {
  readonly for?: string;
  readonly from?: string;
  readonly until?: string;
  readonly name?: string;
  readonly device?: string;
  readonly production?: boolean;
}

const wrongCall = (message: string): CommandError => new CommandError('limit-invalid', message, 2);

/** `list`, `set VALUE`, `VALUE` alone, or `clear [NAME]`. Each ends by listing the limits. */
export async function limit(invocation: Invocation, words: readonly string[], options: LimitOptions): Promise<void> {
  const { dataDir } = invocation;
  const [action = 'list', ...rest] = words;
  if (action === 'clear') await ask(dataDir, 'clearLimits', rest.join(' ') || (options.name ?? null));
  else if (action !== 'list') await set(dataDir, (action === 'set' ? rest : words).join(' '), options);
  const status = await ask(dataDir, 'status');
  print(invocation, { limits: status.limits, comingLimits: status.comingLimits }, () =>
    describeLimits(status).map((line) => line.trim()),
  );
}

async function set(dataDir: string, value: string, options: LimitOptions): Promise<void> {
  if (!/\d/.test(value))
    throw wrongCall(
      'Give a power or a current, as in "keel limit set 4200W" or "keel limit set 16A", or "list" or "clear".',
    );
  if (options.for !== undefined && options.until !== undefined) throw wrongCall('Give either --for or --until.');
  const figure = /\d\s*(a|amps?|amperes?)\s*$/i.test(value)
    ? { amperes: parseCurrent(value) }
    : { watts: parsePower(value) };
  const durationMs = options.for === undefined ? undefined : parseDuration(options.for);
  const direction = options.production ? 'produce' : 'consume';
  const status = await ask(dataDir, 'status');
  const moment = (option: 'from' | 'until', after: number): number | undefined => {
    const text = options[option];
    return text === undefined ? undefined : parseComingMoment(`--${option}`, text, status.timeZone, after);
  };
  const from = moment('from', status.time);
  const until = moment('until', from ?? status.time);
  const names = status.devices
    .filter(({ control }) => control && (control.kind === 'inverter') === (direction === 'produce'))
    .map(({ name }) => name);
  const device = limitedDevice(names, options.device);
  await ask(dataDir, 'setLimit', { name: options.name, direction, device, ...figure, from, until, durationMs });
}
