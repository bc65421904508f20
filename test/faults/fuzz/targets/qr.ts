import assert from 'node:assert/strict';
import { ShipError, readQrText, writeQrText } from '../../../../ship';
import { mutateBytes, mutateText } from '../mutations';
import type { Target } from '../round';
import { checkResult } from '../soundness';

const BARE = { ski: '0123456789abcdef0123456789abcdef01234567', shipId: 'i:1_u:Box' };
const DEVICE = { brand: 'Acme', type: 'Wallbox', model: 'One', serial: '42', categories: [3, 7] };
const FULL = { ...BARE, ...DEVICE, pin: 'ABCD1234', fingerprint: 'C7'.repeat(32), secret: '7A'.repeat(16) };
const SAMPLES = [BARE, { ...BARE, ...DEVICE }, FULL].map(writeQrText);
const WORDS = [...'SHIP; ENDSHIP; SKI: ID: PIN: CAT: SPSEC: ;__proto__:x; ß ﬀ İ'.split(' '), ...';:,\n\ufeff'];

export const qr: Target = {
  inputsPerRound: 5000,
  play(round) {
    const { random } = round;
    while (round.left > 0) {
      const sample = random.pick(SAMPLES);
      const text = random.chance(0.7)
        ? mutateText(random, sample, ';', WORDS)
        : mutateBytes(random, Buffer.from(sample)).toString();
      round.feeding(text);
      try {
        const content = readQrText(text);
        checkResult(content, 'content');
        assert.match(content.ski, /^[0-9a-f]{40}$/);
        assert.match(`${content.pin ?? FULL.pin} ${content.secret ?? FULL.secret}`, /^[0-9A-F]{8,16} [0-9A-F]{32}$/);
        round.count(true);
      } catch (error) {
        if (!(error instanceof ShipError)) throw error;
        assert.doesNotMatch(error.message, /7A7A|ABCD1234/i, 'A refusal quotes a secret.');
        round.count(false);
      }
      round.check();
    }
    assert.deepEqual(readQrText(writeQrText(FULL)), FULL);
  },
};
