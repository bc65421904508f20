import assert from 'node:assert/strict';
import { setTimeout as pause } from 'node:timers/promises';
import type { NodeStatus } from '../src/cli/node/node-status';
import { keelJson } from './support/command';
import { median } from './support/figures';
import { startFleet } from './support/fleet';
import { startKeel } from './support/keel-run';
import { cpuMs, peakResidentMb, residentMb } from './support/process-usage';
import { WITH_PROBE, printStalls } from './support/stalls';

const SETTLING_S = 10;
/** Two of the ledger's intervals. */
const WATCHED_S = 20;

interface Load {
  readonly cpuPercent: number;
  readonly mb: number;
  readonly peakMb: number;
}

async function watch(pid: number): Promise<Load> {
  const [samples, cpuBefore, began] = [[] as number[], cpuMs(pid), performance.now()];
  for (let second = 0; second < WATCHED_S; second++) samples.push(await pause(1000).then(() => residentMb(pid)));
  const cpuPercent = (100 * (cpuMs(pid) - cpuBefore)) / (performance.now() - began);
  return { cpuPercent, mb: median(samples), peakMb: peakResidentMb(pid) };
}

async function withNone(): Promise<Load> {
  const keel = await startKeel({});
  await pause(SETTLING_S * 1000);
  const load = await watch(keel.pid);
  await keel.stop();
  console.log(`No charger: ${load.mb.toFixed(1)} MB resident`);
  return load;
}

async function withChargers(count: number, afterwards?: typeof printStalls): Promise<Load> {
  const fleet = await startFleet(count);
  // 10 A for each, so that the fuse is shared out.
  const keel = await startKeel({ site: { fuse: 10 * count }, devices: fleet.devices });
  const began = { ms: performance.now(), cpuMs: cpuMs(keel.pid) };
  await fleet.connect({ ski: keel.ski, address: keel.address }, { measuring: true });
  const [seconds, cpuS] = [performance.now() - began.ms, cpuMs(keel.pid) - began.cpuMs].map((ms) =>
    (ms / 1000).toFixed(1),
  );
  console.log(`${count} chargers connect in ${seconds} s, with ${cpuS} s of the node's CPU`);
  await pause(SETTLING_S * 1000);
  const settling = await fleet.report();
  const load = await watch(keel.pid);
  const { supervised, measurementsSent, longestHeartbeatGapMs } = await fleet.report();
  const { devices }: NodeStatus = await keelJson(keel.dataDir, 'status');

  const charging = devices.filter(({ state, control }) => state === 'in-control' && control?.measuredWatts).length;
  assert.deepEqual({ supervised, charging }, { supervised: count, charging: count });
  const gapS = Math.max(settling.longestHeartbeatGapMs, longestHeartbeatGapMs) / 1000;
  console.log(
    `${count} chargers, ${(measurementsSent / WATCHED_S).toFixed(0)} measurements a second: ` +
      `${load.cpuPercent.toFixed(1)} % of a core, ${load.mb.toFixed(1)} MB resident (peak ${load.peakMb.toFixed(1)}), ` +
      `longest heartbeat gap ${gapS.toFixed(2)} s`,
  );
  await afterwards?.(keel, count);
  await Promise.all([fleet.stop(), keel.stop()]);
  return load;
}

export async function run(): Promise<void> {
  process.env.NODE_OPTIONS = WITH_PROBE;
  const [none, few] = await Promise.all([withNone(), withChargers(50)]);
  const many = await withChargers(500, printStalls);
  const added = (many.mb - none.mb) / (few.mb - none.mb);
  console.log(`Ratio of CPU: ${(many.cpuPercent / few.cpuPercent).toFixed(1)}. Of added memory: ${added.toFixed(1)}`);
}
