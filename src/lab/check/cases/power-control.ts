import type { KeyValue } from '../../../../spine/model/device';
import type { Lab } from '../lab';
import type { Datagram } from '../peer/datagram';
import { given } from '../verdict';
import { KEYS, keyValue, powerLimit } from './limit-under-test';
import type { LimitUnderTest, PowerKind } from './limit-under-test';

export const DURATION_KEY = 'failsafeDurationMinimum';
export const HOUR = 3600;
export const failsafeKeyOf = ({ word }: PowerKind): string => `failsafe${word}ActivePowerLimit`;

export async function writeKey(
  lab: Lab,
  { device }: LimitUnderTest,
  keyName: string,
  value: KeyValue,
): Promise<Datagram | undefined> {
  const key = await keyValue(device, keyName);
  given(key, `The device describes no ${keyName}.`);
  await device.session.bind(device.server(KEYS));
  return lab.changes.write(device.session, device.server(KEYS), KEYS, [{ keyId: key.keyId, value }]);
}

/** In the state unlimited/controlled, or with `watts` in the state limited. */
export async function controlled(lab: Lab, kind: PowerKind, watts?: number): Promise<LimitUnderTest> {
  const limit = await (await powerLimit(lab, kind)).control();
  await limit.prepare(watts === undefined ? limit.inactive : limit.active(watts, 'PT1H'));
  return limit;
}
