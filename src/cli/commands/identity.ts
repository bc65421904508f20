import { writeQrText } from '../../../ship';
import { DEVICE_KINDS } from '../../../stack/device-kinds';
import { print } from '../invocation';
import type { Invocation } from '../invocation';
import { NODE_DESCRIPTION, identityIn, pairingSecretIn } from '../node/data-folder';

export async function identity(invocation: Invocation, { withSecrets }: { withSecrets?: boolean }): Promise<void> {
  const { dataDir } = invocation;
  const { ski, shipId, fingerprint } = identityIn(dataDir);
  const { kind, brand, model } = NODE_DESCRIPTION;
  const { deviceType: type, category } = DEVICE_KINDS[kind];
  // The configuration is read only for this, so that a fault in it never hides the identity.
  const eebus = withSecrets ? (await import('../config/index.js')).loadConfig(dataDir).config.eebus : undefined;
  const secret = eebus?.pairingService ? await pairingSecretIn(dataDir) : undefined;
  const qr = writeQrText({
    ski,
    shipId,
    brand,
    type,
    model,
    categories: [category],
    pin: eebus?.pin,
    fingerprint,
    secret,
  });
  print(invocation, { ski, shipId, qr }, () => [`SKI      ${ski}`, `SHIP ID  ${shipId}`, `QR text  ${qr}`]);
}
