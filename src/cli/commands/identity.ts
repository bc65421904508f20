import { writeQrText } from '../../../ship';
import type { QrContent } from '../../../ship';
import { DEVICE_KINDS } from '../../../stack/device-kinds';
import type { DeviceKind } from '../../../stack/device-kinds';
import { CommandError } from '../command-error';
import { print } from '../invocation';
import type { Invocation } from '../invocation';
import { NODE_DESCRIPTION, identityIn, offeredIdentity, pairingSecretIn } from '../node/data-folder';

interface IdentityOptions {
  readonly device?: string;
  readonly withSecrets?: boolean;
}

export async function identity(invocation: Invocation, { device, withSecrets }: IdentityOptions): Promise<void> {
  const { dataDir } = invocation;
  const content = await (device === undefined ? ofNode(dataDir, withSecrets) : ofOfferedCharger(dataDir, device));
  const { ski, shipId } = content;
  const qr = writeQrText(content);
  print(invocation, { ski, shipId, qr }, () => [`SKI      ${ski}`, `SHIP ID  ${shipId}`, `QR text  ${qr}`]);
}

function described(kind: DeviceKind, model: string): Partial<QrContent> {
  const { deviceType: type, category } = DEVICE_KINDS[kind];
  return { brand: NODE_DESCRIPTION.brand, type, model, categories: [category] };
}

async function ofNode(dataDir: string, withSecrets: boolean | undefined): Promise<QrContent> {
  const { ski, shipId, fingerprint } = identityIn(dataDir);
  // The configuration is read only for this, so that a fault in it never hides the identity.
  const eebus = withSecrets ? (await import('../config/index.js')).loadConfig(dataDir).config.eebus : undefined;
  const secret = eebus?.pairingService ? await pairingSecretIn(dataDir) : undefined;
  return {
    ...described(NODE_DESCRIPTION.kind, NODE_DESCRIPTION.model),
    ski,
    shipId,
    pin: eebus?.pin,
    fingerprint,
    secret,
  };
}

async function ofOfferedCharger(dataDir: string, name: string): Promise<QrContent> {
  const { devices } = (await import('../config/index.js')).loadConfig(dataDir).config;
  const charger = devices.find((device) => device.name.toLowerCase() === name.toLowerCase());
  if (charger?.role !== 'charger' || !charger.cem) {
    const message = `No charger "${name}" is offered to an energy manager. Give it "cem: {}" in keel.yaml first.`;
    throw new CommandError('not-offered', message, 2);
  }
  const { ski, shipId } = offeredIdentity(dataDir, charger);
  return { ...described('wallbox', charger.name), ski, shipId };
}
