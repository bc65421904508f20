import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadOrCreateIdentity } from '../../../certs';
import type { Identity } from '../../../certs';
import { CommandError } from '../command-error';
import type { Config } from '../config';
import { replaceFile } from '../config/replace-file';

/** What the node calls itself towards other devices. */
export const NODE_DESCRIPTION = { kind: 'energyManager', brand: 'Keel', model: 'Energy manager' } as const;

export const identityPath = (dataDir: string): string => join(dataDir, 'identity.json');
export const databasePath = (dataDir: string): string => join(dataDir, 'keel.db');

export function createDataFolder(dataDir: string): void {
  try {
    mkdirSync(dataDir, { recursive: true, mode: 0o700 });
  } catch (error) {
    const cause = (error as NodeJS.ErrnoException).code ?? 'unknown error';
    throw new CommandError(
      'data-folder',
      `Cannot create the data folder ${dataDir} (${cause}). Name another with --data.`,
      2,
    );
  }
}

export function identityIn(dataDir: string): Identity {
  createDataFolder(dataDir);
  return loadOrCreateIdentity(identityPath(dataDir));
}

export function refuseOwnSki({ devices }: Config, ownSki: string): void {
  const device = devices.find(({ ski }) => ski === ownSki);
  if (!device) return;
  const message = `The device "${device.name}" in keel.yaml has this node's own SKI. Give it the SKI of the device.`;
  throw new CommandError('own-ski', message, 2);
}

/** The secret of the SHIP Pairing Service. It is printed on a label, so it is made once and never replaced. */
export async function pairingSecretIn(dataDir: string): Promise<string> {
  const file = join(dataDir, 'pairing-secret');
  if (!existsSync(file))
    await replaceFile(file, `${randomBytes(16).toString('hex').toUpperCase()}\n`, () => !existsSync(file));
  const secret = readFileSync(file, 'utf8').trim();
  if (/^[0-9A-F]{32}$/i.test(secret)) return secret;
  throw new CommandError(
    'pairing-secret-damaged',
    `${file} is damaged. Restore it, or delete it to get a new secret and QR text.`,
  );
}
