import { createHash, randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadOrCreateIdentity } from '../../../certs';
import type { Identity } from '../../../certs';
import { CommandError } from '../command-error';
import type { ChargerConfig, Config } from '../config';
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

export const offeredChargers = ({ devices }: Config): ChargerConfig[] =>
  devices.filter((device): device is ChargerConfig => device.role === 'charger' && device.cem !== undefined);

/** Named after the charger's own identity, so that renaming it does not make it another wallbox to its manager. */
function offeredIdentityPath(dataDir: string, { ski, ocppId }: ChargerConfig): string {
  const digest = createHash('sha256')
    .update(`${ski ?? ''} ${ocppId ?? ''}`)
    .digest('hex');
  return join(dataDir, `identity-${digest.slice(0, 16)}.json`);
}

export function offeredIdentity(dataDir: string, charger: ChargerConfig): Identity {
  return loadOrCreateIdentity(offeredIdentityPath(dataDir, charger), { shipIdPrefix: 'Keel-EVSE' });
}

/** As far as their identities have been made. */
export function offeredSkisIn(dataDir: string, config: Config): string[] {
  const paths = offeredChargers(config).map((charger) => offeredIdentityPath(dataDir, charger));
  return paths.filter((path) => existsSync(path)).map((path) => loadOrCreateIdentity(path).ski);
}

/** `nodeSki` is undefined while the node has no identity. */
export function refuseOwnSki(dataDir: string, config: Config, nodeSki: string | undefined): void {
  const ownSkis = [nodeSki, ...offeredSkisIn(dataDir, config)];
  const device = config.devices.find(({ ski }) => ski !== undefined && ownSkis.includes(ski));
  if (!device) return;
  const message = `The device "${device.name}" in keel.yaml has one of this node's own SKIs. Give it the SKI of the device.`;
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
