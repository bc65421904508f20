import type { ConfigFile } from '../config';
import { CommandError } from '../command-error';
import { freeName } from './device-names';

/** Writes into `keel.yaml` whom the SHIP Pairing Service has admitted as the guard, so that it has its role (rule 8). */
export async function recordControlUnit(file: ConfigFile, ski: string, replaced: ReadonlySet<string>): Promise<void> {
  const { devices } = (await file.read()).config;
  const guard = devices.find(({ role }) => role === 'guard');
  if (guard?.ski === ski) return;
  if (!guard) {
    await file.addDevice({ name: freeName('control-box', devices), role: 'guard', ski });
  } else if (guard.ski !== undefined && replaced.has(guard.ski)) {
    // In one step: without a guard in between, there would be no limit in between.
    await file.updateDevice(guard.name, { ski, address: undefined, pin: undefined });
  } else {
    throw new CommandError(
      'guard-paired',
      `A control box with the SKI ${ski} has paired itself, but "${guard.name}" is the guard. To hand over, unpair that and run "keel pair ${ski} --role guard".`,
    );
  }
}
