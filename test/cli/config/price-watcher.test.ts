import { execFileSync } from 'node:child_process';
import { appendFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseConfig, readPriceFile, watchPriceFile } from '../../../src/cli/config';
import { POLL_MS } from '../../../src/cli/config/price-watcher';
import { VirtualClock } from '../../../src/sim/virtual-clock';
import { spinUntil } from '../../support/wait';
import { dataDirWith } from './support';

const configWith = (keys = '') => parseConfig(`tariff: { grid: { file: prices.csv, ${keys} } }`).config;
const csv = (price: string) => `Zeit;Preis [€/MWh]\n01.06.2026 00:00 - 01:00;${price}`;

describe('reading', () => {
  test('decodes Windows-1252 and applies the options', async () => {
    const content = Buffer.from(
      'Zeit;Österreich [\x80/MWh];Belgien [\x80/MWh]\r\n01/06/2026 00:00;100;1\r\n',
      'latin1',
    );
    const config = configWith(
      'column: Österreich, dateOrder: dmy, interval: 15min, timeZone: UTC, surcharge: 15 ct, vat: 20 %',
    );
    expect(await readPriceFile(dataDirWith({ 'prices.csv': content }), config)).toMatchObject({
      spans: [{ start: Date.parse('2026-06-01T00:00Z'), end: Date.parse('2026-06-01T00:15Z'), price: 0.3 }],
      warnings: [],
    });
  });

  // In a process of its own, because a thread cannot load TypeScript through Jest.
  test('a large file is parsed in a thread, with the same prices and faults', () => {
    const rows = Array.from({ length: 5000 }, (_, index) => `${1_780_264_800 + index * 900};${index}\n`).join('');
    const folders = ['', '1790000000;x'].map((last) => dataDirWith({ 'prices.csv': `start;EUR/MWh\n${rows}${last}` }));
    const script = `
      const { readPriceFile } = require('./src/cli/config/price-file');
      let threads = 0;
      process.on('worker', () => threads++);
      const read = (folder) => readPriceFile(folder, ${JSON.stringify(configWith())});
      Promise.all(${JSON.stringify(folders)}.map((folder) => read(folder).then(({ spans }) => spans.at(-1), (error) => error.faults[0])))
        .then((results) => console.log(JSON.stringify([threads, ...results])));`;
    const output = execFileSync(process.execPath, ['-r', '@swc-node/register', '-e', script], {
      cwd: join(__dirname, '../../..'),
    });
    expect(JSON.parse(String(output))).toMatchObject([
      2,
      { start: 1_784_763_900_000, end: 1_784_764_800_000, price: 4.999 },
      { code: 'price-number', line: 5002 },
    ]);
  });

  test('warns when the file states no unit', async () => {
    const dataDir = dataDirWith({ 'prices.csv': 'start,price\n2026-06-01 00:00,0.3\n2026-06-01 01:00,0.2' });
    expect((await readPriceFile(dataDir, configWith()))?.warnings).toMatchObject([{ code: 'price-unit-assumed' }]);
  });

  test.each([
    [{}, /prices.csv: The price file is not there/],
    [{ 'prices.csv': `${csv('1')}\n01.06.2026 01:00 - 02:00;x` }, /prices.csv line 3: "x" is not a price/],
    [{ 'prices.csv': 'PK\x03\x04\x14\0\0\0\x08\0workbook.xml' }, /workbook/],
  ])('names the file and the fault: %#', async (files, message) => {
    await expect(readPriceFile(dataDirWith(files), configWith())).rejects.toThrow(message);
  });
});

async function watch(files, config = configWith()) {
  const [dataDir, clock] = [dataDirWith(files), new VirtualClock()];
  const events: unknown[] = [];
  const watcher = await watchPriceFile({
    dataDir,
    config,
    clock,
    onPrices: ({ spans }) => events.push(spans[0].price),
    onFault: (error) => events.push(error.message.replace(/.*prices.csv.*?: (.*?)\..*/, '$1')),
  });
  const poll = async (times = 2) => {
    for (let count = 0; count < times; count++) {
      clock.advance(POLL_MS);
      await spinUntil(() => clock.pendingTimers > 0);
    }
  };
  return { file: join(dataDir, 'prices.csv'), clock, events, watcher, poll };
}

describe('watching', () => {
  test('reads at once, and again only when the file is written or replaced', async () => {
    const { file, events, poll } = await watch({ 'prices.csv': csv('100') });
    expect(events).toEqual([0.1]);
    await poll(3);
    writeFileSync(file, csv('2000'));
    await poll();
    writeFileSync(`${file}.new`, csv('3000'));
    renameSync(`${file}.new`, file);
    await poll();
    expect(events).toEqual([0.1, 2, 3]);
  });

  test('reports each fault once, hands over no prices for it, and recovers', async () => {
    const { file, events, poll } = await watch({});
    writeFileSync(file, csv('100'));
    await poll();
    writeFileSync(file, '');
    await poll(4);
    rmSync(file);
    await poll(4);
    writeFileSync(file, csv('200'));
    await poll();
    const missing = 'The price file is not there';
    expect(events).toEqual([missing, 0.1, 'No row has a date and a price', missing, 0.2]);
  });

  test('waits for a file that is still growing', async () => {
    const { file, events, poll } = await watch({ 'prices.csv': csv('100') });
    writeFileSync(file, csv('2'));
    await poll(1);
    appendFileSync(file, '500');
    await poll();
    expect(events).toEqual([0.1, 2.5]);
  });

  test('leaves no timer once stopped, or with no price file', async () => {
    const { clock, watcher } = await watch({ 'prices.csv': csv('100') });
    watcher.stop();
    const fixed = await watch({}, parseConfig('').config);
    expect([clock.pendingTimers, fixed.clock.pendingTimers, fixed.events]).toEqual([0, 0, []]);
  });
});
