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

/** A bare 16 means amperes or kilowatts. Taken as watts, it would pause every car. */
const LEAST_BARE_WATTS = 100;

const wrongCall = (message: string): CommandError => new CommandError('limit-invalid', message, 2);

/** `list`, `set VALUE`, `VALUE` alone, or `clear [NAME]`. Each ends by listing the limits. */
export async function limit(invocation: Invocation, words: readonly string[], options: LimitOptions): Promise<void> {
  const { dataDir } = invocation;
  const [action = 'list', ...rest] = words;
  if (action === 'clear') await clear(dataDir, rest.join(' ') || options.name, options);
  else if (action !== 'list') await set(dataDir, (action === 'set' ? rest : words).join(' '), options);
  const status = await ask(dataDir, 'status');
  print(invocation, { limits: status.limits, comingLimits: status.comingLimits }, () =>
    describeLimits(status).map((line) => line.trim()),
  );
}

/** `--device` and `--production` narrow what is cleared. */
async function clear(dataDir: string, name: string | undefined, { device, production }: LimitOptions): Promise<void> {
  if (device === undefined && !production) {
    await ask(dataDir, 'clearLimits', name ?? null);
    return;
  }
  if (name !== undefined) throw wrongCall('Give either the name of a limit, or --device or --production.');
  const { limits, comingLimits } = await ask(dataDir, 'status');
  const meant = [...limits, ...comingLimits].filter(
    (each) =>
      each.source === 'manual' &&
      (device === undefined || each.device?.toLowerCase() === device.toLowerCase()) &&
      (!production || each.direction === 'produce'),
  );
  if (meant.length === 0) throw wrongCall('No such limit was set by hand. "keel limit" lists them.');
  for (const id of new Set(meant.map((each) => each.id))) await ask(dataDir, 'clearLimits', id);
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
  if (figure.watts && figure.watts < LEAST_BARE_WATTS && !/[a-z]/i.test(value)) {
    throw wrongCall(`Give the unit: ${value} A, ${value} kW or ${value} W.`);
  }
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
  // A limit for one device, or for production, must not replace the one for the whole site.
  const name = options.name ?? device ?? (options.production ? 'production' : undefined);
  await ask(dataDir, 'setLimit', { name, direction, device, ...figure, from, until, durationMs });
}
