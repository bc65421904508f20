import assert from 'node:assert/strict';
import { ValueError } from '../../../../src/cli/config/errors';
import { decodeText } from '../../../../src/cli/config/text-file';
import { PriceFileError } from '../../../../src/site/tariff/price-file/contract';
import { parsePriceFile } from '../../../../src/site/tariff/price-file/parse-price-file';
import { FILES, PriceFiles, SETTINGS } from '../inputs/prices';
import type { Target } from '../round';
import { checkResult } from '../soundness';

function checkSpans(spans: readonly { start: number; end: number }[]) {
  checkResult(spans, 'spans');
  const isInOrder = spans.every(({ start, end }, index) => start < end && start >= (spans[index - 1]?.end ?? start));
  assert.ok(spans.length > 0 && isInOrder, 'The spans are missing, empty or out of order.');
  assert.ok(!Number.isNaN(+new Date(spans[0].start) + +new Date(spans.at(-1)!.end)), 'A span is beyond every date.');
}

export const prices: Target = {
  inputsPerRound: 5000,
  play(round) {
    const { random } = round;
    const files = new PriceFiles(random);
    const readAll = () => FILES.map(({ text, options }) => parsePriceFile(text, options));
    const before = readAll();
    while (round.left > 0) {
      const file = random.pick(FILES);
      const bytes = files.damaged(file);
      const options = random.chance(0.1) ? { ...file.options, ...random.pick(SETTINGS) } : file.options;
      round.feeding(bytes);
      try {
        checkSpans(parsePriceFile(decodeText(bytes).text, options).spans);
        round.count(true);
      } catch (error) {
        if (!(error instanceof ValueError) && !(error instanceof PriceFileError && error.line >= 1)) throw error;
        checkResult(error.message, 'the refusal');
        round.count(false);
      }
      round.check();
    }
    assert.deepEqual(readAll(), before);
  },
};
