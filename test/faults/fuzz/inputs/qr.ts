import { writeQrText } from '../../../../ship';
import type { Random } from '../../../support/random';
import { mutateBytes, mutateText } from '../mutations';

const BARE = { ski: '0123456789abcdef0123456789abcdef01234567', shipId: 'i:1_u:Box' };
const DEVICE = { brand: 'Acme', type: 'Wallbox', model: 'One', serial: '42', categories: [3, 7] };
export const FULL = { ...BARE, ...DEVICE, pin: 'ABCD1234', fingerprint: 'C7'.repeat(32), secret: '7A'.repeat(16) };
export const SECRETS = /7A7A|ABCD1234/i;
const SAMPLES = [BARE, { ...BARE, ...DEVICE }, FULL].map(writeQrText);
const WORDS = [...'SHIP; ENDSHIP; SKI: ID: PIN: CAT: SPSEC: ;__proto__:x; ß ﬀ İ'.split(' '), ...';:,\n\ufeff'];

export function damagedQrText(random: Random): string {
  const sample = random.pick(SAMPLES);
  return random.chance(0.7)
    ? mutateText(random, sample, ';', WORDS)
    : mutateBytes(random, Buffer.from(sample)).toString();
}
