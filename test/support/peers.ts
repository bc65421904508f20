import { createIdentity } from '../../certs';
import { EebusDevice } from '../../stack';
import type { DeviceKind, EebusDeviceOptions } from '../../stack';

export const STATION_PASSWORD = 'a-long-enough-password';

/** An OCPP station's part of keel.yaml. */
export const stationEntry = (name: string) => ({
  name,
  role: 'charger',
  ocppId: name,
  password: STATION_PASSWORD,
  maxCurrent: 16,
});

/** A bare EEBus device with a new identity, on a free port of loopback and without mDNS. It is not started yet. */
export function localDevice(kind: DeviceKind, options: Partial<EebusDeviceOptions> = {}) {
  const listen = { host: '127.0.0.1', port: 0 };
  return new EebusDevice({
    identity: createIdentity(),
    kind,
    brand: 'Keel',
    model: kind,
    listen,
    mdns: false,
    ...options,
  });
}
