import { setTimeout as pause } from 'node:timers/promises';
import { median } from './support/figures';
import { GO_LIMIT_AMPERES, startGoManager } from './support/go-manager';
import { startKeel } from './support/keel-run';
import { BenchWallbox, until } from './support/wallboxes';
import type { Manager } from './support/wallboxes';

const TRIES = 50;
const IDLE_MS = 100;

/** Milliseconds from dialling until the limit is at the wallbox, which must then keep to it. */
async function meet(wallbox: BenchWallbox, manager: Manager): Promise<number> {
  await wallbox.device.start();
  await pause(IDLE_MS);
  const limited = wallbox.nextLimit();
  const started = performance.now();
  wallbox.device.trust(manager);
  const { at } = await limited;
  await until(`the car is allowed ${GO_LIMIT_AMPERES} A`, () => wallbox.amperes === GO_LIMIT_AMPERES);
  await wallbox.device.stop();
  return at - started;
}

export async function run(): Promise<void> {
  const pairs = Array.from({ length: TRIES }, () => ({ forKeel: new BenchWallbox(), forGo: new BenchWallbox() }));
  const go = await startGoManager(pairs.map(({ forGo }) => forGo.device.ski));
  const keel = await startKeel({
    site: { fuse: 16 * TRIES },
    devices: pairs.map(({ forKeel: { device } }, index) => ({
      name: `charger-${index}`,
      role: 'charger',
      ski: device.ski,
      maxCurrent: GO_LIMIT_AMPERES,
    })),
  });
  const [keelTimes, goTimes]: [number[], number[]] = [[], []];
  for (const { forKeel, forGo } of pairs) {
    keelTimes.push(await meet(forKeel, keel));
    goTimes.push(await meet(forGo, go));
  }
  await Promise.all([keel.stop(), go.peer.stop()]);
  const [ours, theirs] = [median(keelTimes), median(goTimes)];
  console.log(
    `TCP connect to the first limit, median of ${TRIES}: ${ours.toFixed(1)} ms from keel run, ` +
      `${theirs.toFixed(1)} ms from eebus-go; ratio ${(ours / theirs).toFixed(2)} (aim: at most 1)`,
  );
}
