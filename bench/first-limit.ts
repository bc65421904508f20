import { setTimeout as pause } from 'node:timers/promises';
import { createIdentity } from '../certs';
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
  const identity = createIdentity();
  const go = await startGoManager([identity.ski]);
  const keel = await startKeel({
    devices: [{ name: 'garage', role: 'charger', ski: identity.ski, maxCurrent: GO_LIMIT_AMPERES }],
  });
  const [keelTimes, goTimes]: [number[], number[]] = [[], []];
  for (let done = 0; done < TRIES; done++) {
    keelTimes.push(await meet(new BenchWallbox(identity), keel));
    goTimes.push(await meet(new BenchWallbox(identity), go));
  }
  await Promise.all([keel.stop(), go.peer.stop()]);
  const [ours, theirs] = [median(keelTimes), median(goTimes)];
  console.log(
    `TCP connect to the first limit, median of ${TRIES}: ${ours.toFixed(1)} ms from keel run, ` +
      `${theirs.toFixed(1)} ms from eebus-go; ratio ${(ours / theirs).toFixed(2)} (aim: at most 1)`,
  );
  console.log(`The first of them, before any code is warm: ${keelTimes[0]?.toFixed(0)} ms from keel run`);
}
