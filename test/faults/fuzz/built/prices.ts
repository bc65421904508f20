import { POLL_MS } from '../../../../src/cli/config/price-watcher';
import { sized } from '../../support/form';
import { FILES, PriceFiles } from '../inputs/prices';
import type { Way } from './campaign';

const NAME = 'prices.csv';
const VERSIONS_PER_FILE = 20;

/** Accepted is a file of which the log says that it was read. Of any other, the status must name the file. */
export const prices: Way = {
  inputsPerRound: sized(400, 2500),
  async play(round, site) {
    const { random } = round;
    const files = new PriceFiles(random);
    await site.createToken();
    await site.begin();
    let isRead = false;
    round.onLog = (message) => (isRead ||= message === 'Prices read');
    const configure = async ({ siteTimeZone, column, unit, where }: any) => {
      site.config.site.timeZone = siteTimeZone;
      await site.reload({ ...site.config, tariff: { grid: { file: NAME, column, unit, where } } });
      await site.digest();
    };
    const save = async (bytes: Buffer | string) => {
      isRead = false;
      site.write(NAME, bytes);
      // One poll sees the change, and the next that the file has rested.
      await site.run(2 * POLL_MS, POLL_MS);
      await site.digest();
      const problems = (await site.status()).problems.map(({ text }) => text);
      expect(problems).toEqual(isRead ? [] : [expect.stringContaining(NAME)]);
      return isRead;
    };

    while (round.left > 0) {
      const file = random.pick(FILES);
      site.write(NAME, file.text);
      await configure(file.options);
      for (let count = 0; count < VERSIONS_PER_FILE && round.left > 0; count++) {
        const bytes = files.damaged(file);
        round.feeding(bytes);
        round.count(await save(bytes));
      }
    }

    await configure({ siteTimeZone: 'UTC' });
    expect(await save('start;end;EUR/kWh\n2026-06-01T00:00Z;2026-06-03T00:00Z;0.42\n')).toBe(true);
    expect((await site.api('GET /history')).prices.map(({ price }) => price)).toContain(0.42);
  },
};
