import { readQrText } from '../../../ship';
import { CommandError } from '../command-error';
import { ROLES, parseSki } from '../config';
import type { ConfigFile, LoadedConfig } from '../config';
import { identityIn, offeredSkisIn } from './data-folder';
import { freeName } from './device-names';

export interface PairOptions {
  readonly role?: string;
  readonly name?: string;
  readonly address?: string;
  readonly pin?: string;
  readonly maxCurrent?: string | number;
  readonly phases?: string;
}

export interface Paired {
  readonly loaded: LoadedConfig;
  readonly name: string;
  readonly role: string;
  readonly ski: string;
  readonly ownSki: string;
}

/** Writes a device into `keel.yaml`, by its SKI or QR text. One that is there already is updated. */
export async function pairDevice(file: ConfigFile, text: string, options: PairOptions): Promise<Paired> {
  const { ski, pin: printedPin } = /^\s*SHIP;/i.test(text) ? readQrText(text) : { ski: parseSki(text), pin: undefined };
  const ownSki = identityIn(file.dataDir).ski;
  const { config } = await file.read();
  if (ski === ownSki || offeredSkisIn(file.dataDir, config).includes(ski)) {
    const whose = ski === ownSki ? "this node's own SKI" : 'the SKI under which this node offers one of its chargers';
    throw new CommandError('own-ski', `That is ${whose}. Give the SKI of the other device.`, 2);
  }

  const { devices } = config;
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
    ? file.updateDevice(ski, { name, role, ...given })
    : file.addDevice({ name, role, ski, ...given }));
  const device = loaded.config.devices.find((each) => each.ski === ski);
  return { loaded, name: device?.name ?? name, role: device?.role ?? role, ski, ownSki };
}
