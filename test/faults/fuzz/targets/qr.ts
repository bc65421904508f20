import assert from 'node:assert/strict';
import { ShipError, readQrText, writeQrText } from '../../../../ship';
import { FULL, SECRETS, damagedQrText } from '../inputs/qr';
import type { Target } from '../round';
import { checkResult } from '../soundness';

export const qr: Target = {
  inputsPerRound: 5000,
  play(round) {
    const { random } = round;
    while (round.left > 0) {
      const text = damagedQrText(random);
      round.feeding(text);
      try {
        const content = readQrText(text);
        checkResult(content, 'content');
        assert.match(content.ski, /^[0-9a-f]{40}$/);
        assert.match(`${content.pin ?? FULL.pin} ${content.secret ?? FULL.secret}`, /^[0-9A-F]{8,16} [0-9A-F]{32}$/);
        round.count(true);
      } catch (error) {
        if (!(error instanceof ShipError)) throw error;
        assert.doesNotMatch(error.message, SECRETS, 'A refusal quotes a secret.');
        round.count(false);
      }
      round.check();
    }
    assert.deepEqual(readQrText(writeQrText(FULL)), FULL);
  },
};
