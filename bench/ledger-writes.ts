import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { READING_MS } from '../src/site/ledger/records';
import { KEPT_READINGS, openStore } from '../src/store/store';
import { Bench, HOUR, siteWith, START, tariffOf } from '../test/site/ledger/bench';
import { askedMb, writtenMb } from './support/process-usage';

const written = (): number[] => [askedMb(process.pid), writtenMb(process.pid)];

/** Prints the figures in docs/accounting.md: one simulated day on a database whose history is already full. Linux only. */
export function run(): void {
  const folder = mkdtempSync(join(tmpdir(), 'keel-bench-'));
  process.once('exit', () => rmSync(folder, { recursive: true }));
  for (const [chargers, hours] of [
    [4, 0],
    [4, 4],
    [4, 24],
    [50, 8],
    [500, 8],
  ]) {
    const names = Array.from({ length: chargers }, (_, at) => `charger-${at}`);
    const file = join(folder, `${chargers}-${hours}.db`);
    const store = openStore(file);
    const devices = [...names, 'heat-pump', 'roof'].map((name) => ({ name, watts: 10_000 }));
    for (let at = KEPT_READINGS; at > 0; at -= 288) {
      const day = Array.from({ length: 288 }, (_, step) => START - (at - step) * READING_MS);
      store.save({ sessions: [], readings: day.map((start) => ({ start, gridWatts: 10_000, devices })) });
    }
    const before = written();
    const bench = new Bench(tariffOf(), siteWith(names), store);
    const all = (watts: number) => ({ cars: Object.fromEntries(names.map((name) => [name, watts])), rest: -3000 });
    for (const name of names) bench.plug(name, { tickWh: 1, power: true });
    bench.run(hours * HOUR, all(10_000));
    bench.run((24 - hours) * HOUR, all(0));
    for (const name of names) bench.unplug(name);
    bench.ledger.stop();
    store.close();
    const [asked, sent] = written().map((mb, at) => (mb - before[at]).toFixed(1));
    const size = (statSync(file).size / 1e6).toFixed(1);
    console.log(`${chargers} chargers, ${hours} h: ${asked} MB written, ${sent} MB to the disk, size ${size} MB`);
  }
}
