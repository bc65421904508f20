import { ConfigFile, formatFault, readSki } from '../config';
import type { LoadedConfig } from '../config';
import { reloadIfRunning } from '../control/client';
import { lines, print } from '../invocation';
import type { Invocation } from '../invocation';
import { pairDevice } from '../node/pairing';
import type { PairOptions } from '../node/pairing';

export async function pair(invocation: Invocation, words: readonly string[], options: PairOptions): Promise<void> {
  // An SKI in groups of four arrives as several words unless it is quoted.
  const { loaded, name, role, ski, ownSki } = await pairDevice(
    new ConfigFile(invocation.dataDir),
    words.join(' '),
    options,
  );
  const applied = await apply(invocation, loaded);
  print(invocation, { name, role, ski, applied }, () => [
    `Paired ${name} as ${role}.`,
    `The device must trust this node too. Its SKI is ${ownSki}.`,
    applied ? '"keel status" shows how the connection is coming along.' : 'It takes effect with "keel run".',
  ]);
}

export async function unpair(invocation: Invocation, words: readonly string[]): Promise<void> {
  const file = new ConfigFile(invocation.dataDir);
  const text = words.join(' ');
  const before = file.readAtOnce().config.devices;
  const loaded = await file.removeDevice(readSki(text) ?? text);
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
