import { readQrText } from '../../../ship';
import { CommandError } from '../command-error';
import { ROLES, addDevice, formatFault, loadConfig, parseSki, readSki, removeDevice, updateDevice } from '../config';
import type { LoadedConfig } from '../config';
import { reloadIfRunning } from '../control/client';
import { lines, print } from '../invocation';
import type { Invocation } from '../invocation';
import { identityIn } from '../node/data-folder';
import { freeName } from '../node/device-names';

interface PairOptions {
  readonly role?: string;
  readonly name?: string;
  readonly address?: string;
  readonly pin?: string;
  readonly maxCurrent?: string;
  readonly phases?: string;
}

export async function pair(invocation: Invocation, words: readonly string[], options: PairOptions): Promise<void> {
  const { dataDir } = invocation;
  // An SKI in groups of four arrives as several words unless it is quoted.
  const text = words.join(' ');
  const { ski, pin: printedPin } = /^\s*SHIP;/i.test(text) ? readQrText(text) : { ski: parseSki(text), pin: undefined };
  const own = identityIn(dataDir);
  if (ski === own.ski)
    throw new CommandError('own-ski', "That is this node's own SKI. Give the SKI of the other device.", 2);

  const { devices } = loadConfig(dataDir).config;
  const known = devices.find((device) => device.ski === ski);
  const { address, maxCurrent, phases, pin = printedPin } = options;
  const role = options.role ?? known?.role;
  if (role === undefined) {
    throw new CommandError(
      'role-missing',
      `Say what the device is trusted as, with --role and one of: ${ROLES.join(', ')}.`,
      2,
    );
  }
  const name = options.name ?? known?.name ?? freeName(role.toLowerCase(), devices);
  const given = Object.fromEntries(
    Object.entries({ address, pin, maxCurrent, phases }).filter(([, value]) => value !== undefined),
  );
  const loaded = await (known
    ? updateDevice(dataDir, ski, { name, role, ...given })
    : addDevice(dataDir, { name, role, ski, ...given }));
  const device = loaded.config.devices.find((each) => each.ski === ski);
  const applied = await apply(invocation, loaded);
  print(invocation, { name: device?.name, role: device?.role, ski, applied }, () => [
    `Paired ${name} as ${device?.role ?? role}.`,
    `The device must trust this node too. Its SKI is ${own.ski}.`,
    applied ? '"keel status" shows how the connection is coming along.' : 'It takes effect with "keel run".',
  ]);
}

export async function unpair(invocation: Invocation, words: readonly string[]): Promise<void> {
  const { dataDir } = invocation;
  const text = words.join(' ');
  const before = loadConfig(dataDir).config.devices;
  const loaded = await removeDevice(dataDir, readSki(text) ?? text);
  const { name, role, ski } =
    before.find((device) => !loaded.config.devices.some((kept) => kept.name === device.name)) ?? {};
  const applied = await apply(invocation, loaded);
  const consequence =
    role === 'guard'
      ? 'Its limit and the failsafe limit no longer apply.'
      : role === 'meter'
        ? ''
        : 'What it draws now counts as other load.';
  print(invocation, { name, role, ski, applied }, () => [`Unpaired ${name ?? text}. ${consequence}`]);
}

function apply({ dataDir, err }: Invocation, { warnings }: LoadedConfig): Promise<boolean> {
  err(lines(warnings.map((warning) => `Warning: ${formatFault(warning)}`)));
  return reloadIfRunning(dataDir);
}
